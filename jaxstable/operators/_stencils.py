"""Which differences belong to a node, and which nodes belong to the boundary."""

import functools
import itertools
import math
from collections.abc import Sequence

import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import NDArray

CHOICES, ORDERS = ("backward", "symmetric", "axes"), (1, 2)

Region = tuple[slice, ...]
Term = tuple[int, ...]  # how often to difference along each axis


def terms(shape: tuple[int, ...], order: int) -> list[Term]:
    """The entries of the gradient or the Hessian, each once, that an array of this shape has."""
    candidates = itertools.product(*(range(min(order + 1, size)) for size in shape))
    return [term for term in candidates if sum(term) == order][::-1]


def along_axes(shape: tuple[int, ...], order: int) -> list[Term]:
    """The terms that difference along one axis only."""
    return [term for term in terms(shape, order) if order in term]


def owners(term: Term) -> Region:
    """A difference belongs to the last of its nodes."""
    return tuple(slice(count, None) for count in term)


def vector_size(stencil: str, ndim: int) -> int:
    """The dimension of the law that the differences have."""
    return 1 if stencil == "axes" else ndim


def multiplicity(term: Term) -> int:
    """A mixed difference stands twice in the Hessian."""
    return math.factorial(sum(term)) // math.prod(map(math.factorial, term))


def difference(u: Array, term: Term) -> Array:
    for axis, count in enumerate(term):
        u = jnp.diff(u, count, axis)
    return u


def interior(ndim: int, order: int = 1) -> Region:
    """The nodes that have all their backward differences."""
    return (slice(order, None),) * ndim


def backward_differences(u: Array, order: int = 1) -> tuple[Array, ...]:
    """At the interior nodes, scaled so that their norm is that of the gradient or the Hessian."""
    # Differencing first makes an adjoint that XLA runs twice as fast as that of slicing first.
    return tuple(
        multiplicity(term) ** 0.5 * difference(u, term)[tuple(slice(order - count, None) for count in term)]
        for term in terms((order + 1,) * u.ndim, order)
    )


def _around_nodes(square: Array, term: Term) -> Array:
    for axis, count in enumerate(term):
        if count:
            square = jnp.pad(square, [(int(k == axis),) * 2 for k in range(square.ndim)])
        if count == 1:
            before = (slice(None),) * axis
            square = (square[(*before, slice(1, None))] + square[(*before, slice(-1))]) / 2
    return square


def pooled(squares: Sequence[Array], which: Sequence[Term]) -> Array:
    """The symmetric stencil's squared length at each node, from the squared differences.

    A difference between nodes is shared out among them. In 1-D each stands alone, as it should:
    sharing would make a jump cost twice.
    """
    if squares[0].ndim == 1:
        return squares[0]
    parts = (multiplicity(t) * _around_nodes(square, t) for square, t in zip(squares, which, strict=True))
    return functools.reduce(jnp.add, parts)


def boundary_powers(shape: tuple[int, ...], stencil: str, order: int) -> NDArray[np.float64]:
    """The power to which each node's boundary term is raised."""
    at_start = [1.0 * (np.arange(size) < order) for size in shape]
    if stencil == "axes":  # once for each end of each line
        return functools.reduce(np.add.outer, [ends + ends[::-1] for ends in at_start])
    if stencil == "symmetric":  # the mean over the array's mirror images
        at_start = [(ends + ends[::-1]) / 2 for ends in at_start]
    return 1 - functools.reduce(np.multiply.outer, [1 - ends for ends in at_start])
