"""Metropolis proposals for the inferred parameters, fitted to the warm-up's draws.

The data fix how often increments exceed some size, the pivot, and so alpha * log(scale / pivot) plus the
log of the tail's rate. With that in place of the scale, the ridge of alpha and the scale is about straight.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.scipy.special import gammaln
from jax.scipy.stats import logistic
from jax.typing import DTypeLike

from .._inferred import Inferred

_FREEDOM = 4  # of Student's law, whose tails make up for a poor fit
_LEAST_GAP = 0.04


def has_ridge(inferred: Inferred) -> bool:
    return inferred.names[:2] == ("alpha", "scale")


def _log_rate(alpha: Array) -> Array:
    """Of the tail at unit scale. It vanishes at alpha = 2, but the bulk takes over before that."""
    return -gammaln(1 + _LEAST_GAP - alpha / 2)


def _straightened(inferred: Inferred, coordinates: Array, log_pivot: Array) -> Array:
    if not has_ridge(inferred):
        return coordinates
    values = inferred.values(coordinates)
    return coordinates.at[1].set(
        values["alpha"] * (jnp.log(values["scale"]) - log_pivot) + _log_rate(values["alpha"])
    )


def _bent(inferred: Inferred, straight: Array, log_pivot: Array) -> Array:
    """The inverse, which is not finite outside the scale's range."""
    if not has_ridge(inferred):
        return straight
    alpha = inferred.values(straight)["alpha"]
    scale = jnp.exp(log_pivot + (straight[1] - _log_rate(alpha)) / alpha)
    return straight.at[1].set(inferred.coordinates(jnp.full_like(straight, scale))[1])


def _log_jacobian(inferred: Inferred, coordinates: Array) -> Array | float:
    """Of `_straightened`, up to a constant."""
    if not has_ridge(inferred):
        return 0.0
    return jnp.log(inferred.values(coordinates)["alpha"]) + logistic.logpdf(coordinates[1])


class Proposal(NamedTuple):
    log_pivot: Array
    mean: Array
    root: Array  # of the covariance
    inverse_root: Array

    def moved(
        self, inferred: Inferred, coordinates: Array, noise: Array, is_independent: Array
    ) -> tuple[Array, Array]:
        """New coordinates, and the log of the Hastings ratio. Unless independent, `noise` is a step."""

        def log_student(white: Array) -> Array:
            return -(_FREEDOM + len(white)) / 2 * jnp.log1p((white**2).sum() / _FREEDOM)

        straight = _straightened(inferred, coordinates, self.log_pivot)
        white = (self.inverse_root * (straight - self.mean)).sum(1)
        new_white = jnp.where(is_independent, noise, white + noise)
        moved = _bent(inferred, self.mean + (self.root * new_white).sum(1), self.log_pivot)
        log_ratio = jnp.where(is_independent, log_student(white) - log_student(new_white), 0)
        return moved, log_ratio + _log_jacobian(inferred, coordinates) - _log_jacobian(inferred, moved)


def noise(key: Array, shape: tuple[int, int], dtype: DTypeLike) -> Array:
    """Rows with Student's law."""
    normal = jax.random.normal(key, (shape[0], shape[1] + _FREEDOM), dtype)
    return normal[:, _FREEDOM:] / jnp.sqrt((normal[:, :_FREEDOM] ** 2).mean(axis=1, keepdims=True))


def fitted(inferred: Inferred, history: Array, weights: Array, least_variance: Array | float) -> Proposal:
    """To the coordinates in the rows of `history`. The weights sum to 1."""
    log_pivot = jnp.zeros((), history.dtype)
    if has_ridge(inferred):
        values = jax.vmap(inferred.values)(history)
        alpha, log_scale = values["alpha"], jnp.log(values["scale"])
        centred, usual = alpha - weights @ alpha, weights @ log_scale
        covariance = weights @ (centred * (alpha * (log_scale - usual) + _log_rate(alpha)))
        log_pivot = usual + covariance / (weights @ centred**2 + least_variance)
    straight = jax.vmap(lambda row: _straightened(inferred, row, log_pivot))(history)
    mean, identity = weights @ straight, jnp.eye(history.shape[1], dtype=history.dtype)
    covariance = (weights * (straight - mean).T) @ (straight - mean)
    root = jnp.linalg.cholesky(covariance + least_variance * identity)
    return Proposal(log_pivot, mean, root, jax.scipy.linalg.solve_triangular(root, identity, lower=True))
