"""The signal integrated out for given variances, from its last increment to its first."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.linalg import solve_triangular

from ._blocks import Blocks


class Factor(NamedTuple):
    """For each block: given the variables x before it, lower.T d = shift - coupling x + standard noise."""

    lower: Array
    coupling: Array
    shift: Array
    data_precision: Array  # of each increment given the earlier ones, without its own prior


def _factor(own: Array, coupling: Array, shift: Array, precisions: Array) -> Factor:
    diagonal = jnp.diag(own)
    is_diagonal = jnp.eye(len(own), dtype=bool)
    lower = lax.linalg.cholesky(jnp.where(is_diagonal, diagonal + precisions, own), symmetrize_input=False)
    solved = solve_triangular(lower, jnp.column_stack([coupling, shift]), lower=True)
    explained = (jnp.where(is_diagonal, 0, lower) ** 2).sum(axis=1)
    return Factor(lower, solved[:, :-1], solved[:, -1], jnp.maximum(diagonal - explained, 0))


def eliminate(blocks: Blocks, noise_factor: Array, precisions: Array) -> Factor:
    """`precisions` are the prior's, one for each increment of the padded signal."""
    count, size = blocks.to_values.shape[:2]
    precisions = precisions.reshape(count, size)[:, ::-1]
    if count == 1:
        own, shift = noise_factor * blocks.own[0, :size, :size], noise_factor * blocks.shift[0, :size]
        return jax.tree.map(lambda part: part[None], _factor(own, own[:, :0], shift, precisions[0]))

    def one_block(later: tuple[Array, Array], given: tuple[Array, ...]) -> tuple[tuple[Array, Array], Factor]:
        own, coupling, shift, to_here, precisions = given
        own, shift = noise_factor * own + later[0], noise_factor * shift + later[1]
        coupling = noise_factor * coupling
        through_values = _outer_sum(own[size:], to_here)
        factor = _factor(own[:size, :size], coupling[:size] + through_values[:size], shift[:size], precisions)
        half = _outer_sum(to_here, coupling[size:] + through_values[size:] / 2)
        passed = half + half.T - factor.coupling.T @ factor.coupling
        return (passed, shift[size:] @ to_here - factor.shift @ factor.coupling), factor

    nothing = (jnp.zeros_like(blocks.own[0]), jnp.zeros_like(blocks.shift[0]))
    given = (blocks.own, blocks.coupling, blocks.shift, jnp.roll(blocks.to_next, 1, 0), precisions)
    return lax.scan(one_block, nothing, given, reverse=True)[1]


def _outer_sum(left: Array, right: Array) -> Array:
    """left.T @ right for one or two rows, in a form that XLA fuses."""
    return sum(
        (a[:, None] * b for a, b in zip(left[1:], right[1:], strict=True)), left[0][:, None] * right[0]
    )


def drawn(key: Array, blocks: Blocks, factor: Factor) -> tuple[Array, Array]:
    """A padded signal, and its increments."""

    def one_block(carry: tuple[Array, Array], given: tuple[Array, ...]) -> tuple[tuple[Array, Array], Array]:
        (before, preceding), (lower, coupling, shift, to_next) = carry, given
        shift = shift - coupling @ before if coupling.size else shift
        variables = jnp.append(solve_triangular(lower, shift, trans=1, lower=True), preceding)
        return (variables, to_next @ variables), variables

    shift = factor.shift + jax.random.normal(key, factor.shift.shape, factor.shift.dtype)[:, ::-1]
    first = (jnp.zeros_like(blocks.shift[0]), jnp.zeros_like(blocks.to_next[0, :, 0]))
    _, variables = lax.scan(one_block, first, (factor.lower, factor.coupling, shift, blocks.to_next))
    increments = variables[:, : shift.shape[1]][:, ::-1]
    return (blocks.to_values * variables[:, None]).sum(axis=-1).ravel(), increments.ravel()


def log_integral(factor: Factor) -> Array:
    """Of exp(the quadratic form), up to a constant."""
    return (factor.shift**2).sum() / 2 - jnp.log(jnp.diagonal(factor.lower, axis1=1, axis2=2)).sum()
