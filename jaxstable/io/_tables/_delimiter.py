"""Finding what separates the cells. Commas and blanks also stand inside numbers, so there the readings compete."""

import dataclasses
import re

from . import _columns
from ._cells import bare, is_datum, is_missing, is_number, is_stamp, number
from ._layout import Layout, begins_as_comment, find_layout
from ._table import BLANKS, Table

_RARE, _NONE = ("\t", ";", "|"), "\x1f"  # the last leaves every line whole
_UNLIKELY = re.compile(r"^[+-]?0\d+(\.\d*)?$|^-0$|\d,$")  # as halves of a number are, and whole ones are not


def _count(table: Table) -> int:
    """Of the rows that have a number, and that it splits if it is to split any."""
    rows = (row for row in table.sample if (len(row) > 1) != (table.delimiter == _NONE))
    return sum(any(map(is_number, row)) and not begins_as_comment(row) for row in rows)


def _merit(layout: Layout) -> tuple[bool, int, int]:
    """Whether a header names its columns; how few cells are odd; and what else speaks for several columns."""
    rows = [row for row in layout.first if any(map(is_datum, row)) and not layout.is_footer(row)]
    cells = [bare(cell) for row in rows for cell in row]
    cells = [cell for cell in cells if not (is_stamp(cell) or is_missing(cell))]
    odd = min(
        sum(number(cell, mark) is None or bool(_UNLIKELY.search(cell)) for cell in cells) for mark in ".,"
    )
    odd += sum(len(row) != layout.width for row in rows)
    if layout.width == 1:
        return False, -odd, 0
    odd += sum(bool(re.fullmatch(r"-?\d+([ ']\d{3})+", bare(row[0]))) for row in rows)
    # A comma and a blank may come before a unit, as in "Level, m".
    above = b"".join(layout.table.head(len(layout.above))[-2:])
    is_named = layout.table.delimiter == "," and bool(layout.headers and re.search(rb",[^\d\s]", above))
    firsts, lasts = ({row.cell(k) for row in rows} for k in (0, layout.width - 1))
    counts = (len(rows) > 2 and len(lasts) > 1 and _columns.is_even(layout, 0)) * (1 + (len(rows) > 4))
    has_no_times = len(firsts) < min(3, len(rows))
    return is_named, -odd, counts - (not layout.headers and (has_no_times or bool(above.strip())))


def best_layout(text: Table, decimal: str | None, column: str | None) -> Layout:
    """`decimal` and `column` are the user's, if any."""
    declared = re.match(rb'"?sep=([^"\s]|\t)"?[\r\n]', text.data)
    delimiters = [declared[1].decode()] if declared else [*_RARE, ",", BLANKS, _NONE]
    counts = list(map(_count, tables := [dataclasses.replace(text, delimiter=each) for each in delimiters]))
    likely = [table for table, count in zip(tables, counts, strict=True) if 2 * count > max(counts)]
    if not likely[1:] or likely[0].delimiter in _RARE:
        return find_layout((likely or tables[::-1])[0])
    if decimal and likely[0].delimiter == ",":
        likely = likely[1:] if decimal == "," else [each for each in likely if each.delimiter != _NONE]
    layouts = list(map(find_layout, likely))
    layouts = [each for each in layouts if column is None or _columns.called(each, column)] or layouts
    best = max(merits := list(map(_merit, layouts)))
    tied = [layout for layout, merit in zip(layouts, merits, strict=True) if merit == best]
    if len(tied) == 1 or decimal or column:
        return tied[-1 if decimal and tied[0].table.delimiter == BLANKS else 0]
    raise ValueError(
        f"{tied[0].table.delimiter.join(tied[0].first[0])!r:.60} may be one number or two; add --decimal "
        "comma or --decimal point to say what marks decimals and what thousands, or pick a --column"
    )
