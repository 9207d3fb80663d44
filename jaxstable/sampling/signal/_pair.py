"""The Metropolis and Gibbs moves on the variances of two neighbouring increments."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array


class Variance(NamedTuple):
    precision: Array  # at unit scale
    weight: Array
    number: Array  # in the list of all present and proposed seeds


class Cavity(NamedTuple):
    """What the data and the other increments' priors say about the two: their Gaussian cavity distribution.

    For the first, the second is integrated out. For the second, the first is held at zero.
    """

    precision: Array
    shift: Array
    next_precision: Array
    next_shift: Array
    coupling: Array  # the entry between them in their precision matrix
    least: Array  # that a precision can be


def swapped(
    cavity: Cavity, units: tuple[Array, Array], own: Variance, following: Variance, threshold: Array
) -> tuple[Variance, Variance, Array, Array]:
    """The two variances after a Metropolis step, and then the cavity of the first: precision and shift.

    `units` are 1 / scale^2, and `threshold` is the square of a uniform number.
    """
    precision, shift, next_precision, next_shift, coupling, least = cavity
    spread, new_spread = (1 / (next_precision + units[1] * v.precision) for v in (following, own))
    change = coupling * (spread - new_spread)
    new_precision, new_shift = jnp.maximum(precision + coupling * change, least), shift + next_shift * change
    total, new_total = precision + units[0] * own.precision, new_precision + units[0] * following.precision
    gain = next_shift**2 * (new_spread - spread) + new_shift**2 / new_total - shift**2 / total
    swaps = threshold * spread * new_total < jnp.exp(gain) * new_spread * total
    old, new = (own, following, precision, shift), (following, own, new_precision, new_shift)
    return jax.tree.map(lambda a, b: jnp.where(swaps, a, b), new, old)


def picked(
    precision: Array, shift: Array, unit: Array, options: list[Variance], waits: list[Array]
) -> Variance:
    """One in proportion to weight times likelihood: the first to arrive, at rates that are those."""
    best, best_wait = options[0], waits[0]
    for option, wait in zip(options[1:], waits[1:], strict=True):
        spread, best_spread = (1 / (precision + unit * v.precision) for v in (option, best))
        rate = option.weight * jnp.sqrt(option.precision * spread / (best.precision * best_spread))
        wins = wait * best.weight < best_wait * rate * jnp.exp(shift**2 * (spread - best_spread) / 2)
        best, best_wait = jax.tree.map(
            lambda a, b, wins=wins: jnp.where(wins, a, b), (option, wait), (best, best_wait)
        )
    return best
