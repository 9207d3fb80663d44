"""From a likelihood and a prior's terms to a point near a good mode."""

import math
from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
from jax import Array

from ...base._arguments import concrete
from ...base._loop import loop
from ...base._preparation import replaced
from ...model._posterior import LogDensity
from ...model._term import Term
from ...spaces._space import smoother
from ...system._linearisation import Linearisation, linearise
from . import _gauss_newton, _start
from ._problem import LARGE, Problem, Run

_LONGEST_IN_LOGARITHMS = 1.5
_DIRECT_ROUNDS_AT_ONCE = 16
_PULL_ROUNDS, _FIRST_PULL = 16, 0.1


def linearised(likelihood: LogDensity, terms: tuple[Term, ...], u: Array, bounds: Any) -> Linearisation:
    data = linearise(likelihood, tuple(term.operator for term in terms), u, bounds)
    # Drop the copies that compiled code returns.
    return replaced(data, likelihood=likelihood, point=u) if data.matrix is None else data


def opened(
    likelihood: LogDensity, terms: tuple[Term, ...], u: Array, bounds: Any, contrast: float | None = None
) -> tuple[Problem, Run]:
    """The problem linearised at `u`, and a run from a smooth fit; from `u` if the `contrast` is known."""
    data = linearised(likelihood, terms, u, bounds)
    if contrast is None:
        u, prediction, found = _start.pilot(data, smoother(terms[0].operator, u), bounds)
    else:
        prediction, found = data.prediction, data.temper * contrast
    problem = Problem(data, terms, bounds, found, data.temper, 0 * data.temper)
    return problem, _start.begin(problem, u, prediction)


def solved(
    likelihood: LogDensity,
    problem: Problem,
    run: Run,
    rounds: int | Array,
    max_steps: int | Array,
    *,
    in_logarithms: bool,
) -> tuple[Problem, Run]:
    """After so many rounds, each on a new linearisation if the forward model is not linear."""
    if problem.data.is_exact:
        return problem, _start.advance(problem, run, rounds, max_steps=max_steps)
    longest = _LONGEST_IN_LOGARITHMS if in_logarithms else math.inf
    return _gauss_newton.descend(likelihood, problem, run, rounds, max_steps, longest)


def guided(
    likelihood: LogDensity,
    problem: Problem,
    run: Run,
    guide: tuple[Term, ...],
    max_steps: int | Array,
    *,
    in_logarithms: bool,
) -> tuple[Problem, Run]:
    """One round from the mode under the `guide`, whose operators declare what the problem's own do."""
    first = problem._replace(terms=guide)
    run, rounds = _start.begin(first, run.u, run.prediction), _start.plan(first).rounds
    first, run = solved(likelihood, first, run, rounds, max_steps, in_logarithms=in_logarithms)
    problem = first._replace(terms=problem.terms)
    run = _start.handed_over(problem, run)
    return problem, _start.advance(problem, run, run.round + 1, max_steps=max_steps)


def polarised(problem: Problem, run: Run, pull: Array) -> tuple[Problem, Run]:
    """Total variation once more, while a pull toward the bounds grows slowly enough for edges to move."""
    problem, steps = problem._replace(pull=pull), run.steps

    def one_round(state: tuple[Run, Array]) -> tuple[Run, Array]:
        weaker = problem._replace(pull=pull * _FIRST_PULL ** (state[1] / _PULL_ROUNDS))
        return _start.advance(weaker, state[0]._replace(round=0 * steps), 1), state[1] - 1

    first = _start.begin(problem, run.u, run.prediction), jnp.asarray(_PULL_ROUNDS, pull.dtype)
    run = loop(lambda state: state[1] > 0, one_round, first)[0]
    run = _start.advance(problem, run, _start.plan(problem).rounds)
    return problem, run._replace(steps=steps + run.steps)


def settled(
    problem: Problem, run: Run, max_steps: int, tolerance: float, on_steps: Callable[[int], object]
) -> Run:
    """For a linear forward model: until a step gains less than `tolerance` for each node.

    A large `run` is used up.
    """
    stride = _DIRECT_ROUNDS_AT_ONCE if problem.data.structure.is_direct else 1

    def some_rounds(run: Run) -> Run:
        limits: dict[str, Any] = {"max_steps": max_steps, "tolerance": tolerance}
        moved = _start.advance(problem, run, run.round + stride, **limits, in_place=run.u.size >= LARGE)
        if (steps := concrete(moved.steps)) is not None:
            on_steps(int(steps))
        return moved

    return loop(lambda run: jnp.logical_and(~run.converged, run.steps < max_steps), some_rounds, run)
