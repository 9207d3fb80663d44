"""Filters, for photographs."""

from typing import Any

from jax import Array

from ...base._rounding import three_digits
from ...model._term import Prior
from ...model._texture import TexturePrior, weight_factor
from ...solvers.start._problem import Problem, point_noise
from ...spaces._space import Space
from ...system._linearisation import Structure
from ._edges import Edges
from ._family import Curve, Family, Move, Outlook, Settings, stable_curve

_KNEE = 1 / 32  # of the contrast, as the filters were learned
_STRENGTH, _MOST_STRENGTH = 1.5, 8  # over the usual slope
_LEAST_SIDE, _MOST_NODES = 32, 1 << 20  # each node takes 500 bytes


class Texture(Family):
    name, label, is_costly, tolerance = "texture", "texture", True, 2e-4
    # It softens each edge, and so predicts as well as the prior for edges even where that one is right.
    margin = 3

    def __init__(self, space: Space) -> None:
        super().__init__(space)
        self.moves = (Move(weight=2**0.5, allowed=range(-3, 13)),) if self.ndim == 2 else Family.moves

    def plain_prior(self, settings: Settings) -> Prior:
        return TexturePrior(settings.alpha, settings.scale, settings.weight)

    def curve(self, alpha: Any) -> Curve:
        return stable_curve(alpha, 2)

    def first(self, given: Settings, problem: Problem, u: Array, variance: float) -> Settings:
        """Under a blur, with the weight that was learned for it."""
        contrast, strength = float(problem.contrast), _STRENGTH
        if problem.data.structure is Structure.FOURIER and self.ndim == 2:  # its noise is about 1
            learned = float(weight_factor(1 / contrast, point_noise(problem.data) ** -2))
            strength = min(max(learned, _STRENGTH), _MOST_STRENGTH)
        return self.at_knee(given, _KNEE * contrast, contrast, three_digits(strength) * variance)

    def is_plausible(self, problem: Problem, edges: Outlook) -> bool:
        """Only a picture of square pixels has learned filters.

        A photograph that is mostly sky looks flat too, but only under a blur is its trial cheap.
        """
        if edges.is_flat and problem.data.structure is not Structure.FOURIER:
            return False
        u = self.space.part(problem.data.point)
        return u.ndim == 2 and not self.space.widths and min(u.shape) >= _LEAST_SIDE and u.size <= _MOST_NODES

    def for_draws(self, settings: Settings, mode: Array) -> tuple[Family, Settings]:
        """Chains under its many filters would take far longer."""
        return Edges(self.space), settings
