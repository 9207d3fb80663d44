"""A signal's log-likelihood as a block-tridiagonal quadratic form in its increments.

A block's variables are its increments, last first, and then the `order` values that precede it. In
these a prior's precisions only add to the diagonal, so no digits are lost however much they differ.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ...base import _arguments
from ...base._compilation import jit
from .. import _linear
from .._linear import Forward, LinearModel

GROUP = 8  # a block's size is a multiple of this

_LEAST_BLOCK, _MOST_ALONE = 32, 160  # nodes
_PROBES, _AT_ONCE = 8, 32
_NEGLIGIBLE = 500  # roundings of the largest entry


def _holds_within(forward: Forward, like: Array, size: int, negligible: float) -> bool:
    """Whether every node's response ends within `size`, tried on combs whose teeth are 2 sizes wide."""
    stripe = np.arange(like.size) // size
    noise = np.random.default_rng(0).normal(size=like.size)
    combs = np.array([(stripe - shift) % _PROBES == 0 for shift in range(_PROBES)])
    found = np.abs(_linear.responses(forward, (combs * noise).astype(like.dtype)))
    is_far = ~(combs | np.roll(combs, 1, 0) | np.roll(combs, -1, 0))
    return bool(found[is_far].max(initial=0) <= negligible * found.max())


def block_size(forward: Forward, like: Array) -> int:
    """The distance over which the likelihood couples nodes, or the whole length."""
    nodes, negligible = like.size, _NEGLIGIBLE * float(jnp.finfo(like.dtype).eps)
    if nodes <= _MOST_ALONE or not _arguments.is_known(forward, like):
        return nodes
    places = np.linspace(0, nodes - 1, _PROBES).astype(int)[:, None]
    distances = np.abs(np.arange(nodes) - places)
    found = np.abs(_linear.responses(forward, (distances == 0).astype(like.dtype)))
    size = max(_LEAST_BLOCK, int(distances[found > negligible * found.max()].max(initial=0)))
    while 2 * size < nodes and not _holds_within(forward, like, size, negligible):
        size += size // 2
    return size if 2 * size < nodes else nodes


def _values_from_variables(size: int, order: int, *, is_first: bool) -> np.ndarray:
    preceding = np.eye(order, order + size)
    recurrence = np.vstack([preceding, np.diff(np.eye(order + size), order, axis=0)])
    if is_first:  # the first increments are values
        recurrence[: 2 * order] = np.eye(order + size)[: 2 * order]
    return np.round(np.linalg.inv(recurrence))[:, ::-1]


class Blocks(NamedTuple):
    """The log-likelihood is the sum over blocks of shift.x - x.own.x / 2 - x.coupling.x_before."""

    own: Array
    coupling: Array
    shift: Array
    to_values: Array
    to_next: Array  # from a block's variables, the values that precede the next
    ridge: Array  # added to each increment's precision, so that rounding cannot pass for evidence


@jit
def blocks(model: LinearModel, size: int, order: int) -> Blocks:
    """They hold at least one node more than the signal."""
    nodes, dtype = model.origin.size, model.origin.dtype
    size = GROUP * (size // GROUP + 1)
    count = nodes // size + 1
    colours = min(count, 3)

    def in_blocks(array: Array) -> Array:
        return jnp.pad(array, (0, count * size - nodes)).reshape(count, size)

    def response_to_comb(offset: Array) -> Array:
        return in_blocks(adjoint(apply((jnp.arange(nodes) % (colours * size) == offset).astype(dtype))))

    (apply, adjoint), index = model.products(), np.arange(count)
    offsets = jnp.arange(-(-colours * size // _AT_ONCE) * _AT_ONCE)
    found = lax.map(response_to_comb, offsets, batch_size=_AT_ONCE)[: colours * size]
    found = found.reshape(colours, size, count, size).transpose(2, 0, 3, 1)
    first, other = (_values_from_variables(size, order, is_first=flag) for flag in (True, False))
    extended = jnp.where(index[:, None, None] == 0, jnp.asarray(first, dtype), jnp.asarray(other, dtype))
    to_values = extended[:, order:]
    before = jnp.roll(to_values, 1, 0).at[0].set(0)
    own = to_values.mT @ found[index, index % colours] @ to_values
    ridge = _NEGLIGIBLE * jnp.finfo(dtype).eps * own.max()
    return Blocks(
        own=own + ridge * jnp.diag(jnp.arange(size + order) < size).astype(dtype),
        coupling=to_values.mT @ found[index, (index - 1) % colours] @ before,
        shift=jnp.einsum("bvx,bv->bx", to_values, in_blocks(adjoint(model.data))),
        to_values=to_values,
        to_next=extended[:, : -order - 1 : -1],
        ridge=ridge,
    )
