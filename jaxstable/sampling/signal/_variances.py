"""The variance behind each stable increment, held as its seed: the log-odds of its rank under the prior."""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.special import gammaln
from jax.scipy.stats import logistic
from jax.typing import DTypeLike

from ...distributions import _draws
from . import _quantiles

_REACH = 5.0  # the mean seed of the proposals that look for edges
_TRIES, _STRIDE = 6, 3.0  # of the random walk given the increments; the stride is in units of alpha
_BULK = 2.0  # up to so many times 2 scale^2, the prior holds a variance tighter than any data can


def unit_precision(seeds: Array, alpha: Array) -> Array:
    """At unit scale."""
    limit = math.log(jnp.finfo(seeds.dtype).max) / 4
    return jnp.exp(-jnp.clip(_quantiles.log_variance(seeds, alpha), -limit, limit))


class Walk(NamedTuple):
    """The prior of each increment. One with an infinite scale is free. `alpha` may be one for all."""

    alpha: Array
    scale: Array

    def precisions(self, seeds: Array) -> Array:
        return unit_precision(seeds, self.alpha) / self.scale**2


def proposals(key: Array, shape: tuple[int, ...], dtype: DTypeLike) -> Array:
    """Half from the prior, and half from far in its tail."""
    doubled = 2 * _draws.uniforms(key, shape, dtype)[0]
    is_usual = doubled < 1
    logged = jnp.log(jnp.where(is_usual, doubled / (1 - doubled), 2 - doubled))
    return jnp.where(is_usual, logged, -_REACH * logged)


def weight(seeds: Array) -> Array:
    """The prior's density over that of `proposals`."""
    small = jnp.exp(-jnp.abs(seeds))
    prior = small / (1 + small) ** 2
    return 2 * prior / (prior + jnp.where(seeds > 0, jnp.exp(-seeds / _REACH) / _REACH, 0))


def refreshed(key: Array, seeds: Array, walk: Walk, increments: Array) -> Array:
    """Metropolis steps given the increments. The sweep's proposals seldom hit the variance of an edge."""

    def one_try(carry: tuple[Array, Array], given: tuple[Array, Array]) -> tuple[tuple[Array, Array], None]:
        (seeds, value), (step, threshold) = carry, given
        trial = seeds + step
        precision = unit_precision(trial, walk.alpha)
        of_increment = (jnp.log(precision) - precision * (increments / walk.scale) ** 2) / 2
        new_value = logistic.logpdf(trial) + jnp.where(walk.scale < jnp.inf, of_increment, 0)
        moves = new_value - value > threshold
        return (jnp.where(moves, trial, seeds), jnp.where(moves, new_value, value)), None

    # The first try has no step, and only evaluates the present seeds.
    shares, uniforms = _draws.uniforms(key, (_TRIES + 1, len(seeds)), seeds.dtype)
    steps = (_STRIDE * walk.alpha * (2 * shares - 1)).at[0].set(0)
    return lax.scan(one_try, (seeds, jnp.full_like(seeds, -jnp.inf)), (steps, jnp.log(uniforms)))[0][0]


class _Tail(NamedTuple):
    """To second order in the odds, (variance / 2 scale^2)^power = offset + exp(seed + log_rate)."""

    power: Array
    offset: Array
    log_rate: Array
    least: Array  # the logarithm of either side where the tail begins

    @classmethod
    def of(cls, walk: Walk, resolved: Array) -> "_Tail":
        power = walk.alpha / 2
        log_rate = -gammaln(jnp.maximum(1 - power, jnp.finfo(power.dtype).eps))
        least = power * jnp.log(_BULK + resolved * jnp.exp(-walk.alpha) / (2 * walk.scale**2))
        return cls(power, (1 + power**3) / 2, log_rate, least)

    def seed(self, level: Array) -> Array:
        return level + jnp.log1p(-self.offset * jnp.exp(-level)) - self.log_rate


def resolution(walk: Walk, data_precision: Array) -> Array:
    """The unit of `resolved` in `carried`: the variance of the data's error for a typical increment."""
    return jnp.exp(walk.alpha.mean()) / (data_precision.mean() + jnp.finfo(data_precision.dtype).tiny ** 0.5)


def carried(seeds: Array, old: Walk, new: Walk, resolved: Array) -> tuple[Array, Array]:
    """The seeds to go with a new (alpha, scale), and the logs of their Jacobians times their priors' ratios.

    Large variances, which the data pin down, keep their ratio to a threshold. The others keep their rank.
    The threshold is resolved / exp(alpha): a larger alpha has more middling variances, so each must shrink.
    """
    tail, new_tail = _Tail.of(old, resolved), _Tail.of(new, resolved)
    split, new_split, stretch = tail.seed(tail.least), new_tail.seed(new_tail.least), new.alpha / old.alpha
    level = jnp.logaddexp(jnp.log(tail.offset), seeds + tail.log_rate)
    new_level = new_tail.least + stretch * jnp.maximum(level - tail.least, 0)
    large = new_tail.seed(new_level)
    log_slope = jnp.log(stretch) + (seeds + tail.log_rate - level) - (large + new_tail.log_rate - new_level)
    of_large = log_slope + logistic.logpdf(large) - logistic.logpdf(seeds)
    of_small = jax.nn.log_sigmoid(new_split) - jax.nn.log_sigmoid(split)
    # In reciprocal odds, the map that multiplies the share by exp(of_small) is a line.
    margin = jnp.maximum(jnp.exp(-seeds) - jnp.exp(-split), 0)
    small = -jnp.log(jnp.exp(-new_split) + margin * jnp.exp(-of_small))
    return jnp.where(seeds > split, large, small), jnp.where(seeds > split, of_large, of_small)
