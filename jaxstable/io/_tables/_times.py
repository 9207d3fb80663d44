"""The spacing of a time column."""

import itertools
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

    def known(times: pd.Series) -> Floats:
        values = ((times - times.min()) / _SECOND).to_numpy()
        return np.where(times.isna() & stamps.notna(), np.inf, values)

    if is_clock := ":" in (first := str(stamps[stamps.first_valid_index()]))[:4]:
        elapsed = "0:" * (first.count(":") == 1) + stamps.str.replace(",", ".")
        yield known(pd.to_timedelta(elapsed, errors="coerce"))
        stamps, first = "2000-01-01 " + stamps, "2000-01-01 " + first
    is_read = False
    for is_mixed, day_first in itertools.product((False, True), repeat=2):
        if is_mixed and is_read:  # each stamp in a form of its own is slow
            return
        text = stamps.replace(r" [A-Z]{3,4}$", "", regex=True) if is_mixed else stamps  # a zone's name
        with warnings.catch_warnings(action="ignore"):  # of a guess against the order that was asked for
            form = "mixed" if is_mixed else guess_datetime_format(first, day_first) or "ISO8601"
            times = known(pd.to_datetime(text, format=form, dayfirst=day_first, utc=True, errors="coerce"))
        is_read |= not is_mixed and not np.isinf(times).any()
        yield (
            np.unwrap(times, period=_DAY) if is_clock and np.isfinite(times).all() else times
        )  # past midnight
