"""The exact mode beside the optimiser's answer, by Newton's method.

The implicit function theorem holds at the mode only, and in a stable prior's sharp valleys the
Hessian differs much between there and where the optimiser stopped.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from ..linalg._bounds import inside
from . import _hessian
from ._line_search import Bounds, rounding
from ._minimise import FINEST

_MAX_STEPS, _MAX_HALVINGS = 30, 20
_GRAINS = 16  # of x, within which no step can do better


class Mode(NamedTuple):
    x: Array
    at_lower: Array
    at_upper: Array
    preconditioner: _hessian.Preconditioner
    is_strict: Array


def held_by(bounds: Bounds | None, x: Array, grad: Array) -> tuple[Array, Array]:
    """The unknowns that press on their lower bound, and those that press on their upper."""
    if bounds is None:
        return jnp.zeros(x.shape, bool), jnp.zeros(x.shape, bool)
    at_lower = (x <= bounds[0]) & (grad >= 0)
    return at_lower, (x >= bounds[1]) & (grad <= 0) & ~at_lower


def on_free(hessian: _hessian.Linear, held: Array) -> _hessian.Linear:
    """`hessian` among the unknowns that are not held, and the identity on those that are."""
    return lambda v: jnp.where(held, v, hessian(jnp.where(held, 0, v)))


def refine(loss: Callable[[Array], Array], x: Array, bounds: Bounds | None, converged: Array) -> Mode:
    """The minimum near `x`. If `is_strict` is false there is none, and the point is `x` itself."""

    def downhill(x: Array, value: Array, step: Array) -> Array:
        def attempt(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
            halvings = state[2]
            moved = inside(x + 0.5 ** halvings.astype(x.dtype) * step, bounds)
            return moved, loss(moved) <= value + rounding(value), halvings + 1

        first = (x, jnp.bool(False), jnp.int32(0))
        return lax.while_loop(lambda state: ~state[1] & (state[2] < _MAX_HALVINGS), attempt, first)[0]

    def advance(state: tuple[Mode, Array, Array]) -> tuple[Mode, Array, Array]:
        x, steps = state[0].x, state[2]
        grad, hessian, value = jax.linearize(lambda x: value_and_grad(x)[::-1], x, has_aux=True)
        at_lower, at_upper = held_by(bounds, x, grad)
        hessian, grad = on_free(hessian, at_lower | at_upper), jnp.where(at_lower | at_upper, 0, grad)
        by = _hessian.precondition(hessian, x)
        step = -_hessian.solve_roughly(hessian, by, grad)
        grain = jnp.where(at_lower | at_upper, 0, _GRAINS * jnp.finfo(x.dtype).eps * x / by.scaling)
        arrived = -grad @ step <= FINEST * rounding(value) + grain @ grain
        going = ~arrived & jnp.isfinite(step).all()
        is_strict = lax.cond(arrived, lambda: _hessian.is_definite(hessian, by), lambda: jnp.bool(False))
        moved = downhill(x, value, jnp.where(going, step, 0))
        return Mode(moved, at_lower, at_upper, by, is_strict), going, steps + 1

    value_and_grad = jax.value_and_grad(loss)
    nowhere = jnp.zeros(x.shape, bool)
    blank = jax.tree.map(jnp.zeros_like, jax.eval_shape(lambda: _hessian.precondition(lambda v: v, x)))
    first = (Mode(x, nowhere, nowhere, blank, jnp.bool(False)), converged, jnp.int32(0))
    mode = lax.while_loop(lambda state: state[1] & (state[2] < _MAX_STEPS), advance, first)[0]
    return mode._replace(x=jnp.where(mode.is_strict, mode.x, x))
