"""The spacing of a time column."""

import warnings
from collections.abc import Iterator

import numpy as np
import pandas as pd
from pandas.tseries.api import guess_datetime_format

from ...base._types import Floats

_TOLERANCE = 0.2  # lets rounded times and calendar months pass
_SECOND, _DAY = pd.Timedelta(1, "s"), 86_400


def uneven_steps(times: Floats) -> np.ndarray:
    """The rows that follow their predecessor by an unusual step. Times may be missing."""
    steps = np.diff(times)
    usual = pd.Series(steps[:: 1 + len(steps) // 1000]).quantile(0.5, "lower")
    low, high = sorted([(1 - _TOLERANCE) * usual, (1 + _TOLERANCE) * usual])
    return 1 + np.flatnonzero((steps <= low) | (steps >= high))


def seconds(stamps: pd.Series) -> Iterator[Floats]:
    """In each way that dates or times of day can be read, as 01/02/2024 has two. Infinity for the others."""
    if is_clock := ":" in (first := str(stamps[stamps.first_valid_index()]))[:4]:
        elapsed = pd.to_timedelta(stamps.str.replace(",", "."), errors="coerce")
        yield (elapsed / _SECOND).fillna(np.inf).to_numpy()
        stamps, first = "2000-01-01 " + stamps, "2000-01-01 " + first
    for day_first in (False, True):
        with warnings.catch_warnings(action="ignore"):  # of a guess against the order that was asked for
            form = guess_datetime_format(first, day_first) or "mixed"
            moments = pd.to_datetime(stamps, format=form, dayfirst=day_first, utc=True, errors="coerce")
        times = ((moments - moments.min()) / _SECOND).to_numpy()
        times = np.unwrap(times, period=_DAY) if is_clock else times  # it may pass midnight
        yield np.where(moments.isna() & stamps.notna(), np.inf, times)
