"""The families of priors that have a name."""

from typing import Any

import jax.numpy as jnp
from jax import Array

from ..base import _arguments
from ..model._binary import Binary
from ..model._difference import DifferencePrior
from ..model._stable import StablePrior
from ..model._tempered import Tempered
from ..model._term import Prior, Term
from ..model._texture import TexturePrior
from ..solvers.start._problem import Problem, sizes
from ._family import Family, Settings, StableFamily

_GUIDE_SCALE, _GUIDE_WEIGHTS = 1 / 64, {1: 2.0, 2: 0.3, 3: 0.1}  # of the contrast; by the number of axes
_PULL = 2.5  # over the slope at an edge


class Edges(StableFamily):
    """The stable difference priors that favour no direction, and no level."""

    name = "edges"

    def prior(self, settings: Settings) -> Prior:
        alpha, scale, weight, order, tv_weight = settings
        prior = DifferencePrior(
            alpha, scale, boundary_scale=None, stencil="symmetric", order=order, weight=weight
        )
        is_plain = not _arguments.is_traced(tv_weight) and not tv_weight
        return prior if is_plain else Tempered(prior, jnp.asarray(tv_weight, float))


class Smooth(Edges):
    """Second differences, whose own total variation would make a ramp of each jump.

    So first differences find the jumps, which then stay while the pieces between them are smoothed.
    """

    name, defaults = "smooth", Settings(1.0, None, None, 2)

    def guide(self, problem: Problem) -> tuple[Term, ...]:
        settings = Settings(1.0, _GUIDE_SCALE * problem.contrast, _GUIDE_WEIGHTS[self.ndim], 1)
        return self.prior(settings)._terms(problem.data.point)


class Spikes(StableFamily):
    """Independent values, of which few are far from zero."""

    name, defaults, dim, is_sparse = "spikes", Settings(1.0, None, None, 1), 1, True

    def prior(self, settings: Settings) -> Prior:
        return StablePrior(settings.alpha, settings.scale, weight=settings.weight)


class Texture(StableFamily):
    """Filters, for photographs."""

    name, defaults, dim, tolerance = "texture", Settings(1.0, None, None, 1), 2, 2e-4

    def prior(self, settings: Settings) -> Prior:
        return TexturePrior(settings.alpha, settings.scale, settings.weight)


def binary(edges: Prior, bounds: tuple[Array, Array], like: Array) -> Binary:
    """The prior for `edges`, with a pull toward the bounds that can hold a node against its neighbours."""
    (term,), contrast = edges._terms(like), (bounds[1] - bounds[0]).max()
    return Binary(edges, bounds, _PULL * sizes(term, contrast, like).slope)


FAMILIES = {family.name: family for family in (Edges, Spikes, Smooth, Texture)}
NAMES = ("auto", *FAMILIES)


def candidates(name: Any, ndim: int, given: Settings) -> list[Family]:
    """Under "auto", a setting that is given is one of the prior for edges."""
    _arguments.require_choice("prior", name, NAMES)
    if name == "auto" and all(value is None for value in given):
        return [family(ndim) for family in FAMILIES.values()]
    family = FAMILIES.get(name, Edges)(ndim)
    if family.defaults.order and (
        given.tv_weight is not None or given.order not in (None, family.defaults.order)
    ):
        raise ValueError(f"order and tv_weight can be set for prior='edges', but not for prior={name!r}")
    return [family]
