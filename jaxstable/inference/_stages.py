"""The search for a good mode: total-variation solutions as starts, then the best one to the end.

Total variation (TV) is convex, and puts edges where the data want them; its weight decides how
many. Weights are tried from weak to strong, for as long as the solution still fits the data.
Each is polished briefly under the true posterior, and the most probable goes on. The caller's
start competes too.
"""

import enum
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ..distributions._bits import squared_norm
from . import _progress
from ._coordinates import Coordinates
from ._line_search import Bounds
from ._minimise import Minimum, minimise
from ._optax import Optimizer, descend
from ._posterior import Posterior

# Shares of the weight at which TV has the prior's slope at the mean difference.
_SHARES = (1 / 256, 1 / 64, 1 / 16, 1 / 4, 1.0)
_SMOOTHING = 0.2  # of TV's corner, in mean differences
_ROUGH_FIT_STEPS, _SMOOTH_STEPS, _POLISH_STEPS = 20, 200, 60
_DEVIATIONS = 3.0  # of the log-likelihood's sampling error, by which a start may fit worse than the first


class _Kind(enum.IntEnum):
    SMOOTH = 0  # move the TV solution on
    POLISH = 1  # from the TV solution, under the true posterior
    FINISH = 2  # from the best polished one


class Settings(NamedTuple):
    max_steps: Array
    tolerance: Array
    history: int
    progress: Array | None
    optimizer: Optimizer | None

    def least_gain(self, x: Array) -> Array:
        return self.tolerance.astype(x.dtype) * x.size

    def reporter(self, earlier: Array, is_final: Array) -> Callable[[Array, Array], None] | None:
        if self.progress is None:
            return None
        return _progress.reporter(self.progress, self.max_steps, earlier, is_final)


class _Search(NamedTuple):
    smoothed: Array
    best: Minimum
    least_fit: Array
    given_up: Array
    steps: Array


def can_relax(posterior: Any) -> bool:
    return type(posterior) is Posterior and hasattr(posterior.prior, "_slopes")


def _minimise(
    loss: Callable[[Array], Array],
    x: Array,
    bounds: Bounds | None,
    settings: Settings,
    limit: Array,
    earlier: Array,
    is_final: Array,
) -> Minimum:
    least_gain, report = settings.least_gain(x), settings.reporter(earlier, is_final)
    objective = jax.value_and_grad(lambda x: loss(x).astype(x.dtype))
    return minimise(
        objective, x, bounds, max_steps=limit, least_gain=least_gain, history=settings.history, on_step=report
    )


def _finish_with(
    optimizer: Optimizer, posterior: Any, vector: Coordinates, settings: Settings, x: Array, earlier: Array
) -> Minimum:
    found = descend(
        optimizer,
        lambda x: -posterior.log_prob(vector.unknowns(x)).astype(x.dtype),
        vector.unravel,
        x,
        vector.bounds,
        max_steps=settings.max_steps - earlier,
        least_gain=settings.least_gain(x),
        on_step=settings.reporter(earlier, jnp.bool(True)),
    )
    return found._replace(steps=earlier + found.steps)


def from_init(posterior: Any, vector: Coordinates, settings: Settings) -> Minimum:
    if settings.optimizer is not None:
        return _finish_with(settings.optimizer, posterior, vector, settings, vector.start, jnp.int32(0))
    unravel, x, bounds = vector.unknowns, vector.start, vector.bounds
    return _minimise(
        lambda x: -posterior.log_prob(unravel(x)),
        x,
        bounds,
        settings,
        settings.max_steps,
        jnp.int32(0),
        jnp.bool(True),
    )


def from_best_start(posterior: Any, vector: Coordinates, settings: Settings) -> Minimum:
    unravel, x, bounds = vector.unknowns, vector.start, vector.bounds
    prior, tiny = posterior.prior, jnp.finfo(x.dtype).tiny ** 0.25

    readings = np.size(getattr(posterior.likelihood, "data", x))

    def lengths(u: Any, smoothing: Array | float) -> Array:
        return jnp.sqrt(squared_norm(prior._slopes(u)) + smoothing**2)

    def stage(search: _Search, plan: tuple[Array, Array, Array]) -> tuple[_Search, None]:
        kind, share, limit = plan
        smooths, finishes = kind == int(_Kind.SMOOTH), kind == int(_Kind.FINISH)
        current = unravel(search.smoothed)
        sizes = lengths(current, 0.0)
        mean = sizes.sum() / max(sizes.size, 1) + tiny
        weight = share * prior._tail_power(current) / mean

        def variation(u: Any) -> Array:
            return weight * lengths(u, _SMOOTHING * mean).sum()

        def loss(x: Array) -> Array:
            u = unravel(x)
            penalty = lax.cond(smooths, variation, lambda u: -prior.log_prob(u), u)
            return penalty - posterior._log_likelihood(u).astype(x.dtype)

        limit = jnp.where(search.given_up, 0, jnp.minimum(limit, settings.max_steps // (2 * len(kinds))))
        limit = jnp.where(finishes, settings.max_steps - search.steps, limit)
        start = jnp.where(finishes, search.best.x, search.smoothed)
        found = _minimise(loss, start, bounds, settings, limit, search.steps, finishes)

        keep = finishes | (~smooths & ~search.given_up & (found.value < search.best.value))
        on_ladder = smooths & (share > 0)
        fit = variation(unravel(found.x)) - found.value
        least_fit = jnp.maximum(search.least_fit, fit - _DEVIATIONS * (readings / 2) ** 0.5)
        return _Search(
            smoothed=jnp.where(smooths, found.x, search.smoothed),
            best=jax.tree.map(lambda new, old: jnp.where(keep, new, old), found, search.best),
            least_fit=jnp.where(on_ladder, least_fit, search.least_fit),
            given_up=search.given_up | (on_ladder & (fit < search.least_fit)),
            steps=search.steps + found.steps,
        ), None

    # One loop over the stages compiles the optimiser once.
    rung = [(_Kind.SMOOTH, _SMOOTH_STEPS), (_Kind.POLISH, _POLISH_STEPS)]
    ladder = [(kind, share, steps) for share in _SHARES for kind, steps in rung]
    opening = [(_Kind.POLISH, 0.0, _POLISH_STEPS), (_Kind.SMOOTH, 0.0, _ROUGH_FIT_STEPS)]
    closing = [(_Kind.FINISH, 0.0, 0)] if settings.optimizer is None else []
    kinds, shares, limits = zip(*opening, *ladder, *closing, strict=True)
    plans = (jnp.array(list(map(int, kinds))), jnp.array(shares, x.dtype), jnp.array(limits, jnp.int32))
    none, worst = jnp.int32(0), jnp.asarray(jnp.inf, x.dtype)
    search, _ = lax.scan(
        stage, _Search(x, Minimum(x, worst, none, none), -worst, jnp.bool(False), none), plans
    )
    if settings.optimizer is not None:
        return _finish_with(settings.optimizer, posterior, vector, settings, search.best.x, search.steps)
    return search.best._replace(steps=search.steps)
