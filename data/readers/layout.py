"""Finds the header among the titles, notes and units that people put above a table."""

import re
from collections.abc import Collection, Sequence
from statistics import median_low

from ..build.column_names import USUAL, split_remark, stem_key
from .numerals import is_number

Row = Sequence[str]

UNITS = frozenset(("m", "km", "mi", "miles", "ft", "s", "sec", "min", "minutes", "h", "hours", "deg", "degrees", "°"))
UNITS |= {"metres", "meters", "seconds", "kg", "t", "%", "people", "persons", "count", "unit", "units", "-"}
TOTAL = re.compile(r"(grand |sub)?totals?|sum|summe|gesamt|insgesamt|totale|totaal|suma|итого|合计|合計", re.IGNORECASE)


def find_header(rows: Sequence[Row], named: Collection[str]) -> int:
    """The header is the first row of the data or one above it. `named` holds the columns that the user named."""
    fills = [sum(map(bool, row)) for row in rows]
    numeric = [any(map(is_number, row)) for row in rows]
    usual_fill = median_low([fill for fill, has in zip(fills, numeric, strict=True) if has] or fills)
    if not any(numeric):
        return next((k for k, row in enumerate(rows) if fills[k] >= usual_fill and not is_remark(row)), 0)
    # Two thirds of the usual cells make a row of data, so that one with a gap is not passed over as a title.
    is_data = [has and 3 * fill >= 2 * usual_fill for fill, has in zip(fills, numeric, strict=True)]
    first_full = next((k for k, fill in enumerate(fills) if is_data[k] and fill >= usual_fill), 0)

    def merit(k: int) -> tuple[object, ...]:
        row, known = rows[k], known_names(rows[k], named)
        fill = fills[k] + _has_empty_corner(row, rows[first_full])
        remark = is_remark(row) and not known
        return not remark, known if known >= 2 else 0, min(fill, usual_fill), not is_data[k], fill, known, -k

    best = max(range(first_full + 1), key=merit)
    if is_data[best] and known_names(rows[best], named) < 2 and not _has_empty_corner(rows[best], rows[-1]):
        # Nothing marks this row as a header, so no row of data above it may be lost.
        return is_data.index(True)
    return best


def known_names(row: Row, named: Collection[str]) -> int:
    return len({key for cell in row[:200] if cell and ((key := stem_key(cell)) in USUAL or key in named)})


def is_remark(row: Row) -> bool:
    """A comment line, or the fence around text that was copied from a page."""
    return row[0].startswith(("# ", "```")) or (
        row[0].startswith("#") and not any(row[1:]) and not row[0][1:2].isdigit()
    )


def is_units(row: Row, data: Row) -> bool:
    """A row such as "", "km", "(people)" between the header and rows of numbers."""
    units = all(not split_remark(cell)[0] or cell.lower() in UNITS for cell in row)
    return units and any(map(is_number, data)) and not any(is_number(cell.strip("()[]")) for cell in row)


def _has_empty_corner(row: Row, data: Row) -> bool:
    first = next(k for k, cell in enumerate(data) if cell)
    return len(row) > first + 1 and not row[first] and bool(row[first + 1])
