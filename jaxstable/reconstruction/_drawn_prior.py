"""The prior to draw from, by Stein's estimate of the risk of the posterior mean.

The prior with the best mode is far too weak for that, and often improper. In the mean, Stein's degrees of
freedom are the variances of the predictions, so two short chains give them at no further cost.
"""

import functools
from collections.abc import Callable
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from .._preparation import prepared, replaced
from ..least_squares._linearisation import linearise
from ..model._potential import CauchyPotential
from ..model._term import Term
from ..sampling._hamiltonian import Hamiltonian
from . import _search
from ._estimate import Task
from ._family import Family, Settings

# From textures to flat pieces: the knee over the contrast, and the power by which the density then falls.
# At a power of 1 the prior is improper, and near it the prior is almost free of any scale.
_STAGES = [(2.0**-k, 1.2) for k in range(2, 7)] + [(0.007, 1.3), (0.004, 1.4), (0.0033, 1.75)]
_STAGES += [(0.0025 / 2**k, 2.1) for k in range(3)]
_USUAL = 5  # under its knee edges still move in a short chain, so no chain starts under a narrower one
_FINER = 8.0  # the differences of a signal than those of a picture, and second differences than first ones
_LEAST_CONTRAST = 1 / 16  # of the whole range, which a few bright nodes may make


def contrast(task: Task, prior: Any) -> float:
    """Of the mode, which is `task.init`."""
    whole = float(task.opened(prepared(prior, task.init))[0].contrast)
    return max(float(np.ptp(np.quantile(task.init, [0.002, 0.998]))), _LEAST_CONTRAST * whole)


@eqx.filter_jit
def _risk(sampler: Hamiltonian, chains: Any) -> Array:
    """The misfit of the draws and the degrees of freedom, whose sum is that estimate up to a constant."""
    data = sampler.data
    moves = jax.lax.map(data.products()[0], chains.reshape(-1, *data.point.shape) - data.point)
    slopes, residuals = (
        jax.vmap(each)(data.prediction + moves) for each in (sampler.slope, data.likelihood._residual)
    )
    moves, slopes, residuals = (each.reshape(*chains.shape[:2], -1) for each in (moves, slopes, residuals))

    def covariance(axis: int, first: Array, second: Array) -> Array:
        first, second = (each - each.mean(axis, keepdims=True) for each in (first, second))
        return (first * second).sum(-1).mean()

    between = covariance(0, moves.mean(1), slopes.mean(1)) * len(chains) / (len(chains) - 1)
    return (slopes * residuals).sum(-1).mean() - covariance(1, moves, slopes) - between


def choose(
    task: Task, family: Family, mode: Settings, run: Callable[[Hamiltonian], np.ndarray]
) -> tuple[Any, Hamiltonian]:
    """The prior and its sampler. `task.init` is the `mode`, and `run` gives the draws of a few chains."""
    alpha, like = 1.0 if family.has_shape else None, task.init
    unit = contrast(task, family.prior(mode)) / _FINER ** ((like.ndim == 1) + (mode.order == 2))

    def prior(stage: int) -> Any:
        knee, power = _STAGES[stage]
        scale, weight = knee * unit / family.curve(alpha).knee, power / (1 + like.ndim) if alpha else 1.0
        return family.prior(
            Settings(alpha, _search.three_digits(scale), _search.three_digits(weight), mode.order)
        )

    def terms(stage: int) -> tuple[Term, ...]:
        found = prepared(prior(stage), like)._terms(like)
        return (
            tuple(replaced(term, potential=CauchyPotential(like.ndim)) for term in found) if alpha else found
        )

    data = linearise(task.likelihood, tuple(term.operator for term in terms(_USUAL)), like, task.bounds)

    def sampler(stage: int) -> Hamiltonian:
        widening = jnp.asarray(max(_STAGES[_USUAL][0] / _STAGES[stage][0], 1), like.dtype)
        return Hamiltonian(data, terms(stage), task.bounds, widening)

    @functools.cache
    def risk(stage: int) -> float:
        found = float(_risk(own := sampler(stage), run(own)))
        return found if np.isfinite(found) else np.inf

    best = _search.descend(risk, _USUAL, range(len(_STAGES)), (1,))
    return prior(best), sampler(best)
