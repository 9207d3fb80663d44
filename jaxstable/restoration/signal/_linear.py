"""A user's model as a linear problem."""

from typing import Any, NamedTuple

import numpy as np
from jax import Array
from jax.typing import ArrayLike

from ...base import _arguments
from ...selection.evidence._problem import Matrix, Problem
from ...solvers._driver import Task, predicted
from . import _jacobian
from ._jacobian import Probes


class TooLarge(Exception):
    """The readings see too many nodes of a long signal."""


class Linear(NamedTuple):
    """A model that is linearised at a point, with its data and bounds."""

    slope: Probes | Matrix  # a matrix outside a trace
    point: Array | np.ndarray
    prediction: Array | np.ndarray
    data: Any
    bounds: tuple[ArrayLike, ArrayLike]
    centres: Any = None

    def problem(self) -> Problem:
        data, point = np.asarray(self.data).ravel(), np.asarray(self.point, float)
        is_taken = ~np.isnan(data)
        matrix: Any = (
            _jacobian.matrix(self.slope, is_taken, point.size)
            if isinstance(self.slope, Probes)
            else self.slope
        )
        if matrix is None:
            raise ValueError("the readings see too many nodes")
        baseline = np.asarray(self.prediction, float).ravel()[is_taken] - matrix @ point.ravel()
        lower, upper = (np.broadcast_to(np.asarray(end, float), point.shape).ravel() for end in self.bounds)
        taken = data[is_taken].astype(float), np.flatnonzero(is_taken)
        centres = None if self.centres is None else np.asarray(self.centres, float)
        found = Problem(matrix, baseline, *taken, point.shape, lower, upper, centres=centres)
        _arguments.require_finite("forward and its derivative", baseline.sum() + found.gain)
        _arguments.require_finite("data", found.data)
        _arguments.require_positive("the size of forward's derivative", found.gain)
        return found

    def everywhere(self, values: np.ndarray, fill: ArrayLike) -> np.ndarray:
        """From values for the readings that were taken."""
        found = np.full(np.shape(self.data), fill, values.dtype)
        found[~np.isnan(self.data)] = values
        return found


def linearised(task: Task, u: Any, *, is_traced: bool) -> Linear:
    likelihood, bounds = task.likelihood, task.bounds or (-np.inf, np.inf)
    if is_traced:
        period = _jacobian.period(likelihood, task.init)
        if period is None and likelihood.data.size * u.size > _jacobian.MOST_ENTRIES:
            raise TooLarge
        probes = _jacobian.probes(likelihood, u, period or u.size)
        return Linear(probes, u, probes.prediction, likelihood.data, bounds, task.centres)
    data = np.asarray(likelihood.data)
    if (matrix := _jacobian.at(likelihood, u, ~np.isnan(data).ravel())) is None:
        raise TooLarge
    return Linear(matrix, u, np.asarray(predicted(likelihood, u)), data, bounds, task.centres)
