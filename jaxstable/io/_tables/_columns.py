"""Telling the column of values from the columns of times."""

import re

import numpy as np

from ._cells import bare, number, shown_decimal
from ._layout import Layout
from ._table import BLANKS, KEEP_BYTES, cell
from ._times import uneven_steps

# A lone T may as well be a temperature.
_TIME_NAME = re.compile(r"(t|(?i:time|timestamp|date|datetime|epoch|elapsed|year|zeit|index))(?![^\W_])")
_CODE_PAGES = (*(f"cp{page}" for page in (*range(1250, 1259), 437, 850, 932, 936, 949, 950)), "mac-roman")


def called(layout: Layout, wanted: str) -> list[int]:
    """In any case and code page. A name outranks a number, for headers such as 450."""
    spellings = [wanted.encode(page, "replace").decode("utf-8", KEEP_BYTES) for page in _CODE_PAGES]
    for plain in (str, lambda name: bare(name).casefold().split()):
        known = list(map(plain, [wanted, *spellings]))
        if found := [k for k in range(layout.width) if any(plain(name) in known for name in layout.names(k))]:
            return found
    return [k for k in range(layout.width) if wanted == str(k + 1)]


def is_even(layout: Layout, column: int, *, or_monotonic: bool = False) -> bool:
    decimal = shown_decimal(cells := [cell(row, column) for row in layout.first]) or "."
    times = np.array([value for each in cells if (value := number(each, decimal)) is not None])
    return {*np.sign(np.diff(times))} in ({1}, {-1}) and (or_monotonic or not uneven_steps(times).size)


def _time_columns(layout: Layout, among: list[int]) -> list[int]:
    """Numeric columns that place the readings, the most telling first."""
    found = [k for k in among if any(map(_TIME_NAME.match, map(bare, layout.names(k))))]
    found.sort(key=lambda k: layout.names(k)[0].lower().startswith("index"))
    first, has_any = len(layout.kinds) - len(layout.kinds.lstrip("mt")), bool(found or "d" in layout.kinds)
    if first in among and first not in found and is_even(layout, first, or_monotonic=not has_any):
        return [*found, first]
    return found if has_any else [k for k in among if is_even(layout, k)][:1]


def _stamp_columns(layout: Layout) -> list[int]:
    """The first with dates, and the first with times of day if it has none."""
    stamps = {k: "".join(cell(row, k) for row in layout.sample[-2:]) for k in layout.columns("d")}
    clocks = [k for k, text in stamps.items() if ":" in text[:4]]
    dates = [k for k in stamps if k not in clocks][:1]
    return dates if dates and ":" in stamps[dates[0]] else dates + clocks[:1]


def choose_columns(layout: Layout, wanted: str | None) -> tuple[int, list[int]]:
    """The column of values, and those that give the time when joined."""
    named = [] if wanted is None else called(layout, wanted)
    numeric = [k for k in layout.columns("n") if k not in named]
    times = _time_columns(layout, numeric) if max(layout.width, len(layout.first[0])) > 1 else []
    rare = [k for k in range(layout.width) if layout.kinds[k : k + 1] in "m" and layout.names(k)]
    found = ([k for k in numeric if k not in times] or rare) if wanted is None else named
    if not found and wanted is None and ("d" in layout.kinds or times != [0]):
        found = [times.pop()]  # the readings happen to rise steadily
    if len(found) == 1:
        return found[0], _stamp_columns(layout) or times[:1]
    cause = "it has several columns of values" if found else "its only column of plain numbers holds times"
    cause = cause if wanted is None else f"it has {len(found)} columns called {wanted!r}"
    cause += ", unless a blank sets off thousands" * (layout.table.delimiter == BLANKS and not layout.headers)
    labels = (" ".join([str(k + 1), *map(repr, layout.names(k)[:1])]) for k in found or range(layout.width))
    raise ValueError(f"{cause}; pick one with --column: {', '.join(labels):.500}")
