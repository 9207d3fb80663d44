"""The spacing of a time column."""

import warnings
from collections.abc import Iterator

import numpy as np
import pandas as pd
from pandas.tseries.api import guess_datetime_format

from ...base._types import Floats

_TOLERANCE = 0.2  # lets rounded times and calendar months pass
_DAY = 86_400


def uneven_steps(times: Floats) -> np.ndarray:
    """The rows that follow their predecessor by an unusual step. Times may be missing."""
    steps = np.diff(times)
    known = np.sort(steps[:: 1 + len(steps) // 1000])
    usual = known[(np.isfinite(known).sum() - 1) // 2] if known.size else 0
    return 1 + np.flatnonzero(np.abs(steps - usual) >= _TOLERANCE * abs(usual))


def seconds(stamps: pd.Series) -> Iterator[Floats]:
    """In each way that dates or times of day can be read: 01/02/2024 has two."""
    first = stamps.dropna().iloc[0]
    if ":" in first[:4]:  # a clock, which may pass midnight, or a stopwatch
        yield (
            pd.to_timedelta(stamps.str.replace(",", "."), errors="coerce") / pd.Timedelta(1, "s")
        ).to_numpy()
        stamps, first = "2000-01-01 " + stamps, "2000-01-01 " + first
    for day_first in (False, True):
        with warnings.catch_warnings(action="ignore"):  # of a guess against the order that was asked for
            form = guess_datetime_format(first, day_first) or "mixed"
            moments = pd.to_datetime(stamps, format=form, dayfirst=day_first, utc=True, errors="coerce")
        yield (times := ((moments - moments.min()) / pd.Timedelta(1, "s")).to_numpy())
        if first.startswith("2000-01-01 "):
            yield np.unwrap(times, period=_DAY)
