"""The prior to draw from. That with the best mode is far too weak for it, and often improper.

A few short chains judge each candidate. It is widened while that makes the data more probable (Vidal,
De Bortoli, Pereyra and Durmus 2020). Flat pieces need a narrower one than that rule gives, so then Stein's
estimate of the mean's risk decides, whose degrees of freedom are the variances of the predictions.
"""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..base._compilation import jit
from ..base._preparation import replaced
from ..base._rounding import three_digits
from ..base._types import Floats
from ..model._term import Term
from ..sampling._hamiltonian import Hamiltonian
from ..selection.families._family import Family, Settings
from ..selection.noise._level import estimate_noise_std
from ..selection.predictive import _search
from ..solvers._driver import Task
from ..system._linearisation import Linearisation, linearise

# From textures to flat pieces: the knee over the contrast, and the power by which the density then falls.
# At a power of 1 the prior is improper, and near it the prior is almost free of any scale.
_STAGES = [(2.0**-k, 1.2) for k in range(2, 7)] + [(0.007, 1.3), (0.004, 1.4), (0.0033, 1.75)]
_STAGES += [(0.0025 / 2**k, 2.1) for k in range(3)]
_USUAL = 5  # under its knee edges still move in a short chain, so no chain starts under a narrower one
_WIDE_ENOUGH = 0.98  # a roughness; under a wide prior, short chains stay smoother than its own draws
_FOR_SURFACES = 0.06  # more of it in a volume, where far more nodes lie on an edge
_FINER = 8.0  # the differences of a signal than those of a picture, and second differences than first ones
_LEAST_CONTRAST = 1 / 16  # of the whole range, which a few bright nodes may make


def contrast(task: Task, terms: tuple[Term, ...]) -> float:
    """Of the mode, which is `task.init`."""
    whole = float(task.opened(terms)[0].contrast)
    return max(float(np.ptp(np.quantile(task.init, [0.002, 0.998]))), _LEAST_CONTRAST * whole)


def _absorbed_noise(data: Linearisation) -> Array:
    """The variance of the noise that the mode took for its finest detail, over that which it left."""
    like = data.point
    white = estimate_noise_std(np.asarray(like, float), None) * jax.random.rademacher(
        jax.random.key(0), like.shape, like.dtype
    )
    seen = _readings(data, white.astype(like.dtype))
    return (data.precision(data.prediction) * seen**2).sum() / data.likelihood._count(like.dtype)


@jit
def _readings(data: Linearisation, move: Array) -> Array:
    return data.products()[0](move)


class _Verdict(NamedTuple):
    risk: Any  # up to a constant: the misfit of the draws, and the degrees of freedom
    roughness: Any  # over that of the prior's own draws; above 1, a wider prior suits the data better


@jit
def _verdict(sampler: Hamiltonian, chains: Floats) -> _Verdict:
    data, draws = sampler.data, chains.reshape(-1, *sampler.data.point.shape)

    def roughness(u: Array) -> Array:
        squares = [(term, term._squares(term._outputs(u))) for term in sampler.terms]
        return jnp.stack([(term._precision(each) * each).sum() for term, each in squares]).sum() / u.size

    moves = jax.lax.map(data.products()[0], draws - data.point)
    slopes, residuals = (
        jax.vmap(each)(data.prediction + moves) for each in (sampler.slope, data.likelihood._residual)
    )
    moves, slopes, residuals = (each.reshape(*chains.shape[:2], -1) for each in (moves, slopes, residuals))

    def covariance(axis: int, first: Array, second: Array) -> Array:
        first, second = (each - each.mean(axis, keepdims=True) for each in (first, second))
        return (first * second).sum(-1).mean()

    between = covariance(0, moves.mean(1), slopes.mean(1)) * len(chains) / (len(chains) - 1)
    misfit, freedom = (slopes * residuals).sum(-1).mean(), -covariance(1, moves, slopes) - between
    return _Verdict(misfit + freedom, jax.lax.map(roughness, draws).mean())


def choose(
    task: Task, family: Family, mode: Settings, run: Callable[[Hamiltonian], np.ndarray], is_noise_known: bool
) -> tuple[Any, Hamiltonian]:
    """The prior and its sampler. `task.init` is the `mode`, and `run` gives the draws of a few chains."""
    alpha, like = mode.alpha and 1.0, task.init

    @functools.cache
    def unit() -> float:  # it costs a solve, which spikes do not need
        return contrast(task, family.terms(mode, like)) / _FINER ** ((family.ndim == 1) + (mode.order == 2))

    def settings(stage: int) -> Settings:
        if family.is_gaussian:
            return mode
        if family.is_sparse:  # the mode's knee suits, but its weight must be a density's
            return Settings(alpha, family.knee(mode), 1.0, 1)
        knee, power = _STAGES[stage]
        scale, weight = knee * unit() / family.curve(alpha).knee, power / (1 + family.ndim) if alpha else 1.0
        return Settings(alpha, three_digits(scale), three_digits(weight), mode.order)

    def prior(stage: int) -> Any:
        return family.prior(settings(stage))

    def terms(stage: int) -> tuple[Term, ...]:
        return family.terms(settings(stage), like)

    data = linearise(task.likelihood, tuple(term.operator for term in terms(_USUAL)), like, task.bounds)

    if not is_noise_known:
        data = replaced(data, temper=data.temper / (1 + _absorbed_noise(data)))

    def sampler(stage: int) -> Hamiltonian:
        widening = jnp.asarray(max(_STAGES[_USUAL][0] / _STAGES[stage][0], 1), like.dtype)
        return Hamiltonian(data, terms(stage), task.bounds, widening)

    @functools.cache
    def verdict(stage: int) -> _Verdict:
        return _Verdict(*np.nan_to_num(_verdict(own := sampler(stage), run(own)), nan=np.inf))

    if family.is_sparse or family.is_gaussian:
        return prior(_USUAL), sampler(_USUAL)
    for_edges = _FOR_SURFACES * (family.ndim == 3)
    if verdict(_USUAL).roughness <= 1 + for_edges:
        # A narrow prior's pull on a volume's large surfaces shifts its levels by more than their bands.
        allowed = range(_USUAL, _USUAL + 1 if family.ndim == 3 else len(_STAGES))
        stage = _search.descend(lambda k: verdict(k).risk, _USUAL, allowed, (1,))
    else:
        stage = next(
            (k for k in range(_USUAL - 1, 0, -1) if verdict(k).roughness <= _WIDE_ENOUGH + for_edges), 0
        )
    return prior(stage), sampler(stage)
