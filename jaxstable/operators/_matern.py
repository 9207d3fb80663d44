"""The operator that whitens a Matérn field (Lindgren, Rue and Lindström, 2011)."""

from collections.abc import Sequence

import equinox as eqx
import jax.numpy as jnp
from jax import Array

from ..linalg._cosine import CosineTransform, cosine_angles


def _second_difference(u: Array, axis: int) -> Array:
    """With reflecting ends, so that cosines are its eigenvectors."""
    return jnp.diff(
        jnp.pad(jnp.diff(u, axis=axis), [(int(k == axis),) * 2 for k in range(u.ndim)]), axis=axis
    )


class MaternOperator(eqx.Module):
    """(1 - length^2 Laplacian)^order, with one of the `lengths` for each axis."""

    lengths: Array
    order: int = eqx.field(static=True)

    @property
    def reach(self) -> int:
        """How far apart the nodes of one output lie."""
        return 2 * self.order

    def __call__(self, u: Array) -> Array:
        squares = self.lengths.astype(u.dtype) ** 2
        for _ in range(self.order):
            u = u - sum(squares[axis] * _second_difference(u, axis) for axis in range(u.ndim))
        return u

    def _laplacian(self, angles: Sequence[Array]) -> Array:
        """The eigenvalues of -length^2 Laplacian."""
        lengths = self.lengths.astype(angles[0].dtype)
        parts = [(2 * lengths[axis] * jnp.sin(angle / 2)) ** 2 for axis, angle in enumerate(angles)]
        return sum(parts[1:], parts[0])

    def spectrum(self, angles: Sequence[Array]) -> Array:
        """The squared gain for a wave that turns by these angles from node to node, along each axis."""
        return (1 + self._laplacian(angles)) ** (2 * self.order)

    def log_determinant(self, like: Array) -> Array:
        return self.order * jnp.log1p(self._laplacian(cosine_angles(like.shape, like.dtype))).sum()

    def solve(self, outputs: Array) -> Array:
        cosines = CosineTransform(outputs)
        gains = (1 + self._laplacian(cosine_angles(outputs.shape, outputs.dtype))) ** self.order
        return cosines.inverse(cosines(outputs) / gains)
