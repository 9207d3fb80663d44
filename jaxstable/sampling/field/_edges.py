"""Moves that shift an edge by one node, with the precisions integrated out.

A node is reflected between its two neighbours along an axis: u -> before + after - u. Nodes three apart share
no difference, so each decides alone. One Metropolis step then corrects for the likelihood, which couples
them, and for the prior's other terms.
"""

import functools
from collections.abc import Sequence

import jax
import jax.numpy as jnp
from jax import Array, lax

from ...distributions import _bits
from ...spaces._differences import Differences, SymmetricDifferences
from .._linear import LinearModel
from ._mixture import Mixture

_STRIDE = 3
_LEAST_JUMP = 3.0  # in scales; the Gaussian draws make the smaller ones


def _on_differences(mixtures: Sequence[Mixture]) -> list[tuple[Mixture, Differences]]:
    """Those terms, each with its operator."""
    return [(each, each.term.operator) for each in mixtures if isinstance(each.term.operator, Differences)]


def _reach(mixtures: Sequence[Mixture]) -> int:
    return max((operator.reach for _, operator in _on_differences(mixtures)), default=0)


def are_possible(mixtures: Sequence[Mixture], like: Array) -> bool:
    return 0 < (reach := _reach(mixtures)) < _STRIDE and min(like.shape) > 2 * reach


def _at_nodes(values: Array, operator: Differences, like: Array) -> Array:
    """Zero at the nodes that no output belongs to."""
    margins = [(each.start, 0) for each in operator.nodes]
    return jnp.pad(jnp.broadcast_to(values, like[operator.nodes].shape), margins or 0)


def _steps(key: Array, u: Array, mixtures: Sequence[Mixture]) -> Array:
    """What reflects a random lattice of nodes, away from the boundary."""
    offsets = jax.random.randint(key, (u.ndim + 1,), 0, _STRIDE * u.ndim)
    steps = [jnp.roll(u, 1, axis) + jnp.roll(u, -1, axis) - 2 * u for axis in range(u.ndim)]
    step = lax.select_n(offsets[-1] % u.ndim, *steps)
    (first, operator), reach = _on_differences(mixtures)[0], _reach(mixtures)
    is_chosen = jnp.abs(step) > _LEAST_JUMP * _at_nodes(first.term.scale, operator, u)
    for index, size, offset in zip(jnp.indices(u.shape, sparse=True), u.shape, offsets[:-1], strict=True):
        is_chosen &= (index >= reach) & (index < size - reach) & ((index + offset) % _STRIDE == 0)
    return jnp.where(is_chosen, step, 0)


def _by_node(mixtures: Sequence[Mixture], u: Array, step: Array) -> Array:
    """How each node's step changes the log-density of the differences that it takes part in."""
    total = jnp.zeros_like(u)
    for each, operator in _on_differences(mixtures):
        change = _at_nodes(each.log_density(u + step) - each.log_density(u), operator, u)
        shifts = (-1, 0, 1) if isinstance(operator, SymmetricDifferences) else range(operator.reach + 1)
        for axis in range(u.ndim):
            change = functools.reduce(jnp.add, (jnp.roll(change, -shift, axis) for shift in shifts))
        total += change
    return total


def shifted(
    key: Array,
    model: LinearModel,
    data_diagonal: Array,
    mixtures: Sequence[Mixture],
    u: Array,
    activity: Array,
    rounds: int,
) -> tuple[Array, Array]:
    """The field after so many rounds, and their mean acceptance. `activity` thins the reflections."""
    apply, adjoint = model.products()
    others = [each for each in mixtures if not isinstance(each.term.operator, Differences)]

    def one_round(carry: tuple[Array, Array], key: Array) -> tuple[tuple[Array, Array], Array]:
        (u, slope), keys = carry, jax.random.split(key, 3)
        step = _steps(keys[0], u, mixtures)
        of_prior = _by_node(mixtures, u, step)
        alone = of_prior - data_diagonal * step**2 / 2

        def chance(gain: Array) -> Array:
            return jnp.where(step == 0, 0, activity * jax.nn.sigmoid(gain))

        forth = chance(alone + step * slope)
        jumps = jax.random.uniform(keys[1], u.shape, u.dtype) < forth
        taken = jnp.where(jumps, step, 0)
        new_slope = slope - adjoint(apply(taken))
        back = chance(
            jnp.where(jumps, -alone - data_diagonal * step**2 - step * new_slope, alone + step * new_slope)
        )
        gains = jnp.where(jumps, of_prior + step * (slope + new_slope) / 2, 0)
        log_ratio = (
            gains + _bits.log(jnp.where(jumps, back, 1 - back) / jnp.where(jumps, forth, 1 - forth))
        ).sum()
        log_ratio += sum((each.log_density(u + taken) - each.log_density(u)).sum() for each in others)
        acceptance = jnp.nan_to_num(jnp.exp(jnp.minimum(log_ratio, 0)))
        accepts = jax.random.uniform(keys[2], (), u.dtype) < acceptance
        return (jnp.where(accepts, u + taken, u), jnp.where(accepts, new_slope, slope)), acceptance

    (u, _), acceptances = lax.scan(one_round, (u, adjoint(model.residual(u))), jax.random.split(key, rounds))
    return u, acceptances.mean()
