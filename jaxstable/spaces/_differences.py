"""Finite differences between neighbouring nodes, and which nodes they belong to."""

import functools
import itertools
import math
from collections.abc import Sequence
from typing import Any

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import NDArray

STENCILS, ORDERS = ("backward", "symmetric", "axes"), (1, 2)

MultiIndex = tuple[int, ...]  # how often to difference along each axis


def _multi_indices(shape: tuple[int, ...], order: int) -> tuple[MultiIndex, ...]:
    """The entries of the gradient or the Hessian, each once, that an array of this shape has."""
    candidates = itertools.product(*(range(min(order + 1, size)) for size in shape))
    return tuple(index for index in candidates if sum(index) == order)[::-1]


def _multiplicity(index: MultiIndex) -> int:
    """How often it stands in the tensor of derivatives: a mixed difference twice in the Hessian."""
    return math.factorial(sum(index)) // math.prod(map(math.factorial, index))


def centres_of(widths: Any) -> Any:
    return widths.cumsum() - widths / 2


class Cells(eqx.Module):
    """Differences become derivatives, each times the size of its cell to the `power`.

    At 1/2 their squares add up to an integral, and at 1 their lengths do, however the cells are graded.
    """

    widths: tuple[Array, ...]  # along each axis: one number, or one for each cell
    power: float = eqx.field(static=True)

    def difference(self, u: Array, count: int, axis: int) -> Array:
        widths = self.widths[axis].astype(u.dtype)
        if not widths.ndim:
            return jnp.diff(u, count, axis) * widths ** (self.power - count)
        centres, along = centres_of(widths), (-1, *[1] * (u.ndim - 1 - axis))
        for k in range(1, count + 1):
            widths = (centres[k:] - centres[:-k]) / k
            u = jnp.diff(u, 1, axis) / widths.reshape(along)
        return u * widths.reshape(along) ** self.power

    def squared_gain(self, index: MultiIndex, like: Array) -> Array:
        """The mean, over that in square cells."""
        pairs = zip(self.widths, index, strict=True)
        gains = [(each ** (2 * (self.power - count))).mean() for each, count in pairs]
        return jnp.stack(gains).prod().astype(like.dtype)


def _difference(u: Array, index: MultiIndex, cells: Cells | None) -> Array:
    for axis, count in enumerate(index):
        u = jnp.diff(u, count, axis) if cells is None else cells.difference(u, count, axis)
    return u if _multiplicity(index) == 1 else _multiplicity(index) ** 0.5 * u


def squared_gain(angle: Any) -> Any:
    """Of a first difference, for a wave that turns by this angle from node to node. For NumPy or JAX."""
    return 4 * angle.__array_namespace__().sin(angle / 2) ** 2


class Differences(eqx.Module):
    """The gradient or the Hessian at each node that has all of it. A difference belongs to its last node."""

    indices: tuple[MultiIndex, ...] = eqx.field(static=True)
    cells: Cells | None = None

    @property
    def reach(self) -> int:
        """How far apart the nodes of one output lie."""
        return max(map(sum, self.indices), default=0)

    @property
    def nodes(self) -> tuple[slice, ...]:
        """Those that the outputs belong to."""
        return tuple(slice(max(counts), None) for counts in zip(*self.indices, strict=True))

    def __call__(self, u: Array) -> tuple[Array, ...]:
        def at_nodes(index: MultiIndex) -> tuple[slice, ...]:
            return tuple(slice(n.start - count, None) for n, count in zip(self.nodes, index, strict=True))

        # Differencing first makes an adjoint that XLA runs twice as fast as that of slicing first.
        return tuple(_difference(u, index, self.cells)[at_nodes(index)] for index in self.indices)

    def spectrum(self, angles: Sequence[Array]) -> Array:
        """The squared gain for a wave that turns by these angles from node to node, along each axis."""
        gains = [squared_gain(angle) for angle in angles]

        def part(index: MultiIndex) -> Array | float:
            stretch = 1 if self.cells is None else self.cells.squared_gain(index, gains[0])
            return _multiplicity(index) * stretch * math.prod(map(pow, gains, index))

        return functools.reduce(jnp.add, map(part, self.indices), 0 * gains[0])


class SymmetricDifferences(Differences):
    """All the differences. Each is shared out among the nodes around it, so that no direction is favoured."""

    @property
    def nodes(self) -> tuple[slice, ...]:
        return ()

    def __call__(self, u: Array) -> tuple[Array, ...]:
        return tuple(_difference(u, index, self.cells) for index in self.indices) or (0 * u,)

    def pool(self, squares: Sequence[Array]) -> Array:
        """The squared length at each node, from the squared outputs."""
        return functools.reduce(jnp.add, map(_around_nodes, squares, self.indices or [()]))


def _around_nodes(square: Array, index: MultiIndex) -> Array:
    for axis, count in enumerate(index):
        if count:
            square = jnp.pad(square, [((count + 1) // 2 * (k == axis),) * 2 for k in range(square.ndim)])
        if count % 2:
            before = (slice(None),) * axis
            square = (square[(*before, slice(1, None))] + square[(*before, slice(-1))]) / 2
    return square


def differences(shape: tuple[int, ...], stencil: str = "backward", order: int = 1) -> list[Differences]:
    """A stencil's operators: one for each axis under "axes", and else one in all."""
    if stencil == "axes":
        return [Differences((index,)) for index in _multi_indices(shape, order) if order in index]
    if stencil == "symmetric" and len(shape) > 1:  # in 1-D, sharing would make a jump cost twice
        return [SymmetricDifferences(_multi_indices(shape, order))]
    return [Differences(_multi_indices((order + 1,) * len(shape), order))]


def boundary_multiplicities(shape: tuple[int, ...], stencil: str, order: int) -> NDArray[np.float64]:
    """How often each node counts as boundary, for lack of some of the stencil's differences."""
    at_start = [1.0 * (np.arange(size) < order) for size in shape]
    if stencil == "axes":  # once for each end of each line
        return functools.reduce(np.add.outer, [ends + ends[::-1] for ends in at_start])
    if stencil == "symmetric":  # the mean over the array's mirror images
        at_start = [(ends + ends[::-1]) / 2 for ends in at_start]
    return 1 - functools.reduce(np.multiply.outer, [1 - ends for ends in at_start])
