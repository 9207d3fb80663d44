"""Readings that a detector clipped. They pile up at the ends of the data's range."""

import numpy as np

from ...base._types import Floats

_LEAST_PILE, _OVER_NEXT, _NEXT = 3, 2.5, 6
_MOST_SORTED = 1 << 20
_BY_CHANCE = 2.0  # standard deviations of the next values' count


def quantum(readings: Floats) -> float:
    """The least gap between values, which is the step of rounded data."""
    gaps = np.diff(np.unique(readings[:: 1 + readings.size // _MOST_SORTED]))
    return float(gaps.min()) if gaps.size else 0.0


def _is_piled_at_top(readings: Floats) -> bool:
    top = readings.max()
    rest = readings[readings < top]
    if rest.size > _MOST_SORTED:
        rest = np.partition(rest, -_MOST_SORTED)[-_MOST_SORTED:]
    counts = np.unique(rest, return_counts=True)[1]
    if len(counts) < _NEXT:  # so few levels show no pile
        return False
    usual = counts[-_NEXT:].max()
    return int(np.count_nonzero(readings == top)) >= max(
        _LEAST_PILE, _OVER_NEXT * usual + _BY_CHANCE * usual**0.5
    )


def piles(readings: Floats) -> tuple[float, float]:
    """The least and the greatest reading, or an infinity for an end without a pile. None may be missing."""
    lower = float(readings.min()) if _is_piled_at_top(-readings) else -np.inf
    return lower, float(readings.max()) if _is_piled_at_top(readings) else np.inf
