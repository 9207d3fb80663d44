"""A linear forward model with Gaussian noise, and the test that a model is one."""

import functools
from collections.abc import Callable

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..base import _arguments
from ..base._compilation import jit
from ..base._threads import at_once
from ..model._likelihood import GaussianLikelihood
from ..system._derivatives import is_affine

Forward = Callable[[Array], Array]

_PROBES = 256
_SIZES = (1e-6, 1e-3, 1.0, 1e3, 1e6)  # of the arrays on which linearity is tried


@jit
def _at_each(forward: Forward, arrays: Array | np.ndarray) -> Array:
    return jax.lax.map(forward, arrays)


def is_linear(forward: Forward, like: Array) -> bool:
    """Up to a constant offset. A traced model cannot be tried, so there the program decides."""
    if not _arguments.is_known(forward, like):
        return is_affine(forward, like)
    rng = np.random.default_rng(0)
    for size in _SIZES:
        first, second = size * rng.normal(size=(2, *like.shape))
        arrays = np.array([0 * first, first, second, first - 2 * second], like.dtype)
        values = np.asarray(at_once(functools.partial(_at_each, forward, arrays))).reshape(4, -1)
        # A model that rounds to float32 inside is still linear.
        if (
            not np.isfinite(values).all()
            or np.abs([2, 1, -2, -1] @ values).max() > 1e-4 * np.abs(values).max()
        ):
            return False
    return True


class LinearModel(eqx.Module):
    """data = A u + standard normal noise, where A has zero rows for the missing readings."""

    forward: Forward
    origin: Array
    weights: Array
    data: Array

    def __init__(self, likelihood: GaussianLikelihood, like: Array) -> None:
        self.forward, self.origin = likelihood.forward, jnp.zeros_like(like)
        self.weights, self.data = _whitened(likelihood, self.origin)

    def products(self) -> tuple[Forward, Forward]:
        """With A, and with its transpose. The first needs no jvp, which a custom_vjp lacks."""
        offset, adjoint = jax.vjp(lambda u: self.forward(u).astype(u.dtype), self.origin)
        return (
            lambda u: self.weights * (self.forward(u).astype(u.dtype) - offset),
            lambda readings: adjoint(self.weights * readings)[0],
        )

    def residual(self, u: Array) -> Array:
        return self.data - self.products()[0](u)

    @jit
    def normal_diagonal(self) -> Array:
        """An estimate within about a tenth, from random readings."""

        def add(total: Array, key: Array) -> tuple[Array, None]:
            signs = jax.random.rademacher(key, self.data.shape, self.data.dtype)
            return total + self.products()[1](signs) ** 2 / _PROBES, None

        return jax.lax.scan(add, self.origin, jax.random.split(jax.random.key(0), _PROBES))[0]

    def count(self) -> Array:
        return (self.weights != 0).sum().astype(self.origin.dtype)


@jit
def _whitened(likelihood: GaussianLikelihood, origin: Array) -> tuple[Array, Array]:
    offset = likelihood._predicted(origin).astype(origin.dtype)
    weights = jnp.sqrt(likelihood._precision(offset))
    weights = jnp.where(jnp.isnan(likelihood.data) | (likelihood.noise_std > 0), weights, jnp.nan)
    return weights, weights * likelihood._residual(offset)


@jit
def _responses(forward: Forward, arrays: Array | np.ndarray) -> Array:
    origin = jnp.zeros_like(arrays[0])
    offset, adjoint = jax.vjp(forward, origin)
    return jax.lax.map(lambda u: adjoint(forward(u) - offset)[0], arrays)


def responses(forward: Forward, arrays: np.ndarray) -> np.ndarray:
    """The normal operator of a known model, with equal weights, on each of the arrays."""
    return np.asarray(at_once(lambda: _responses(forward, arrays)))
