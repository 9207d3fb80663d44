"""A prior for texture: stable potentials on a bank of filters, as in a field of experts."""

import functools
import json
from importlib import resources
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
import scipy.fft
from jax import Array

from ..base import _arguments
from ..distributions import _radial
from ..operators._filters import FilterBank
from ._potential import CauchyPotential, Potential, StablePotential
from ._term import Prior, Term

_SIDES = {1: 15, 3: 3}  # of the cosine filters, by the number of axes
_USUAL_NOISE, _USUAL_GAIN = 0.02, 0.05


class Experts(NamedTuple):
    filters: Any  # as in a `FilterBank`
    weights: Any  # of each vector


def in_all_directions(experts: Experts) -> Experts:
    """With three mirror images of each, so that mirroring or turning a picture changes nothing.

    Each filter must keep its values, or only change its sign, under half a turn.
    """
    xp, filters, turned = experts.filters.__array_namespace__(), experts.filters, experts.filters.mT
    images = [filters, turned, filters[..., ::-1], turned[..., ::-1]]
    return Experts(xp.concatenate(images, axis=1), xp.tile(experts.weights, len(images)))


@functools.cache
def _learned() -> dict[str, Any]:
    """By scripts/learn_texture.py."""
    return json.loads(resources.files(__package__).joinpath("texture.json").read_text())


def weight_factor(noise: Any, squared_gain: Any, powers: Any = None) -> Any:
    """A picture's best weight over the usual one, by the `powers` that were learned with the filters.

    `noise` is a share of the contrast, and `squared_gain` is the blur's mean over all waves.
    """
    of_noise, of_gain = _learned()["powers"] if powers is None else powers
    return (noise / _USUAL_NOISE) ** of_noise * (squared_gain / _USUAL_GAIN) ** of_gain


def _own(ndim: int) -> Experts:
    if ndim == 2:
        return in_all_directions(Experts(*(np.array(_learned()[name]) for name in Experts._fields)))
    count = _SIDES[ndim] ** ndim  # all the waves on a patch but the constant one, with a gradient's gain
    impulses = np.eye(count).reshape(-1, *[_SIDES[ndim]] * ndim)
    waves = scipy.fft.idctn(impulses, axes=range(1, ndim + 1), norm="ortho")
    return Experts((2 * ndim) ** 0.5 * waves[None, 1:], np.full(count - 1, 1 / (count - 1)))


class _Weighted(Potential):
    inner: Potential
    weights: Array

    def log_prob(self, squares: Array) -> Array:
        return self.weights * self.inner.log_prob(squares)

    def precision(self, squares: Array) -> Array:
        return self.weights * self.inner.precision(squares)


class TexturePrior(Prior):
    """Pictures have pairs of filters that were learned from photographs; signals and volumes have cosines.

    `scale` and `weight` are sized like those of a `DifferencePrior`. It is not normalised.
    """

    alpha: Array | None  # None is 1, whose closed form takes half the time
    scale: Array
    weight: Array
    experts: Experts | None

    def __init__(self, alpha: Any, scale: Any, weight: Any, experts: Experts | None = None) -> None:
        is_cauchy = not _arguments.is_traced(alpha) and alpha == 1
        self.alpha = None if is_cauchy else _arguments.float_array("alpha", alpha)
        self.scale, self.weight = (_arguments.float_array("settings", each) for each in (scale, weight))
        self.experts = experts

    def _terms(self, u: Array, *, reused: bool = True) -> tuple[Term, ...]:
        filters, weights = (each.astype(u.dtype) for each in self.experts or _own(u.ndim))
        if self.alpha is None:
            potential: Potential = CauchyPotential(len(filters))
        else:
            table = _radial.cell_table(self.alpha, len(filters), u.dtype, if_traced=reused)
            potential = StablePotential(self.alpha.astype(u.dtype), len(filters), table)
        # These factors cancel. With them, the one penalty of ADMM suits every filter.
        weights = weights.reshape(-1, *[1] * u.ndim)
        gains = (filters**2).sum(tuple(range(2, filters.ndim)), keepdims=True).sum(axis=0)
        factors = (weights / gains) ** 0.5
        scale, weight = factors * self.scale.astype(u.dtype), self.weight.astype(u.dtype)
        return (
            Term(
                FilterBank(jnp.asarray(factors * filters)),
                _Weighted(potential, jnp.asarray(weights)),
                scale=scale,
                weight=weight,
            ),
        )

    _prepared = Prior._as_sum
