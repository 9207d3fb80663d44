"""From one start to the nearest mode, by L-BFGS or by the caller's optimiser."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from ..linalg._bounds import inside
from ..system import _back_ends
from . import _progress
from ._coordinates import Coordinates
from ._line_search import Bounds, ValueAndGrad
from ._minimise import Minimum, Status, minimise
from ._optax import Optimizer, descend
from ._preconditioner import Preconditioner
from .start._problem import Problem

Near = Callable[[Array, Array], Preconditioner]  # from a point, and where its bounds hold it

# After so many steps the preconditioner is renewed. An exact one goes stale as soon as an edge closes.
_STAGE_STEPS, _EXACT_STAGE_STEPS = 200, 30


class Settings(NamedTuple):
    max_steps: Array
    tolerance: Array
    history: int
    progress: Array | None
    optimizer: Optimizer | None

    def least_gain(self, x: Array) -> Array:
        return self.tolerance.astype(x.dtype) * x.size

    def reporter(self, earlier: Array) -> Callable[[Array, Array], None] | None:
        if self.progress is None:
            return None
        return _progress.reporter(self.progress, self.max_steps, earlier)


def _stage(
    solve: Callable[..., Minimum],
    objective: ValueAndGrad,
    x: Array,
    bounds: Bounds | None,
    near: Near,
    is_preconditioned: Array,
) -> Minimum:
    """Steps z, in x + S z with S S' near the inverse Hessian, or else plain ones. Both share their code.

    S mixes the nodes, so bounds cannot limit z. The nodes at a bound stay there, and others are clipped.
    """
    is_held = jnp.zeros(x.shape, bool) if bounds is None else (x <= bounds[0]) | (x >= bounds[1])
    preconditioner = near(x, is_held)

    def point(z: Array) -> Array:
        def moved() -> Array:
            return inside(x + jnp.where(is_held, 0, preconditioner.root(z)), bounds)

        return lax.cond(is_preconditioned, moved, lambda: z)

    def transformed(z: Array) -> tuple[Array, Array]:
        value, grad = objective(at := point(z))

        def in_z() -> Array:
            free = grad if bounds is None else jnp.where((at <= bounds[0]) | (at >= bounds[1]), 0, grad)
            return preconditioner.transposed_root(free)

        return value, lax.cond(is_preconditioned, in_z, lambda: grad)

    if bounds is not None:
        limits = (
            jnp.where(is_preconditioned, -jnp.inf, bounds[0]),
            jnp.where(is_preconditioned, jnp.inf, bounds[1]),
        )
    found = solve(transformed, jnp.where(is_preconditioned, 0, x), None if bounds is None else limits)
    return found._replace(x=point(found.x))


def _in_stages(
    objective: ValueAndGrad,
    start: Minimum,
    bounds: Bounds | None,
    settings: Settings,
    near: Near,
    length: int,
) -> Minimum:
    """Preconditioned stages until one ends early. A plain one then judges that, and frees held nodes."""

    def stage(state: tuple[Minimum, Array]) -> tuple[Minimum, Array]:
        last, is_preconditioned = state

        def solve(objective: ValueAndGrad, z: Array, bounds: Bounds | None) -> Minimum:
            return minimise(
                objective,
                z,
                bounds,
                max_steps=jnp.minimum(length, settings.max_steps - last.steps),
                least_gain=settings.least_gain(z),
                history=settings.history,
                on_step=settings.reporter(last.steps),
            )

        found = _stage(solve, objective, last.x, bounds, near, is_preconditioned)
        is_usable = jnp.isfinite(found.value) | ~is_preconditioned  # a factorisation can fail
        steps, is_cut_short = last.steps + found.steps, found.status == int(Status.OUT_OF_STEPS)
        goes_on = (is_preconditioned | is_cut_short) & (steps < settings.max_steps) | ~is_usable
        status = jnp.where(is_preconditioned, jnp.int32(Status.OUT_OF_STEPS), found.status)
        status = jnp.where(goes_on, jnp.int32(Status.RUNNING), status)
        return Minimum(jnp.where(is_usable, found.x, last.x), found.value, steps, status), is_cut_short

    return lax.while_loop(
        lambda state: state[0].status == int(Status.RUNNING), stage, (start, jnp.bool(True))
    )[0]


def finish(
    posterior: Any,
    vector: Coordinates,
    settings: Settings,
    x: Array,
    earlier_steps: Array,
    problem: Problem | None = None,
) -> Minimum:
    """The system of `problem` preconditions L-BFGS."""

    def loss(x: Array) -> Array:
        return -posterior.log_prob(vector.unknowns(x)).astype(x.dtype)

    if settings.optimizer is None and problem is not None:
        start = Minimum(x, jnp.asarray(jnp.inf, x.dtype), earlier_steps, jnp.int32(Status.RUNNING))
        length = _EXACT_STAGE_STEPS if _back_ends.is_exact(problem.data, problem.terms) else _STAGE_STEPS
        near = functools.partial(Preconditioner, posterior, vector, problem)
        return _in_stages(jax.value_and_grad(loss), start, vector.bounds, settings, near, length)
    limits: dict[str, Any] = {
        "max_steps": settings.max_steps - earlier_steps,
        "least_gain": settings.least_gain(x),
        "on_step": settings.reporter(earlier_steps),
    }
    if settings.optimizer is None:
        found = minimise(jax.value_and_grad(loss), x, vector.bounds, history=settings.history, **limits)
    else:
        found = descend(settings.optimizer, loss, vector.unravel, x, vector.bounds, **limits)
    return found._replace(steps=earlier_steps + found.steps)


def from_init(posterior: Any, vector: Coordinates, settings: Settings) -> Minimum:
    return finish(posterior, vector, settings, vector.start, jnp.int32(0))
