"""The spacing of a time column."""

import datetime
import re
import warnings
from collections.abc import Callable, Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from . import _cells

_TOLERANCE = 0.2  # lets rounded times and calendar months pass
_DAY = 86_400
_CLOCK = re.compile(r"(\d+):(\d\d)(?::(\d\d))?([.,]\d+)? ?([ap]m)?", re.IGNORECASE)
_DATE_ORDERS = ("%Y %m %d", "%d %m %Y", "%m %d %Y", "%d %m %y", "%m %d %y", "%d %b %Y", "%b %d %Y", "%Y %m")


def uneven_steps(times: NDArray[np.float64]) -> NDArray[np.intp]:
    """The rows that follow their predecessor by an unusual step. Times may be missing."""
    known = np.flatnonzero(np.isfinite(times))
    steps = np.diff(times[known]) / np.diff(known)
    usual = np.quantile(steps, 0.5, method="lower") if steps.size else 0
    return known[1:][np.abs(steps - usual) >= _TOLERANCE * abs(usual)]


def _iso_seconds(stamp: str) -> float:
    moment = datetime.datetime.fromisoformat(stamp)
    return moment.replace(tzinfo=moment.tzinfo or datetime.UTC).timestamp()


def _local_seconds(order: str) -> Callable[[str], float]:
    def seconds(stamp: str) -> float:
        total = 0.0
        if clock := _CLOCK.search(stamp):
            hours = int(clock[1]) % 12 + 12 * (clock[5].lower() == "pm") if clock[5] else int(clock[1])
            fraction = float((clock[4] or "0").replace(",", "."))
            total = 60 * (60 * hours + int(clock[2]))
            total += int(clock[3]) + fraction if clock[3] else 60 * fraction
            stamp = stamp[: clock.start()].rstrip("T ")
        if stamp:
            total += _DAY * datetime.datetime.strptime(re.sub(r"[-/., ]+", " ", stamp), order).toordinal()
        return total

    return seconds


def _readings_of(cells: Sequence[str], decimal: str) -> Iterator[NDArray[np.float64]]:
    """The times in each way that the cells can be read: 01/02/2024 has two."""
    if not any(map(_cells.is_stamp, cells[:20])):
        yield np.array([_cells.number(cell, decimal) for cell in cells], np.float64)
        return
    for seconds in (_iso_seconds, *map(_local_seconds, _DATE_ORDERS)):
        try:
            times = np.array([np.nan if _cells.is_missing(c) else seconds(_cells.bare(c)) for c in cells])
        except ValueError:
            continue
        yield times
        if np.nanmax(times) < _DAY and not np.isnan(times).any():
            yield np.unwrap(times, period=_DAY)  # a clock that passes midnight


def warn_if_uneven(cells: Sequence[str], lines: Sequence[int], decimal: str) -> None:
    for cell, line in zip(cells, lines, strict=True):
        if not re.match(r"\W*\d", cell) and not (_cells.is_stamp(cell) or _cells.is_missing(cell)):
            warnings.warn(f"line {line} has {cell!r:.40} for a time, but counts as a reading", stacklevel=1)
            return
    found = []
    for times in _readings_of(cells, decimal):
        found.append(uneven_steps(times))
        if not found[-1].size:
            return
    if found:
        first = min(found, key=len)[0]
        cause = f"are not evenly spaced: line {lines[first]} has {cells[first]!r} after {cells[first - 1]!r}"
    else:
        cause = "are in an unknown or mixed form, so their spacing is not checked"
    warnings.warn(f"the times {cause}. The rows are taken as evenly spaced, in their order", stacklevel=1)
