"""The stable difference priors that favour no direction, and no level."""

import math

import jax.numpy as jnp
from jax import Array

from ...base import _arguments
from ...model._binary import Binary
from ...model._difference import DifferencePrior
from ...model._tempered import Tempered
from ...model._term import Prior, Term
from ...solvers._line_search import Bounds
from ...solvers.start._problem import Problem, sizes
from ...spaces._space import Space
from ._family import Family, Move, Settings, in_closed_form

HEAVY, _HEAVY_KNEE = 0.3, 1 / 128  # its alpha keeps edges and corners best; of the contrast
_PULL = 2.5  # over the slope at an edge


def _tempered(prior: Prior, settings: Settings) -> Prior:
    return prior if settings.tv_weight is None else Tempered(prior, jnp.asarray(settings.tv_weight, float))


def _on_differences(settings: Settings) -> DifferencePrior:
    alpha, scale, weight, order, _ = settings
    return DifferencePrior(alpha, scale, boundary_scale=None, stencil="symmetric", order=order, weight=weight)


class Edges(Family):
    name, label = "edges", "edges"

    def __init__(self, space: Space) -> None:
        super().__init__(space)
        # Under a far narrower knee, a picture freezes before its edges have settled. Under a weaker prior
        # it breaks up into false edges, which no reading shows.
        if self.ndim > 1:
            self.moves = (Move(scale=2, allowed=range(-4, 5)), Move(weight=2, allowed=range(13)))

    def first(self, given: Settings, problem: Problem, u: Array, variance: float) -> Settings:
        """For a picture's first differences, with the alpha under which any given scale is the more usual."""
        usual, contrast = super().first(given, problem, u, variance), float(problem.contrast)
        if self.ndim == 1 or usual.order > 1 or given.alpha or type(self) is not Edges:
            return usual
        heavy = self.at_knee(given._replace(alpha=HEAVY), _HEAVY_KNEE * contrast, contrast, variance)
        return min(heavy, usual, key=lambda each: abs(math.log(self.knee(each) / contrast / _HEAVY_KNEE)))

    def plain_prior(self, settings: Settings) -> Prior:
        is_zero = not _arguments.is_traced(settings.tv_weight) and not settings.tv_weight
        return _on_differences(settings) if is_zero else _tempered(_on_differences(settings), settings)

    def plain_terms(self, settings: Settings, like: Array) -> tuple[Term, ...]:
        """They keep a total variation of 0, so that its weight compiles nothing."""
        return _tempered(in_closed_form(_on_differences(settings), settings.alpha, like), settings)._terms(
            like
        )

    def wanted(self, given: Settings) -> list[str]:
        return [name for name in ("alpha", "scale", "weight", "order") if getattr(given, name) is None]


class Ramps(Edges):
    """A signal's straight pieces."""

    label, defaults = "ramps", Settings(alpha=1.0, order=2)


def binary(edges: Prior, bounds: Bounds, like: Array) -> Binary:
    """The prior for `edges`, with a pull toward the bounds that can hold a node against its neighbours."""
    (term,), contrast = edges._terms(like), (bounds[1] - bounds[0]).max()
    return Binary(edges, bounds, _PULL * sizes(term, contrast, like).slope)
