"""The loop around an optax optimiser's steps, and the decision that it has converged."""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.flatten_util import ravel_pytree

from ..base._keying import keyed
from ._line_search import Bounds, rounding
from ._minimise import FINEST, WINDOW, Minimum, Status, first_that_holds, minimise
from ._mode import held_by

_TRIAL_STEPS, _TRIAL_HISTORY = 30, 10  # of the L-BFGS that judges a point
_PATIENCE = 200  # steps without a move; a warm-up or an accumulation may take some


class Optimizer(Protocol):
    @property
    def init(self) -> Callable[..., Any]: ...

    @property
    def update(self) -> Callable[..., Any]: ...


def require_optimizer(optimizer: Any) -> None:
    has_methods = all(callable(getattr(optimizer, name, None)) for name in ("init", "update"))
    if isinstance(optimizer, type) or not has_methods:
        hint = ". Call it first" if callable(optimizer) else ""
        raise ValueError(
            f"optimizer must be None or an optax optimiser like optax.adam(1e-2), got {optimizer!r:.60}{hint}"
        )


class _Stepper(eqx.Module):
    """An optimiser that takes optax's extra arguments. A call shows what its steps compute."""

    init: Callable[..., Any]
    update: Callable[..., Any]

    def __call__(self, u: Any) -> Any:
        def value_fn(tree: Any) -> Array:
            return ravel_pytree(tree)[0].sum()

        with jax.numpy_dtype_promotion("standard"):
            return self.update(u, self.init(u), u, value=value_fn(u), grad=u, value_fn=value_fn)


def prepared_optimizer(optimizer: Optimizer, init: Any) -> Optimizer:
    """Its schedules are users' functions too."""
    import optax  # slow to import, and whoever passes an optimiser has done so already

    return keyed(_Stepper(*optax.with_extra_args_support(optimizer)), init, ("__call__", "init"))


class _Loop(NamedTuple):
    x: Array
    value: Array
    grad: Array
    state: Any
    best_x: Array
    best_value: Array
    gains: Array
    steps: Array
    last_move: Array


def descend(
    optimizer: Optimizer,
    loss: Callable[[Array], Array],
    unravel: Callable[[Array], Any],
    x: Array,
    bounds: Bounds | None,
    *,
    max_steps: Array,
    least_gain: Array,
    on_step: Callable[[Array, Array], None] | None = None,
) -> Minimum:
    """The minimum at which projected steps come to rest, or else the lowest point that they visit.

    Small gains prove nothing, since a small learning rate gives them anywhere. So a point has
    converged only if a short trial of L-BFGS from it gains no more than `least_gain`.
    The optimiser is a prepared one, and sees the pytrees that `unravel` makes.
    """
    objective = jax.jit(jax.value_and_grad(loss))

    def advance(loop: _Loop) -> _Loop:
        held = jnp.logical_or(*held_by(bounds, loop.x, loop.grad))

        def allowed(x: Array) -> Array:
            x = jnp.where(held | ~jnp.isfinite(x), loop.x, x)
            if bounds is None:
                return x
            # Unlike that of clip, this slope is whole on a bound, from where a line search may lead inside.
            return jnp.where(x < bounds[0], bounds[0], jnp.where(x > bounds[1], bounds[1], x))

        def value_fn(tree: Any) -> Array:
            return loss(allowed(ravel_pytree(tree)[0].astype(x.dtype)))

        grad = unravel(jnp.where(held, 0, loop.grad))
        with jax.numpy_dtype_promotion("standard"):  # optax mixes counts with floats
            updates, state = optimizer.update(
                grad, loop.state, unravel(loop.x), value=loop.value, grad=grad, value_fn=value_fn
            )
            update = ravel_pytree(updates)[0].astype(x.dtype)
        state = jax.tree.map(lambda new, old: lax.convert_element_type(new, old.dtype), state, loop.state)
        moved, steps = allowed(loop.x + update), loop.steps + 1
        value, grad = objective(moved)
        value = jnp.where(jnp.isfinite(update).all(), value, jnp.nan)
        if on_step is not None:
            on_step(steps, value)
        is_best = jnp.isfinite(value) & (value <= loop.best_value + rounding(value))
        return _Loop(
            moved,
            value,
            grad,
            state,
            best_x=jnp.where(is_best, moved, loop.best_x),
            best_value=jnp.where(is_best, value, loop.best_value),
            gains=loop.gains.at[steps % WINDOW].set(jnp.abs(jnp.vdot(loop.grad, moved - loop.x))),
            steps=steps,
            last_move=jnp.where((moved != loop.x).any(), steps, loop.last_move),
        )

    def status_if_unconverged(loop: _Loop) -> Array:
        broken = ~jnp.isfinite(loop.value) | ~jnp.isfinite(loop.grad).all()
        return first_that_holds(
            (broken & (loop.steps == 0), Status.NOT_FINITE),
            (broken, Status.DIVERGED),
            (loop.steps - loop.last_move >= _PATIENCE, Status.STALLED),
            (loop.steps >= max_steps, Status.UNSETTLED),
        )

    def advance_and_judge(carry: tuple[_Loop, Minimum]) -> tuple[_Loop, Minimum]:
        loop, judged = carry
        # The start is judged at once. Later trials grow rarer, and so cost a small share of the run.
        earliest = jnp.where(judged.steps < 0, 0, loop.steps + jnp.maximum(WINDOW, loop.steps // 8))

        def goes_on(loop: _Loop) -> Array:
            slight = loop.gains.sum() <= jnp.maximum(least_gain, FINEST * rounding(loop.value))
            return (status_if_unconverged(loop) == int(Status.RUNNING)) & ~(slight & (loop.steps >= earliest))

        loop = lax.while_loop(goes_on, advance, loop)
        status = status_if_unconverged(loop)
        x = jnp.where(status == int(Status.RUNNING), loop.x, loop.best_x)
        value = jnp.where(status == int(Status.RUNNING), loop.value, loop.best_value)
        trial = minimise(
            objective,
            x,
            bounds,
            max_steps=jnp.int32(_TRIAL_STEPS),
            least_gain=least_gain,
            history=_TRIAL_HISTORY,
        )
        at_rest = value - trial.value <= jnp.maximum(least_gain, rounding(trial.value))
        has_verdict = (trial.status == int(Status.CONVERGED)) | (trial.status == int(Status.TOO_COARSE))
        return loop, Minimum(x, value, loop.steps, jnp.where(at_rest & has_verdict, trial.status, status))

    with jax.numpy_dtype_promotion("standard"):
        state = jax.tree.map(jnp.asarray, optimizer.init(unravel(x)))
    value, grad = objective(x)
    first = _Loop(x, value, grad, state, x, value, jnp.zeros(WINDOW, x.dtype), jnp.int32(0), jnp.int32(0))
    unjudged = Minimum(x, value, jnp.int32(-1), jnp.int32(Status.RUNNING))
    return lax.while_loop(
        lambda carry: carry[1].status == int(Status.RUNNING), advance_and_judge, (first, unjudged)
    )[1]
