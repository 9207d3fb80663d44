"""The variance behind each stable increment, as the two random numbers of Kanter's formula."""

import math
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from ...distributions import _draws

_REACH = 5.0  # the mean log-odds of the proposals that look for edges
_LEAST_SPLIT = 1.0  # in log-odds; below it the variance is no power of the odds


class Seeds(NamedTuple):
    """`log_odds` has the logistic law, and large ones give large variances."""

    log_odds: Array
    log_exponential: Array

    def precision(self, alpha: Array) -> Array:
        """At unit scale."""
        share, rest = jax.nn.sigmoid(self.log_odds), jax.nn.sigmoid(-self.log_odds)
        limit = math.log(jnp.finfo(share.dtype).max) / 4
        return jnp.exp(
            -jnp.clip(_draws.log_variance(share, rest, self.log_exponential, alpha), -limit, limit)
        )

    def weight(self) -> Array:
        """The prior's density over that of `proposals`."""
        small = jnp.exp(-jnp.abs(self.log_odds))
        prior = small / (1 + small) ** 2
        return (
            2 * prior / (prior + jnp.where(self.log_odds > 0, jnp.exp(-self.log_odds / _REACH) / _REACH, 0))
        )


class Walk(NamedTuple):
    """The prior of each increment. One with an infinite scale is free."""

    alpha: Array
    scale: Array

    def precisions(self, seeds: Seeds) -> Array:
        return seeds.precision(self.alpha) / self.scale**2


def from_prior(key: Array, shape: tuple[int, ...], dtype: Any) -> Seeds:
    share, other = _draws.uniforms(key, shape, dtype)
    return Seeds(jnp.log(share / (1 - share)), jnp.log(-jnp.log(other)))


def proposals(key: Array, shape: tuple[int, ...], dtype: Any) -> Seeds:
    """Half from the prior, and half from far in its tail."""
    doubled, other = _draws.uniforms(key, shape, dtype) * jnp.array([2, 1], dtype).reshape(
        2, *[1] * len(shape)
    )
    is_usual = doubled < 1
    logged = jnp.log(jnp.where(is_usual, doubled / (1 - doubled), 2 - doubled))
    return Seeds(jnp.where(is_usual, logged, -_REACH * logged), jnp.log(-jnp.log(other)))


def _split(alpha: Array, scale: Array, variance: Array) -> Array:
    """The log-odds that give about this variance."""
    sine = jnp.maximum(jnp.sin(math.pi * (1 - alpha / 2)), jnp.finfo(alpha.dtype).eps)
    return jnp.maximum(alpha / 2 * jnp.log(variance / (2 * scale**2)) - jnp.log(sine / math.pi), _LEAST_SPLIT)


def carried(seeds: Seeds, old: Walk, new: Walk, resolved: Array) -> tuple[Seeds, Array]:
    """The seeds to go with a new (alpha, scale), and the log of the Jacobian times their prior's ratio.

    Variances above `resolved`, which the data pin down, keep their size. The others keep their rank.
    """
    split, new_split = _split(*old, resolved), _split(*new, resolved)
    is_large, stretch = seeds.log_odds > split, new.alpha / old.alpha
    large = new_split + stretch * (seeds.log_odds - split)
    logistic = jax.scipy.stats.logistic.logpdf
    of_large = jnp.log(stretch) + logistic(large) - logistic(seeds.log_odds)
    of_small = jax.nn.log_sigmoid(new_split) - jax.nn.log_sigmoid(split)
    # In reciprocal odds, the map that multiplies the share by exp(of_small) is a line.
    margin = jnp.maximum(jnp.exp(-seeds.log_odds) - jnp.exp(-split), 0)
    small = -jnp.log(jnp.exp(-new_split) + margin * jnp.exp(-of_small))
    moved = seeds._replace(log_odds=jnp.where(is_large, large, small))
    return moved, jnp.where(is_large, of_large, of_small).sum()
