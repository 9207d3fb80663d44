"""How far the data fix each node of a picture: the share of a rough field's variance that they remove.

A chosen prior may be stiff enough to bridge any gap, so the field is a Matérn one of the estimate's size.
Draws of it are restored from their own simulated data.
"""

import math

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy import ndimage

from ..base._compilation import jit
from ..base._preparation import prepared
from ..base._threads import one_blas_thread
from ..base._types import Floats
from ..model._likelihood import Likelihood
from ..operators._matern import MaternOperator
from ..system._back_ends import systems
from ..system._linearisation import Linearisation, linearise
from ..system._system import Pair, Quadratic

_LENGTH = 1 / 16  # of the field, over the unknown's mean side
_VALUES, _LEAST_DRAWS, _MOST_DRAWS = 1 << 17, 8, 128
_STEPS = 40


@jit
def _variances(data: Linearisation, operator: MaternOperator, keys: Array) -> Array:
    """At each node: that of the restored field, and that of its error."""
    like, precision = data.point, data.precision(data.prediction)
    unit = operator.solve(jax.random.normal(keys[0], like.shape, like.dtype))
    # A constant estimate has no size, so then it is what the data could just show.
    size = jnp.maximum(like.std(), jax.lax.rsqrt(data.curvature(data.prediction) * like.size))
    scale = size * jax.lax.rsqrt((unit**2).mean())
    system = systems(data, data.prediction)([Quadratic(operator, scale**-2)])

    def add(total: Array, key: Array) -> tuple[Array, None]:
        for_field, for_noise = jax.random.split(key)
        field = scale * operator.solve(jax.random.normal(for_field, like.shape, like.dtype))
        noise = jnp.sqrt(precision) * jax.random.normal(for_noise, precision.shape, like.dtype)
        right = Pair(precision * data.products()[0](field) + noise, jnp.zeros_like(like))
        restored = system.solve(right, 1 if data.structure.is_direct else _STEPS).x.nodes
        return total + jnp.stack([restored, field - restored]) ** 2, None

    return jax.lax.scan(add, jnp.zeros((2, *like.shape), like.dtype), keys)[0]


def resolution(likelihood: Likelihood, mode: Array, *, is_complex: bool = False) -> Floats:
    """A nonlinear model is linearised at the `mode`."""
    grid = mode.shape[is_complex:]
    lengths = np.array([0] * is_complex + [_LENGTH * math.prod(grid) ** (1 / len(grid))] * len(grid))
    operator, count = MaternOperator(jnp.asarray(lengths, mode.dtype), 1), _VALUES // mode.size
    keys = jax.random.split(jax.random.key(0), int(np.clip(count, _LEAST_DRAWS, _MOST_DRAWS)))
    with one_blas_thread():
        data = linearise(prepared(likelihood, mode), (operator,), mode, None)
        fixed, left = (
            ndimage.gaussian_filter(each, lengths / 4).reshape(-1, *grid).sum(axis=0)
            for each in np.asarray(_variances(data, operator, keys))
        )
    return fixed / (fixed + left)
