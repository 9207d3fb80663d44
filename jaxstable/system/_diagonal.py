"""The back end for a prior on the values. Away from a few spikes, its precision is most of the system."""

from collections.abc import Callable, Sequence

import jax.numpy as jnp
from jax import Array

from ._derivatives import Linear
from ._linearisation import Linearisation
from ._system import AmongNodes, Quadratic, prior_product


class Jacobi(AmongNodes):
    """The inverse of the system's diagonal. A node of which nothing is known stays where it is."""

    def __init__(self, products: tuple[Linear, Linear], diagonal: Array) -> None:
        super().__init__(products)
        self._inverse = jnp.where(diagonal > 0, 1 / diagonal, 0)

    def inverse(self, v: Array) -> Array:
        return self._inverse * v

    def root(self, z: Array) -> Array:
        return jnp.sqrt(self._inverse) * z

    def transposed_root(self, v: Array) -> Array:
        return self.root(v)


def diagonal(data: Linearisation, prediction: Array) -> Callable[[Sequence[Quadratic]], Jacobi]:
    of_data = data.curvature(prediction)
    return lambda priors: Jacobi(data.products(), of_data + prior_product(priors, jnp.ones_like(data.point)))
