"""The loop around the optimiser's steps, and the decision that it has converged."""

import enum
from collections.abc import Callable
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from ._jaxopt import Stepper
from ._line_search import Bounds, ValueAndGrad, rounding

_WINDOW = 10  # steps whose gains are added up
_FINEST = 1e-3  # of the objective's rounding error; the slopes resolve no finer gain


class Status(enum.IntEnum):
    RUNNING = 0
    CONVERGED = 1
    OUT_OF_STEPS = 2
    STUCK = 3
    NOT_FINITE = 4


class Minimum(NamedTuple):
    x: Array
    value: Array
    steps: Array
    status: Array


class _Loop(NamedTuple):
    x: Array
    state: Any
    gains: Array
    steps: Array
    status: Array


def _first_that_holds(*cases: tuple[Array, Status]) -> Array:
    status = jnp.int32(Status.RUNNING)
    for holds, outcome in reversed(cases):
        status = jnp.where(holds, jnp.int32(outcome), status)
    return status


def minimise(
    objective: ValueAndGrad,
    x: Array,
    bounds: Bounds | None,
    *,
    max_steps: Array,
    least_gain: Array,
    history: int,
    on_step: Callable[[Array, Array], None] | None = None,
) -> Minimum:
    """Step until ten steps together lower the objective by no more than `least_gain`."""
    stepper = Stepper(objective, bounds, history)

    def advance(loop: _Loop) -> _Loop:
        old = loop.state
        x, new = stepper.step(loop.x, old)
        # By the slopes, since differences of the objective drown in rounding long before they do.
        by_slopes = jnp.abs(jnp.vdot(old.grad + new.grad, x - loop.x)) / 2
        gain = jnp.maximum(by_slopes, old.value - new.value - rounding(old.value))
        gains = loop.gains.at[loop.steps % _WINDOW].set(gain)
        steps = loop.steps + 1
        if on_step is not None:
            on_step(steps, new.value)

        # After one failed search the history is dropped; a second means that no step helps.
        no_way_down = new.failed_linesearch & old.failed_linesearch
        reach = stepper.inverse_curvature(new)
        downhill = -reach * new.grad if bounds is None else jnp.clip(x - reach * new.grad, *bounds) - x
        at_rest = -jnp.vdot(new.grad, downhill) <= jnp.maximum(least_gain, rounding(new.value))
        slight = gains.sum() <= jnp.maximum(least_gain, _FINEST * rounding(new.value))
        status = _first_that_holds(
            (no_way_down & at_rest, Status.CONVERGED),
            (no_way_down, Status.STUCK),
            (slight & at_rest, Status.CONVERGED),
            (steps >= max_steps, Status.OUT_OF_STEPS),
        )
        return _Loop(x, stepper.forget(new, new.failed_linesearch), gains, steps, status)

    state = stepper.start(x)
    finite = jnp.isfinite(state.value) & jnp.isfinite(state.grad).all()
    status = _first_that_holds((~finite, Status.NOT_FINITE), (max_steps <= 0, Status.OUT_OF_STEPS))
    first = _Loop(x, state, jnp.full(_WINDOW, jnp.inf, x.dtype), jnp.int32(0), status)
    last = lax.while_loop(lambda loop: loop.status == int(Status.RUNNING), advance, first)
    return Minimum(last.x, last.state.value, last.steps, last.status)
