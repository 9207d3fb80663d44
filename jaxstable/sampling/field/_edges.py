"""Moves that shift an edge by one node, with the precisions integrated out.

A node is reflected between its two neighbours along an axis: u -> before + after - u. Nodes three apart share
no term of the prior, so each decides alone. One Metropolis step then corrects for what the data tie together.
"""

import functools

import jax
import jax.numpy as jnp
from jax import Array, lax

from ...distributions import _bits
from .._linear import LinearModel
from ._terms import Terms

_STRIDE = 3
_LEAST_JUMP = 3.0  # in scales; the Gaussian draws make the smaller ones


def _steps(key: Array, u: Array, terms: Terms) -> Array:
    """What reflects a random lattice of nodes, away from the boundary's terms."""
    offsets = jax.random.randint(key, (u.ndim + 1,), 0, _STRIDE * u.ndim)
    steps = [jnp.roll(u, 1, axis) + jnp.roll(u, -1, axis) - 2 * u for axis in range(u.ndim)]
    step = lax.select_n(offsets[-1] % u.ndim, *steps)
    is_chosen = step**2 * terms.unit > _LEAST_JUMP**2
    for index, size, offset in zip(jnp.indices(u.shape, sparse=True), u.shape, offsets[:-1], strict=True):
        is_chosen &= (index >= terms.order) & (index < size - terms.order) & ((index + offset) % _STRIDE == 0)
    return jnp.where(is_chosen, step, 0)


def _by_node(change: Array, terms: Terms) -> Array:
    """The sum over the terms that a node takes part in."""
    shifts = (-1, 0, 1) if terms.is_pooled else range(terms.order + 1)
    for axis in range(change.ndim):
        change = functools.reduce(jnp.add, (jnp.roll(change, -shift, axis) for shift in shifts))
    return change


def shifted(
    key: Array, model: LinearModel, data_diagonal: Array, terms: Terms, u: Array, activity: Array, rounds: int
) -> tuple[Array, Array]:
    """The field after so many rounds, and their mean acceptance. `activity` thins the reflections."""
    normal = model.normal_operator()

    def one_round(carry: tuple[Array, Array], key: Array) -> tuple[tuple[Array, Array], Array]:
        (u, slope), keys = carry, jax.random.split(key, 3)
        step = _steps(keys[0], u, terms)
        of_prior = _by_node(terms.of_differences(u + step) - terms.of_differences(u), terms)
        alone = of_prior - data_diagonal * step**2 / 2

        def chance(gain: Array) -> Array:
            return jnp.where(step == 0, 0, activity * jax.nn.sigmoid(gain))

        forth = chance(alone + step * slope)
        jumps = jax.random.uniform(keys[1], u.shape, u.dtype) < forth
        taken = jnp.where(jumps, step, 0)
        new_slope = slope - normal(taken)
        back = chance(
            jnp.where(jumps, -alone - data_diagonal * step**2 - step * new_slope, alone + step * new_slope)
        )
        gains = jnp.where(jumps, of_prior + step * (slope + new_slope) / 2, 0)
        log_ratio = (
            gains + _bits.log(jnp.where(jumps, back, 1 - back) / jnp.where(jumps, forth, 1 - forth))
        ).sum()
        acceptance = jnp.nan_to_num(jnp.exp(jnp.minimum(log_ratio, 0)))
        accepts = jax.random.uniform(keys[2], (), u.dtype) < acceptance
        return (jnp.where(accepts, u + taken, u), jnp.where(accepts, new_slope, slope)), acceptance

    (u, _), acceptances = lax.scan(
        one_round, (u, model.adjoint(model.residual(u))), jax.random.split(key, rounds)
    )
    return u, acceptances.mean()
