"""The larger array on which the data lie: the blur reaches beyond their borders."""

import jax.numpy as jnp
import numpy as np
import scipy.fft
from jax import Array

from ._noise import Floats

_SLACK = 2  # nodes between the two borders, which the FFT joins


class Canvas:
    def __init__(self, shape: tuple[int, ...], psf: Floats | None, dtype: type) -> None:
        reach = np.zeros(len(shape), int) if psf is None else np.array(psf.shape) // 2
        self.shape = tuple(scipy.fft.next_fast_len(n, real=True) for n in shape + 2 * reach + _SLACK)
        self.margins = [
            ((full - n) // 2, (full - n + 1) // 2) for full, n in zip(self.shape, shape, strict=True)
        ]
        self.dtype, self.spectrum = dtype, None if psf is None else self._spectrum(psf.astype(dtype))

    def _spectrum(self, psf: Floats) -> Array:
        padded = np.pad(psf, [(0, full - n) for full, n in zip(self.shape, psf.shape, strict=True)])
        centred = np.roll(padded, [-(n // 2) for n in psf.shape], tuple(range(psf.ndim)))
        return jnp.asarray(scipy.fft.rfftn(centred))

    def with_zeros(self, array: np.ndarray) -> np.ndarray:
        return np.pad(array, self.margins)

    def with_mirror_images(self, array: Floats) -> Floats:
        return np.pad(array.astype(self.dtype), self.margins, "symmetric")

    def crop(self, array: Array) -> Floats:
        return np.array(np.asarray(array)[tuple(slice(before, -after) for before, after in self.margins)])
