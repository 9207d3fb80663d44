"""The mode under given settings, by Gauss and Newton. JAX linearises, and NumPy solves."""

from collections.abc import Callable
from types import ModuleType
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from ...base import _callbacks
from ...base._loop import loop
from ...base._types import Floats
from ...selection.meshes._descent import SOFTENINGS, Objective, descended
from ...selection.meshes._priors import Prior
from ...selection.meshes._readings import Whitening
from ...selection.meshes._system import values_of
from ...solvers._driver import Task, predicted
from ...spaces._geometry import Geometry
from . import _linear

MOST_ROUNDS = 40
_STEPS, _CORRECTIONS = 2, 2
_TOLERANCE = 0.1  # of a round's gain in the log-posterior, over the root of the prior's energy


class State(NamedTuple):
    x: Any  # as a `System` has it
    stage: Any  # which of the `SOFTENINGS`
    is_settled: Any
    rounds: Any


def limits(bounds: Any, count: int) -> Floats:
    return np.array([np.broadcast_to(np.asarray(end, float), count) for end in bounds or (-np.inf, np.inf)])


def energies(objective: Objective, x: Floats, path: Floats) -> Floats:
    """As `_linear.shortened` takes them."""
    found = np.array([objective.energy(_linear.along(x, path, share)) for share in _linear.SHARES])
    return objective.factor * (found - objective.energy(x))


class Solver:
    """`task` has the noise's likelihood."""

    def __init__(self, task: Task, on: Geometry, prior: Prior, *, is_affine: bool, is_traced: bool) -> None:
        self._task, self._on, self._prior = task, on, prior
        self._is_affine, self._is_traced = is_affine, is_traced
        self._slope = _linear.slope(task, task.init, is_traced=is_traced) if is_affine else None
        self._last: Whitening | None = None

    def _whitening(self, slope: Any, weights: Floats) -> Whitening:
        last = self._last
        is_same = last and (last.slope is slope or (self._is_traced and np.array_equal(last.slope, slope)))
        if not (last and is_same and np.array_equal(last.weights, weights)):
            last = self._last = Whitening(slope.copy() if self._is_traced else slope, weights)
        return last

    def _path(self, slope: Any, numbers: Any, bounds: Any, stage: Any, *vectors: Any) -> tuple[Any, ...]:
        """Further from the end of a `path`, where the readings have these `errors`."""
        x, path, errors, residuals, weights = (np.array(each, float) for each in vectors)
        settings, components = jax.tree.map(float, numbers)
        prior = self._prior._replace(
            settings=settings._replace(order=self._prior.settings.order), components=components
        )
        is_damped = (softening := SOFTENINGS[stage]) and not self._is_affine
        factor = max(_linear.least_factor(residuals, weights), 1.0) if is_damped else 1.0
        if np.isfinite(errors).all():
            end = _linear.along(x, path, 1)
            readings = self._whitening(slope, weights).readings(values_of(end), errors)
        else:
            end, readings = x, self._whitening(slope, weights).readings(values_of(x), residuals)
        objective = Objective(readings, self._on, prior, softening, factor)
        tolerance = _TOLERANCE * (1 + objective.energy(x)) ** 0.5
        steps = _STEPS * (1 + _CORRECTIONS * self._is_affine) * (1 if softening else 2)
        move = descended(objective, end, limits(bounds, len(x) - 1), steps, tolerance / 16) - end
        path[int(path.any())] += move * (1 if self._is_affine else _linear.longest(self._task, move))
        return path, energies(objective, x, path), tolerance * factor

    def _round(self, state: State) -> State:
        task, dtype, last = self._task, self._task.init.dtype, len(SOFTENINGS) - 1
        xp: ModuleType = jnp if self._is_traced else np
        u, path = values_of(state.x).astype(dtype), xp.stack([0 * state.x] * 2)
        slope = self._slope if self._is_affine else _linear.slope(task, u, is_traced=self._is_traced)
        pair = _linear.weighed(task.likelihood, predicted(task.likelihood, u), state.stage < last)
        (residuals, weights), shapes = map(xp.asarray, pair), (path.shape, _linear.SHARES.shape, ())
        like = tuple(jax.ShapeDtypeStruct(shape, dtype) for shape in shapes)
        # Precise readings make a narrow and bent valley, which corrections follow without a new Jacobian.
        for _ in range(1 if self._is_affine else 1 + _CORRECTIONS):
            errors = _linear.errors_at(task, _linear.along(state.x, path, 1), weights, xp)
            arguments = (
                slope,
                self._prior[1:3],
                task.bounds,
                state.stage,
                state.x,
                path,
                errors,
                residuals,
                weights,
            )
            path, changes, tolerance = _callbacks.in_numpy(
                self._path, like, *arguments, is_traced=self._is_traced
            )
        share, gain = _linear.shortened(task, state.x, path, weights, changes, xp)
        stage = xp.minimum(state.stage + ((share >= 1 / 2) | (gain < tolerance)).astype(np.int32), last)
        is_settled = (state.stage == last) & ~(gain > tolerance)
        return State(_linear.along(state.x, path, share), stage, is_settled, state.rounds + 1)

    def solved(self, tick: Callable[[], object]) -> State:
        xp: Any = jnp if self._is_traced else np
        stage = 0 if self._prior.family.derivative else len(SOFTENINGS) - 2
        x = _linear.first(self._task, xp)
        first = State(x, xp.int32(stage), xp.asarray(False), xp.int32(0))

        def body(state: State) -> State:
            tick()
            return self._round(state)

        return loop(lambda state: ~state.is_settled & (state.rounds < MOST_ROUNDS), body, first)
