"""Blurs of a scene that goes on beyond the data, so that nothing is assumed there that could cause a rim."""

from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import scipy.fft
from jax import Array
from jax.typing import DTypeLike

from ..base._types import Floats

_SLACK = 2  # nodes between the two borders, which the FFT joins
_MOST_BANDS, _MOST_ENTRIES = 128, 1 << 27

Margins = list[tuple[int, int]]


class CyclicBlur(eqx.Module):
    """Diagonal among Fourier waves, with the gains `transfer`. None is no blur."""

    transfer: Array | None

    def __call__(self, u: Array) -> Array:
        return u if self.transfer is None else jnp.fft.irfftn(jnp.fft.rfftn(u) * self.transfer, u.shape)


class BlendedBlur(CyclicBlur):
    """The sum of blurs of weighted copies. Its `transfer` is only a bound on its gain for each wave."""

    transfers: Array
    weights: Array

    def __call__(self, u: Array) -> Array:
        waves = jnp.fft.rfftn(self.weights * u, axes=range(1, u.ndim + 1))
        return jnp.fft.irfftn((self.transfers * waves).sum(axis=0), u.shape)

    def adjoint(self, v: Array) -> Array:
        copies = jnp.fft.irfftn(self.transfers.conj() * jnp.fft.rfftn(v), v.shape, range(1, v.ndim + 1))
        return (self.weights * copies).sum(axis=0)


class BandedBlur(eqx.Module):
    """The correlation of a signal with `taps`, where they lie wholly inside it."""

    taps: Array

    def __call__(self, u: Array) -> Array:
        count = len(u) - len(self.taps) + 1
        if len(self.taps) > 24:  # XLA's convolution is slower than either
            size = scipy.fft.next_fast_len(len(u), real=True)
            return jnp.fft.irfft(jnp.fft.rfft(u, size) * jnp.fft.rfft(self.taps, size).conj(), size)[:count]
        return sum(
            (self.taps[k] * u[k : k + count] for k in range(1, len(self.taps))), self.taps[0] * u[:count]
        )

    def gram_bands(self, weights: Array) -> Array:
        """Of A' diag(weights) A: in column k, the k-th diagonal below the main one."""
        size = len(self.taps)
        products = self.taps[:, None] * jnp.pad(self.taps, (0, size))[np.add.outer(*[np.arange(size)] * 2)]
        padded, length = jnp.pad(weights, size - 1), len(weights) + size - 1
        windows = jax.vmap(lambda k: jax.lax.dynamic_slice(padded, (k,), (length,)))(jnp.arange(size)[::-1])
        return windows.T @ products


def canvas_margins(shape: tuple[int, ...], psf: Floats | None) -> Margins:
    """Around the data, on a canvas that suits the FFT."""
    reach = np.zeros(len(shape), int) if psf is None else np.array(psf.shape) // 2
    extras = [
        scipy.fft.next_fast_len(n + 2 * r + _SLACK, real=True) - n for n, r in zip(shape, reach, strict=True)
    ]
    return [(extra // 2, (extra + 1) // 2) for extra in extras]


def cropped(array: Any, margins: Margins) -> Floats:
    """Without these margins."""
    inner = (slice(before, n - after) for n, (before, after) in zip(array.shape, margins, strict=True))
    return np.asarray(array)[tuple(inner)]


def wave_angles(shape: tuple[int, ...]) -> list[Floats]:
    """By which each wave of a real FFT turns from node to node, along each axis."""
    return [2 * np.pi * each for each in np.ix_(*map(np.fft.fftfreq, shape[:-1]), np.fft.rfftfreq(shape[-1]))]


def transfer(psf: Any, shape: tuple[int, ...]) -> Any:
    """For NumPy or JAX."""
    xp: Any = jnp if isinstance(psf, Array) else np
    padded = xp.pad(psf, [(0, full - n) for full, n in zip(shape, psf.shape, strict=True)])
    centred = xp.roll(padded, [-(n // 2) for n in psf.shape], tuple(range(psf.ndim)))
    return (jnp.fft if xp is jnp else scipy.fft).rfftn(centred)


def widened(psf: Any, sides: Any) -> Any:
    """With zeros around it, and the same origin. For NumPy or JAX."""
    margins = [(k // 2 - n // 2, k - n - (k // 2 - n // 2)) for n, k in zip(psf.shape, sides, strict=True)]
    return (jnp if isinstance(psf, Array) else np).pad(psf, margins)


def _is_banded(shape: tuple[int, ...], psf: Floats | None) -> bool:
    bands = 3 if psf is None else psf.size
    return len(shape) == 1 and bands <= _MOST_BANDS and bands * shape[0] <= _MOST_ENTRIES


def margins(shape: tuple[int, ...], psf: Floats | None) -> tuple[Margins, Margins]:
    """Around data of this shape: those of the input of `blur`, and those of its output."""
    if _is_banded(shape, psf):
        length = 1 if psf is None else psf.size
        return [((length - 1) // 2, length // 2)], [(0, 0)]
    return canvas_margins(shape, psf), canvas_margins(shape, psf)


def canvas(shape: tuple[int, ...], psf: Floats | None) -> tuple[int, ...]:
    return tuple(n + sum(pair) for n, pair in zip(shape, canvas_margins(shape, psf), strict=True))


def blur(shape: tuple[int, ...], psf: Floats | None, dtype: DTypeLike) -> BandedBlur | CyclicBlur:
    if _is_banded(shape, psf):
        return BandedBlur(jnp.asarray(np.ones(1, dtype) if psf is None else psf[::-1].astype(dtype)))
    return CyclicBlur(None if psf is None else jnp.asarray(transfer(psf.astype(dtype), canvas(shape, psf))))
