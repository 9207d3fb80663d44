"""What the moves of the inferred parameters learn from the warm-up."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array
from jax.typing import DTypeLike

from .._chains import Time
from .._inferred import Inferred
from . import _proposal
from ._proposal import Proposal

_MEMORY = 256  # steps
_ACCEPTANCE = 0.3
_LEAST_VARIANCE = 0.01  # of a proposal, times the number of nodes
_FIRST_VARIANCE = 0.3  # added at first, since a chain that still travels shows one direction only
_PULL = 3.0  # of the penalty, at first


def _earliness(time: Time, share: float, dtype: DTypeLike) -> Array:
    """It falls from 1 to 0 over this share of the warm-up."""
    return jnp.where(time.is_warmup(), jnp.maximum(1 - time.share_of_warmup(dtype) / share, 0), 0)


def early_penalty(inferred: Inferred, coordinates: Array, time: Time) -> Array | float:
    """Keeps alpha away from 2, where edges are slow to grow, until the scale is about right."""
    if not _proposal.has_ridge(inferred):
        return 0.0
    return _PULL * _earliness(time, 0.3, coordinates.dtype) * jnp.maximum(coordinates[0], 0) ** 2


class Tuning(NamedTuple):
    history: Array  # of the coordinates, the latest step first
    proposal: Proposal
    log_step: Array  # of the random walk, in the proposal's deviations
    resolution: Array

    @classmethod
    def first(cls, coordinates: Array, nodes: int) -> "Tuning":
        zero, identity = jnp.zeros((), coordinates.dtype), jnp.diag(jnp.ones_like(coordinates))
        proposal = Proposal(zero, coordinates, identity / nodes**0.5, identity * nodes**0.5)
        return cls(jnp.zeros((_MEMORY, len(coordinates)), zero.dtype), proposal, zero, zero + 1)

    def log_step_after(self, chance: Array, time: Time) -> Array:
        rate = jnp.where(time.is_warmup(), 1 - 0.8 * time.share_of_warmup(chance.dtype), 0) ** 2
        return self.log_step + rate * (chance - _ACCEPTANCE)

    def after_step(
        self, inferred: Inferred, coordinates: Array, resolution: Array, time: Time, nodes: int
    ) -> "Tuning":
        """Fitted to the last two thirds of the steps, which forgets a poor start."""
        history = jnp.vstack([coordinates, self.history[:-1]])
        is_recent = (jnp.arange(_MEMORY, dtype=time.step.dtype) <= 2 * time.step // 3).astype(history.dtype)
        added = _LEAST_VARIANCE / nodes + _FIRST_VARIANCE * _earliness(time, 0.6, history.dtype) ** 2
        proposal = _proposal.fitted(inferred, history, is_recent / is_recent.sum(), added)
        share = jnp.maximum(_earliness(time, 1, history.dtype) ** 2, 0.05)
        return Tuning(history, proposal, self.log_step, self.resolution ** (1 - share) * resolution**share)
