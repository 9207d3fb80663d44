"""Derivatives of a signal's estimate, with its atoms held in their places.

The estimate is a fixed point of Newton's step, whose matrix is inverted in NumPy. A few such steps from the
estimate leave it where it is, and give it the derivatives of the fixed point.
"""

from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from ...base import _arguments
from ...model._noise import DARK
from ...selection.evidence._mode import SLOPES
from ...selection.evidence._solution import Solution
from ...solvers._driver import Task
from ...solvers._implicit import frozen, trusted_if
from ...system._derivatives import tangent_map
from ._host import Host, Settings
from ._linear import Linear
from ._posterior import innovations

_STEPS = 12  # where Newton's matrix lacks the model's curvature, or the growth of the noise


def _change(x: Any) -> Array:
    """Zero, with the derivative of `x`."""
    known = jnp.where(jnp.isfinite(x), x, 0)
    return known - lax.stop_gradient(known)


def weighted(errors: Array, stds: ArrayLike, is_used: ArrayLike, correlation: ArrayLike) -> Array:
    """Times the noise's precision."""
    return jax.grad(lambda e: (is_used * innovations(e, stds, is_used, correlation) ** 2).sum() / 2)(errors)


def _in_recipe(host: Host, linear: Linear, settings: Settings) -> Array:
    alpha, scale, weight, components = settings.recipe
    sizes = {name: size * scale / weight**0.5 for name, size in components.items()}
    sizes |= {"alpha": alpha, "length": components.get("length", 0)}
    numbers = jnp.stack([jnp.asarray(sizes.get(name, 0), linear.point.dtype) for name in SLOPES])
    changes = _change(jnp.log(jnp.where(numbers > 0, numbers, 1)))
    return jnp.matmul(changes, host.slopes(linear, settings), precision="highest")


@jax.numpy_dtype_promotion("standard")
def attached(
    host: Host, task: Task, linear: Linear, settings: Settings, found: Solution, *, is_affine: bool
) -> Solution:
    """`found` came from `linear` under these `settings`. Only its value has a derivative that is not NaN."""
    mode, data, dtype = jnp.asarray(found.value), task.likelihood.data, task.init.dtype
    noise = jax.tree.map(lambda x: jnp.asarray(x, dtype), settings.noise)._at(data)
    is_used, correlation = ~jnp.isnan(data) & ~found.is_aside, noise.correlation
    lower, upper = noise.saturation or (-jnp.inf, jnp.inf)
    readings = jnp.where(is_used, found.readings + _change(data) * ((data > lower) & (data < upper)), 0)
    correlation = jnp.zeros((), dtype) if correlation is None else correlation

    model = frozen(task.likelihood._predicted, mode)

    def log_std(prediction: Array) -> Array:
        variance = jnp.maximum(noise._variance(prediction), 0 if noise.gain is None else DARK * noise.gain**2)
        return jnp.log(jnp.where(is_used & (variance > 0), variance, 1)) / 2

    def pull(u: Array) -> Array:
        """The slope of the log-likelihood, with the noise's variance held at that of the fit."""
        prediction, adjoint = jax.vjp(task.likelihood._predicted, u)
        stds = jnp.where(is_used, found.stds, 1) * jnp.exp(_change(log_std(prediction)))
        return adjoint(weighted(readings - prediction, stds, is_used, correlation))[0]

    def curvature(v: Array) -> Array:
        """The likelihood's part of Newton's matrix."""
        seen = tangent_map(model, mode)(v)
        back = weighted(seen, found.stds, is_used, lax.stop_gradient(correlation))
        return jax.vjp(model, mode)[1](back)[0]

    ends = [jnp.broadcast_to(end, mode.shape) for end in task.bounds or (-jnp.inf, jnp.inf)]
    shifts = _change(jnp.where(mode - ends[0] < ends[1] - mode, *ends)).astype(dtype)
    fixed = lax.stop_gradient((linear, settings))
    own = _in_recipe(host, *fixed[:1], settings) if _arguments.is_traced(host.given.recipe) else 0

    def step(moved: Array) -> Array:
        slope = pull(mode + moved) + curvature(moved)
        pair = jnp.stack([_change(slope).astype(dtype), shifts])
        solved = lax.custom_linear_solve(
            lambda x: x, pair, lambda _, x: host.response(*fixed, x), symmetric=True
        )
        return solved[0] + own

    count = 2 if is_affine and not noise._grows() else _STEPS
    moved = lax.fori_loop(0, count, lambda _, moved: step(moved), jnp.zeros_like(mode))
    unknown: Any = trusted_if(False, _change(moved))
    others = {"resolution": found.resolution + unknown, "log_evidence": found.log_evidence + unknown.sum()}
    return found._replace(value=mode + moved, **others)
