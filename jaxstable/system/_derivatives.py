"""What can be learnt about a plain function, which declares nothing."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import DTypeLike

from ..linalg._cosine import CosineTransform

Linear = Callable[[Any], Any]

_ROWS_AT_ONCE = 128
_PRODUCTS, _ADJOINTS = 6, 24  # random ones, for a spectrum


def is_constant(function: Callable[[Any], Array], like: Any) -> bool:
    """Whether its program shows that: then a batch of points has one value."""
    batch = jax.tree.map(lambda x: jax.ShapeDtypeStruct((2, *x.shape), x.dtype), like)
    try:
        jax.eval_shape(jax.vmap(function, out_axes=None), batch)
    except (ValueError, NotImplementedError):
        return False
    return True


def is_affine(function: Callable[[Array], Array], like: Array) -> bool:
    def slope(u: Array) -> Array:
        value, adjoint = jax.vjp(function, u)
        return adjoint(jnp.ones(value.shape, value.dtype))[0]

    return is_constant(slope, like)


def tangent_map(function: Callable[[Array], Array], point: Array) -> Linear:
    """By finite differences for a function that has only an adjoint, as `jax.custom_vjp` makes them."""
    try:
        tangent = jax.linearize(function, point)[1]
        jax.eval_shape(lambda v: jax.jvp(tangent, (v,), (v,)), point)  # this fails before a real call would
    except (TypeError, ValueError, NotImplementedError):

        def size(x: Array) -> Array:
            return jnp.where(x.any(), jnp.abs(x).max(), 1)

        def tangent(v: Array) -> Array:
            length = float(jnp.finfo(point.dtype).eps) ** (1 / 3) * size(point)
            step = length * (v / size(v))
            return (function(point + step) - function(point - step)) / (2 * length) * size(v)

    return tangent


def in_batches(function: Linear, count: int, shape: tuple[int, ...], dtype: DTypeLike) -> Array:
    """`function` of each of the `count` unit arrays of this shape, flattened, in the rows."""
    batches = -(-count // _ROWS_AT_ONCE)  # equal ones, since a remainder would compile `function` again

    def of_unit(place: Array) -> Array:
        return function((jnp.arange(count) == place).astype(dtype).reshape(shape)).ravel()

    places = jnp.arange(batches * -(-count // batches)).reshape(batches, -1)
    try:
        rows = lax.map(jax.vmap(of_unit), places)
    except NotImplementedError:  # a callback that cannot be batched
        rows = lax.map(of_unit, places.ravel())
    return rows.reshape(places.size, -1)[:count]


def _mean_square(probe: Linear, like: Any, result: Array, count: int) -> Array:
    def add(number: Array, total: Array) -> Array:
        leaves, structure = jax.tree.flatten(like)
        keys = jax.random.split(jax.random.key(number), len(leaves))
        signs = [jax.random.rademacher(key, x.shape, x.dtype) for key, x in zip(keys, leaves, strict=True)]
        return total + probe(jax.tree.unflatten(structure, signs)) ** 2 / count

    return lax.fori_loop(0, count, add, jnp.zeros_like(result))


def probed_spectrum(normal: Linear, like: Array, factor: tuple[Linear, Any] | None = None) -> Array:
    """The curvature of `normal` along each cosine, from random products.

    The lengths of its rows are exact if cosines diagonalise it, and else too large. A `factor` B of
    normal = B B', with an array like its input, bounds them by the diagonal, which is noisy but never biased.
    """
    cosines = CosineTransform(like)
    lengths = jnp.sqrt(_mean_square(lambda z: cosines(normal(cosines.inverse(z))), like, like, _PRODUCTS))
    if factor is None:
        return lengths
    return jnp.minimum(lengths, 2 * _mean_square(lambda z: cosines(factor[0](z)), factor[1], like, _ADJOINTS))
