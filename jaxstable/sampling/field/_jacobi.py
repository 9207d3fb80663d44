"""The priors' diagonal, for Jacobi's preconditioner. Drawn precisions vary too much for a spectral one."""

import math

import jax
import jax.numpy as jnp
from jax import Array, lax

from ...system._system import Quadratic

_PROBES = 24


def perturbation(key: Array, prior: Quadratic, like: Array) -> Array:
    """A Gaussian array whose covariance is the matrix of `prior`, which has a precision for each output."""
    keys = jax.random.split(key, len(prior.precisions))
    noises = (
        jnp.sqrt(each) * jax.random.normal(key, each.shape, each.dtype)
        for key, each in zip(keys, prior.precisions, strict=True)
    )
    return prior.adjoint(tuple(noises), like)


def diagonal(prior: Quadratic, like: Array) -> Array:
    """Exact for an operator that declares its reach, from combs. Else an estimate, within about a third."""
    period = (getattr(prior.operator, "reach", -1) + 1,) * like.ndim

    def from_comb(number: Array, total: Array) -> Array:
        comb = jnp.ravel_multi_index(jnp.indices(like.shape, sparse=True), period, "wrap") == number
        return jnp.where(comb, prior(comb.astype(like.dtype)), total)

    def from_probe(number: Array, total: Array) -> Array:
        return total + perturbation(jax.random.key(number), prior, like) ** 2 / _PROBES

    count, add = (math.prod(period), from_comb) if hasattr(prior.operator, "reach") else (_PROBES, from_probe)
    return lax.fori_loop(0, count, add, jnp.zeros_like(like))
