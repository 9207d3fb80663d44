"""Priors for smooth pieces between edges. Their own total variation would make a ramp of each jump.

So first differences find the jumps, which then stay while the pieces between them are smoothed.
"""

import math
from collections.abc import Sequence

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax import Array

from ...model._potential import WelschPotential
from ...model._term import Prior, Sum, Term
from ...solvers.start._problem import Problem
from ...spaces._differences import differences
from ...spaces._space import Space
from ._edges import HEAVY, Edges
from ._family import KNEE, Family, Move, Settings

_GUIDE_SCALE, _GUIDE_WEIGHTS = 1 / 64, {1: 2.0, 2: 0.3, 3: 0.1}  # of the contrast; by the number of axes
_LENGTH, _LONGEST = 1 / 20, 8  # within which curvature costs more than slope: of the mean side, and in nodes
_WIDER, _AS_STEEP = 4, 2.5  # the knee, than that of the guide; and the guide's weight over its own
_LEAST_JUMP = 1 / 16  # of the mode's range


class _Plate(Prior):
    """A Gaussian prior on the curvature, which breaks where that exceeds the `scale`."""

    scale: Array = eqx.field(converter=jnp.asarray)
    weight: Array = eqx.field(converter=jnp.asarray)

    def _terms(self, u: Array, *, reused: bool = True) -> tuple[Term, ...]:
        (operator,) = differences(u.shape, "symmetric", 2)
        return Term(operator, WelschPotential(), scale=self.scale, weight=self.weight)._terms(u)

    _prepared = Prior._as_sum


class Plate(Edges):
    """The prior for edges, times the weak plate of Blake and Zisserman (1987). At alpha = 2 that is gone."""

    name, label, is_costly = "smooth", "smooth between edges", True
    margin = 1

    def __init__(self, space: Space) -> None:
        super().__init__(space)
        self._length = min(_LENGTH * math.prod(space.shape) ** (1 / self.ndim), _LONGEST)

    def _plate(self, settings: Settings) -> _Plate:
        # At alpha = 1 the first differences have the precision (1 + ndim) weight / scale^2.
        weight = (2 - settings.alpha) * (1 + self.ndim) * settings.weight * (self._length / 2) ** 2
        return _Plate(settings.scale / 2, weight + float(np.finfo(np.float32).eps) * settings.weight)

    def plain_prior(self, settings: Settings) -> Prior:
        return Sum((super().plain_prior(settings), self._plate(settings)))

    def plain_terms(self, settings: Settings, like: Array) -> tuple[Term, ...]:
        return super().plain_terms(settings, like) + self._plate(settings)._terms(like)

    def guide(self, settings: Settings, problem: Problem) -> tuple[Term, ...]:
        """A narrow knee makes the edges sharp. A wider one then melts the faint ones that are terraces."""
        scale = self.knee(settings) / _WIDER / self.curve(HEAVY).knee
        sharp = settings._replace(alpha=HEAVY, scale=scale, weight=settings.weight * _AS_STEEP)
        return Edges(self.space).terms(sharp, problem.data.point)

    def refines(self, other: Family) -> bool:
        return type(other) is Edges

    def after(self, settings: Settings, problem: Problem) -> tuple[Settings, Sequence[Move]]:
        contrast, plain = float(problem.contrast), settings._replace(tv_weight=settings.tv_weight and 0.0)
        # Total variation would leave the edges soft, and the plate would then melt them.
        weight = settings.weight * self.slope(settings, contrast) / self.slope(plain, contrast) / _AS_STEEP
        return plain._replace(alpha=1.0, scale=KNEE * contrast, weight=weight), self.moves

    def for_draws(self, settings: Settings, mode: Array) -> tuple[Family, Settings]:
        """No chain could move an edge through the plate."""
        return Edges(self.space), settings

    wanted = Family.wanted


class Curvature(Edges):
    """The stable law on second differences."""

    name, label, defaults = "smooth", "curvature", Settings(alpha=1.0, order=2)

    def guide(self, settings: Settings, problem: Problem) -> tuple[Term, ...]:
        first = Settings(1.0, _GUIDE_SCALE * problem.contrast, _GUIDE_WEIGHTS[self.ndim], 1)
        return self.terms(first, problem.data.point)

    def for_draws(self, settings: Settings, mode: Array) -> tuple[Family, Settings]:
        """Its own draws would make ramps of any jumps."""
        u = self.space.part(np.asarray(mode))
        largest = max(np.abs(np.diff(u, 2, axis)).max(initial=0) for axis in range(u.ndim))
        has_jump = largest > _LEAST_JUMP * np.ptp(u)
        return (Edges(self.space), settings._replace(order=1)) if has_jump else (self, settings)

    wanted = Family.wanted
