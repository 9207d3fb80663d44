"""The MAP estimate for given settings: the system's start, and then L-BFGS or L-BFGS-B."""

from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from tqdm import tqdm

from ..base import _arguments
from ..base._preparation import prepared
from ..linalg._hints import compiling_quickly
from ..model._binary import Binary
from ..model._posterior import Posterior
from ..solvers import _descent, _implicit
from ..solvers._from_start import from_start
from ..solvers._map import MAPResult
from ..solvers._minimise import WINDOW
from ..solvers.start import _find, _start
from ..solvers.start._problem import LARGE, Problem
from ._family import Family

_DIRECT_TOLERANCE = 1e-9
_HISTORY, _SHORT_HISTORY = 10, 1
_MOST_START_STEPS = 400  # where they are no cheaper than those of L-BFGS


@eqx.filter_jit
def _prediction_and_slope(likelihood: Any, u: Array) -> tuple[Array, Array]:
    with compiling_quickly():
        prediction, adjoint = jax.vjp(likelihood._predicted, u)
    weights = jnp.cos(jnp.arange(prediction.size, dtype=prediction.dtype) ** 1.5).reshape(prediction.shape)
    return prediction, adjoint(jnp.where(jnp.isnan(likelihood.data), 0, weights))[0]


@eqx.filter_jit
def predicted(likelihood: Any, u: Array) -> Array:
    with compiling_quickly():
        return likelihood._predicted(u)


class Task(NamedTuple):
    """All but the prior. With a `contrast`, `init` is near the result and the forward model is a blur."""

    likelihood: Any
    init: Array
    bounds: tuple[Array, Array] | None
    contrast: float | None = None
    in_logarithms: bool = False

    def prediction_and_slope(self) -> tuple[np.ndarray, np.ndarray]:
        """At `init`. The slope is that of an arbitrary sum of the readings."""
        return jax.device_get(_prediction_and_slope(self.likelihood, self.init))

    def opened(self, prior: Any) -> Any:
        return _find.opened(self.likelihood, prior._terms(self.init), self.init, self.bounds, self.contrast)


def _step_tolerance(family: Family, problem: Problem, given: float | None) -> float:
    return given or (_DIRECT_TOLERANCE if problem.data.structure.is_direct else family.tolerance)


def _started(
    task: Task, family: Family, prior: Any, pull: Any, max_steps: int, tolerance: float | None, bar: tqdm
) -> Any:
    problem, run = task.opened(prior)
    if guide := family.guide(problem):
        problem, run = _find.guided(
            task.likelihood, problem, run, guide, max_steps, in_logarithms=task.in_logarithms
        )
    tolerance = _step_tolerance(family, problem, tolerance)
    if problem.data.is_exact:
        # Reweighting may cycle as nodes leave a bound.
        may_cycle = problem.data.structure.takes_any_precisions and task.bounds is not None
        most = max_steps if task.contrast and not may_cycle else min(max_steps, _MOST_START_STEPS)
        run = _find.settled(problem, run, most, tolerance, lambda steps: bar.update(steps - bar.n))
    else:
        rounds = _start.plan(problem).rounds
        problem, run = _find.solved(
            task.likelihood, problem, run, rounds, max_steps, in_logarithms=task.in_logarithms
        )
    if pull is not None:
        problem, run = _find.polarised(problem, run, pull)
    return problem, run.u, run.steps


def _tolerance(task: Task, family: Family, problem: Problem | None, given: float | None) -> float:
    """Of L-BFGS: for each node, and for its window of steps. Small problems can afford many digits."""
    if task.contrast and problem is not None:
        return WINDOW * _step_tolerance(family, problem, given)
    return min(1e-9 * max(1, task.init.size / 256) ** 3, WINDOW * family.tolerance)


def estimate(
    task: Task,
    family: Family,
    prior: Any,
    *,
    max_steps: int = 10_000,
    tolerance: float | None = None,
    progress: bool = False,
    is_traced: bool = False,
) -> tuple[MAPResult, Array]:
    """Also the status. `prior` is of the `family`, and `tolerance` the least gain of a step for each node."""
    ready, problem, u, steps = prepared(prior, task.init), None, task.init, jnp.int32(0)
    with tqdm(bar_format="Restoring: {n} steps [{elapsed}]", disable=is_traced or not progress) as bar:
        edges, pull = (ready.prior, ready.pull) if isinstance(ready, Binary) else (ready, None)
        if edges._terms(u):

            def start() -> Any:
                return _started(task, family, edges, pull, max_steps, tolerance, bar)

            problem, u, steps = _implicit.without_derivatives(start) if is_traced else start()
        history = _HISTORY if u.size < LARGE else _SHORT_HISTORY
        least_gain = jnp.asarray(_tolerance(task, family, problem, tolerance), u.dtype)
        settings = _descent.Settings(
            jnp.asarray(min(max_steps, 2**31 - 1), np.int32), least_gain, history, None, None
        )
        if task.contrast and problem is not None and not problem.data.structure.takes_any_precisions:
            problem = None  # ADMM has converged, and a preconditioner would cost more than the few steps left
        result, status = from_start(
            Posterior(task.likelihood, ready), u, task.bounds, problem, steps, settings
        )
        if (known := _arguments.concrete(result.steps)) is not None:
            bar.update(int(known) - bar.n)
    return result, status
