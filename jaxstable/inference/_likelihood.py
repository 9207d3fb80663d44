"""The probability of the data, given the unknown."""

import math
from collections.abc import Callable
from typing import Any

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from .. import _arguments
from .._preparation import as_pytree, prepared


def readings(data: Any) -> Array:
    """`data` as floats, with NaN for the masked ones."""
    if isinstance(data, np.ma.MaskedArray):
        data = np.where(np.ma.getmaskarray(data), np.nan, _arguments.real("data", data.data))
    data = _arguments.float_array("data", data)
    if not data.size:
        raise ValueError(f"data must not be empty, got shape {data.shape}")
    _arguments.require("data", data, lambda y: ~np.isinf(y), "finite, or NaN where a reading is missing")
    return data


class GaussianLikelihood(eqx.Module):
    """data = forward(u) + independent Gaussian noise with standard deviation `noise_std`.

    `forward` is any JAX function. `noise_std` is a number, or an array that broadcasts to the
    data. Readings that are NaN or masked carry no weight.
    """

    forward: Callable[[Any], Array]
    data: Array
    noise_std: Array

    def __init__(self, forward: Callable[[Any], Array], data: ArrayLike, noise_std: ArrayLike) -> None:
        self.forward, self.data = as_pytree("forward", forward), readings(data)
        self.noise_std = _arguments.float_array("noise_std", noise_std)
        _arguments.require_fits("noise_std", self.noise_std, "data", self.data.shape)
        noise, known = _arguments.concrete(self.noise_std), _arguments.concrete(self.data)
        if noise is not None and noise.shape == self.data.shape:  # it may be missing with its reading
            noise = noise[~np.isnan(noise if known is None else known)]
        _arguments.require_positive("noise_std", self.noise_std if noise is None else noise)

    def log_prob(self, u: Any) -> Array:
        prediction = _arguments.float_array("forward(u)", self.forward(u))
        if prediction.shape != self.data.shape:
            raise ValueError(f"forward(u) has shape {prediction.shape}, but data has shape {self.data.shape}")
        data, noise_std = self.data.astype(prediction.dtype), self.noise_std.astype(prediction.dtype)
        observed = ~jnp.isnan(data)
        if noise_std.shape == data.shape:
            noise_std = jnp.where(observed, noise_std, 1)
        residual = jnp.where(observed, prediction - data, 0) * (1 / noise_std)
        log_normaliser = jnp.log(noise_std) + math.log(2 * math.pi) / 2
        return -jnp.where(observed, residual**2 / 2 + log_normaliser, 0).sum()

    def _prepared(self, u: Any) -> "GaussianLikelihood":
        return eqx.tree_at(lambda likelihood: likelihood.forward, self, prepared(self.forward, u))
