"""A direct solver for narrow five-point systems. It compiles far faster than nested dissection."""

from collections.abc import Sequence

import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.linalg import cho_solve


class BlockTridiagonal:
    """Eliminates one line of nodes after another. `stencil` is as for `Cholesky`."""

    def __init__(self, stencil: Sequence[Array]) -> None:
        centre, up, down, left, right = stencil
        self.transposed = centre.shape[1] > centre.shape[0]
        if self.transposed:
            centre, up, down, left = centre.T, left.T, right.T, up.T
        self.up, self.down = up, down
        identity = jnp.eye(centre.shape[1], dtype=centre.dtype)

        def eliminate(previous: Array, line: tuple[Array, Array, Array]) -> tuple[Array, Array]:
            centre, up, left = line
            block = jnp.diag(centre) + jnp.diag(left[1:], -1) - up[:, None] * previous * up
            inverse = cho_solve((lax.linalg.cholesky(block, symmetrize_input=False), True), identity)
            return inverse, inverse

        _, self.inverses = lax.scan(eliminate, identity, (centre, up, left))

    def solve(self, right: Array) -> Array:
        def forward(previous: Array, line: tuple[Array, Array, Array]) -> tuple[Array, Array]:
            inverse, up, right = line
            partial = inverse @ (right - up * previous)
            return partial, partial

        def backward(following: Array, line: tuple[Array, Array, Array]) -> tuple[Array, Array]:
            inverse, down, partial = line
            solved = partial - inverse @ (down * following)
            return solved, solved

        right = right.T if self.transposed else right
        zeros = jnp.zeros_like(right[0])
        _, partial = lax.scan(forward, zeros, (self.inverses, self.up, right))
        _, solved = lax.scan(backward, zeros, (self.inverses, self.down, partial), reverse=True)
        return solved.T if self.transposed else solved
