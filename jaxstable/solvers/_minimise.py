"""The loop around the optimiser's steps, and the decision that it has converged."""

import enum
from collections.abc import Callable
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from ._jaxopt import Stepper
from ._line_search import Bounds, ValueAndGrad, rounding

WINDOW = 10  # steps whose gains are added up
_JAM = 1e3  # times the least gain
_GRAIN, _LEAST_GRAIN = 1e-6, 1e-4  # of the objective, for each unknown and in all
FINEST = 1e-3  # of the objective's rounding error; the slopes resolve no finer gain


class Status(enum.IntEnum):
    RUNNING = 0
    CONVERGED = 1
    OUT_OF_STEPS = 2
    STUCK = 3
    NOT_FINITE = 4
    TOO_COARSE = 5
    UNSETTLED = 6
    STALLED = 7
    DIVERGED = 8
    NO_DERIVATIVE = 9
    PLATEAU = 10


class Minimum(NamedTuple):
    x: Array
    value: Array
    steps: Array
    status: Array


class _Loop(NamedTuple):
    x: Array
    state: Any
    gains: Array
    mean_reach: Array
    steps: Array
    status: Array


def first_that_holds(*cases: tuple[Array, Status]) -> Array:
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
        steps = loop.steps + 1
        gains = loop.gains.at[steps % WINDOW].set(gain)
        if on_step is not None:
            on_step(steps, new.value)

        def promised_gain(reach: Array) -> Array:
            """Of a gradient step, if the curvature is 1 / reach."""
            return -jnp.vdot(
                new.grad, -reach * new.grad if bounds is None else jnp.clip(x - reach * new.grad, *bounds) - x
            )

        reach = new.gamma
        mean_reach = loop.mean_reach + (reach - loop.mean_reach) / jnp.maximum(steps, 1).astype(x.dtype)
        # Small gains can also mean that one stiff unknown has jammed the steps. The gradient then
        # still promises much at the curvature that the run has had on average.
        jammed = promised_gain(mean_reach) > jnp.maximum(_JAM * least_gain, 1)
        at_rest = ~jammed & (promised_gain(reach) <= jnp.maximum(least_gain, rounding(new.value)))
        slight = gains.sum() <= jnp.maximum(least_gain, FINEST * rounding(new.value))
        # After one failed search the history is dropped; a second means that no step helps.
        no_way_down = new.failed_linesearch & old.failed_linesearch
        # What rounding x alone can cost, at the curvature of the last step.
        grainy = jnp.vdot(x, x) * jnp.finfo(x.dtype).eps ** 2 / reach > max(_GRAIN * x.size, _LEAST_GRAIN)
        status = first_that_holds(
            (~jnp.isfinite(new.value) | ~jnp.isfinite(new.grad).all(), Status.NOT_FINITE),
            ((slight | no_way_down) & at_rest & grainy, Status.TOO_COARSE),
            ((slight | no_way_down) & at_rest, Status.CONVERGED),
            (no_way_down, Status.STUCK),
            (steps >= max_steps, Status.OUT_OF_STEPS),
        )
        return _Loop(x, stepper.forget(new, new.failed_linesearch), gains, mean_reach, steps, status)

    gains, before_evaluating = jnp.full(WINDOW, jnp.inf, x.dtype), jnp.int32(-1)
    first = _Loop(
        x, stepper.start(x), gains, jnp.zeros((), x.dtype), before_evaluating, jnp.int32(Status.RUNNING)
    )
    last = lax.while_loop(lambda loop: loop.status == int(Status.RUNNING), advance, first)
    return Minimum(last.x, last.state.value, last.steps, last.status)
