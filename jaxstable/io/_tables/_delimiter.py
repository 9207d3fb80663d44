"""Finding what separates the cells. Commas and blanks also stand inside numbers, so they have to compete."""

import dataclasses
import re

from . import _columns
from ._cells import bare, kind, number
from ._layout import Layout, has_numbers
from ._table import BLANKS, KEEP_BYTES, Table, cell

_RARE, _NONE = "\t;|", "\x1f"  # the last leaves every line whole
_HALF = re.compile(r"^[+-]?0\d+(\.\d*)?$|^-0$|\d,$")  # of a number, since nobody writes a whole one so


def _merit(layout: Layout) -> tuple[bool, int, int]:
    """Whether a header names its columns; how few cells are odd; and what else speaks for several columns."""
    rows = [row for row in layout.first if has_numbers(row) and not layout.is_footer(row)]
    cells = [bare(each) for row in rows for each in row if kind(each) not in "dm"]
    odd = min(sum(number(each, mark) is None or bool(_HALF.search(each)) for each in cells) for mark in ".,")
    odd += sum(len(row) != layout.width for row in rows) + sum("," in c and kind(c) != "n" for c in cells)
    if layout.width == 1:
        return False, -odd, 0
    firsts, lasts = ({bare(cell(row, k)) for row in rows} for k in (0, layout.width - 1))
    odd += sum(bool(re.search(r"\d[ ']\d\d\d$", each)) for each in firsts)  # times have no thousands marks
    # A comma and a blank may come before a unit, as in "Level, m".
    names = [f",{name}".encode(errors=KEEP_BYTES) for name in layout.names(1)]
    is_named = layout.table.delimiter == "," and any(name in layout.table.data for name in names)
    if len(rows) > 2 and _columns.is_even(layout, 0):  # times, unless the whole is a ramp such as 0,5 and 1,5
        return is_named, -odd, int(len(lasts) > 1)
    return is_named, -odd, -((any(layout.above) and not layout.headers) or len(firsts) < min(3, len(rows)))


def best_layout(text: Table, decimal: str | None, column: str | None) -> Layout:
    """`decimal` and `column` are the user's, if any."""
    tables = [dataclasses.replace(text, delimiter=each) for each in (*_RARE, ",", BLANKS, _NONE)]
    counts = [sum(has_numbers(r) for r in t.sample if bool(r[1:]) != (t is tables[-1])) for t in tables]
    likely = [table for table, count in zip(tables, counts, strict=True) if 2 * count > max(counts)]
    if not likely[1:] or likely[0].delimiter in _RARE:
        return Layout((likely or tables[-1:])[0])
    if decimal and likely[0].delimiter == ",":
        likely = likely[1:] if decimal == "," else [each for each in likely if each is not tables[-1]]
    layouts = list(map(Layout, likely))
    layouts = [each for each in layouts if column is None or _columns.called(each, column)] or layouts
    best = max(merits := list(map(_merit, layouts)))
    tied = [layout for layout, merit in zip(layouts, merits, strict=True) if merit == best]
    if len(tied) == 1 or decimal or column:
        return tied[-1 if decimal and tied[0].table.delimiter == BLANKS else 0]
    raise ValueError(
        f"{tied[0].table.delimiter.join(tied[0].first[0])!r:.60} may be one number or two; add --decimal "
        "comma or --decimal point to say what marks decimals and what thousands, or pick a --column"
    )
