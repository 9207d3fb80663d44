"""Independent values, of which few are far from zero."""

from typing import Any

import numpy as np
from jax import Array

from ...model._stable import StablePrior
from ...model._term import Prior
from ...solvers.start._problem import Problem, constant_gain, point_noise
from ._family import Curve, Family, Move, Outlook, Settings, stable_curve

_KNEE = 1 / 8  # of the noise in one spike's height
_BRIGHTEST, _CONCENTRATED = 0.1, 0.8  # a share of the nodes, and the least share of the energy in them
_BAND_PASS = 0.1  # the most gain for a constant, at which edges may hide spikes


class Spikes(Family):
    name, label, has_origin, is_sparse = "spikes", "spikes", True, True
    # Twice the noise asks for twice the knee, and under the old noise for four times the weight.
    moves = (Move(scale=2, weight=4), Move(weight=2**0.5))

    def plain_prior(self, settings: Settings) -> Prior:
        return StablePrior(settings.alpha, settings.scale, weight=settings.weight)

    def curve(self, alpha: Any) -> Curve:
        return stable_curve(alpha, 1)

    def first(self, given: Settings, problem: Problem, u: Array, variance: float) -> Settings:
        own = self.defaults.with_given(given)
        knee = _KNEE * point_noise(problem.data) * variance**0.5
        return own._replace(
            scale=own.scale or knee / self.curve(own.alpha).knee, weight=own.weight or variance
        )

    def is_plausible(self, problem: Problem, edges: Outlook) -> bool:
        values = np.concatenate([np.ravel(u - np.median(u)) for u in edges.estimates])
        squares = np.sort(values.astype(float) ** 2)
        brightest = squares[round((1 - _BRIGHTEST) * len(squares)) :]
        return bool(
            brightest.sum() > _CONCENTRATED * squares.sum() or constant_gain(problem.data) < _BAND_PASS
        )
