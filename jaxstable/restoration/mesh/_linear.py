"""A user's model near a point, and how far a step from there holds."""

from types import ModuleType
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from ...base._compilation import jit
from ...base._loop import loop
from ...base._preparation import replaced
from ...base._types import Floats
from ...model._likelihood import Likelihood
from ...selection.meshes._system import values_of
from ...solvers._driver import Task, predicted
from ...system._linearisation import Linearisation, Structure
from ..signal import _jacobian

SHARES = 0.5 ** np.arange(10)  # of a step
_FEW = 4096  # readings or points; with more of both, the model's own products serve
_MOST_LOG_STEP, _EXPLAINED = 4.0, 0.3
_SHRINKAGE = 10.0  # the most that one linearisation may take off the residuals


def slope(task: Task, u: Any, *, is_traced: bool) -> Any:
    """The Jacobian, with a row for each reading."""
    likelihood, count = task.likelihood, task.likelihood.data.size
    if count * u.size <= _jacobian.MOST_ENTRIES and (is_traced or min(count, u.size) <= _FEW):
        columns = _jacobian.probes(likelihood, u, u.size).combs
        return columns.T if is_traced else np.asarray(columns).T
    if is_traced:
        raise ValueError(
            f"on a mesh under jit, vmap or grad, the points times the readings must be at most "
            f"{_jacobian.MOST_ENTRIES:,}, got {count * u.size:,}. Call reconstruct outside them"
        )
    return _jacobian.operator(likelihood, u, np.ones(count, bool))


@jit
def _weighed(likelihood: Likelihood, prediction: Array, is_far: Array) -> tuple[Array, Array]:
    near = Linearisation(likelihood, prediction, prediction, jnp.ones_like(is_far), Structure.DENSE, False)
    weights = jnp.where(
        is_far > 0, near.discounted(prediction).precision(prediction), near.precision(prediction)
    )
    return likelihood._residual(prediction).ravel(), weights.ravel()


def weighed(likelihood: Likelihood, prediction: Any, is_far: Any) -> tuple[Array, Array]:
    """The residuals and their precisions, both zero where there is no reading."""
    dtype = likelihood.data.dtype
    return _weighed(
        replaced(likelihood, forward=None), jnp.asarray(prediction, dtype), jnp.asarray(is_far, dtype)
    )


def least_factor(residuals: Floats, weights: Floats) -> float:
    """On the noise's variance, for a nonlinear model. This damps its steps (Hanke 1997)."""
    return float(weights @ residuals**2) / (int(np.count_nonzero(weights)) or 1) / _SHRINKAGE**2


def along(x: Any, path: Any, share: Any) -> Any:
    """A path is a step, and its bend."""
    return x + share * path[0] + share**2 * path[1]


def errors_at(task: Task, x: Any, weights: Any, xp: ModuleType) -> Any:
    prediction = xp.asarray(predicted(task.likelihood, values_of(x).astype(task.init.dtype)))
    return xp.where(weights > 0, xp.ravel(xp.asarray(task.likelihood.data) - prediction), 0)


def shortened(task: Task, x: Any, path: Any, weights: Any, energies: Any, xp: ModuleType) -> tuple[Any, Any]:
    """The first of the `SHARES` that gains, and that gain. `energies` are the prior's changes at each."""
    shares, here = xp.asarray(SHARES, x.dtype), errors_at(task, x, weights, xp)

    def tried(k: Any) -> tuple[Any, Any]:
        there = errors_at(task, along(x, path, shares[k]), weights, xp)
        with np.errstate(all="ignore"):
            return k, weights @ ((here - there) * (here + there)) / 2 - energies[k]

    def goes_on(last: tuple[Any, Any]) -> Any:
        return ~(last[1] > 0) & (last[0] + 1 < len(SHARES))

    k, gain = loop(goes_on, lambda last: tried(last[0] + 1), tried(xp.asarray(0)))
    return xp.where(gain > 0, shares[k], 0), xp.where(gain > 0, gain, 0)


def longest(task: Task, step: Floats) -> float:
    """The share of a step that may be tried. In logarithms, a long one can end where nothing has a slope."""
    return 1 / max(float(np.abs(values_of(step)).max()) / _MOST_LOG_STEP, 1) if task.in_logarithms else 1.0


def first(task: Task, xp: ModuleType) -> Any:
    """The start, as a `System` has it. Its level is moved as long as that explains much of the residuals."""
    u, dtype = xp.asarray(task.init, float if xp is np else None), task.init.dtype
    x, weights = (
        xp.append(u - xp.median(u), xp.median(u)),
        (~xp.isnan(task.likelihood.data)).ravel().astype(u.dtype),
    )
    lower, upper = map(xp.asarray, task.bounds or (-np.inf, np.inf))

    def moved(state: tuple[Any, Any]) -> tuple[Any, Any]:
        u, errors = values_of(x := state[0]), errors_at(task, state[0], weights, xp)
        slopes = (
            weights
            * xp.asarray(
                _jacobian.products(task.likelihood, u.astype(dtype), np.ones((1, len(u)), dtype), False)
            )[0]
        )
        shift = slopes @ errors / xp.where(slopes.any(), slopes @ slopes, 1)
        path = xp.outer(
            xp.asarray([1, 0], u.dtype),
            xp.append(0 * u, xp.clip(shift, (lower - u).max(), (upper - u).min())),
        )
        share, gain = shortened(task, x, path, weights, xp.zeros(len(SHARES), u.dtype), xp)
        goes_on = gain > _EXPLAINED * errors @ errors / 2
        return along(x, path, xp.where(goes_on, share, 0)), goes_on

    return loop(lambda state: state[1], moved, (x, xp.asarray(True)))[0]
