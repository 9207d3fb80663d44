"""Convolution of an array with a point-spread function."""

import functools
import math
from collections.abc import Sequence
from typing import Any

import equinox as eqx
import jax.numpy as jnp
import numpy as np
import scipy.fft
from jax import Array
from jax.typing import ArrayLike
from numpy.typing import NDArray

from ..base import _arguments
from ..base._model import Model

# SciPy's boundary rules, and NumPy's names for them.
PAD_MODES = {
    "reflect": "symmetric",
    "constant": "constant",
    "nearest": "edge",
    "mirror": "reflect",
    "wrap": "wrap",
}

# An FFT costs as much for each value as products with matrices whose sides add up to this:
# see scripts/benchmarks/convolution.py.
_ANY_DATA, _PER_READING = 1 << 18, 64  # the most entries of a solver's blur
_FFT_COST = 330


def rank_one_factors(array: NDArray[Any], tolerance: float) -> list[NDArray[np.float64]] | None:
    """Vectors whose outer product is `array` within `tolerance` in the 1-norm, if there are any."""
    array = array.astype(np.float64)
    peak = np.unravel_index(np.abs(array).argmax(), array.shape)
    lines = [array[(*peak[:axis], slice(None), *peak[axis + 1 :])] for axis in range(array.ndim)]
    factors = [lines[0], *(line / array[peak] for line in lines[1:])]
    error = np.abs(functools.reduce(np.multiply.outer, factors) - array).sum()
    return factors if error <= tolerance * np.abs(array).sum() else None


def require_in_proportion(psf_shape: Sequence[int], shape: Sequence[int]) -> None:
    """A solver works on all that the blur reaches, however few the readings are."""
    if math.prod(psf_shape) > max(_ANY_DATA, _PER_READING * math.prod(shape)):
        raise ValueError(
            f"psf has shape {tuple(psf_shape)}, which is too large for data of shape {tuple(shape)}. It may "
            f"have {_ANY_DATA:,} entries, or {_PER_READING} for each reading. Check its unit, or crop it"
        )


def _margins(length: int) -> tuple[int, int]:
    """What a filter of this length reaches before and after each node, with SciPy's centre."""
    return (length - 1) // 2, length // 2


def _extend(u: Array, psf_shape: tuple[int, ...], boundary: str) -> Array:
    return jnp.pad(u, [_margins(length) for length in psf_shape], mode=PAD_MODES[boundary])


class AxisMatrices(eqx.Module):
    """A matrix product along each axis."""

    matrices: tuple[Array, ...]

    def __call__(self, u: Array) -> Array:
        for matrix in self.matrices:  # each product moves its axis to the end
            u = jnp.tensordot(u, matrix.astype(u.dtype), axes=(0, 1))
        return u


def _by_matrices(factors: list[NDArray[Any]], shape: tuple[int, ...], boundary: str) -> AxisMatrices:
    def matrix(factor: NDArray[Any], size: int) -> Array:
        mode: Any = PAD_MODES[boundary]
        source = np.pad(np.arange(1, size + 1), _margins(len(factor)), mode)  # 0 is "outside"
        entries, rows = np.zeros((size, size + 1)), np.arange(size)
        for shift, weight in enumerate(factor[::-1]):
            entries[rows, source[rows + shift]] += weight
        return jnp.asarray(entries[:, 1:])

    return AxisMatrices(tuple(map(matrix, factors, shape)))


class _ByFFT(eqx.Module):
    spectrum: Array
    psf_shape: tuple[int, ...] = eqx.field(static=True)
    fft_shape: tuple[int, ...] = eqx.field(static=True)
    boundary: str = eqx.field(static=True)

    def __init__(self, psf: Array, shape: tuple[int, ...], boundary: str) -> None:
        self.psf_shape, self.boundary = psf.shape, boundary
        extended = (size + length - 1 for size, length in zip(shape, psf.shape, strict=True))
        self.fft_shape = tuple(scipy.fft.next_fast_len(size, real=True) for size in extended)
        self.spectrum = jnp.fft.rfftn(psf, self.fft_shape)

    def __call__(self, u: Array) -> Array:
        extended = _extend(u, self.psf_shape, self.boundary).astype(self.spectrum.real.dtype)
        cyclic = jnp.fft.irfftn(jnp.fft.rfftn(extended, self.fft_shape) * self.spectrum, self.fft_shape)
        return cyclic[tuple(map(slice, np.subtract(self.psf_shape, 1), extended.shape))].astype(u.dtype)


class EvenBlur(eqx.Module):
    """A blur that is even along each axis, with mirrored borders. Cosines diagonalise it."""

    blur: AxisMatrices | _ByFFT
    psf: Array

    def __call__(self, u: Array) -> Array:
        return self.blur(u)

    def _gram_spectrum(self, angles: Sequence[Array]) -> Array:
        return squared_gains(self.psf, angles)


def squared_gains(psf: Array, angles: Sequence[Array]) -> Array:
    """For cosines that turn by these angles from node to node, along each axis."""
    gains = psf.astype(angles[0].dtype)[None]
    for size, angle in zip(psf.shape, angles, strict=True):  # each product moves its axis to the end
        phases = jnp.outer(jnp.arange(size, dtype=angle.dtype) - size // 2, angle)
        # The odd part turns a cosine into a sine.
        gains = jnp.concatenate([jnp.tensordot(gains, each(phases), (1, 0)) for each in (jnp.cos, jnp.sin)])
    return (gains**2).sum(axis=0)


def _is_even(psf: NDArray[Any]) -> bool:
    return all(
        size % 2 and np.allclose(psf, np.flip(psf, axis), atol=0) for axis, size in enumerate(psf.shape)
    )


class Convolution(Model):
    r"""The forward model of a blur, on the grid of a signal, picture or volume.

    .. math:: (F u)_i = \sum_k h_k\, u_{i + c - k}

    Here h is the point-spread function, and c is its middle index, `psf.shape // 2`. The result is that of
    `scipy.ndimage.convolve(u, psf, mode=boundary)`. It comes from the FFT, or axis by axis if `psf` is an
    outer product and that is faster.

    Args:
        psf: The point-spread function, of any size and with as many axes as u. It is not rescaled to sum to
            1.
        boundary: How u goes on beyond its borders, by SciPy's names. "reflect" mirrors it about the edge,
            and "mirror" about the last node. "nearest" repeats the last value. "constant" adds zeros.
            "wrap" is periodic.

    Raises:
        ValueError: If `psf` is empty, all zero or not finite, or has no or more than three axes. If
            `boundary` is unknown.

    Example:
        >>> blur = js.Convolution([0.25, 0.5, 0.25])
        >>> print(blur(jnp.array([0.0, 0.0, 4.0, 4.0])))
        [0. 1. 3. 4.]
    """

    psf: Array
    boundary: str = eqx.field(static=True)

    def __init__(self, psf: ArrayLike, boundary: str = "reflect") -> None:
        _arguments.require_choice("boundary", boundary, tuple(PAD_MODES))
        self.psf, self.boundary = _arguments.float_array("psf", psf), boundary
        if not 1 <= self.psf.ndim <= 3 or not self.psf.size:
            raise ValueError(f"psf must have 1, 2 or 3 axes and not be empty, got shape {self.psf.shape}")
        _arguments.require_finite("psf", self.psf)
        if (known := _arguments.concrete(self.psf)) is not None and not known.any():
            raise ValueError("psf must not be all zero")

    def __call__(self, u: ArrayLike) -> Array:
        """Blur an array.

        Args:
            u: An array with as many axes as `psf`.

        Returns:
            The blurred array, in the shape of `u`.

        Raises:
            ValueError: If `u` is empty, not real, or has another number of axes.
        """
        u = _arguments.float_array("u", u)
        return self._product(u)(u)

    def _prepared(self, u: Array) -> AxisMatrices | _ByFFT | EvenBlur:
        require_in_proportion(self.psf.shape, getattr(u, "shape", self.psf.shape))
        blur, known = self._product(u), _arguments.concrete(self.psf)
        is_even = self.boundary == "reflect" and known is not None and _is_even(known)
        return EvenBlur(blur, self.psf) if is_even else blur

    def _product(self, u: Array) -> AxisMatrices | _ByFFT:
        if not isinstance(u, Array):
            raise ValueError(f"Convolution takes one array, got a {type(u).__name__}")
        if u.ndim != self.psf.ndim or not u.size:
            raise ValueError(f"this psf needs a non-empty {self.psf.ndim}-D array, got shape {u.shape}")
        dtype = _arguments.working_dtype(u.dtype)
        known = _arguments.concrete(self.psf)
        if known is not None and u.size * sum(u.shape) <= _FFT_COST * np.prod(np.add(u.shape, known.shape)):
            factors = rank_one_factors(known, 8 * float(np.finfo(dtype).eps))
            if factors is not None:
                return _by_matrices(factors, u.shape, self.boundary)
        psf = jnp.where(jnp.any(self.psf != 0), self.psf, jnp.nan)  # a traced one was not checked
        return _ByFFT(psf.astype(dtype), u.shape, self.boundary)
