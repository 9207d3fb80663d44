"""Cholesky factors L of banded and dense matrices, with the solves in L and in its transpose."""

from collections.abc import Callable
from typing import Protocol

import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.linalg import solve_triangular

_NARROW = 20  # bands; beyond, LAPACK on blocks beats a loop over the rows


class Factor(Protocol):
    def forward(self, right: Array) -> Array: ...

    def backward(self, right: Array) -> Array: ...

    def variances(self) -> Array:
        """The diagonal of the matrix's inverse. Bands give it by Takahashi's recursion."""


class DenseCholesky:
    def __init__(self, matrix: Array) -> None:
        self._lower = lax.linalg.cholesky(matrix, symmetrize_input=False)

    def forward(self, right: Array) -> Array:
        return solve_triangular(self._lower, right, lower=True)

    def backward(self, right: Array) -> Array:
        return solve_triangular(self._lower, right, lower=True, trans=1)

    def variances(self) -> Array:
        return (self.forward(jnp.eye(len(self._lower), dtype=self._lower.dtype)) ** 2).sum(axis=0)


class _ByRows:
    def __init__(self, bands: Array) -> None:
        def eliminate(taken: Array, column: Array) -> tuple[Array, Array]:
            column = column + taken[0]
            column = column * lax.rsqrt(column[0])
            return jnp.pad((taken - column[:, None] * column)[1:, 1:], (0, 1)), column

        self._columns = lax.scan(eliminate, jnp.zeros(bands.shape[1:] * 2, bands.dtype), bands)[1]

    def forward(self, right: Array) -> Array:
        def solve(taken: Array, given: tuple[Array, Array]) -> tuple[Array, Array]:
            column, x = given[0], (given[1] + taken[0]) / given[0][0]
            return jnp.pad((taken - x * column)[1:], (0, 1)), x

        return lax.scan(solve, jnp.zeros_like(self._columns[0]), (self._columns, right))[1]

    def backward(self, right: Array) -> Array:
        def solve(later: Array, given: tuple[Array, Array]) -> tuple[Array, Array]:
            x = (given[1] - (given[0][1:] * later).sum()) / given[0][0]
            return jnp.append(x, later)[:-1], x

        return lax.scan(solve, jnp.zeros_like(self._columns[0, 1:]), (self._columns, right), reverse=True)[1]

    def variances(self) -> Array:
        def earlier(later: Array, column: Array) -> tuple[Array, Array]:
            beside = -(later[:-1, :-1] * column[1:]).sum(axis=1) / column[0]
            row = jnp.append((1 / column[0] - (beside * column[1:]).sum()) / column[0], beside)
            return jnp.vstack([row, jnp.column_stack([beside, later[:-1, :-1]])]), row[0]

        last = jnp.zeros(self._columns.shape[1:] * 2, self._columns.dtype)
        return lax.scan(earlier, last, self._columns, reverse=True)[1]


class _ByBlocks:
    def __init__(self, bands: Array) -> None:
        self._length, side = bands.shape
        padded = jnp.pad(bands, [(0, -self._length % side), (0, side + 1)]).at[self._length :, 0].set(1)
        # Read with rows one shorter, each row of a block is shifted by its number.
        panels = padded.reshape(-1, side * (2 * side + 1))[:, :-side].reshape(-1, side, 2 * side)

        def eliminate(coupling: Array, panel: Array) -> tuple[Array, tuple[Array, Array]]:
            lower = lax.linalg.cholesky(panel[:, :side].T - coupling.T @ coupling, symmetrize_input=False)
            coupling = solve_triangular(lower, panel[:, side:], lower=True)
            return coupling, (lower, coupling)

        self._blocks = lax.scan(eliminate, jnp.zeros((side, side), bands.dtype), panels)[1]

    def _swept(self, solve: Callable[..., tuple[Array, Array]], right: Array, *, reverse: bool) -> Array:
        side = self._blocks[0].shape[1]
        rights = jnp.pad(right, (0, -self._length % side)).reshape(-1, side)
        solved = lax.scan(solve, jnp.zeros_like(rights[0]), (*self._blocks, rights), reverse=reverse)[1]
        return solved.ravel()[: self._length]

    def forward(self, right: Array) -> Array:
        def solve(taken: Array, given: tuple[Array, ...]) -> tuple[Array, Array]:
            x = solve_triangular(given[0], given[2] - taken, lower=True)
            return x @ given[1], x

        return self._swept(solve, right, reverse=False)

    def backward(self, right: Array) -> Array:
        def solve(later: Array, given: tuple[Array, ...]) -> tuple[Array, Array]:
            x = solve_triangular(given[0], given[2] - given[1] @ later, lower=True, trans=1)
            return x, x

        return self._swept(solve, right, reverse=True)

    def variances(self) -> Array:
        identity = jnp.eye(self._blocks[0].shape[1], dtype=self._blocks[0].dtype)

        def earlier(later: Array, given: tuple[Array, Array]) -> tuple[Array, Array]:
            inverse = solve_triangular(given[0], identity, lower=True)
            block = inverse.T @ (identity + given[1] @ later @ given[1].T) @ inverse
            return block, jnp.diag(block)

        return lax.scan(earlier, 0 * identity, self._blocks, reverse=True)[1].ravel()[: self._length]


def banded_cholesky(bands: Array) -> Factor:
    """`bands[i, k]` is the entry in row i + k and column i, and zero beyond the last row."""
    return (_ByRows if bands.shape[1] <= _NARROW else _ByBlocks)(bands)
