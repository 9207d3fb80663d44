"""The orthonormal cosine transform (DCT-II) along every axis."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy import fft
from jax.typing import DTypeLike

_LONGEST_PRODUCT = 1024  # beyond this length, and for a signal, the FFT beats a matrix product


def _matrix(size: int, dtype: DTypeLike) -> Array:
    wave, node = jnp.indices((size, size), jnp.int32, sparse=True)
    turns = (wave * (2 * node + 1) % (4 * size)).astype(dtype)
    return jnp.cos(turns * (np.pi / 2 / size)) * jnp.sqrt((1 + (wave > 0).astype(dtype)) / size)


def cosine_angles(shape: tuple[int, ...], dtype: DTypeLike, least: float = 0.0) -> tuple[Array, ...]:
    """By which each cosine turns from node to node. Each makes at `least` so many half turns in all."""
    return jnp.ix_(*(jnp.maximum(jnp.arange(n, dtype=dtype), least) * (np.pi / n) for n in shape))


class CosineTransform:
    def __init__(self, like: Array) -> None:
        self._shape, self._dtype = like.shape, like.dtype
        by_product = [like.ndim > 1 and size <= _LONGEST_PRODUCT for size in like.shape]
        self._matrices = [
            _matrix(size, like.dtype) if pays else None
            for size, pays in zip(like.shape, by_product, strict=True)
        ]

    def _along_axes(self, u: Array, by_fft: Callable[..., Array], matrix_axis: int) -> Array:
        for matrix in self._matrices:  # each moves its axis to the end
            if matrix is None:
                with jax.numpy_dtype_promotion("standard"):
                    u = by_fft(jnp.moveaxis(u, 0, -1), norm="ortho").astype(self._dtype)
            else:
                u = jnp.tensordot(u, matrix, axes=(0, matrix_axis))
        return u

    def __call__(self, u: Array) -> Array:
        return self._along_axes(u, fft.dct, 1)

    def inverse(self, coefficients: Array) -> Array:
        return self._along_axes(coefficients, fft.idct, 0)

    def angles(self) -> tuple[Array, ...]:
        """For a preconditioner, to which the constant counts as half the slowest other cosine."""
        return cosine_angles(self._shape, self._dtype, 0.5)
