"""The share of a prior's variance that the data remove at each node.

A chosen prior may be stiff enough to bridge any gap. So it is a rough field of the estimate's size, or for
spikes a spike at that node.
"""

import numpy as np

from ...base._types import Floats
from ._candidate import Candidate
from ._fields import SMOOTHNESSES, Field
from ._priors import name_of
from ._system import System

_LENGTH = 1 / 8  # of the field, over the unknown's mean side


def _of_field(system: System, factor: float, value: Floats) -> Floats:
    problem = system.problem
    field = Field(SMOOTHNESSES[0], _LENGTH * problem.nodes ** (1 / len(problem.shape)))
    size = max((value / system.unit).std(), problem.unit / system.unit) ** 2 / factor
    (values, vectors), covariance = system.spectrum(field), field.covariance(*system.grid)
    along = system.knots @ (covariance @ (system.gram @ vectors))
    prior = system.knots.multiply(system.knots @ covariance).sum(axis=1)
    return np.clip(along**2 @ (size / (1 + size * values)) / prior, 0, 1)


def of_candidate(candidate: Candidate, value: Floats) -> Floats:
    if set(name_of(candidate)) - {"zero"} == {"spikes"} and candidate.family.scales:
        odds = candidate.system.norms("spikes") * candidate.family.scales["spikes"] ** 2 / candidate.factor
        return odds / (1 + odds)
    return _of_field(candidate.system, candidate.factor, value)
