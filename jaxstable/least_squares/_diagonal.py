"""The back end for a prior on the values. Away from a few spikes, its precision is most of the system."""

from collections.abc import Callable, Sequence

import jax.numpy as jnp
from jax import Array, lax

from ._linearisation import Linearisation
from ._system import Pair, Quadratic, prior_product


class Diagonal:
    """Jacobi's preconditioner."""

    def __init__(self, data: Linearisation, diagonal: Array) -> None:
        (self._apply, self._adjoint), self._diagonal = data.products(), diagonal

    def __call__(self, right: Pair) -> Pair:
        step = (self._adjoint(right.readings) + right.nodes) / self._diagonal
        return Pair(self._apply(step), step)

    def root(self, z: Array) -> Array:
        return z * lax.rsqrt(self._diagonal)

    transposed_root = root


def diagonal(data: Linearisation, prediction: Array) -> Callable[[Sequence[Quadratic]], Diagonal]:
    of_data = data.curvature(prediction)
    return lambda priors: Diagonal(data, of_data + prior_product(priors, jnp.ones_like(data.point)))
