"""An error in a workbook must not pass for "unreachable" or for 0, whichever format holds it."""

import zipfile

import numpy as np
import pytest
import xlwt

from pmedian import InputError, read

SPACES = " ".join(
    f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"' for name in ("office", "table", "text")
)
CALC = 'xmlns:calcext="urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0"'
MARKED = 'table:formula="of:=1/0" office:value-type="string" office:string-value="" calcext:value-type="error"'
ZERO = 'table:formula="of:=A9" office:value-type="float" office:value="0"'


def cell(attributes, shown=None):
    return f"<table:table-cell {attributes}>{f'<text:p>{shown}</text:p>' if shown else ''}</table:table-cell>"


def ods(folder, last):
    def row(*cells):
        return f"<table:table-row>{''.join(cells)}</table:table-row>"

    def word(text):
        return cell('office:value-type="string"', text)

    def fives(count):
        return cell(f'table:number-columns-repeated="{count}" office:value-type="float" office:value="5"', "5")

    gap = '<table:table-row table:number-rows-repeated="2"><table:table-cell/></table:table-row>'
    rows = gap + row(*map(word, ["town", "N", "E", "S"])) + row(word("a"), fives(3)) + row(word("b"), fives(2), last)
    sheets = f'<table:table table:name="Notes">{row(cell(MARKED, "#NUM!"))}</table:table>'
    sheets += f'<table:table table:name="Costs">{rows}</table:table>'
    body = f"<office:body><office:spreadsheet>{sheets}</office:spreadsheet></office:body>"
    with zipfile.ZipFile(path := folder / "costs.ods", "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr("content.xml", f"<office:document-content {SPACES} {CALC}>{body}</office:document-content>")
    return path


def xls(folder, error):
    book = xlwt.Workbook()
    sheet = book.add_sheet("Costs")
    for row, cells in enumerate([["town", "N", "E", "S"], ["a", 5, 5, 5], ["b", 5, 5]], 2):
        for column, value in enumerate(cells):
            sheet.write(row, column, value)
    sheet.row(4).set_cell_error(3, error)
    book.save(path := folder / "costs.xls")
    return path


@pytest.mark.parametrize(
    ("write", "last", "said"),
    [
        (xls, "#DIV/0!", "error #DIV/0!"),
        (ods, cell(MARKED, "#DIV/0!"), "error #DIV/0!"),
        (ods, cell(MARKED, "Fehler:502"), "holds the error"),
        (ods, cell(ZERO, "#REF!"), "error #REF!"),
        (ods, cell('table:formula="of:=2+3"'), "never calculated"),
    ],
)
def test_an_error_cell_is_refused_with_its_place(tmp_path, write, last, said):
    with pytest.raises(InputError, match=f"row 5, column 'S'.*{said}"):
        read(write(tmp_path, last), format="matrix")


@pytest.mark.parametrize(
    ("write", "last", "cost"), [(xls, "#N/A!", np.inf), (ods, cell(MARKED, "#N/A"), np.inf), (ods, cell(ZERO, "0"), 0)]
)
def test_a_missing_value_and_a_calculated_zero_are_read(tmp_path, write, last, cost):
    problem = read(write(tmp_path, last), format="matrix")
    assert problem.costs(np.arange(2), np.arange(3)).tolist() == [[5, 5, 5], [5, 5, cost]]
