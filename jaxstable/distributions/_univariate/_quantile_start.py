"""Rough parameters from five quantiles of the data, after McCulloch."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ...base._threads import at_once
from ._chambers import standard_draws
from ._shape import Shape

LEVELS = np.array([0.05, 0.25, 0.5, 0.75, 0.95])

_POINTS, _STRIDE = 2584, 1597  # a Fibonacci lattice in the unit square


@functools.cache
def _catalogue() -> tuple[np.ndarray, ...]:
    """A grid of laws, and each one's quantiles in S0. Even draws need less compiling than `ppf`."""
    grid = np.meshgrid(np.r_[0.1:0.5:0.025, 0.5:1.96:0.05], np.linspace(-0.9, 0.9, 13))
    alpha, beta = (part.reshape(-1, 1) for part in grid)
    uniforms = (np.arange(_POINTS) * np.array([[1], [_STRIDE]]) % _POINTS + 0.5) / _POINTS

    @jax.jit
    def draws(uniforms: Array, alpha: Array, beta: Array) -> Array:
        shape = Shape(alpha, beta)
        return standard_draws(uniforms, shape) - shape.y_at_origin("S0")

    return alpha[:, 0], beta[:, 0], np.quantile(at_once(lambda: draws(uniforms, alpha, beta)), LEVELS, axis=1)


def _signature(quantiles: Array) -> tuple[Array, Array]:
    """How heavy the tails are, and how lopsided."""
    low, lower, middle, upper, high = quantiles
    return jnp.log(jnp.log((high - low) / (upper - lower)) + 0.1), (high + low - 2 * middle) / (high - low)


def start(quantiles: Array, given: dict[str, Array]) -> tuple[Array, Array, Array, Array]:
    """alpha, beta, the S0 location and the scale, of the law whose quantiles are most alike."""
    alphas, betas, known = (jnp.asarray(part, quantiles.dtype) for part in _catalogue())
    pairs = zip((alphas, betas), ("alpha", "beta"), _signature(known), _signature(quantiles), strict=True)
    distance = sum(
        1e4 * (grid - given[name]) ** 2 if name in given else (theirs - ours) ** 2
        for grid, name, theirs, ours in pairs
    )
    best = jnp.nanargmin(distance)
    scale = given.get("scale", (quantiles[3] - quantiles[1]) / (known[3, best] - known[1, best]))
    alpha, beta = given.get("alpha", alphas[best]), given.get("beta", betas[best])
    return alpha, beta, quantiles[2] - scale * known[2, best], scale


def densest(ordered: Array) -> Array:
    """The value in the middle of the tightest cluster."""
    half = min(max(round(len(ordered) ** 0.25), 1), (len(ordered) - 1) // 2)
    return ordered[jnp.argmin(ordered[2 * half :] - ordered[: len(ordered) - 2 * half]) + half]
