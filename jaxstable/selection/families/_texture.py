"""Filters, for photographs."""

from typing import Any

from jax import Array

from ...base._types import Floats
from ...model._term import Prior
from ...model._texture import TexturePrior
from ...solvers.start._problem import Problem
from ._edges import Edges
from ._family import Curve, Family, Move, Settings, stable_curve

_KNEE = 1 / 32  # of the contrast, as the filters were learned
_STRENGTH = 1.5  # over that of the prior for edges
_LEAST_SIDE, _MOST_NODES = 32, 1 << 20  # each node takes 500 bytes


class Texture(Family):
    name, label, is_costly, tolerance = "texture", "texture", True, 2e-4

    def __init__(self, ndim: int) -> None:
        super().__init__(ndim)
        self.moves = (Move(weight=2**0.5),) if ndim == 2 else Family.moves

    def prior(self, settings: Settings) -> Prior:
        return TexturePrior(settings.alpha, settings.scale, settings.weight)

    def curve(self, alpha: Any) -> Curve:
        return stable_curve(alpha, 2)

    def first(self, given: Settings, problem: Problem, u: Array, variance: float) -> Settings:
        contrast = float(problem.contrast)
        return self.at_knee(given, _KNEE * contrast, contrast, _STRENGTH * variance)

    def is_plausible(self, problem: Problem, estimates: list[Floats]) -> bool:
        """Only a picture has learned filters."""
        u = problem.data.point
        return u.ndim == 2 and min(u.shape) >= _LEAST_SIDE and u.size <= _MOST_NODES

    def for_draws(self, settings: Settings, mode: Array) -> tuple[Family, Settings]:
        """Chains under its many filters would take far longer."""
        return Edges(self.ndim), settings
