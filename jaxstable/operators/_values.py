"""The unknown's own values, as an operator."""

import math
from collections.abc import Sequence
from typing import Any

import equinox as eqx
import jax.numpy as jnp
from jax import Array

from ..spaces._space import of_one_part


class Values(eqx.Module):
    """All the values, or those at `nodes`, which has an array of indices for each axis."""

    nodes: tuple[Any, ...] = ()

    reach = 0

    def __call__(self, u: Array) -> Array:
        return u[self.nodes]

    def spectrum(self, angles: Sequence[Array]) -> Array:
        """The mean squared gain for a wave: the share of the nodes that are read."""
        share = self.nodes[0].size / math.prod(each.size for each in angles) if self.nodes else 1
        return jnp.full_like(angles[0], share)


def is_identity(operator: Any) -> bool:
    operator = of_one_part(operator)
    return isinstance(operator, Values) and not operator.nodes
