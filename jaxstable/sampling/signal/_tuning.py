"""What the moves of the inferred parameters learn from the warm-up."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from .._chains import Time
from .._inferred import Inferred
from . import _proposal
from ._proposal import Proposal

_MEMORY = 256  # steps
_ACCEPTANCE = 0.3
_LEAST_VARIANCE = 0.01  # of a proposal, times the number of nodes


class Tuning(NamedTuple):
    history: Array  # the coordinates and the log of the resolution, the latest step first
    proposal: Proposal
    log_step: Array  # of the random walk, in the proposal's deviations
    resolution: Array

    @classmethod
    def first(cls, coordinates: Array, nodes: int) -> "Tuning":
        zero, identity = jnp.zeros((), coordinates.dtype), jnp.diag(jnp.ones_like(coordinates))
        proposal = Proposal(zero, coordinates, identity / nodes**0.5, identity * nodes**0.5)
        return cls(jnp.zeros((_MEMORY, len(coordinates) + 1), zero.dtype), proposal, zero, zero + 1)

    def log_step_after(self, chance: Array, time: Time) -> Array:
        rate = jnp.where(time.is_warmup(), 1 - 0.8 * time.share_of_warmup(chance.dtype), 0) ** 2
        return self.log_step + rate * (chance - _ACCEPTANCE)

    def after_step(
        self, inferred: Inferred, coordinates: Array, resolution: Array, time: Time, nodes: int
    ) -> "Tuning":
        """Fitted to the last two thirds of the steps, which forgets a poor start."""
        history = jnp.vstack([jnp.append(coordinates, jnp.log(resolution)), self.history[:-1]])
        is_recent = (jnp.arange(_MEMORY, dtype=time.step.dtype) <= 2 * time.step // 3).astype(history.dtype)
        weights = is_recent / is_recent.sum()
        proposal = _proposal.fitted(inferred, history[:, :-1], weights, _LEAST_VARIANCE / nodes)
        return Tuning(history, proposal, self.log_step, jnp.exp(weights @ history[:, -1]))
