"""The score: the density that a model gives to readings that were withheld (Geisser and Eddy 1979).

Their errors count as Student's, since a few readings beside an edge are far harder to predict than the rest.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from ...base._types import Floats
from ..noise._level import robust_std

_DEGREES, _SWEEPS = (1, 4, 16, 64), 12
LEVEL_ERROR = 1.1  # by which the noise may exceed its estimate
_WINSORISED = 0.01  # at each end


class Student(NamedTuple):
    degrees: float
    variance: Floats | float  # the square of its scale

    def costs(self, squares: Floats) -> Floats:
        """Minus the logarithm of the density."""
        nu, spread = self.degrees, self.degrees * self.variance
        return (nu + 1) / 2 * np.log1p(squares / spread) + np.log(spread) / 2 + special.betaln(nu / 2, 1 / 2)

    @classmethod
    def fitted(cls, squares: Floats) -> "Student":
        """By expectation maximisation."""
        least, laws = (
            max(float(np.finfo(np.float32).eps) ** 2 * squares.mean(), float(np.finfo(np.float32).tiny)),
            [],
        )
        for nu in _DEGREES:
            variance = 2 * float(np.median(squares))
            for _ in range(_SWEEPS):
                variance = float(np.mean((nu + 1) * squares / (nu + squares / (variance + least))))
            laws.append(cls(nu, variance + least))
        return min(laws, key=lambda law: law.costs(squares).sum())


class Levels(NamedTuple):
    """Between which the noise level is known to lie, over the one that the fits assume."""

    least: float = 0.0
    most: float = math.inf


class Score(NamedTuple):
    costs: Floats  # of each withheld reading
    level: float  # of the noise, over the one that the fits assume

    def gains(self, other: "Score") -> Floats:
        """At each reading. They are winsorised, as a few are mere luck."""
        gains = other.costs - self.costs
        return gains.clip(*np.quantile(gains, [_WINSORISED, 1 - _WINSORISED], method="nearest"))

    def lead(self, other: "Score") -> float:
        """In standard errors."""
        if not np.isfinite(mine := self.costs.sum()) or not np.isfinite(other.costs.sum()):
            return math.inf if np.isfinite(mine) else -math.inf
        gains = self.gains(other)
        return float(gains.mean() * len(gains) ** 0.5 / (gains.std() or float(np.finfo(np.float32).eps)))

    def beats(self, other: "Score") -> bool:
        """By the rule of one standard error (Breiman, Friedman, Olshen and Stone 1984)."""
        return self.lead(other) > 1


def scored(withheld: Floats, seen: Floats, levels: Levels) -> Score:
    """From the errors at both kinds of readings, in the standard deviations that the fits assume.

    With the leverage h, the first have the variance V / (1 - h) and the second V (1 - h). A known V so fixes
    the scale of the density, which else is fitted.
    """
    if not (np.isfinite(withheld).all() and np.isfinite(seen).all()):
        return Score(np.full(len(withheld), np.inf), 1.0)
    far, near = (max(robust_std(each), float(np.finfo(np.float32).eps)) for each in (withheld, seen))
    own, leverage = math.sqrt(far * near), max(1 - near / far, 0)
    ratio = (own / (level := float(np.clip(own, *levels)))) ** 2
    # The second part is Mallows's: a fit follows the noise that a reading shares with its neighbours.
    mismatch = (ratio - 1 - math.log(ratio)) + leverage * max(1 - ratio, 0)
    # Only a reading that the fit has not seen may be far off.
    mismatch += float(np.mean(((seen / level) ** 2 - 3**2).clip(0)))
    return Score(Student.fitted(withheld**2).costs(withheld**2) + mismatch / 2, level)
