"""The risk of a prior as its error in predicting readings that were withheld. It needs no noise level."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from ..model._noise import Noise
from ..model._term import Term
from ..solvers.start import _start
from ..solvers.start._problem import Problem
from ..system._linearisation import Structure
from ._family import Family
from ._noise_level import robust_std
from ._trials import Trials, with_data

_PARTS = 10  # of the readings; a fold withholds one
_ENOUGH = 2000  # withheld readings in all folds
_FOLDS, _SMALL = 4, 300  # and the unknowns for which all folds are cheap
_MOST_SHARE, _LEAST_SHARERS = 0.01, 8  # of one reading in the risk, and over an even share
_LARGER, _LARGER_ERROR = 0.95, 1.96  # a quantile of the errors, and its size in standard deviations
_MOST_DOUBT = 3.0  # over the spread that the median suggests, in case outliers are many


class Verdict(NamedTuple):
    risk: float
    noise_factor: float  # the noise level over the likelihood's, if the prior suits the data
    fit: np.ndarray  # at each reading, the mean prediction of the folds that saw it
    shrinkage: float  # the noise over what is left of it in the residuals of that fit
    estimate: np.ndarray  # of the first fold
    doubt: float = 0.0  # the standard deviation that the larger errors of withheld readings suggest


def _fold_count(problem: Problem, readings: int) -> int:
    most = _PARTS if problem.data.point.size <= _SMALL else _FOLDS
    return min(2 * int(np.ceil(_ENOUGH * _PARTS / readings / 2)), most, readings)


def _unbiased_start(problem: Problem) -> tuple[Array, Array]:
    """It has not seen what is withheld. A back end that solves exactly needs no more than a constant."""
    data = problem.data
    if data.structure is not Structure.READINGS:
        return _start.pilot(data, problem.bounds)[:2]
    flat = jnp.full_like(data.point, data.point.mean())
    return flat, data.prediction + data.products()[0](flat - data.point)


def _levelling(losses: np.ndarray) -> np.ndarray:
    """Weights under which no reading rules the sum, as one would that no prior can predict: a mean, say."""
    share, ordered = max(_MOST_SHARE, _LEAST_SHARERS / len(losses)), np.sort(losses)
    clipped_sums = np.cumsum(ordered) + ordered * np.arange(len(losses))[::-1]
    cap = ordered[ordered <= share * clipped_sums].max(initial=0)
    return cap / np.maximum(losses, cap) if cap > 0 else np.ones_like(losses)


class CrossValidation:
    def __init__(
        self, family: Family, problem: Problem, noise: Noise, seed: int, weights: np.ndarray | None = None
    ) -> None:
        """With the same `seed` and `weights`, the risks of two families compare."""
        self._noise, data = noise, np.asarray(problem.data.likelihood.data)
        self._data, self._is_value = data, ~np.isnan(data) & ~noise._is_clipped(data)
        taken = np.random.default_rng(seed).permutation(np.flatnonzero(self._is_value))
        self._withheld = np.zeros((_fold_count(problem, len(taken)), data.size), bool)
        for fold, withheld in enumerate(self._withheld):
            withheld[taken[fold::_PARTS]] = True
        self._withheld = self._withheld.reshape(-1, *data.shape)
        problems = [with_data(problem, jnp.asarray(np.where(each, np.nan, data))) for each in self._withheld]
        self._trials = Trials(family, problems, list(map(_unbiased_start, problems)))
        self.weights = weights  # of the losses: from the first prior, and the same for all

    def allowance(self, errors: float) -> float:
        """The factor on the risk that is so many standard errors, roughly."""
        return 1 + errors / float(self._withheld.sum()) ** 0.5

    def __call__(self, terms: tuple[Term, ...], key: object, *, convex: bool = False) -> Verdict:
        runs = self._trials.runs(terms, key, convex=convex)
        predictions, estimate = np.array([run.prediction for run in runs], float), np.asarray(runs[0].u)
        errors = np.abs(self._noise._standardised(self._data, predictions))
        unseen, seen = errors[self._withheld], errors[~self._withheld & self._is_value]
        losses, fit = (
            unseen if self._noise.outliers else unseen**2,
            predictions.mean(axis=0, where=~self._withheld),
        )
        if not np.isfinite(losses).all():
            return Verdict(np.inf, 1.0, fit, 1.0, estimate)
        self.weights = _levelling(losses) if self.weights is None else self.weights
        risk, left = float(np.mean(self.weights * losses)), robust_std(seen)
        # A fit is too near the readings that it saw by the same factor as it is too far from the others.
        factor = float(np.sqrt(robust_std(unseen) * left))
        doubt = min(np.quantile(unseen, _LARGER) / _LARGER_ERROR, _MOST_DOUBT * robust_std(unseen))
        return Verdict(risk, factor, fit, factor / left if left else 1.0, estimate, float(doubt))
