"""A direct solver for positive definite five-point systems, in batched dense algebra."""

import itertools
from collections.abc import Sequence

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ._dissection import ABSENT, Indices, Level, elimination_tree, runs


def _take(flat: Array, index: Array | np.ndarray) -> Array:
    return flat.at[index].get(mode="promise_in_bounds", wrap_negative_indices=False)


def _from_each(batch: Array, index: Indices) -> Array:
    """`batch[:, index]`, by flat indices: XLA would transpose the batch first."""
    starts = jnp.arange(len(batch), dtype=jnp.int32) * batch.shape[1]
    return _take(batch.reshape(-1), starts.reshape(-1, *[1] * index.ndim) + index)


def _add_children(target: Array, updates: Array, level: Level, *, for_ring: bool) -> Array:
    """What eliminating each box's two halves left: taken from its own columns, or added to its ring's.

    Block by block and in place, which is many times faster than a gather of each entry.
    """
    boxes, count = level.nodes.shape
    first = count if for_ring else 0
    pairs = updates.reshape(boxes, 2, *updates.shape[1:])
    for child, places in enumerate(level.to_children):
        for row, column in itertools.product(runs(places, count), repeat=2):
            if row.target >= first and (column.target >= count) == for_ring:
                block = pairs[:, child, row.source, column.source]
                block = lax.rev(block, [axis for axis, run in ((1, row), (2, column)) if run.backwards])
                # The barrier keeps XLA from turning the update into padding.
                corner = lax.optimization_barrier(
                    tuple(map(np.int32, (0, row.target - first, column.target - first)))
                )
                old = lax.dynamic_slice(target, corner, block.shape, allow_negative_indices=False)
                new = old + block if for_ring else old - block
                target = lax.dynamic_update_slice(target, new, corner, allow_negative_indices=False)
    return target


class Cholesky:
    """The factors of the matrix whose rows are `stencil`: an array for each of `NEIGHBOURS`."""

    def __init__(self, stencil: Sequence[Array]) -> None:
        self.shape = stencil[0].shape
        self.tree = elimination_tree(*self.shape)
        entries = [self._by_level(part, fill=int(k == 0)) for k, part in enumerate(stencil)]
        self.factors: list[tuple[Array, Array]] = []
        updates = None
        for level, *own_entries in zip(self.tree.levels, *entries, strict=True):
            boxes, count = level.nodes.shape
            rows = jnp.arange(level.front_size, dtype=jnp.int32)[:, None]
            columns = jnp.zeros((), stencil[0].dtype)
            for entry, places in zip(own_entries, level.neighbours, strict=True):
                columns += jnp.where(rows == places, entry[:, None], 0)
            if updates is not None:
                columns = _add_children(columns, updates, level, for_ring=False)
            lower = lax.linalg.cholesky(columns[:, :count], symmetrize_input=False)
            identity = jnp.broadcast_to(jnp.eye(count, dtype=lower.dtype), (boxes, count, count))
            inverse = lax.linalg.triangular_solve(lower, identity, left_side=True, lower=True)
            coupling = jnp.einsum("bik,bjk->bij", columns[:, count:], inverse)
            self.factors.append((inverse, coupling))
            own = jnp.einsum("bik,bjk->bij", coupling, coupling)
            updates = own if updates is None else _add_children(own, updates, level, for_ring=True)

    def _by_level(self, array: Array, fill: int = 0) -> list[Array]:
        """The values at each level's nodes. One gather compiles sooner than one for each level."""
        padding = [(0, extra) for extra in np.subtract(self.tree.shape, self.shape)]
        nodes = [level.nodes for level in self.tree.levels]
        ordered = _take(
            jnp.pad(array, padding, constant_values=fill).ravel(), np.concatenate(nodes, axis=None)
        )
        ends = np.cumsum([each.size for each in nodes])
        return [
            ordered[end - each.size : end].reshape(each.shape) for end, each in zip(ends, nodes, strict=True)
        ]

    def solve(self, right: Array) -> Array:
        parts, halfway, updates = self._by_level(right), [], None
        for level, (inverse, coupling), part in zip(self.tree.levels, self.factors, parts, strict=True):
            boxes, count = level.nodes.shape
            front = jnp.zeros((boxes, level.front_size), right.dtype)
            if updates is not None:
                places = level.from_children
                in_pair = places.clip(0) + np.array([[0], [updates.shape[1]]], np.int32)
                both = jnp.where(places == ABSENT, 0, _from_each(updates.reshape(boxes, -1), in_pair))
                front = both[:, 0] + both[:, 1]
            halfway.append(jnp.einsum("bij,bj->bi", inverse, front[:, :count] + part))
            updates = front[:, count:] - jnp.einsum("bik,bk->bi", coupling, halfway[-1])

        ring, solved = jnp.zeros((1, 0), right.dtype), []
        for level, (inverse, coupling), half in zip(
            self.tree.levels[::-1], self.factors[::-1], halfway[::-1], strict=True
        ):
            own = jnp.einsum("bji,bj->bi", inverse, half - jnp.einsum("bik,bi->bk", coupling, ring))
            solved.append(own.reshape(-1))
            front = jnp.concatenate([own, ring], axis=1)
            # What is absent lies outside the grid, and nothing is coupled to it.
            ring = _from_each(front, level.to_children.clip(0)).reshape(
                2 * len(own), level.to_children.shape[1]
            )
        solution = _take(jnp.concatenate(solved), self.tree.order).reshape(self.tree.shape)
        return solution[: self.shape[0], : self.shape[1]]
