"""Telling the column of values from the columns of times."""

import re

import numpy as np

from . import _cells, _times
from ._encoding import Encoding
from ._layout import Layout

_TIME_NAME = re.compile(
    r"(t|time|timestamp|date|datetime|epoch|elapsed|year|zeit|index)(?![^\W_])", re.IGNORECASE
)
_ROWS_TO_JUDGE_BY = 1000


def _named(layout: Layout, wanted: str, encoding: Encoding) -> int:
    """A name outranks a number, for headers such as 450."""
    columns = range(layout.width)
    found = [k for k in columns if wanted in layout.names(k)] or [
        k for k in columns if any(encoding.could_spell(name, wanted) for name in layout.names(k))
    ]
    if len(found) == 1:
        return found[0]
    if not found and wanted.isdecimal() and int(wanted) - 1 in columns:
        return int(wanted) - 1
    cause = f"several columns are called {wanted!r}" if found else f"it has no column {wanted!r}"
    raise ValueError(
        f"{cause}; give --column the number or name of one of: {_listed(layout, found or list(columns))}"
    )


def _listed(layout: Layout, columns: list[int]) -> str:
    return ", ".join(map(layout.label, columns[:20])) + ", ..." * (len(columns) > 20)


def _time_columns(layout: Layout, among: list[int]) -> list[int]:
    """Numeric columns that place the readings, the most telling first."""
    rows = [row for row in layout.body[:_ROWS_TO_JUDGE_BY] if row.width]

    def numbers(column: int) -> np.ndarray:
        cells = [row[column] for row in rows]
        decimal = _cells.shown_decimal(cells) or "."
        return np.array([_cells.number(cell, decimal) for cell in cells], np.float64)

    def runs_one_way(column: int) -> bool:
        known = numbers(column)
        steps = np.diff(known[np.isfinite(known)])
        return bool(steps.size and ((steps > 0).all() or (steps < 0).all()))

    named = [k for k in among if any(map(_TIME_NAME.match, map(_cells.bare, layout.names(k))))]
    # A lone T may as well be a temperature.
    found = [k for k in named if not re.match(r"T(?![^\W_])", layout.names(k)[0]) or runs_one_way(k)]
    found.sort(key=lambda k: layout.names(k)[0].lower().startswith("index"))
    first = min(layout.numeric + layout.stamps)
    if first in among and first not in found and runs_one_way(first):
        is_even = not _times.uneven_steps(numbers(first)).size
        found += [first] * (is_even or not (found or layout.stamps))
    if not found and not layout.stamps:
        return [k for k in among if runs_one_way(k) and not _times.uneven_steps(numbers(k)).size][:1]
    return found


def _may_be_split_thousands(layout: Layout, column: int) -> bool:
    pairs = (f"{row[column - 1]} {row[column]}" for row in layout.body[:_ROWS_TO_JUDGE_BY] if row.width)
    return all(map(_cells.is_number, pairs))


def choose_columns(layout: Layout, wanted: str | None, encoding: Encoding) -> tuple[int, list[int]]:
    """The column of values, and those that give the time when joined."""
    if wanted is not None:
        column = _named(layout, wanted, encoding)
        times = _time_columns(layout, [k for k in layout.numeric if k != column])
    else:
        is_wide = max(layout.width, len(layout.body[0].cells)) > 1
        times = _time_columns(layout, layout.numeric) if is_wide else []
        candidates = [k for k in layout.numeric if k not in times]
        if not candidates and (layout.stamps or len(times) > 1 or times[0] > 0):
            candidates = [times.pop()]  # the readings happen to rise steadily
        if not candidates:
            raise ValueError(
                f"its only column of plain numbers is {layout.label(times[0])}, "
                "which holds times or an index; to restore that, pick it with --column"
            )
        if len(candidates) > 1:
            advice = ". If a blank sets off thousands, part the columns with tabs or semicolons"
            raise ValueError(
                f"it has several columns of values; pick one with --column: {_listed(layout, candidates)}"
                + advice * _may_be_split_thousands(layout, candidates[1])
            )
        column = candidates[0]
    return column, [k for k in layout.stamps if k != column][:2] or times[:1]
