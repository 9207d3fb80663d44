"""The mode of a posterior: the system's loops, and then L-BFGS or L-BFGS-B if they have not reached it."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from tqdm import tqdm

from ..base import _arguments
from ..base._compilation import jit
from ..base._preparation import prepared
from ..base._types import Floats
from ..linalg._bounds import inside
from ..linalg._hints import compiling_quickly
from ..model._likelihood import Likelihood
from ..model._posterior import LogDensity, Posterior
from ..model._term import Term
from . import _descent, _implicit
from ._coordinates import Coordinates
from ._line_search import Bounds
from ._minimise import WINDOW, Minimum, Status
from ._solve import MAPResult, solve
from .start import _find, _start
from .start._problem import LARGE, Problem, Run

_DIRECT_TOLERANCE = 1e-9
_HISTORY, _SHORT_HISTORY = 10, 1
_MOST_START_STEPS = 400  # where they are no cheaper than those of L-BFGS


@jit
def _prediction_and_slope(likelihood: Likelihood, u: Array) -> tuple[Array, Array]:
    with compiling_quickly():
        prediction, adjoint = jax.vjp(likelihood._predicted, u)
    weights = jnp.cos(jnp.arange(prediction.size, dtype=prediction.dtype) ** 1.5).reshape(prediction.shape)
    return prediction, adjoint(jnp.where(jnp.isnan(likelihood.data), 0, weights))[0]


@jit
def predicted(likelihood: Likelihood, u: Array | np.ndarray) -> Array:
    with compiling_quickly():
        return likelihood._predicted(u)


class Task(NamedTuple):
    """All but the prior. With a `contrast`, `init` is near the result and the forward model is a blur."""

    likelihood: Any
    init: Array
    bounds: Bounds | None
    contrast: float | None = None
    in_logarithms: bool = False
    centres: Floats | None = None  # of a signal's cells, if they are not even

    def prediction_and_slope(self) -> tuple[np.ndarray, np.ndarray]:
        """At `init`. The slope is that of an arbitrary sum of the readings."""
        return jax.device_get(_prediction_and_slope(self.likelihood, self.init))

    def opened(self, terms: tuple[Term, ...]) -> tuple[Problem, Run]:
        return _find.opened(self.likelihood, terms, self.init, self.bounds, self.contrast)


class Route(NamedTuple):
    """The way to a prior's mode."""

    terms: tuple[Term, ...]  # the prior's; without any, L-BFGS goes all the way
    guide: Callable[[Problem], tuple[Term, ...]]  # the prior from whose mode they begin, if any
    tolerance: float  # the least gain of a step for each node, where no step solves exactly
    pull: Array | None = None  # of a `Binary` prior


class Estimate(NamedTuple):
    value: Array
    steps: Array
    status: Array


def _step_tolerance(route: Route, problem: Problem | None, given: float | None) -> float:
    return given or (_DIRECT_TOLERANCE if problem and problem.data.structure.is_direct else route.tolerance)


def _started(task: Task, route: Route, max_steps: int, tolerance: float | None, bar: tqdm) -> Any:
    """The problem, the point, the steps, and whether that point is a mode within the tolerance."""
    (problem, run), options = task.opened(route.terms), {"in_logarithms": task.in_logarithms}
    if guide := route.guide(problem):
        problem, run = _find.guided(task.likelihood, problem, run, guide, max_steps, **options)
    if problem.data.is_exact:
        # Reweighting may cycle as nodes leave a bound.
        may_cycle = problem.data.structure.takes_any_precisions and task.bounds is not None
        most = max_steps if task.contrast and not may_cycle else min(max_steps, _MOST_START_STEPS)
        least_gain = _step_tolerance(route, problem, tolerance)
        run = _find.settled(problem, run, most, least_gain, lambda steps: bar.update(steps - bar.n))
    else:
        rounds = _start.plan(problem).rounds
        problem, run = _find.solved(task.likelihood, problem, run, rounds, max_steps, **options)
    if route.pull is not None:
        problem, run = _find.polarised(problem, run, route.pull)
    is_linear = problem.data.is_exact and route.pull is None
    return problem, run.u, run.steps, is_linear and not problem.data.structure.is_direct and run.converged


@jit
def _finished(
    posterior: Posterior,
    u: Array,
    bounds: Bounds | None,
    problem: Problem | None,
    steps: Array,
    settings: _descent.Settings,
) -> tuple[MAPResult, Array]:
    """From `u`, to which `steps` have led. `problem` gives the preconditioner."""

    def search(posterior: LogDensity, vector: Coordinates, settings: _descent.Settings) -> Minimum:
        return _descent.finish(posterior, vector, settings, vector.start, steps, problem)

    flat = jax.tree.map(lambda bound: jnp.broadcast_to(bound, u.shape).ravel(), bounds)
    with compiling_quickly():
        return solve(posterior, u, flat, settings, search, "plain")


def estimate(
    task: Task,
    prior: LogDensity,
    route: Route,
    *,
    max_steps: int = 10_000,
    tolerance: float | None = None,
    progress: bool = False,
    is_traced: bool = False,
) -> Estimate:
    """`tolerance` is the least gain of a step for each node."""
    problem, u, steps, is_mode = None, task.init, jnp.int32(0), False
    with tqdm(bar_format="Restoring: {n} steps [{elapsed}]", disable=is_traced or not progress) as bar:
        if route.terms:

            def start() -> Any:
                return _started(task, route, max_steps, tolerance, bar)

            problem, u, steps, is_mode = _implicit.without_derivatives(start) if is_traced else start()
        # For a window of steps. Small problems can afford many digits.
        least_gain = usual = WINDOW * _step_tolerance(route, problem, tolerance)
        if not task.contrast:
            least_gain = min(1e-9 * max(1, u.size / 256) ** 3, WINDOW * route.tolerance)
        if not is_traced and is_mode and least_gain >= usual and tolerance is None:
            return Estimate(inside(u, task.bounds), steps, jnp.int32(Status.CONVERGED))
        history = _HISTORY if u.size < LARGE else _SHORT_HISTORY
        settings = _descent.Settings(
            jnp.asarray(max_steps, np.int32), jnp.asarray(least_gain, u.dtype), history, None, None
        )
        if task.contrast and problem is not None and not problem.data.structure.takes_any_precisions:
            problem = None  # a preconditioner would cost more than the few steps left
        posterior = Posterior(task.likelihood, prepared(prior, u))
        result, status = _finished(posterior, u, task.bounds, problem, steps, settings)
        if (known := _arguments.concrete(result.steps)) is not None:
            bar.update(int(known) - bar.n)
    return Estimate(result.value, result.steps, status)
