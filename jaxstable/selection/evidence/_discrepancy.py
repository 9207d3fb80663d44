"""Detail that a candidate lacks, and that the data could not rule out (Kennedy and O'Hagan 2001).

It is a field, whose amplitude is drawn from its posterior. That is small wherever the data would show it.
"""

import math

import numpy as np
from numpy.random import Generator
from scipy import special

from ...base._types import Floats
from . import _candidate
from ._candidate import Candidate
from ._fields import Field
from ._problem import rms

_SMOOTHNESS, _LENGTH, _MODES = 1.5, 1 / 40, 40  # the length is over the signal's
_AMPLITUDES = np.geomspace(1e-7, 1, 43)  # over the estimate's size


class Discrepancy:
    def __init__(self, candidate: Candidate) -> None:
        system, prior = candidate.system, _candidate.expansion(candidate)
        fit, problem = _candidate.posterior(candidate, prior), system.problem
        value = problem.centre + prior.shapes @ fit.mean
        modes = Field(_SMOOTHNESS, _LENGTH * max(problem.shape)).modes(*system.grid)[:, :_MODES]
        modes = modes * max(rms(value if problem.has_zero else value - value.mean()), problem.unit)
        seen = system.basis @ modes / system.unit
        # The candidate's own parts are integrated out.
        scaled = seen / math.sqrt(candidate.factor)
        explained = fit.whitened(fit.seen.T @ scaled)
        values, vectors = np.linalg.eigh(scaled.T @ scaled - explained.T @ explained)
        self.shapes, self.seen = system.knots @ (modes @ vectors), seen @ vectors  # the second is whitened
        pulls = (fit.data - fit.seen @ fit.mean) @ scaled @ vectors
        self._variances = 1 / (_AMPLITUDES[:, None] ** -2 + np.maximum(values, 0))
        self._means = self._variances * pulls
        evidence = (self._means * pulls + np.log(self._variances / _AMPLITUDES[:, None] ** 2)).sum(axis=1) / 2
        self._shares = special.softmax(evidence + np.log(_AMPLITUDES))  # all amplitudes are alike

    def drawn(self, count: int, rng: Generator) -> Floats:
        """Coordinates of `shapes` and `seen`, in the columns."""
        each = rng.choice(len(_AMPLITUDES), count, p=self._shares)
        return rng.normal(self._means[each], np.sqrt(self._variances[each])).T
