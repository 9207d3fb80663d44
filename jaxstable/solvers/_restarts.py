"""The search under a hierarchy, whose edges were placed for the parameters at their start.

As the parameters move, other edges become more probable, and no descent leads there.
"""

from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import Array, lax

from ._coordinates import Coordinates, hierarchy_of
from ._descent import Settings
from ._minimise import Minimum, Status
from ._stages import from_best_start

_MAX_SEARCHES = 6
_LEAST_GAIN = 1.0  # in log_prob, for which another search follows


def pay(posterior: Any, init: Any) -> bool:
    """Only a signal's start has a choice of edges: a picture's comes back to the same mode."""
    return hierarchy_of(posterior) is not None and len(init) > 1 and init["u"].ndim == 1


def from_renewed_starts(posterior: Any, vector: Coordinates, settings: Settings) -> Minimum:
    """The field starts anew under the latents of the last mode, for as long as that gives a better one."""
    size = vector.start.size - vector.unknowns(vector.start)["u"].size  # the latents come first

    def again(state: tuple[Minimum, Array, Array]) -> tuple[Minimum, Array, Array]:
        best, searches, _ = state
        renewed = eqx.tree_at(lambda v: v.start, vector, vector.start.at[:size].set(best.x[:size]))
        found = from_best_start(
            posterior, renewed, settings._replace(max_steps=settings.max_steps - best.steps)
        )
        steps, has_converged = best.steps + found.steps, found.status == int(Status.CONVERGED)
        goes_on = has_converged & (found.value < best.value - _LEAST_GAIN) & (steps < settings.max_steps)
        is_better = (searches == 0) | has_converged & (found.value < best.value)
        best = jax.tree.map(lambda new, old: jnp.where(is_better, new, old), found, best)
        return best._replace(steps=steps), searches + 1, goes_on

    none = jnp.int32(0)
    first = Minimum(vector.start, jnp.asarray(jnp.inf, vector.start.dtype), none, none)
    return lax.while_loop(
        lambda state: state[2] & (state[1] < _MAX_SEARCHES), again, (first, none, jnp.bool(True))
    )[0]
