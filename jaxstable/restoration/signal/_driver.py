"""`reconstruct` for a signal. A nonlinear model is linearised in turn, as by Gauss and Newton."""

from collections.abc import Callable
from types import ModuleType
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from ...base._loop import loop
from ...selection.evidence._solution import Solution
from ...solvers._driver import Task, predicted
from ...solvers._implicit import without_derivatives
from ...system._derivatives import is_affine
from . import _derivatives
from ._host import Host, Settings, Step
from ._linear import Linear, linearised

_MOST_STEPS, _MOST_HALVINGS = 30, 20
_ROUGHLY, _EXACTLY = 1.0, 1e-8  # squared changes of the readings, in standard deviations of the noise


class Found(NamedTuple):
    linear: Linear
    settings: Settings
    solution: Solution
    converged: ArrayLike
    steps: ArrayLike
    is_affine: bool


class _State(NamedTuple):
    u: Array | np.ndarray
    change: Array | np.ndarray  # of the readings, in the last step
    error: Array | np.ndarray  # of the linearised readings there
    is_idle: Array | np.ndarray
    steps: Array | np.ndarray


def _descended(
    task: Task, host: Host, start: Array | np.ndarray, solve: Callable[[Linear], Step], tolerance: float
) -> _State:
    """Each step is halved until the linearised model tells the change of the readings to within a half."""
    xp: ModuleType = jnp if host.is_traced else np
    dtype = task.init.dtype

    def body(state: _State) -> _State:
        linear = linearised(task, state.u, is_traced=host.is_traced)
        solution, promised = solve(linear)
        is_used, shift = ~xp.isnan(linear.data) & ~solution.is_aside, promised - linear.prediction

        def square(errors: Array | np.ndarray) -> Array | np.ndarray:
            with np.errstate(all="ignore"):
                return (xp.where(is_used, errors / solution.stds, 0) ** 2).sum().astype(dtype)

        def trial(share: Array | np.ndarray) -> tuple[Any, Any, Any]:
            u = (state.u + share * (solution.value - state.u)).astype(dtype)
            errors = xp.asarray(predicted(task.likelihood, u)) - linear.prediction - share * shift
            return share, u, square(errors)

        def is_far(tried: tuple[Any, Any, Any]) -> Any:
            share, _, error = tried
            return ~(error <= square(share * shift) / 4 + _ROUGHLY) & (share > 2.0**-_MOST_HALVINGS)

        whole = trial(xp.ones((), dtype))
        share, u, _ = loop(is_far, lambda tried: trial(tried[0] / 2), whole)
        change = square(shift)
        is_idle = (share == 1) & (whole[2] < _ROUGHLY) & (change >= state.change)
        return _State(u, change, whole[2], is_idle, state.steps + 1)

    def goes_on(state: _State) -> Any:
        is_near = state.error < _ROUGHLY if tolerance == _ROUGHLY else state.change < tolerance
        return ~(is_near | state.is_idle | xp.isnan(state.change)) & (state.steps < _MOST_STEPS)

    far = xp.asarray(np.inf, dtype)
    return loop(goes_on, body, _State(start, far, far, xp.asarray(False), xp.asarray(0, np.int32)))


def _nonlinear(task: Task, host: Host) -> tuple[Linear, Settings, Any, Any]:
    """The settings are chosen near the result, and then once more at it."""
    start = task.init if host.is_traced else np.asarray(task.init)
    near = last = _descended(task, host, start, host.rough, _ROUGHLY)
    for _ in range(1 if host.given.is_complete else 2):
        settings = host.chosen(linearised(task, last.u, is_traced=host.is_traced))
        last = _descended(task, host, near.u, lambda x, own=settings: host.solved(x, own), _EXACTLY)  # type: ignore[misc]
    linear = linearised(task, last.u, is_traced=host.is_traced)
    return linear, settings, last.error < _ROUGHLY, near.steps + last.steps


def found(task: Task, host: Host) -> Found:
    has_one_slope = is_affine(task.likelihood._predicted, task.init)

    def run() -> Found:
        if has_one_slope:
            # At zero, so that the start does not reach the result through the floats' errors.
            zero = (jnp if host.is_traced else np).zeros(task.init.shape, task.init.dtype)
            linear, converged, steps = linearised(task, zero, is_traced=host.is_traced), True, 1
            settings = host.chosen(linear)
        else:
            linear, settings, converged, steps = _nonlinear(task, host)
        return Found(
            linear, settings, host.solved(linear, settings).solution, converged, steps, has_one_slope
        )

    if not host.is_traced:
        return run()
    linear, settings, solution, converged, steps, _ = without_derivatives(run)
    settings = host.with_given(settings, task.likelihood.data)
    solution = _derivatives.attached(host, task, linear, settings, solution, is_affine=has_one_slope)
    converged = converged & jnp.isfinite(solution.value).all()
    return Found(linear, settings, solution, converged, steps, has_one_slope)
