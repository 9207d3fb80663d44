"""One pass from left to right that draws each variance given the others, with the signal integrated out.

Before that a variance may swap with the next one, which moves an edge. The pass carries the covariance
of a window: a block's increments, last first, the increment before them, and the values before them.
Each new variance changes it by rank one.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.scipy.linalg import solve_triangular

from . import _pair, _variances
from ._blocks import GROUP, Blocks
from ._elimination import Factor
from ._pair import Cavity, Variance
from ._variances import Walk

_PROPOSALS = 3  # for each variance


class _Increment(NamedTuple):
    unit: Array  # 1 / scale^2
    prior_precision: Array  # at the start of the pass
    data_precision: Array  # given the earlier increments

    def base(self) -> Array:
        return 1 / (self.prior_precision + self.data_precision)

    def cavity_precision(self, excess: Array, least: Array) -> Array:
        """1 / variance - prior_precision, for the variance base + excess, without cancellation."""
        share = self.data_precision * self.base() - self.prior_precision * excess
        return jnp.maximum(share / (self.base() + excess), least)


def _decide(entries: Array, own: Array, moments: Array, means: Array) -> tuple[Array, Array]:
    """The variance handed on to the next increment; this one's choice, and the factor of its update."""
    triples = entries[: 3 * (_PROPOSALS + 3)].reshape(-1, 3)
    first, second = _Increment(*triples[0]), _Increment(*triples[1])
    following, *options = (Variance(*triple) for triple in triples[2:])
    least, threshold, *waits = entries[triples.size :]
    variance, next_variance = first.base() + moments[1, 1], second.base() + moments[0, 0]
    slope = moments[1, 0] / variance
    given_first = 1 / (next_variance - slope * moments[1, 0])
    cavity = Cavity(
        first.cavity_precision(moments[1, 1], least),
        means[1] / variance,
        second.cavity_precision(moments[0, 0], least) + slope * moments[1, 0] * given_first / next_variance,
        (means[0] - slope * means[1]) * given_first,
        -slope * given_first,
        least,
    )
    mine, passed, *left = _pair.swapped(
        cavity, (first.unit, second.unit), Variance(*own), following, threshold
    )
    chosen = _pair.picked(left[0], left[1], first.unit, [mine, *options], waits)
    precision = first.unit * chosen.precision
    factor = (precision - first.prior_precision) / (variance * (cavity.precision + precision))
    return jnp.stack(passed), jnp.stack([chosen.number, factor, first.base()])


def _through_window(window: Array, own: Array, entries: Array) -> tuple[Array, Array, Array]:
    """`window` is the covariance less the bases, with the mean as a last column."""
    columns = jnp.arange(window.shape[1])

    def one_group(
        carry: tuple[Array, Array], given: tuple[Array, Array]
    ) -> tuple[tuple[Array, Array], Array]:
        (window, own), (top, entries) = carry, given

        def one_node(
            carry: tuple[Array, Array], given: tuple[Array, Array]
        ) -> tuple[tuple[Array, Array], Any]:
            (rows, own), (place, entries) = carry, given
            two = lax.dynamic_slice_in_dim(rows, place, 2)
            own, result = _decide(entries, own, lax.dynamic_slice_in_dim(two, top + place, 2, 1), two[:, -1])
            row = two[1] + jnp.where(columns == top + place + 1, result[2], 0)
            column = lax.dynamic_slice_in_dim(row, top, GROUP + 1)
            return (rows - result[1] * column[:, None] * row, own), (row, result)

        first = (lax.dynamic_slice_in_dim(window, top, GROUP + 1), own)
        (_, own), (rows, results) = lax.scan(one_node, first, (jnp.arange(GROUP), entries), reverse=True)
        return (window - (results[:, 1:2] * rows[:, :-1]).T @ rows, own), results[:, 0]

    groups = (jnp.arange(0, len(entries), GROUP), entries.reshape(-1, GROUP, entries.shape[1]))
    (window, own), numbers = lax.scan(one_group, (window, own), groups, reverse=True)
    return window, own, numbers.ravel()


def _alone(lower: Array, shift: Array) -> tuple[Array, Array]:
    """The inverse factor, and the window of a block whose earlier variables are zero."""
    inverse = solve_triangular(lower, jnp.eye(len(lower), dtype=lower.dtype), lower=True)
    below = jnp.tril(inverse, -1)
    covariance = jnp.where(jnp.eye(len(lower), dtype=bool), (below**2).sum(axis=0), inverse.T @ inverse)
    return inverse, jnp.column_stack([covariance, shift @ inverse])


def _next_window(before: Array, bases: Array, to_here: Array, factor: Factor) -> Array:
    """`before` is the last window, in the order of its block's variables."""
    size, (inverse, alone) = len(factor.lower), _alone(factor.lower, factor.shift)
    step = jnp.vstack([-inverse.T @ factor.coupling, jnp.eye(1, len(before), dtype=before.dtype), to_here])
    covariance = step @ (before[:, :-1] + jnp.diag(jnp.pad(bases, (0, len(to_here))))) @ step.T
    window = jnp.column_stack([covariance.at[size, size].set(before[0, 0]), step @ before[:, -1]])
    return window + _widened(alone, len(to_here))


def _widened(alone: Array, order: int) -> Array:
    covariance = jnp.pad(alone[:, :-1], (0, order + 1))
    return jnp.column_stack([covariance, jnp.pad(alone[:, -1], (0, order + 1))])


def sweep(key: Array, blocks: Blocks, factor: Factor, walk: Walk, seeds: Array, least: Array) -> Array:
    """New seeds. `factor` is that of `seeds`, and `least` is the ridge in it."""
    (count, size), order, dtype = factor.shift.shape, blocks.to_next.shape[1], factor.shift.dtype
    keys = jax.random.split(key)
    proposed = _variances.proposals(keys[0], (_PROPOSALS, count * size), dtype)
    seeds, alpha = jnp.vstack([seeds, proposed]), jnp.broadcast_to(walk.alpha, seeds.shape)
    numbers = jnp.arange(seeds.size, dtype=dtype).reshape(seeds.shape)
    variances = jnp.stack(
        [_variances.unit_precision(seeds, walk.alpha), _variances.weight(seeds), numbers], 1
    )
    uniforms = jax.random.uniform(keys[1], (_PROPOSALS + 2, count * size), dtype)

    def earlier(array: Array) -> Array:
        """The last node is padding, which nothing depends on. It stands in before the first."""
        return jnp.roll(array, 1, -1)

    unit = 1 / walk.scale**2
    increments = _Increment(unit, unit * variances[0, 0], factor.data_precision[:, ::-1].ravel())
    may_swap = (alpha == earlier(alpha)) & (unit > 0) & (earlier(unit) > 0)
    thresholds = jnp.where(may_swap.at[np.array([0, -1])].set(False), uniforms[0] ** 2, jnp.inf)
    waits = jnp.where(earlier(unit) > 0, -jnp.log(uniforms[1:]), jnp.inf)
    # One table, since the loop pays for each array that it slices.
    parts = (
        earlier(jnp.stack(increments)),
        *increments,
        variances[0],
        *earlier(variances[1:]),
        jnp.full_like(unit, least),
        thresholds,
        waits,
    )
    entries = jnp.vstack(parts).T.reshape(count, size, -1)[:, ::-1]

    def one_block(carry: tuple[Array, Array], given: tuple[Any, ...]) -> tuple[tuple[Array, Array], Array]:
        (before, own), (entries, bases, to_here, factor) = carry, given
        if count == 1:
            window = _widened(_alone(factor.lower, factor.shift)[1], order)
        else:
            window = _next_window(before, bases, to_here, factor)
        window, own, numbers = _through_window(window, own, entries)
        return (jnp.delete(jnp.delete(window, size, 0), size, 1), own), numbers[::-1]

    bases = jnp.roll(increments.base().reshape(count, size)[:, ::-1], 1, 0).at[0].set(0)
    first = (jnp.zeros((size + order, size + order + 1), dtype), variances[0, :, -1])
    _, chosen = lax.scan(one_block, first, (entries, bases, jnp.roll(blocks.to_next, 1, 0), factor))
    chosen = jnp.roll(chosen.ravel(), -1).astype(jnp.int32)
    return seeds.ravel()[chosen]
