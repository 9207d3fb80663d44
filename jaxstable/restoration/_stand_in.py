"""The exact sampler of signals, on the linear Gaussian model that touches the true one at the mode."""

from collections.abc import Callable
from typing import Any

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..base._preparation import replaced
from ..model._difference import DifferencePrior
from ..model._likelihood import GaussianLikelihood
from ..model._posterior import Posterior
from ..sampling import _choice
from ..sampling._inferred import Inferred
from ..sampling.signal._gibbs import SignalGibbs
from ..solvers._driver import Task, predicted
from ..system._derivatives import is_affine, tangent_map

_SCALES, _FIRST_SCALE = (1e-12, 1e2), 1e-3  # over the mode's range
_MOST_WORK = 1 << 28  # the nodes times the square of the distance over which the data couple them


class _Linearised(eqx.Module):
    likelihood: Any
    point: Array

    def __call__(self, u: Array) -> Array:
        forward = self.likelihood._predicted
        return forward(self.point) + tangent_map(forward, self.point)(u - self.point)


class _WithValues(eqx.Module):
    """The readings, and after them the nodes."""

    forward: Callable[[Array], Array]

    def __call__(self, u: Array) -> Array:
        return jnp.append(self.forward(u).astype(u.dtype), u)


def _likelihood(task: Task, spread: float) -> GaussianLikelihood:
    """A node that the mode has at a bound counts as read there."""
    true, u = task.likelihood, task.init
    prediction = predicted(true, u)
    precision, residual = (np.asarray(each(prediction), float) for each in (true._precision, true._residual))
    data = np.where(precision > 0, np.asarray(prediction) + residual, np.nan)
    std = np.where(precision > 0, precision, 1) ** -0.5
    forward = true.forward if is_affine(true._predicted, u) else _Linearised(true, u.astype(float))
    is_held = task.bounds is not None and np.asarray((u <= task.bounds[0]) | (u >= task.bounds[1]))
    if not np.any(is_held):
        return GaussianLikelihood(forward, data, std)
    data, std = (
        np.append(data, np.where(is_held, u, np.nan)),
        np.append(std, np.full(u.size, _FIRST_SCALE * spread)),
    )
    return GaussianLikelihood(_WithValues(forward), data, std)


def signal_sampler(task: Task, order: int, spread: float) -> SignalGibbs | None:
    """It infers alpha and the scale. None if it would be too slow. It needs float64."""
    prior = DifferencePrior(1.0, _FIRST_SCALE * spread, boundary_scale=None, order=order)
    posterior = Posterior(_likelihood(task, spread), prior)
    ranges = {"alpha": None, "scale": tuple(spread * each for each in _SCALES)}
    try:
        found = _choice.gibbs(posterior, task.init, None, Inferred(ranges, posterior, task.init, np.float64))
    except ValueError:  # unsuitable, or the data leave a constant open
        return None
    assert isinstance(found, SignalGibbs)
    return (
        replaced(found, cycles=1)
        if found.nodes * found.blocks.to_values.shape[1] ** 2 <= _MOST_WORK
        else None
    )
