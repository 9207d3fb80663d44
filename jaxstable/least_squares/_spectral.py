"""Back ends that treat each term as if one precision held for all its outputs, so that waves diagonalise it.

A blur hardly sees short waves, and a difference prior hardly sees long ones, so their sum is badly
conditioned among nodes but nearly diagonal among waves.
"""

import functools
from collections.abc import Callable, Sequence

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ..linalg._banded import DenseCholesky
from ..linalg._cosine import CosineTransform
from . import _spectra
from ._linearisation import Linearisation
from ._system import Pair, Quadratic

_RIDGE = 4  # roundings of the largest eigenvalue


def _times(spectrum: Array, factor: Array) -> Array:
    return lax.complex(spectrum.real * factor, spectrum.imag * factor)


class Fourier:
    """For a cyclic blur. It adds the differences that wrap around, so it never takes too long a step."""

    def __init__(self, data: Linearisation, precision: Array, priors: Sequence[Quadratic]) -> None:
        self._shape, self._transfer = data.point.shape, data.likelihood.forward.transfer
        turns = np.ix_(*map(np.fft.fftfreq, self._shape[:-1]), np.fft.rfftfreq(self._shape[-1]))
        # The barrier keeps XLA from storing the whole spectrum as a constant.
        angles = [lax.optimization_barrier((2 * np.pi * each).astype(precision.dtype)) for each in turns]
        gain = 1 if self._transfer is None else self._transfer.real**2 + self._transfer.imag**2
        parts = (prior.precisions * prior.operator.spectrum(angles) for prior in priors)  # type: ignore[attr-defined]
        self._spectrum = sum(parts, precision * gain)

    def __call__(self, right: Pair) -> Pair:
        forth, back = jnp.fft.rfftn, functools.partial(jnp.fft.irfftn, s=self._shape)
        if self._transfer is None:
            return Pair(*[back(_times(forth(right.readings + right.nodes), 1 / self._spectrum))] * 2)
        waves = _times(forth(right.nodes) + self._transfer.conj() * forth(right.readings), 1 / self._spectrum)
        return Pair(back(self._transfer * waves), back(waves))

    def root(self, z: Array) -> Array:
        return jnp.fft.irfftn(_times(jnp.fft.rfftn(z), lax.rsqrt(self._spectrum)), self._shape)

    transposed_root = root


class Cosine:
    """For any forward model, whose curvature along each cosine has been probed."""

    def __init__(self, data: Linearisation, spectrum: Array) -> None:
        self._cosines, self._root = CosineTransform(data.point), lax.rsqrt(_spectra.floored(spectrum))
        self._apply, self._adjoint = data.products()

    def __call__(self, right: Pair) -> Pair:
        step = self.root(self.transposed_root(self._adjoint(right.readings) + right.nodes))
        return Pair(self._apply(step), step)

    def root(self, z: Array) -> Array:
        return self._cosines.inverse(self._root * z)

    def transposed_root(self, v: Array) -> Array:
        return self._root * self._cosines(v)


class Readings:
    """For few readings, whose part is exact by Woodbury's identity. The prior's is data.spectrum * size."""

    def __init__(self, data: Linearisation, precision: Array, size: Array) -> None:
        assert data.spectrum is not None
        assert data.gram is not None
        self._prior, (self._apply, self._adjoint) = Cosine(data, size * data.spectrum), data.products()
        self._gram, self._weights = data.gram / size, jnp.sqrt(precision).ravel()
        whitened = self._weights[:, None] * self._gram * self._weights
        self._ridge = _RIDGE * jnp.finfo(size.dtype).eps * jnp.abs(whitened).sum(axis=1).max()
        self._shape, self._identity = precision.shape, jnp.eye(len(whitened), dtype=size.dtype)
        self._matrix = whitened + (1 + self._ridge) * self._identity
        # Products with the factor's inverse take a tenth of the time of solves with the factor.
        self._whitening = DenseCholesky(self._matrix).forward(self._identity)

    def _of_prior(self, v: Array) -> Array:
        return self._prior.root(self._prior.transposed_root(v))

    def __call__(self, right: Pair) -> Pair:
        free = self._of_prior(right.nodes)
        seen = self._apply(free).ravel()
        wanted = jnp.where(self._weights > 0, right.readings.ravel() / self._weights, 0)
        solved = self._whitening @ (wanted - self._weights * seen) @ self._whitening
        pull = self._weights * solved
        step = free + self._of_prior(self._adjoint(pull.reshape(self._shape)))
        return Pair((seen + self._gram @ pull).reshape(self._shape), step)

    @functools.cached_property
    def _shrinking(self) -> Array:
        """G, such that I - U'GU is the inverse root of I + U'U, where U U' is the whitened Gram matrix."""
        values, vectors = jnp.linalg.eigh(self._matrix, symmetrize_input=False)
        values = jnp.maximum(values, 1)
        vectors = self._weights[:, None] * vectors
        return vectors / (values + jnp.sqrt(values)) @ vectors.T

    def ready_for_roots(self) -> "Readings":
        """Outside the loop that takes them."""
        _ = self._shrinking
        return self

    def _shrunk(self, v: Array) -> Array:
        return self._adjoint((self._shrinking @ self._apply(v).ravel()).reshape(self._shape))

    def root(self, z: Array) -> Array:
        v = self._prior.root(z)
        return v - self._of_prior(self._shrunk(v))

    def transposed_root(self, v: Array) -> Array:
        return self._prior.transposed_root(v - self._shrunk(self._of_prior(v)))


def on_cosines(data: Linearisation, prediction: Array) -> Callable[[Sequence[Quadratic]], Cosine | Readings]:
    precision = data.precision(prediction)

    def with_priors(priors: Sequence[Quadratic]) -> Cosine | Readings:
        assert data.spectrum is not None
        parts = (prior.precisions * _spectra.of_operator(prior.operator, data.point) for prior in priors)
        of_prior = sum(parts, jnp.zeros_like(data.point))
        if data.gram is None:
            return Cosine(data, of_prior + precision.mean() * data.spectrum)
        return Readings(data, precision, of_prior.sum() / data.spectrum.sum())

    return with_priors
