"""Steps in cosine waves, each scaled by the curvature along it.

A blur hardly sees short waves, and a difference prior hardly sees long ones, so their sum is badly
conditioned among nodes but nearly diagonal among waves. The likelihood's part is probed, so any serves.
"""

import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ..operators._convolution import AxisMatrices
from ._line_search import ValueAndGrad
from ._minimise import Minimum

_MOST_SIDES = 2100  # added up; the transforms are matrix products
_PROBES = 8


def pays(init: Any) -> bool:
    """A signal's steps are too cheap to gain."""
    return isinstance(init, Array) and init.ndim > 1 and sum(init.shape) <= _MOST_SIDES


def _cosines(size: int, dtype: Any) -> Array:
    """The orthonormal DCT-II, with a wave in each row."""
    wave, node = jnp.indices((size, size), jnp.int32, sparse=True)
    turns = (wave * (2 * node + 1) % (4 * size)).astype(dtype)
    return jnp.cos(turns * (np.pi / 2 / size)) * jnp.sqrt((1 + (wave > 0).astype(dtype)) / size)


class Waves:
    def __init__(self, like: Array, order: int) -> None:
        matrices = [_cosines(size, like.dtype) for size in like.shape]
        self.amplitudes = AxisMatrices(tuple(matrices))
        self.field = AxisMatrices(tuple(matrix.T for matrix in matrices))
        # Half a wave more, so that the constant has some curvature too.
        sines = (jnp.sin((jnp.arange(n, dtype=like.dtype) + 0.5) * (np.pi / 2 / n)) for n in like.shape)
        self._roughness = functools.reduce(jnp.add.outer, (4 * each**2 for each in sines)) ** order

    def curvature(self, log_likelihood: Callable[[Array], Array], u: Array, nudge: Array) -> Array:
        """The norm of each row of the Hessian among waves, from random differences of the gradient."""

        def slope(probe: Array) -> Array:
            key = jax.random.fold_in(jax.random.key(0), probe)
            move = jnp.where(probe == 0, 0, nudge * jax.random.rademacher(key, u.shape, u.dtype))
            return self.amplitudes(jax.grad(log_likelihood)(u + self.field(move)))

        def add(sums: tuple[Array, Array], probe: Array) -> tuple[tuple[Array, Array], None]:
            found = slope(probe)
            centre = jnp.where(probe == 0, found, sums[0])
            return (centre, jnp.hypot(sums[1], found - centre)), None

        (_, norm), _ = lax.scan(add, (jnp.zeros_like(u),) * 2, jnp.arange(_PROBES + 1))
        return norm / (nudge * _PROBES**0.5)

    def scaling(self, curvature: Array, precision: Array) -> Array:
        """Under a prior whose differences have `precision`. If the probes failed, the waves count alike."""
        found = lax.rsqrt(curvature + precision * self._roughness)
        return jnp.where(((found > 0) & (found < jnp.inf)).all(), found, 1)

    def minimise(
        self, solve: Callable[..., Minimum], objective: ValueAndGrad, x: Array, scaling: Array, is_used: Array
    ) -> Minimum:
        """`solve` from the vector `x`: in scaled waves if `is_used`, and else as it is, in the same code."""

        def point(z: Array) -> Array:
            return lax.cond(
                is_used, lambda: x + self.field(scaling * z.reshape(scaling.shape)).ravel(), lambda: z
            )

        def among_waves(grad: Array) -> Array:
            return (scaling * self.amplitudes(grad.reshape(scaling.shape))).ravel()

        def in_waves(z: Array) -> tuple[Array, Array]:
            value, grad = objective(point(z))
            return value, lax.cond(is_used, among_waves, lambda same: same, grad)

        found = solve(in_waves, jnp.where(is_used, 0, x))
        return found._replace(x=point(found.x))
