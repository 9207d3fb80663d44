"""A prior for an object of one material, whose nodes each lie at one of their bounds."""

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from ..base import _arguments
from ..base._model import Model
from ..base._preparation import prepared, replaced
from ._term import Prior


class Binary(Model):
    """`prior`, less a parabola between each node's bounds. At either bound its slope is `pull`.

    It names no terms, since that parabola is no mixture of Gaussians.
    """

    prior: Prior
    bounds: tuple[Array, Array]
    pull: Array

    def log_prob(self, u: ArrayLike) -> Array:
        u = _arguments.float_array("u", u)
        lower, upper, pull = (each.astype(u.dtype) for each in (*self.bounds, self.pull))
        heights = (u - lower) * (upper - u) / jnp.where(upper > lower, upper - lower, 1)
        return self.prior.log_prob(u) - pull * heights.sum()

    def _prepared(self, u: Array) -> "Binary":
        return replaced(self, prior=prepared(self.prior, u))
