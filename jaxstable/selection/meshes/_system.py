"""The posterior's precision H = R'R + S'S under a Gaussian prior, for the unknown's level and the rest.

R has the readings' rows, and S is sparse. The level is the last entry of a vector, and adds to all others.
"""

import abc
import functools
from typing import Any

import numpy as np
from scipy import linalg, sparse

from ...base._types import Floats
from ...linalg._sparse import factorised, log_determinant
from ._readings import PROBES, Readings

_MOST_DENSE, _MOST_ENTRIES = 2000, 1 << 21  # unknowns; those times the readings, to solve among the latter
_ROUNDINGS = 16 * float(np.finfo(float).eps)
_MOST_STEPS, _TOLERANCE, _ROUGHLY = 400, 1e-8, 1e-3  # the last two are of the squared residual


def values_of(x: Any) -> Any:
    return x[:-1] + x[-1]


def _with_ridge(matrix: sparse.sparray) -> sparse.sparray:
    return matrix + sparse.diags_array(_ROUNDINGS * matrix.diagonal())


class System(abc.ABC):
    def __init__(self, readings: Readings, root: sparse.csr_array) -> None:
        self.readings, self.root, self.prior = readings, root, _with_ridge(root.T @ root)

    @functools.cached_property
    def _prior_factors(self) -> sparse.linalg.SuperLU:
        return factorised(self.prior)

    def _back(self, errors: Floats) -> Floats:
        pulls = self.readings.rows.T @ errors
        return np.concatenate([pulls, pulls.sum(axis=0, keepdims=True)])

    @abc.abstractmethod
    def solve(self, errors: Floats, pulls: Floats) -> Floats:
        """Of H x = R' errors + pulls. Both may have columns."""

    def step(self, errors: Floats, pulls: Floats) -> Floats:
        """It may solve only roughly."""
        return self.solve(errors, pulls)

    @abc.abstractmethod
    def freedom(self) -> float:
        """The degrees of freedom: the trace of inverse(H) R'R."""

    @abc.abstractmethod
    def log_gain(self) -> float:
        """log det H - log det S'S."""

    def draws(self, count: int, rng: np.random.Generator) -> Floats:
        """Of the values about their mean, in the rows (Papandreou and Yuille 2010)."""
        errors, outputs = (
            rng.normal(size=(each.shape[0], count)) for each in (self.readings.rows, self.root)
        )
        return values_of(self.solve(errors, self.root.T @ outputs)).T


class _AmongReadings(System):
    """By Woodbury's identity."""

    def __init__(self, readings: Readings, root: sparse.csr_array) -> None:
        super().__init__(readings, root)
        rows, identity = readings.columns, np.eye(len(readings.targets))
        self._spread = self._prior_factors.solve(rows)
        matrix = rows.T @ self._spread
        self._factor = linalg.cho_factor(matrix + (1 + _ROUNDINGS * matrix.trace()) * identity)

    def solve(self, errors: Floats, pulls: Floats) -> Floats:
        free = self._prior_factors.solve(pulls)
        left = errors - self.readings.rows @ values_of(free)
        return free + self._spread @ linalg.cho_solve(self._factor, left)

    def freedom(self) -> float:
        return float((1 - linalg.lapack.dpotri(self._factor[0])[0].diagonal()).sum())

    def log_gain(self) -> float:
        return 2 * float(np.log(self._factor[0].diagonal()).sum())


class _Dense(System):
    def __init__(self, readings: Readings, root: sparse.csr_array) -> None:
        super().__init__(readings, root)
        matrix, self._entries = readings.gram.copy(), sparse.coo_array(self.prior)
        matrix[self._entries.coords] += self._entries.data
        matrix.flat[:: len(matrix) + 1] += _ROUNDINGS * len(matrix) * readings.gram.diagonal()
        self._factor = linalg.cho_factor(matrix.T, lower=True, overwrite_a=True, check_finite=False)

    def solve(self, errors: Floats, pulls: Floats) -> Floats:
        return linalg.cho_solve(self._factor, self._back(errors) + pulls, check_finite=False)

    def freedom(self) -> float:
        inverse = np.tril(linalg.lapack.dpotri(self._factor[0], lower=True)[0])
        pairs = self._entries.coords
        return len(inverse) - float(self._entries.data @ inverse[np.maximum(*pairs), np.minimum(*pairs)])

    def log_gain(self) -> float:
        return 2 * float(np.log(self._factor[0].diagonal()).sum()) - log_determinant(self._prior_factors)


class _Iterative(System):
    """By conjugate gradients, under the prior plus the readings' diagonal. Traces come from random probes."""

    def __init__(self, readings: Readings, root: sparse.csr_array) -> None:
        super().__init__(readings, root)
        self._diagonal = np.append(readings.diagonal, readings.constant @ readings.constant)
        self._near = factorised(self.prior + sparse.diags_array(self._diagonal))

    def _run(self, right: Floats, tolerance: float) -> tuple[Floats, Floats]:
        """For each column. Also each step's length, and the size of the residual before it."""
        x, direction, last, history = 0 * right, 0 * right, np.ones(right.shape[1]), list[list[Floats]]()
        for _ in range(_MOST_STEPS):
            size = (right * (preconditioned := self._near.solve(right))).sum(axis=0)
            if (size <= tolerance * (history[0][1] if history else 0)).all():
                break
            direction = preconditioned + size / np.where(last, last, 1) * direction
            product = self._back(self.readings.rows @ values_of(direction)) + self.prior @ direction
            length = size / np.where(size, (direction * product).sum(axis=0), 1)
            x, right, last = x + length * direction, right - length * product, size
            history.append([length, size])
        return x, np.array(history)

    def solve(self, errors: Floats, pulls: Floats, tolerance: float = _TOLERANCE) -> Floats:
        right = self._back(errors) + pulls
        return self._run(right.reshape(len(right), -1), tolerance)[0].reshape(right.shape)

    def step(self, errors: Floats, pulls: Floats) -> Floats:
        return self.solve(errors, pulls, _ROUGHLY)

    def freedom(self) -> float:
        signs = np.random.default_rng(0).choice([-1.0, 1.0], (len(self.readings.targets), PROBES))
        pulls = self._back(signs)
        return float((pulls * self._run(pulls, _TOLERANCE)[0]).sum() / PROBES)

    def log_gain(self) -> float:
        """By Lanczos quadrature, from the coefficients of the solves (Gardner et al. 2018)."""
        rng, total = np.random.default_rng(0), 0.0
        probes = np.sqrt(self._diagonal)[:, None] * rng.normal(size=(len(self._diagonal), PROBES))
        probes += self.root.T @ rng.normal(size=(self.root.shape[0], PROBES))
        for lengths, sizes in self._run(probes, _TOLERANCE)[1].T:
            ratios = sizes[1:] / sizes[:-1]
            diagonal = 1 / lengths + np.append(0, ratios / lengths[:-1])
            values, vectors = linalg.eigh_tridiagonal(diagonal, np.sqrt(ratios) / lengths[:-1])
            total += vectors[0] ** 2 @ np.log(values.clip(_ROUNDINGS))
        of_rest = len(probes) * total / PROBES
        return of_rest + log_determinant(self._near) - log_determinant(self._prior_factors)


def system(readings: Readings, root: sparse.csr_array) -> System:
    count, nodes = readings.rows.shape
    if count <= nodes / 4 and count * nodes <= _MOST_ENTRIES:
        return _AmongReadings(readings, root)
    return (_Dense if nodes <= _MOST_DENSE else _Iterative)(readings, root)
