"""Telling the column of values from the columns of times."""

import re

import numpy as np

from . import _cells, _times
from ._layout import Layout
from ._table import KEEP_BYTES

_TIME_NAME = re.compile(r"(t|time|timestamp|date|datetime|epoch|elapsed|year|zeit|index)(?![^\W_])", re.I)
_CODE_PAGES = (*(f"cp{page}" for page in (*range(1250, 1259), 437, 850, 932, 936, 949, 950)), "mac-roman")


def called(layout: Layout, wanted: str) -> list[int]:
    """In any case and code page. A name outranks a number, for headers such as 450."""
    spellings = [wanted.encode(page, "replace").decode("utf-8", KEEP_BYTES) for page in _CODE_PAGES]
    columns = range(layout.width)
    for plain in (str, lambda name: _cells.bare(name).casefold().split()):
        known = list(map(plain, (wanted, *spellings)))
        if found := [k for k in columns if any(plain(name) in known for name in layout.names(k))]:
            return found
    return [k for k in columns if wanted == str(k + 1)]


def _listed(layout: Layout, columns: list[int]) -> str:
    labels = (
        " ".join([str(k + 1), *(f"{name!r:.40}" for name in layout.names(k)[:1])]) for k in columns[:20]
    )
    return ", ".join(labels) + ", ..." * (len(columns) > 20)


def _first_numbers(layout: Layout, column: int) -> np.ndarray:
    cells = [row.cell(column) for row in layout.first if row.width]
    decimal = _cells.shown_decimal(cells) or "."
    return np.array([value for cell in cells if (value := _cells.number(cell, decimal)) is not None])


def _runs_one_way(layout: Layout, column: int) -> bool:
    return {*np.sign(np.diff(_first_numbers(layout, column)))} in ({1}, {-1})


def is_even(layout: Layout, column: int) -> bool:
    return _runs_one_way(layout, column) and not _times.uneven_steps(_first_numbers(layout, column)).size


def _time_columns(layout: Layout, among: list[int]) -> list[int]:
    """Numeric columns that place the readings, the most telling first."""
    named = [k for k in among if any(map(_TIME_NAME.match, map(_cells.bare, layout.names(k))))]
    # A lone T may as well be a temperature.
    found = [k for k in named if not re.match(r"T(?![^\W_])", layout.names(k)[0]) or _runs_one_way(layout, k)]
    found.sort(key=lambda k: layout.names(k)[0].lower().startswith("index"))
    first, test = min(layout.numeric + layout.stamps), is_even if found or layout.stamps else _runs_one_way
    found += [first] * (first in among and first not in found and test(layout, first))
    return found if found or layout.stamps else [k for k in among if is_even(layout, k)][:1]


def choose_columns(layout: Layout, wanted: str | None) -> tuple[int, list[int]]:
    """The column of values, and those that give the time when joined."""
    named = [] if wanted is None else called(layout, wanted)
    is_wide = max(layout.width, len(layout.first[0])) > 1
    times = _time_columns(layout, [k for k in layout.numeric if k not in named]) if is_wide else []
    candidates = named or [k for k in layout.numeric if k not in times]
    if wanted is not None and len(named) != 1:
        cause = f"several columns are called {wanted!r}" if named else f"it has no column {wanted!r}"
        known = _listed(layout, named or list(range(layout.width)))
        raise ValueError(f"{cause}; give --column the number or name of one of: {known}")
    if not candidates and (layout.stamps or len(times) > 1 or times[0] > 0):
        candidates = [times.pop()]  # the readings happen to rise steadily
    if not candidates:
        raise ValueError(
            f"its only column of plain numbers is {_listed(layout, times)}, "
            "which holds times or an index; to restore that, pick it with --column"
        )
    if candidates[1:]:
        advice = ". If a blank sets off thousands, part the columns with tabs" * (
            layout.table.delimiter == " "
        )
        listed = _listed(layout, candidates)
        raise ValueError(f"it has several columns of values; pick one with --column: {listed}{advice}")
    return candidates[0], [k for k in layout.stamps if k not in candidates][:2] or times[:1]
