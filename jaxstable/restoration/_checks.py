"""The arguments of `reconstruct`, checked and in a standard form."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.extend import core
from jax.typing import ArrayLike

from ..base import _arguments
from ..distributions._radial import require_alpha
from ..linalg._hints import compiling_quickly
from ..model._parameter import Parameter
from ..selection.families._family import Settings
from ..selection.families._field import ORDERS
from ..solvers._driver import Task
from ..solvers._minimise import Status

LEAST_READINGS = 10  # from which to choose settings

_CAUSES = {
    Status.OUT_OF_STEPS: "it ran out of steps. Go on by find_map on its posterior, with start='init'",
    Status.TOO_COARSE: "the mode is narrower than the floats resolve. Give a larger scale",
    Status.NOT_FINITE: "the posterior is not finite at its start. Give bounds within which forward is finite",
    Status.STUCK: "no step along the gradient helps. Check that forward is finite and smooth",
    Status.NO_DERIVATIVE: "the derivative is NaN, since the Hessian at the result cannot be inverted",
}


def complaint(status: Status, dtype: Any) -> str:
    hint = (
        " It ran in float32: float64, by jax_enable_x64, resolves sharper modes."
        if dtype.itemsize < 8
        else ""
    )
    return f"reconstruct did not converge: {_CAUSES[status]}.{hint}"


def start(init: ArrayLike, link: str | None, name: str = "init") -> Array:
    if isinstance(init, Parameter):
        raise ValueError("a Parameter goes into a dict as init, beside a field")
    if isinstance(init, (tuple, list)) and any(isinstance(each, Parameter) for each in init):
        raise ValueError("several unknowns go into a dict as init, and not into a tuple or a list")
    init = _arguments.inexact_array(name, init)
    if not 1 <= init.ndim <= 3 or init.size < 2:
        raise ValueError(
            f"{name} must be a signal, picture or volume of two values or more, such as jnp.zeros((64, 64)), "
            f"got shape {init.shape}"
        )
    _arguments.require_finite(name, init)
    if link == "log" and not jnp.iscomplexobj(init):
        _arguments.require_positive(f"with link='log', {name}", init)
    with jax.ensure_compile_time_eval():
        return jnp.asarray(init, _arguments.working_dtype(init.dtype))


def reference(given: Any, init: Array, link: str | None) -> Array | None:
    if given is None:
        return None
    convert = _arguments.inexact_array if jnp.iscomplexobj(init) else _arguments.float_array
    _arguments.require_fits("reference", found := convert("reference", given), "init", init.shape)
    _arguments.require_finite("reference", found)
    if link == "log":
        _arguments.require_positive("with link='log', reference", found)
    with jax.ensure_compile_time_eval():
        return jnp.broadcast_to(found.astype(init.dtype), init.shape)


def settings(alpha: Any, scale: Any, weight: Any, order: Any, tv_weight: Any = None) -> Settings:
    if order is not None:
        _arguments.require_known("order", order)
        _arguments.require_choice("order", order, tuple(sorted(ORDERS)))
    return Settings(
        _arguments.number("alpha", alpha, lambda _, value: require_alpha(value)),
        _arguments.number("scale", scale),
        _arguments.number("weight", weight),
        None if order is None else int(order),
        _arguments.number("tv_weight", tv_weight, _arguments.require_non_negative),
    )


def limits(bounds: Any, init: Array, link: str | None, reference: Array | None) -> tuple[Array, Array] | None:
    """In the prior's coordinates."""
    if bounds is None:
        return None
    _arguments.require_bounds_pair(bounds)
    if all(bound is None for bound in bounds):
        return None
    pair = []
    for name, bound, default in zip(
        ("the lower bound", "the upper bound"), bounds, (-np.inf, np.inf), strict=True
    ):
        bound = _arguments.real(name, default if bound is None else bound)
        _arguments.require_fits(name, bound, "init", init.shape)
        pair.append(bound)
    with jax.ensure_compile_time_eval():
        lower, upper = (jnp.asarray(bound, init.dtype) for bound in pair)
        _arguments.require("upper bound - lower bound", upper - lower, lambda gap: gap >= 0, "at least 0")
        if link is not None:
            _arguments.require("with link='log', the upper bound", upper, lambda bound: bound > 0, "positive")
            lower, upper = (
                jnp.where(lower > 0, jnp.log(jnp.where(lower > 0, lower, 1)), -jnp.inf),
                jnp.log(upper),
            )
        return (lower, upper) if reference is None else (lower - reference, upper - reference)


def ends(bounds: Any, link: str | None) -> tuple[Any, Any]:
    """The user's own, which the trip through the prior's coordinates would round."""
    lower, upper = bounds or (None, None)
    least = 0.0 if link else -np.inf
    return least if lower is None else np.array(lower), np.inf if upper is None else np.array(upper)


def require_two_levels(limits: tuple[Array, Array] | None) -> tuple[Array, Array]:
    known = None if limits is None else [_arguments.concrete(bound) for bound in limits]
    if limits is None or not all(bound is None or np.isfinite(bound).all() for bound in known or ()):
        raise ValueError("prior='binary' needs its two levels as finite bounds=(lower, upper)")
    return limits


def within(u: Array, bounds: Any) -> Array:
    """exp(log(bound)) can round to just outside; the derivative must not notice the correction."""
    if bounds is None:
        return u
    held = jax.lax.stop_gradient(u)
    ends = (None if end is None else jax.lax.stop_gradient(jnp.asarray(end, u.dtype)) for end in bounds)
    return jnp.clip(held, *ends) + (u - held)


def program(task: Task) -> core.ClosedJaxpr:
    """Of the forward model, with the values that it closes over. This also runs its checks of shapes."""
    try:
        with compiling_quickly():
            return jax.make_jaxpr(lambda u: task.likelihood._predicted(u))(task.init)
    except (TypeError, IndexError) as error:
        raise ValueError(f"forward failed for an init of shape {task.init.shape}: {error}") from error


def require_readings(count: int, *, must_choose: bool) -> None:
    if not count:
        raise ValueError("data must hold readings, but all are missing")
    if must_choose and count < LEAST_READINGS:
        raise ValueError(
            f"too few readings to choose the settings from: {count}, and at least {LEAST_READINGS} "
            "are needed. Give noise_std and the prior's settings"
        )


def require_finite_model(name: str, values: np.ndarray) -> None:
    if count := np.count_nonzero(~np.isfinite(values)):
        raise ValueError(
            f"{name} is NaN or infinite at {count:,} of {values.size:,} places. Start where forward is "
            "finite; for a positive unknown use a positive init and link='log'"
        )


def require_informative(task: Task, *, must_choose: bool) -> None:
    require_readings(int((~np.isnan(np.asarray(task.likelihood.data))).sum()), must_choose=must_choose)
    prediction, slope = task.prediction_and_slope()
    require_finite_model("forward(init)", prediction)
    require_finite_model("the derivative of forward at init", slope)
    if not slope.any():
        raise ValueError(
            "forward ignores its input: its derivative at init is zero for every reading. Check that it "
            "uses u, without rounding or stop_gradient. If it is only flat there, as u**2 is at 0, give "
            "another init"
        )
