"""The noise as the residuals of a fit show it, for any forward model."""

import numpy as np

from ...base._types import Floats
from ...model._noise import Noise
from ..predictive._score import Student
from . import _choice, _laws
from ._level import floor_of, robust_std

_DEGREES = 8.0  # of Student's law; some readings are harder to fit than others
_LEAST_SAMPLES, _MOST_SAMPLES = 30, 20_000  # for a law
_SUSPECT = 6.0  # standard deviations


class Residuals:
    """The `Contrasts` of studentised residuals, at these levels of the signal."""

    degrees = 1
    count: float

    def __init__(self, residuals: Floats, levels: Floats, floor: float) -> None:
        self.levels, self.count, self.floor, self._squares = levels, len(levels), floor, residuals**2
        self.std = max(robust_std(residuals), floor)

    def costs(self, variances: Floats | float) -> Floats:
        return Student(_DEGREES, variances * (1 - 2 / _DEGREES)).costs(self._squares)


def outlying(errors: Floats) -> np.ndarray:
    """Those more probable as one wild reading, which could lie anywhere, than under the others' law.

    That has heavy tails where some readings are hard to fit, as a ray is that grazes an edge.
    """
    known = errors[~np.isnan(errors)]
    std = robust_std(known)
    law = Student.fitted(known[np.abs(known) <= _SUSPECT * std] ** 2)
    return (np.abs(errors) > _SUSPECT * std) & (
        law.costs(errors**2) > np.log(len(known) * np.ptp(known) or 1)
    )


def shown(
    data: Floats,
    fit: Floats,
    residuals: Floats,
    assumed: Noise,
    was_aside: np.ndarray,
    given: Noise,
    kind: str,
) -> tuple[Noise, np.ndarray]:
    """All that the studentised `residuals` show, whatever the `kind`; and the outliers. NaN is no sample."""
    errors = np.where(assumed._is_clipped(data), np.nan, assumed._standardised(data, fit))
    floor, ends = floor_of(data) or np.inf, _choice.limits(data, given)
    is_outlier = outlying(errors) & (np.abs(data - fit) > floor)
    if given.outliers and not was_aside.any():  # many would hide each other, so the next look judges them
        is_outlier = np.abs(errors) > 3 * robust_std(errors[~np.isnan(errors)])
    is_sample = ~np.isnan(residuals) & ~is_outlier
    stride = 1 + np.count_nonzero(is_sample) // _MOST_SAMPLES
    sizes, law = residuals[is_sample][::stride], assumed
    if not robust_std(sizes) > floor:  # without noise, the flat parts of a scene pile up too
        ends = given.saturation or (-np.inf, np.inf)
    elif given.gain is None and not (given.relative or np.ndim(given.std)) and len(sizes) >= _LEAST_SAMPLES:
        samples, readings = Residuals(sizes, fit[is_sample][::stride], floor), data[~np.isnan(data)]
        law = _choice.law(samples, _laws.constant(samples), readings, given, is_counted=kind == "poisson")
    return _choice.assembled(given, law, ends, data, is_outlier), is_outlier
