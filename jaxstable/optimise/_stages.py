"""The search for a good mode: total-variation solutions as starts, then the best one to the end.

Total variation (TV) is convex, and puts edges where the data want them; its weight decides how
many. Weights are tried from weak to strong, for as long as the solution still fits the data.
Each is polished briefly under the true posterior, and the most probable goes on. The caller's
start competes too. A picture's stages step in waves, but for the first and the last.
"""

import enum
import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ..distributions._bits import squared_norm
from ..model._difference import Tabulated
from ..model._posterior import Posterior
from . import _spectral
from ._coordinates import Coordinates
from ._descent import Settings, finish, objective
from ._minimise import Minimum, minimise

# Shares of the weight at which TV has the prior's slope at the mean difference.
_SHARES = (1 / 256, 1 / 64, 1 / 16, 1 / 4, 1.0)
_SMOOTHING = 0.2  # of TV's corner, in mean differences
_ROUGH_FIT_STEPS, _SMOOTH_STEPS, _POLISH_STEPS, _BRIDGE_STEPS = 20, 200, 60, 150
_BRIDGES = (2 / 3, 1 / 3)  # powers of the ratio of the two widths
_LEAST_WIDENING = 1.5
_ROUGH_GAIN = 1e-4  # for each unknown; less ends a TV stage in waves
_DEVIATIONS = 3.0  # of the log-likelihood's sampling error, by which a start may fit worse than the first


class _Kind(enum.IntEnum):
    SMOOTH = 0  # move the TV solution on
    POLISH = 1  # from the TV solution, under the true posterior
    BRIDGE = 2  # under a wider prior, whose peak lies between TV's corner and the true one
    FINISH = 3  # from the best polished one


class _Stage(NamedTuple):
    kind: Any
    share: Any = 0
    limit: Any = 0
    in_waves: Any = False
    from_best: Any = False  # or else from the latest solution of another problem

    def is_a(self, kind: _Kind) -> Array:
        return self.kind == int(kind)


def _schedule(dtype: Any, *, in_waves: bool, finishes: bool) -> _Stage:
    """The stages, with each field stacked."""
    stages = [_Stage(_Kind.POLISH, 0, _POLISH_STEPS), _Stage(_Kind.SMOOTH, 0, _ROUGH_FIT_STEPS)]
    for share in _SHARES:
        stages.append(_Stage(_Kind.SMOOTH, share, _SMOOTH_STEPS, in_waves))
        stages.append(_Stage(_Kind.POLISH, share, _POLISH_STEPS, in_waves))
    if in_waves:
        stages += [_Stage(_Kind.BRIDGE, each, _BRIDGE_STEPS, True, each == _BRIDGES[0]) for each in _BRIDGES]
        stages.append(_Stage(_Kind.POLISH, 0, _POLISH_STEPS, True))
    if finishes:  # whether it has converged is decided among the nodes
        ways = (True, False) if in_waves else (False,)
        stages += [_Stage(_Kind.FINISH, in_waves=way, from_best=True) for way in ways]
    columns = zip(zip(*stages, strict=True), (np.int32, dtype, np.int32, bool, bool), strict=True)
    return _Stage(*(jnp.asarray(np.array(column, kind)) for column, kind in columns))


class _Search(NamedTuple):
    smoothed: Array
    best: Minimum
    least_fit: Array
    given_up: Array
    steps: Array
    curvature: Array | None  # of the likelihood, along each wave


def can_relax(posterior: Any) -> bool:
    return type(posterior) is Posterior and hasattr(posterior.prior, "_slopes")


class _Runner:
    """Runs one stage of the schedule. All stages share this code, so the optimiser is compiled once."""

    def __init__(self, posterior: Any, vector: Coordinates, settings: Settings) -> None:
        self.posterior, self.prior, self.vector, self.settings = posterior, posterior.prior, vector, settings
        self.dtype, init = vector.start.dtype, vector.unknowns(vector.start)
        in_waves = vector.is_free and isinstance(self.prior, Tabulated) and _spectral.pays(init)
        self.waves = _spectral.Waves(init, self.prior.prior.order) if in_waves else None
        self.schedule = _schedule(self.dtype, in_waves=in_waves, finishes=settings.optimizer is None)

    def _lengths(self, u: Any, smoothing: Array | float) -> Array:
        return jnp.sqrt(squared_norm(self.prior._slopes(u)) + smoothing**2)

    def _log_likelihood(self, u: Any) -> Array:
        return self.posterior._log_likelihood(u).astype(self.dtype)

    def _solver(self, search: _Search, stage: _Stage, is_idle: Array) -> Callable[..., Minimum]:
        settings, finishes, x = self.settings, stage.is_a(_Kind.FINISH), self.vector.start
        limit = jnp.minimum(stage.limit, settings.max_steps // (2 * len(self.schedule.kind)))
        is_rough = stage.is_a(_Kind.SMOOTH) & stage.in_waves
        return functools.partial(
            minimise,
            bounds=self.vector.bounds,
            max_steps=jnp.where(finishes, settings.max_steps - search.steps, jnp.where(is_idle, 0, limit)),
            least_gain=jnp.where(is_rough, _ROUGH_GAIN * x.size, settings.least_gain(x)),
            history=settings.history,
            on_step=settings.reporter(search.steps, finishes),
        )

    def __call__(self, search: _Search, stage: _Stage) -> tuple[_Search, None]:
        smooths, polishes, bridges, finishes = map(stage.is_a, _Kind)
        unravel, prior, waves = self.vector.unknowns, self.prior, self.waves
        current, curvature = unravel(search.smoothed), search.curvature
        sizes = self._lengths(current, 0.0)
        mean = sizes.sum() / max(sizes.size, 1) + jnp.finfo(self.dtype).tiny ** 0.25
        weight, corner = stage.share * prior._tail_power(current) / mean, _SMOOTHING * mean
        widening = (
            1.0 if waves is None else jnp.where(bridges, corner / prior._width(current), 1) ** stage.share
        )

        def variation(u: Any) -> Array:
            return weight * self._lengths(u, corner).sum()

        def penalty(u: Any) -> Array:
            return -prior.log_prob(u if waves is None else u / widening)

        def loss(x: Array) -> Array:
            u = unravel(x)
            return lax.cond(smooths, variation, penalty, u) - self._log_likelihood(u)

        is_idle = jnp.where(bridges, widening < _LEAST_WIDENING, search.given_up & (stage.share > 0))
        solve = self._solver(search, stage, is_idle)
        start = jnp.where(stage.from_best, search.best.x, search.smoothed)
        if waves is None:
            found = solve(objective(loss), start)
        else:
            curvature = lax.cond(
                smooths & (stage.share == _SHARES[0]),
                lambda: waves.curvature(self._log_likelihood, current, corner),
                lambda: search.curvature,
            )
            precision = prior._typical_precision(unravel(start) / widening) / widening**2
            scaling = waves.scaling(curvature, jnp.where(smooths, weight / mean, precision))
            found = waves.minimise(solve, objective(loss), start, scaling, stage.in_waves)

        keep = finishes | (polishes & ~is_idle & (found.value < search.best.value))
        on_ladder = smooths & (stage.share > 0)
        fit = variation(unravel(found.x)) - found.value
        readings = np.size(getattr(self.posterior.likelihood, "data", start))
        least_fit = jnp.maximum(search.least_fit, fit - _DEVIATIONS * (readings / 2) ** 0.5)
        return _Search(
            smoothed=jnp.where(smooths | bridges, found.x, search.smoothed),
            best=jax.tree.map(lambda new, old: jnp.where(keep, new, old), found, search.best),
            least_fit=jnp.where(on_ladder, least_fit, search.least_fit),
            given_up=search.given_up | (on_ladder & (fit < search.least_fit)),
            steps=search.steps + found.steps,
            curvature=curvature,
        ), None


def from_best_start(posterior: Any, vector: Coordinates, settings: Settings) -> Minimum:
    runner, x = _Runner(posterior, vector, settings), vector.start
    none, worst = jnp.int32(0), jnp.asarray(jnp.inf, x.dtype)
    unprobed = None if runner.waves is None else jnp.zeros_like(vector.unknowns(x))
    first = _Search(x, Minimum(x, worst, none, none), -worst, jnp.bool(False), none, unprobed)
    search, _ = lax.scan(runner, first, runner.schedule)
    if settings.optimizer is not None:
        return finish(posterior, vector, settings, search.best.x, search.steps)
    return search.best._replace(steps=search.steps)
