"""The noise as the residuals of a fit show it, for any forward model."""

import numpy as np

from ...base._types import Floats
from ..predictive._score import Student
from ._level import robust_std

_DEGREES = 8.0  # of Student's law; some readings are harder to fit than others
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
