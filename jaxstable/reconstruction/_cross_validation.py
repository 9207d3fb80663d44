"""The risk of a prior as its error in predicting readings that were withheld. It needs no noise level."""

import jax.numpy as jnp
import numpy as np
from jax import Array

from ..least_squares import _start
from ..least_squares._problem import Problem
from ..model._likelihood import GaussianLikelihood, PoissonLikelihood
from ..model._term import Term
from ._noise_level import robust_std
from ._trials import Trials, with_data

_PARTS = 10  # of the readings; a fold withholds one
_ENOUGH = 2000  # withheld readings in all folds
_SMALL = 300  # unknowns, for which all folds are cheap


def _fold_count(problem: Problem, readings: int) -> int:
    most = _PARTS if problem.data.point.size <= _SMALL else 6 if problem.data.matrix is not None else 4
    return min(2 * int(np.ceil(_ENOUGH * _PARTS / readings / 2)), most, readings)


class CrossValidation:
    def __init__(self, problem: Problem, seed: int) -> None:
        self._likelihood = problem.data.likelihood
        self._data = data = np.asarray(self._likelihood.data)
        taken = np.random.default_rng(seed).permutation(np.flatnonzero(~np.isnan(data)))
        self._withheld = np.zeros((_fold_count(problem, len(taken)), data.size), bool)
        for fold, withheld in enumerate(self._withheld):
            withheld[taken[fold::_PARTS]] = True
        self._withheld = self._withheld.reshape(-1, *data.shape)
        problems = [with_data(problem, jnp.asarray(np.where(each, np.nan, data))) for each in self._withheld]
        # Each fold has a start of its own, which has not seen what is withheld.
        self._trials = Trials(problems, [_start.pilot(each.data)[:2] for each in problems])

    def _errors(self, terms: tuple[Term, ...], key: object, convex: bool) -> np.ndarray:
        """In standard deviations of the noise."""
        predictions = np.array(
            [run.prediction for run in self._trials.runs(terms, key, convex=convex)], float
        )
        likelihood, data = self._likelihood, self._data
        if isinstance(likelihood, PoissonLikelihood):  # the root of a count has the same noise at every level
            return 2 * (np.sqrt(data + 3 / 8) - np.sqrt(predictions.clip(0) + 3 / 8))
        std: Array = (
            likelihood.noise_std if isinstance(likelihood, GaussianLikelihood) else 2**0.5 * likelihood.scale
        )
        return (data - predictions) / np.asarray(std)

    def risk(self, terms: tuple[Term, ...], key: object = None, *, convex: bool = False) -> float:
        errors = np.abs(self._errors(terms, key, convex)[self._withheld])
        has_outliers = not isinstance(self._likelihood, (GaussianLikelihood, PoissonLikelihood))
        risk = np.mean(errors if has_outliers else errors**2)
        return float(risk) if np.isfinite(risk) else np.inf

    def noise_factor(self, terms: tuple[Term, ...], key: object = None, *, convex: bool = False) -> float:
        """The noise level over the likelihood's, if the prior suits the data.

        A fit is too near the readings that it saw by the same factor as it is too far from the others.
        """
        errors = self._errors(terms, key, convex)
        seen = ~self._withheld & ~np.isnan(self._data)
        return float(np.sqrt(robust_std(errors[self._withheld]) * robust_std(errors[seen])))
