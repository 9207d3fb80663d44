"""The start for a nonlinear forward model: the linear one's rounds, each on a new linearisation.

The noise level begins high and falls to the true one, since at first the linearisation's error exceeds it.
A step is shortened until the model does about what its linearisation promised.
"""

from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import Array

from ...base._compilation import jit
from ...base._loop import loop
from ...base._preparation import replaced
from ...linalg._bounds import inside
from ...system._linearisation import Linearisation, linearise
from . import _start
from ._problem import Problem, Run

_MOST_CONVEX_STEPS, _MOST_STEPS = 24, 40
_NOISE_SHARE = 0.03  # of the squared misfit, which counts as noise while it is large
_LEAST_GROWTH = 2.0  # of the noise's precision, in a step
_SURPRISE = 0.5  # of the promised change of the prediction, squared
_HARMLESS = 0.05  # a squared surprise, in the noise's variance
_MOST_CONTRAST, _LEAST_CONTRAST = 1.5, 1 / 64  # over the range of a point that fits; over the first guess


class _State(NamedTuple):
    data: Linearisation
    run: Run
    length: Array  # of the step that is tried next
    steps: Array


@jit
def _trial(state: _State, bounds: Any, longest: float) -> Array:
    step = state.run.u - state.data.point
    u = state.data.point + state.length * jnp.minimum(longest / jnp.abs(step).max(), 1) * step
    return inside(u, bounds)


@jit
def _judged(state: _State, new: Linearisation, plan: _start.Schedule) -> tuple[_State, Array]:
    """The state on the new linearisation if that is accepted, and the round that its run should reach."""
    old, run = state.data, state.run
    precision, count = old.likelihood._precision(old.prediction), old.likelihood._count(run.u.dtype)
    promised = old.products()[0](new.point - old.point)
    change, surprise = (
        (precision * x**2).sum() / count for x in (promised, new.prediction - old.prediction - promised)
    )
    is_finite = jnp.stack(
        [jnp.isfinite(x).all() for x in (new.prediction, new.matrix) if x is not None]
    ).all()
    accepts = is_finite & (surprise <= _SURPRISE * change + _HARMLESS / old.temper)

    tempered = jnp.maximum(_LEAST_GROWTH * old.temper, 1 / (_NOISE_SHARE * new.misfit(new.prediction)))
    is_late = state.steps >= _MOST_CONVEX_STEPS
    new = replaced(new, temper=jnp.where(is_late, 1, jnp.minimum(tempered, 1)))
    is_settled = (old.temper == 1) & (state.length == 1) & (surprise <= 1)
    stays_convex = (run.round <= plan.convex_rounds) & ~is_settled & ~is_late
    moved = run._replace(u=new.point, prediction=new.prediction, round=jnp.where(stays_convex, 0, run.round))

    def picked(new: Any, old: Any) -> Any:
        return jax.tree.map(lambda a, b: jnp.where(accepts, a, b) if eqx.is_array(a) else a, new, old)

    length = jnp.where(accepts, jnp.minimum(2 * state.length, 1), state.length / 3)
    stride = -(-(plan.rounds - plan.convex_rounds) // 2)
    rounds = jnp.where(accepts, jnp.where(stays_convex, plan.convex_rounds, run.round + stride), 0)
    return _State(picked(new, old), picked(moved, run), length, state.steps + 1), rounds


@jit
def _contrast(first: Array, data: Linearisation) -> Array:
    """The first guess is far too large if no point fits the data under the first linearisation."""
    fitted = jnp.clip(_MOST_CONTRAST * jnp.ptp(data.point), _LEAST_CONTRAST * first, first)
    return jnp.where(data.temper == 1, fitted, first)


def descend(
    likelihood: Any, problem: Problem, run: Run, rounds: int | Array, max_steps: int | Array, longest: float
) -> tuple[Problem, Run]:
    """From a run on `problem`, until so many rounds are done. Both then stand at the last accepted point.

    No node moves by more than `longest` in a step.
    """
    plan, operators = _start.plan(problem), tuple(term.operator for term in problem.terms)

    def at(data: Linearisation) -> Problem:
        return problem._replace(data=data, contrast=_contrast(problem.contrast, data))

    def step(state: _State) -> _State:
        new = linearise(likelihood, operators, _trial(state, problem.bounds, longest), problem.bounds)
        state, until = _judged(state, new, plan)
        until = jnp.where(state.run.round >= rounds, 0, until)
        moved = _start.advance(at(state.data), state.run, until, max_steps=max_steps)
        return state._replace(run=moved)

    def goes_on(state: _State) -> Array:
        has_step = (state.run.u != state.data.point).any()
        return has_step & (state.steps < _MOST_STEPS)

    tempered = jnp.minimum(1 / (_NOISE_SHARE * problem.data.misfit(problem.data.prediction)), 1)
    first = _State(
        replaced(problem.data, temper=tempered / _LEAST_GROWTH), run, jnp.ones_like(tempered), jnp.int32(0)
    )
    data, run, *_ = loop(goes_on, step, first)
    data = replaced(data, temper=jnp.ones_like(tempered))
    return at(data), run._replace(u=data.point, prediction=data.prediction)
