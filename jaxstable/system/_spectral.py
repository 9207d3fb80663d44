"""Back ends that treat each term as if one precision held for all its outputs, so that waves diagonalise it.

A blur hardly sees short waves, and a difference prior hardly sees long ones, so their sum is badly
conditioned among nodes but nearly diagonal among waves.
"""

import functools
from collections.abc import Callable, Sequence

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ..base._preparation import replaced
from ..linalg._cosine import CosineTransform
from ..operators import _window
from ..operators._window import BlendedBlur, CyclicBlur
from . import _spectra
from ._linearisation import Linearisation, Structure
from ._readings import Readings
from ._system import AmongNodes, Pair, Quadratic

_LEAST_GAIN = 1e-4  # squared, for a constant


def _times(spectrum: Array, factor: Array) -> Array:
    return lax.complex(spectrum.real * factor, spectrum.imag * factor)


def wave_angles(like: Array) -> list[Array]:
    """Behind a barrier, which keeps XLA from storing the whole spectrum as a constant."""
    return [lax.optimization_barrier(each.astype(like.dtype)) for each in _window.wave_angles(like.shape)]


class Fourier:
    """For a cyclic blur. It adds the differences that wrap around, so it never takes too long a step."""

    def __init__(self, blur: CyclicBlur, like: Array, precision: Array, priors: Sequence[Quadratic]) -> None:
        self._shape, self._transfer, angles = like.shape, blur.transfer, wave_angles(like)
        self._blur = blur
        gain = 1 if self._transfer is None else self._transfer.real**2 + self._transfer.imag**2
        parts = (prior.precisions * prior.operator.spectrum(angles) for prior in priors)  # type: ignore[attr-defined]
        # Neither a band-pass kernel nor differences see a constant, which then stays as it is.
        is_constant = functools.reduce(jnp.logical_and, [angle == 0 for angle in angles])
        self._of_data = precision * jnp.maximum(gain, jnp.where(is_constant, _LEAST_GAIN, 0))
        self._spectrum = sum(parts, self._of_data)

    def leverage(self) -> Array:
        """The share of its own prediction that a reading decides."""
        return (self._of_data / self._spectrum).mean()

    def __call__(self, right: Pair) -> Pair:
        forth, back = jnp.fft.rfftn, functools.partial(jnp.fft.irfftn, s=self._shape)
        if self._transfer is None:
            return Pair(*[back(_times(forth(right.readings + right.nodes), 1 / self._spectrum))] * 2)
        if isinstance(self._blur, BlendedBlur):
            step = back(_times(forth(right.nodes + self._blur.adjoint(right.readings)), 1 / self._spectrum))
            return Pair(self._blur(step), step)
        waves = _times(forth(right.nodes) + self._transfer.conj() * forth(right.readings), 1 / self._spectrum)
        return Pair(back(self._transfer * waves), back(waves))

    def root(self, z: Array) -> Array:
        return jnp.fft.irfftn(_times(jnp.fft.rfftn(z), lax.rsqrt(self._spectrum)), self._shape)

    transposed_root = root


class Cosine(AmongNodes):
    """For any forward model, whose curvature along each cosine has been probed."""

    def __init__(self, data: Linearisation, spectrum: Array) -> None:
        self._cosines, self._root = CosineTransform(data.point), lax.rsqrt(_spectra.floored(spectrum))
        super().__init__(data.products())

    def root(self, z: Array) -> Array:
        return self._cosines.inverse(self._root * z)

    def transposed_root(self, v: Array) -> Array:
        return self._root * self._cosines(v)


def mirrored(data: Linearisation) -> Linearisation:
    """A cyclic blur as one among cosines. A stiff prior would cling to the differences that wrap around."""
    like, transfer = data.point, data.likelihood.forward.transfer
    if transfer is None:
        return replaced(data, structure=Structure.COSINE, spectrum=jnp.ones((), like.dtype))
    gains = transfer.real**2 + transfer.imag**2
    for axis, size in enumerate(like.shape):  # a cosine is the sum of two waves, or lies between such pairs
        waves = np.add.outer([0, 1], np.arange(size)) // 2
        waves = waves if axis == like.ndim - 1 else np.vstack([waves, -waves])
        gains = jnp.take(gains, waves, axis).mean(axis)
    return replaced(data, structure=Structure.COSINE, spectrum=gains)


def on_cosines(data: Linearisation, prediction: Array) -> Callable[[Sequence[Quadratic]], Cosine | Readings]:
    precision = data.precision(prediction)

    def with_priors(priors: Sequence[Quadratic]) -> Cosine | Readings:
        assert data.spectrum is not None
        parts = (prior.precisions * _spectra.of_operator(prior.operator, data.point) for prior in priors)
        of_prior = sum(parts, jnp.zeros_like(data.point))
        if data.gram is None:
            return Cosine(data, of_prior + precision.mean() * data.spectrum)
        size = of_prior.sum() / data.spectrum.sum()
        return Readings(data, precision, Cosine(data, size * data.spectrum), data.gram / size)

    return with_priors
