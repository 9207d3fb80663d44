"""What a chain that drops most of its draws keeps of them all."""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

_BATCHES = 32
_RATE = 0.15  # at which the centre and the spread follow the warm-up
_LINEAR = 3.0  # spreads, within which a score is about linear


def part_of(index: Any, draws: int, parts: int) -> Any:
    """Which of so many even parts holds the draw."""
    return (index * parts) // draws


class Sums(NamedTuple):
    """Of the distances from `centre`, so that an offset costs no digits, and of their scores.

    A score is the arcsinh of a distance. It tames heavy tails as a rank does, but needs no other draws.
    """

    centre: Array
    spread: Array  # about the median distance, or 0 until the chain moves
    distances: Array
    squared_distances: Array
    scores: Array  # by batch
    squared_scores: Array

    @classmethod
    def blank(cls, x: Array, draws: int) -> "Sums":
        zeros, scores = jnp.zeros_like(x), jnp.zeros((min(_BATCHES, draws), x.size), x.dtype)
        return cls(jnp.full_like(x, jnp.nan), zeros, zeros, zeros, scores, zeros)

    def adding(self, x: Array, index: Array, draws: int) -> "Sums":
        """During the warm-up `index` is negative, and only the centre and the spread change."""
        centre = jnp.where(jnp.isnan(self.centre), x, self.centre)
        distance, counts = x - centre, index >= 0
        spread = jnp.where(self.spread > 0, self.spread, jnp.abs(distance))
        counted = jnp.where(counts, distance, 0)
        score = jnp.arcsinh(counted / jnp.where(spread > 0, _LINEAR * spread, 1))
        rate = jnp.where(counts, 0, _RATE).astype(x.dtype)
        return Sums(
            centre + rate * jnp.clip(distance, -spread, spread),
            spread * jnp.exp(rate * jnp.sign(jnp.abs(distance) - spread)),
            self.distances + counted,
            self.squared_distances + counted**2,
            self.scores.at[part_of(jnp.maximum(index, 0), draws, len(self.scores))].add(score),
            self.squared_scores + score**2,
        )
