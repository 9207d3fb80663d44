"""A bank of small filters, each applied at every node."""

from collections.abc import Sequence

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax import Array, lax


def _patches(u: Array, sides: tuple[int, ...]) -> Array:
    """The shifted copies of `u`, mirrored at its borders. Axis by axis, the adjoint is twice as fast."""
    shape, stack = u.shape, jnp.pad(u, [(side // 2,) * 2 for side in sides], "symmetric")
    for axis in range(-1, -u.ndim - 1, -1):
        stack = jnp.stack(
            [lax.slice_in_dim(stack, k, k + shape[axis], axis=axis) for k in range(sides[axis])]
        )
    return stack.reshape(-1, u.size)


class FilterBank(eqx.Module):
    """`filters[i, j]` gives coordinate i of the j-th vector at each node. Its sides are odd."""

    filters: Array

    def __call__(self, u: Array) -> tuple[Array, ...]:
        patches, filters = _patches(u, self.filters.shape[2:]), self.filters.astype(u.dtype)
        outputs = filters.reshape(-1, len(patches)) @ patches
        return tuple(outputs.reshape(*filters.shape[:2], *u.shape))

    def spectrum(self, angles: Sequence[Array]) -> Array:
        """The squared gain, averaged over a wave's mirror images: the transform of the autocorrelation."""
        sides, flat = self.filters.shape[2:], self.filters.astype(angles[0].dtype)
        flat = flat.reshape(-1, np.prod(sides))
        found = (flat.T @ flat).reshape(*sides, *sides)
        for axis, (side, angle) in enumerate(zip(sides, angles, strict=True)):
            lags = np.subtract.outer(*[np.arange(side, dtype=flat.dtype)] * 2)
            found = jnp.tensordot(
                found, jnp.cos(lags[..., None] * angle.ravel()), ((0, len(sides) - axis), (0, 1))
            )
        return jnp.maximum(found, 0)
