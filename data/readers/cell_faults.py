"""The cells of an xlsx file that hold an error, or a formula without its result.

The library that reads workbooks gives these as empty or as 0, which would pass for "unreachable" or for a cost.
"""

import io
import posixpath
import re
import zipfile
from collections.abc import Iterator
from xml.etree import ElementTree

UNCALCULATED = "#UNCALCULATED!"
#: The text of such a cell, here or in a CSV file saved from a spreadsheet. #N/A is how spreadsheets say "missing".
FAULT = re.compile(r"#(?:[A-Z_]+!|DIV/0!|NAME\?|GETTING_DATA)|Err:\d{3}")
_SUSPECT = re.compile(rb"""<(?:\w+:)?f[ >/]|\bt=["']e["']""")


def explain_fault(cell: str) -> str:
    if cell == UNCALCULATED:
        return "the formula was never calculated; open the workbook in a spreadsheet program, recalculate and save it"
    return f"the cell holds the error {cell}; mend it, or empty it"


def column_number(letters: str) -> int:
    """1 for A, 27 for AA."""
    return sum((ord(letter) - ord("A") + 1) * 26**k for k, letter in enumerate(reversed(letters)))


def faulty_cells(archive: zipfile.ZipFile, title: str) -> dict[tuple[int, int], str]:
    """The text to show for each such cell of a sheet, by its row and column from 0."""
    if "xl/workbook.xml" not in archive.namelist():
        return {}
    book = ElementTree.fromstring(archive.read("xl/workbook.xml"))
    if not _SUSPECT.search(sheet := archive.read(_sheet_part(archive, book, title))):
        return {}
    faults, zeros, calculated = {}, [], False
    for place, cell in _cells(sheet):
        kind, value = cell.get("t"), cell.findtext("{*}v")
        if kind == "e" and value:
            faults[place] = value
        elif cell.find("{*}f") is None or kind == "inlineStr":
            continue
        elif value is None or (not value and kind != "str"):
            faults[place] = UNCALCULATED
        elif value == "0":
            zeros.append(place)
        else:
            calculated = True
    # Some writers store 0 for every formula, and ask the spreadsheet program to calculate on opening.
    stale = any(settings.get("fullCalcOnLoad") in ("1", "true") for settings in book.iterfind("{*}calcPr"))
    return faults | dict.fromkeys(zeros if stale and not calculated else (), UNCALCULATED)


def _sheet_part(archive: zipfile.ZipFile, book: ElementTree.Element, title: str) -> str:
    sheet = next(sheet for sheet in book.iterfind("{*}sheets/{*}sheet") if sheet.get("name") == title)
    link = next(value for key, value in sheet.items() if key.endswith("}id"))
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    target = next(entry.get("Target", "") for entry in links if entry.get("Id") == link)
    return posixpath.normpath(posixpath.join("/xl", target)).lstrip("/")


def _cells(sheet: bytes) -> Iterator[tuple[tuple[int, int], ElementTree.Element]]:
    """A row or a cell that does not state its place follows the one before."""
    row = 0
    for _, element in ElementTree.iterparse(io.BytesIO(sheet)):
        if element.tag.rpartition("}")[2] == "row":
            row, column = int(element.get("r", row + 1)), 0
            for cell in element.iterfind("{*}c"):
                column = column_number(cell.get("r", "").rstrip("0123456789")) or column + 1
                yield (row - 1, column - 1), cell
            element.clear()
