"""Steps of jaxopt's L-BFGS and L-BFGS-B on a vector. No other file imports jaxopt."""

import warnings
from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from . import _line_search
from ._line_search import Bounds, Point, ValueAndGrad

with warnings.catch_warnings():
    warnings.filterwarnings("ignore", "JAXopt is no longer maintained", DeprecationWarning)
    import jaxopt


class _Hook(jaxopt.BacktrackingLineSearch):
    """In place of jaxopt's line search, which costs two evaluations a step and may leave the bounds."""

    def __init__(self, search: Callable[[Array], tuple[Point, Array]]) -> None:
        self.search = search

    def run(self, *_: Any, descent_direction: Array, **__: Any) -> tuple[Array, Any]:
        found, turned = self.search(descent_direction)
        uncounted = {"iter_num": 0, "num_fun_eval": 0, "num_grad_eval": 0, "aux": None}
        failed = found.length == 0
        return turned, SimpleNamespace(
            params=found.x, value=found.value, grad=found.grad, failed=failed, **uncounted
        )


def _unknown(x: Array) -> tuple[Array, Array]:
    return jnp.asarray(jnp.inf, x.dtype), jnp.zeros_like(x)


class Stepper:
    """L-BFGS, and L-BFGS-B for a step that would leave the bounds: its algebra costs several times more.

    A state has .value, .grad, .failed_linesearch and .gamma, the inverse of the latest curvature.
    """

    def __init__(self, objective: ValueAndGrad, bounds: Bounds | None, history: int) -> None:
        self.objective, self.bounds, self.history = objective, bounds, history

    def _solver(self, method: Any, search: Any) -> Any:
        options = {"value_and_grad": True, "implicit_diff": False, "jit": False}
        return method(_unknown, linesearch=_Hook(search), history_size=self.history, **options)

    def start(self, x: Array) -> Any:
        """A state whose first step only evaluates `x`, so that the objective is compiled once."""
        state = self._solver(jaxopt.LBFGS, None).init_state(x)
        # The casts take away weak types, which would change in the loop.
        return jax.tree.map(lambda leaf: jnp.asarray(leaf, leaf.dtype), state)

    def forget(self, state: Any, condition: Array) -> Any:
        """Drop the history if `condition` holds."""
        return state._replace(rho_history=jnp.where(condition, 0, state.rho_history))

    def _history(self, state: Any) -> tuple[Array, Array]:
        """As jaxopt's L-BFGS-B reads it: oldest first, with zeros for the pairs that it lacks."""
        is_held = state.rho_history > 0
        age = (jnp.arange(self.history) - state.iter_num) % self.history
        order = jnp.argsort(jnp.where(is_held, age, self.history))
        # Scaling a pair changes no update. This makes each s.y one, at a typical curvature of one.
        weight, root = jnp.sqrt(state.rho_history[order, None]), jnp.sqrt(state.gamma)
        s, y = state.s_history[order] * (weight / root), state.y_history[order] * (weight * root)
        return jnp.where(is_held[order, None], s, 0), jnp.where(is_held[order, None], y, 0)

    def _bounded_direction(self, x: Array, state: Any, bounds: Bounds) -> Array:
        """jaxopt's L-BFGS-B compares with an absolute eps, so it gets the problem in units of its own.

        In them x is 0, and the curvature and the largest free slope are 1.
        """
        limits, step = jnp.finfo(x.dtype), -state.gamma * state.grad
        below, above = bounds[0] - x, bounds[1] - x
        ahead = jnp.where(step > 0, above, below)
        has_arrived = (jnp.abs(ahead) <= 2 * limits.eps * jnp.abs(step)) & (step != 0)
        unit = jnp.maximum(jnp.where(has_arrived, 0, jnp.abs(step)).max(), limits.tiny)
        box = jnp.where(has_arrived, 0, below / unit), jnp.where(has_arrived, 0, above / unit)
        grad, (s, y) = -jnp.where(has_arrived, jnp.sign(step), step / unit), self._history(state)

        def hand_over(direction: Array) -> tuple[Point, Array]:
            return Point(state.stepsize, direction, state.value, grad, state.value), state.stepsize

        solver, origin = self._solver(jaxopt.LBFGSB, hand_over), jnp.zeros_like(x)
        given = solver.init_state(origin, box)._replace(
            grad=grad, s_history=s, y_history=y, num_updates=(state.rho_history > 0).sum()
        )
        found = solver.update(origin, given, box).params
        # What reaches a bound must not miss it by the rounding of the units.
        direction = jnp.where(found <= box[0], below, jnp.where(found >= box[1], above, unit * found))
        return jnp.where(has_arrived, ahead, direction)

    def step(self, x: Array, state: Any) -> tuple[Array, Any]:
        def search(direction: Array) -> tuple[Point, Array]:
            if (bounds := self.bounds) is not None:
                stays = ((x + direction >= bounds[0]) & (x + direction <= bounds[1])).all()
                direction = lax.cond(
                    stays, lambda: direction, lambda: self._bounded_direction(x, state, bounds)
                )
            return _line_search.search(self.objective, x, state.value, state.grad, direction, self.bounds)

        # jaxopt's scalars are of the default types, whatever the type of x.
        with jax.numpy_dtype_promotion("standard"):
            moved, new = self._solver(jaxopt.LBFGS, search).update(x, state)
        # A first move that promises to gain 1 makes the path independent of the units of x.
        limits, is_first = jnp.finfo(x.dtype), state.value == jnp.inf
        curvature = jnp.clip(jnp.vdot(new.grad, new.grad), limits.tiny, limits.max / 4)
        # A failed search still shows how near the bottom is; it reports that as its step size.
        shrink = jnp.where(new.failed_linesearch, new.stepsize, 1)
        # A step without positive curvature (only after a search that ran out) is not remembered.
        gamma = jnp.where((new.gamma > 0) & ~new.failed_linesearch, new.gamma, state.gamma)
        gamma = jnp.where(is_first, 1 / curvature, gamma * shrink)
        return moved, new._replace(rho_history=jnp.maximum(new.rho_history, 0), gamma=gamma)
