"""The smooth parts of several fields, which the data may not tell apart."""

import functools
from collections.abc import Callable
from typing import Any

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..solvers._profile import Limits, Values, profile

_WAVES, _WAVES_APART = 16, 8  # at most; and the least nodes for each
_OF_WAVES = "\0"  # it marks their names
_TIED = 1e3  # by so much the others raise a level's variance


class _WithWaves(eqx.Module):
    forward: Callable[[Values], Any]
    waves: dict[str, Array]

    def __call__(self, values: Values) -> Any:
        own = {name: each for name, each in values.items() if not name.startswith(_OF_WAVES)}
        for name, waves in self.waves.items():
            own[name] += jnp.tensordot(values[_OF_WAVES + name], waves, 1).astype(own[name].dtype)
        return self.forward(own)


def with_smooth_parts(
    forward: Any, values: Values, names: list[str], most: int = _WAVES
) -> tuple[Any, Values, Limits]:
    """The slowest cosines of these fields, as further parameters."""

    def waves(like: Array) -> Array:
        counts = [max(min(round(most ** (1 / like.ndim)), size // _WAVES_APART), 1) for size in like.shape]
        sides = (
            np.cos(np.outer(np.arange(k), np.arange(n) + 0.5) * np.pi / n)
            for k, n in zip(counts, like.shape, strict=True)
        )
        return jnp.asarray(functools.reduce(np.kron, sides).reshape(-1, *like.shape), like.real.dtype)

    found = {name: waves(values[name]) for name in names}
    zeros = {_OF_WAVES + name: jnp.zeros(len(each), each.dtype) for name, each in found.items()}
    limits = {name: (each - jnp.inf, each + jnp.inf) for name, each in zeros.items()}
    return _WithWaves(forward, found) if names else forward, values | zeros, limits


def tied_levels(
    forward: Callable[[Values], Any], data: Any, values: Values, names: list[str], weights: Array
) -> list[str]:
    """Those of these fields for whose constant the others' can stand in."""
    model, own, limits = with_smooth_parts(forward, values, names, 1)
    found = profile(model, data, own, limits, weights, jnp.zeros(len(names), bool))
    growths = found.covariance.diagonal() * (found.slopes**2 @ weights)
    return [name for name, growth in zip(sorted(names), growths, strict=True) if growth > _TIED]
