"""Steps of jaxopt's L-BFGS and L-BFGS-B on a vector. No other file imports jaxopt."""

import warnings
from types import SimpleNamespace
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from . import _line_search
from ._line_search import Bounds, ValueAndGrad

with warnings.catch_warnings():
    warnings.filterwarnings("ignore", "JAXopt is no longer maintained", DeprecationWarning)
    import jaxopt


class _LineSearch(jaxopt.BacktrackingLineSearch):
    """Ours in place of jaxopt's, which costs two evaluations a step and may leave the bounds."""

    def __init__(self, objective: ValueAndGrad, bounds: Bounds | None) -> None:
        self.objective, self.bounds = objective, bounds

    def run(
        self, _: Array, x: Array, *, value: Array, grad: Array, descent_direction: Array, **__: Any
    ) -> tuple[Array, Any]:
        found, turned = _line_search.search(self.objective, x, value, grad, descent_direction, self.bounds)
        uncounted = {"iter_num": 0, "num_fun_eval": 0, "num_grad_eval": 0, "aux": None}
        failed = found.length == 0
        return turned, SimpleNamespace(
            params=found.x, value=found.value, grad=found.grad, failed=failed, **uncounted
        )


def _unknown(x: Array) -> tuple[Array, Array]:
    return jnp.asarray(jnp.inf, x.dtype), jnp.zeros_like(x)


class Stepper:
    """L-BFGS, or L-BFGS-B if there are bounds. A state has .value, .grad and .failed_linesearch."""

    def __init__(self, objective: ValueAndGrad, bounds: Bounds | None, history: int) -> None:
        self.bounds, self.history = bounds, history
        self.bound_arguments = () if bounds is None else (bounds,)
        method = jaxopt.LBFGS if bounds is None else jaxopt.LBFGSB
        search = _LineSearch(objective, bounds)
        self.solver = method(
            _unknown,
            value_and_grad=True,
            linesearch=search,
            history_size=history,
            implicit_diff=False,
            jit=False,
        )

    def start(self, x: Array) -> Any:
        """A state whose first step only evaluates `x`, so that the objective is compiled once."""
        state = self.solver.init_state(x, *self.bound_arguments)
        # The casts take away weak types, which would change in the loop.
        return jax.tree.map(lambda leaf: jnp.asarray(leaf, leaf.dtype), state)

    def inverse_curvature(self, state: Any) -> Array:
        return state.gamma if self.bounds is None else 1 / state.theta

    def forget(self, state: Any, condition: Array) -> Any:
        """Drop the history if `condition` holds."""
        names = ["rho_history"] if self.bounds is None else ["s_history", "y_history", "num_updates"]
        return state._replace(**{name: jnp.where(condition, 0, getattr(state, name)) for name in names})

    def step(self, x: Array, state: Any) -> tuple[Array, Any]:
        # jaxopt's scalars are of the default types, whatever the type of x.
        with jax.numpy_dtype_promotion("standard"):
            x, new = self.solver.update(x, state, *self.bound_arguments)
        # A first move that promises to gain 1 makes the path independent of the units of x.
        limits, is_first = jnp.finfo(x.dtype), state.value == jnp.inf
        curvature = jnp.clip(jnp.vdot(new.grad, new.grad), limits.tiny, limits.max / 4)
        # A failed search still shows how near the bottom is; it reports that as its step size.
        shrink = jnp.where(new.failed_linesearch, new.stepsize, 1)
        if self.bounds is not None:
            new = lax.cond(new.num_updates > self.history, self._oldest_first, lambda same: same, new)
            return x, new._replace(theta=jnp.where(is_first, curvature, new.theta / shrink))
        # A step without positive curvature (only after a search that ran out) is not remembered.
        gamma = jnp.where((new.gamma > 0) & ~new.failed_linesearch, new.gamma, state.gamma)
        gamma = jnp.where(is_first, 1 / curvature, gamma * shrink)
        return x, new._replace(rho_history=jnp.maximum(new.rho_history, 0), gamma=gamma)

    def _oldest_first(self, state: Any) -> Any:
        """jaxopt's L-BFGS-B writes its history as a ring, but reads it as if it were in order."""
        s, y = (jnp.roll(pairs, -1, axis=0) for pairs in (state.s_history, state.y_history))
        return state._replace(s_history=s, y_history=y, num_updates=state.num_updates - 1)
