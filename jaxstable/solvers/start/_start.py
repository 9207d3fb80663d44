"""The way to a good mode of a linearised posterior: total variation first, then the prior itself."""

from types import ModuleType
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike, DTypeLike

from ...base._compilation import FEWER_KERNELS, jit
from ...linalg._bounds import inside
from ...model._term import Operator
from ...system._back_ends import systems
from ...system._linearisation import Linearisation, Structure
from ...system._system import Pair, Quadratic
from . import _admm, _conjugate, _memory_gradient, _reweighting
from ._problem import Problem, Run

_PILOT_FITS, _PILOT_STEPS, _PILOT_FALL = 14, 4, 8.0
_PILOT_GAIN = 0.01  # of all that was gained before


class Schedule(NamedTuple):
    convex_rounds: int
    rounds: int
    round_steps: int


def plan(problem: Problem) -> Schedule:
    return Schedule(*_method(problem).rounds(problem))


def _method(problem: Problem) -> ModuleType:
    structure = problem.data.structure
    if problem.is_gaussian and problem.bounds is None and not structure.takes_any_precisions:
        return _conjugate
    if problem.pull is not None or structure in (Structure.RAMP, Structure.RAYS):
        return _memory_gradient
    if structure.takes_any_precisions:
        return _reweighting
    return _memory_gradient if problem.is_gaussian else _admm


class _Pilot(NamedTuple):
    u: Array
    prediction: Array
    gained: Array
    fits: Array
    is_done: Array


@jit
def pilot(data: Linearisation, operator: Operator, bounds: Any) -> tuple[Array, Array, Array]:
    """A smooth fit, its prediction and its range: under ever weaker Gaussian priors, while that gains."""
    adjoint, like = data.products()[1], data.point
    data = data.discounted(data.prediction)
    slope = adjoint(data.slope(data.prediction))
    slope = jnp.where((slope != 0).any(), slope / jnp.abs(slope).max(), 1)
    curvature = data.curvature(data.prediction, slope) / (slope**2).mean()
    strongest = curvature * max(like.shape) ** 2

    def fit(last: _Pilot) -> _Pilot:
        now = data.discounted(last.prediction)
        prior, slope = Quadratic(operator, strongest / _PILOT_FALL**last.fits), now.slope(last.prediction)
        steps = 1 if data.structure.is_direct else _PILOT_STEPS
        move = systems(now, last.prediction)([prior]).solve(Pair(slope, -prior(last.u)), steps).x
        prediction = last.prediction + move.readings
        # The first fit is nearly constant, and what it gains says nothing of the contrast.
        gain = jnp.where(last.fits == 0, 0, ((slope + now.slope(prediction)) * move.readings).sum() / 2)
        is_done = (last.fits > 1) & ((gain <= _PILOT_GAIN * last.gained) | (data.misfit(prediction) <= 1))
        return _Pilot(last.u + move.nodes, prediction, last.gained + gain, last.fits + 1, is_done)

    zero = jnp.zeros((), like.dtype)
    first = _Pilot(like, data.prediction, zero, zero, jnp.bool(False))
    u, prediction, *_ = lax.while_loop(lambda last: ~last.is_done & (last.fits < _PILOT_FITS), fit, first)
    spread = jnp.ptp(inside(u, bounds))
    # No contrast is told apart that is below the noise in the mean of the nodes.
    return u, prediction, jnp.maximum(spread, lax.rsqrt(curvature * like.size))


@jit
def begin(problem: Problem, u: Array, prediction: Array) -> Run:
    none = jnp.int32(0)
    run = Run(u, prediction, _method(problem).begin(problem, u, prediction), none, none, jnp.bool(False))
    return jax.tree.map(jnp.copy, run)  # so that each array can be overwritten


def handed_over(problem: Problem, run: Run) -> Run:
    """A run under another prior, in the place of this problem's convex rounds."""
    rounds = jnp.int32(plan(problem).convex_rounds)
    return begin(problem, run.u, run.prediction)._replace(round=rounds, steps=run.steps)


class Limits(NamedTuple):
    rounds: int | Array
    round_steps: int | Array
    steps: int | Array
    tolerance: Any  # of what a step gains in the log-posterior, for each node


def _advanced(fixed: tuple[Problem, Limits], run: Run) -> Run:
    problem, limits = fixed
    one_round = _method(problem).stepper(problem, jnp.asarray(limits.tolerance, run.u.dtype))

    def counted(run: Run) -> Run:
        steps = jnp.minimum(limits.round_steps, limits.steps - run.steps).astype(jnp.int32)
        return one_round(run, steps)._replace(round=run.round + 1, steps=run.steps + steps)

    def goes_on(run: Run) -> Array:
        return ~run.converged & (run.round < limits.rounds) & (run.steps < limits.steps)

    return lax.while_loop(goes_on, counted, run)


_advance_in_place = jit(_advanced, in_place=True)
_advance = jit(
    _advanced, is_brief=lambda fixed, _: fixed[0].data.structure is Structure.FOURIER, options=FEWER_KERNELS
)


def _array(value: ArrayLike, dtype: DTypeLike) -> Any:
    """So that a new value compiles nothing."""
    return value.astype(dtype) if isinstance(value, Array) else np.asarray(value, dtype)


def advance(
    problem: Problem,
    run: Run,
    rounds: int | Array,
    *,
    round_steps: Any = None,
    max_steps: int | Array = 2**31 - 1,
    tolerance: Any = 0.0,
    in_place: bool = False,
) -> Run:
    """Until the run has had so many rounds in all, or has converged. `in_place` uses `run` up."""
    counts = (rounds, plan(problem).round_steps if round_steps is None else round_steps, max_steps)
    limits = [_array(each, np.int32) for each in counts] + [_array(tolerance, run.u.dtype)]
    return (_advance_in_place if in_place else _advance)((problem, Limits(*limits)), run)
