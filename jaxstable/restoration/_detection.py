"""What the noise is like: whether it grows with the signal, is clipped, or has outliers."""

import functools
from typing import Any, Protocol

import numpy as np

from ..base._preparation import replaced
from ..base._types import Floats
from ..model._likelihood import require_counts
from ..model._noise import COUNTS, Noise, closed
from . import _saturation
from ._variance_law import Fit

_ROUNDING = 0.45  # of the step between values: noise of less is that of rounding
_MOST_STEP = 5.0  # over the floor, if it is that of rounding
_SOME_DARK = 0.005  # the share of the readings
_UNLIMITED = (-np.inf, np.inf)
_HARMFUL_RATIO = 8.0  # of the variances in bright and in dark parts
_HARMFUL_SHARE = 0.002  # of the readings, which are clipped


class Evidence(Protocol):
    """A look at the noise apart from the signal."""

    data: Floats
    std: float  # if it is the same everywhere
    floor: float  # less is as good as none

    def fit(self, lower: float, upper: float) -> Fit | None:
        """Of the readings between these limits, if there are enough."""

    def outliers(self, noise: Noise) -> np.ndarray: ...


def _law(
    evidence: Evidence, readings: Floats, step: float, ends: Any, *, is_counted: bool
) -> dict[str, float]:
    """Empty if the variance is even. Few counts pile up at zero without being clipped."""
    least, fit = float(readings.min()), functools.cache(evidence.fit)
    if least >= 0 and (readings == np.rint(readings)).all():
        whole = fit(-np.inf, ends[1])
        if (whole.suits_counts() and (whole.grows or is_counted)) if whole else is_counted:
            return COUNTS
    photons = (readings[readings < ends[1]] - least) / (step or 1)
    is_multiple = step > evidence.floor and np.allclose(photons, np.rint(photons), rtol=0, atol=0.01)
    if is_multiple and np.mean(photons == 0) > _SOME_DARK:  # or else the least reading need not be no light
        whole = fit(-np.inf, ends[1])
        if whole and whole.grows and whole.suits_counts(step, least):
            return {"gain": step, "offset": least, "read_noise": 0.0}
    if (inner := fit(*ends)) and inner.grows and inner.brightest_std > max(2 * evidence.floor, step):
        return inner.law._asdict()
    return {}


def detected(evidence: Evidence, given: Noise, *, is_counted: bool = False) -> Noise:
    """With all that `given` leaves open, but for its `std`."""
    data, noise = evidence.data, given
    readings = data[~np.isnan(data)]
    step, ends = _saturation.quantum(readings), given.saturation or _saturation.piles(readings)
    if given.gain is None and not np.ndim(given.std):
        noise = replaced(noise, **_law(evidence, readings, step, ends, is_counted=is_counted))
    if given.saturation is None:
        if not (noise.gain or evidence.std > max(_ROUNDING * step, evidence.floor)):
            ends = _UNLIMITED  # without noise, the flat parts of a scene pile up too
        elif noise.gain and noise.read_noise == 0 and noise.offset == ends[0]:
            ends = (-np.inf, ends[1])
    if given.outliers is None or (given.saturation is None and ends != _UNLIMITED):
        judge = replaced(
            noise,
            std=max(evidence.std, min(step, _MOST_STEP * evidence.floor), step / 2),
            gain=noise.gain or None,
        )
        spoiled = evidence.outliers(judge)
        noise = replaced(noise, outliers=bool(spoiled.any()) if given.outliers is None else given.outliers)
        if given.saturation is None:  # hot pixels may share a value, but they are no pile
            is_pile = [
                np.count_nonzero((data == end) & ~spoiled) > np.count_nonzero((data == end) & spoiled) / 4
                for end in ends
            ]
            ends = tuple(np.where(is_pile, ends, _UNLIMITED).tolist())
    return closed(replaced(noise, saturation=ends))


def of_kind(kind: str, given: Noise, found: Noise, data: Any) -> Noise:
    """The part of what was `found` that the user's kind of noise allows."""
    if kind == "auto":
        return closed(found)
    if kind != "poisson" or given.gain is not None:
        return closed(given)
    if found.gain is None:
        require_counts(data)
        return closed(replaced(given, **COUNTS))
    return closed(replaced(given, gain=found.gain, offset=found.offset, read_noise=found.read_noise))


def left_out(kind: str, used: Noise, found: Noise, evidence: Evidence) -> list[str]:
    """A warning of what the data show, and the noise that is `used` does not describe."""
    data, missed = evidence.data, {}
    dark, bright = np.nanquantile(data, [0.1, 0.999]) if found.gain and not used.gain else (0, 0)
    if dark < bright and found._variance(bright) > _HARMFUL_RATIO * (found._variance(dark) + found.gain**2):
        missed["noise that grows with the signal"] = "gain"
    if found.saturation and not used.saturation and found._is_clipped(data).mean() > _HARMFUL_SHARE:
        missed["readings that are clipped"] = "saturation"
    if found.outliers and not used.outliers:
        missed["outliers"] = "outliers"
    if not missed:
        return []
    if kind != "auto":
        return [f"the data have {' and '.join(missed)}, unlike noise='{kind}'. Use noise='auto'"]
    remedy = f"Choose them anew, or set {' and '.join(missed.values())}"
    return [f"the data have {' and '.join(missed)}, unlike those that the settings are for. {remedy}"]
