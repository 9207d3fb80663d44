"""Linearised readings, whitened and with their repetitions taken out."""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from ...base._threads import in_parallel
from ...base._types import Floats
from ..evidence._problem import Matrix

_RANK = 1e-12  # of the Gram matrix's largest entry; single precision leaves a hundredth of that
_SPARSE = 0.1  # the share of the entries that are not zero
PROBES = 8


@dataclasses.dataclass(frozen=True)
class Readings:
    """The squared misfit of `count` readings is |targets - rows @ u|^2 + rest."""

    rows: Matrix
    targets: Floats
    rest: float
    count: int

    @functools.cached_property
    def constant(self) -> Floats:
        return self.rows @ np.ones(self.rows.shape[1])

    @functools.cached_property
    def diagonal(self) -> Floats:
        """Of the Gram matrix."""
        if not isinstance(self.rows, LinearOperator):
            return (self.rows**2).sum(axis=0)
        signs = np.random.default_rng(0).choice([-1.0, 1.0], (len(self.targets), 4 * PROBES))
        return ((self.rows.T @ signs) ** 2).mean(axis=1)

    @functools.cached_property
    def gain(self) -> float:
        """The size of the readings of a constant, or of white noise if that is seen better."""
        return float(max(self.constant @ self.constant, self.diagonal.sum())) ** 0.5

    @functools.cached_property
    def columns(self) -> Floats:
        """The transpose as an array, with a last row for a constant."""
        own = self.rows.T if isinstance(self.rows, np.ndarray) else self.rows.T @ np.eye(len(self.targets))
        return np.asfortranarray(np.vstack([own, self.constant]))

    @functools.cached_property
    def gram(self) -> Floats:
        return self.columns @ self.columns.T

    @property
    def novelty(self) -> float:
        """The share of the readings that are not combinations of others."""
        return len(self.targets) / self.count

    def errors(self, u: Floats) -> Floats:
        return self.targets - self.rows @ u


def _gram(rows: Floats) -> Floats:
    """In two halves, since the BLAS has one thread here."""
    first, second = in_parallel(
        [functools.partial(np.matmul, each.T, each) for each in np.array_split(rows, 2)]
    )
    return np.add(first, second, out=first)


def _root(gram: Floats) -> tuple[Floats, np.ndarray]:
    """R with R'R = gram and as few rows as its rank, by pivoted Cholesky; and its triangle's columns."""
    factor, pivots, rank, _ = linalg.lapack.dpstrf(gram.T, _RANK * gram.diagonal().max(), overwrite_a=True)
    return np.triu(factor[:rank])[:, np.argsort(pivots)], pivots[:rank] - 1


class Whitening:
    """For a model's derivative `slope`, and the readings' precisions."""

    def __init__(self, slope: Any, weights: Floats) -> None:
        self.slope, self.weights, self._is_used = slope, weights, weights > 0
        self._roots, is_stored = np.sqrt(weights[self._is_used]), isinstance(slope, np.ndarray)
        self._reduced: Callable[[Floats], Floats] = lambda errors: errors
        if not is_stored or np.count_nonzero(slope) < _SPARSE * slope.size:
            scaling = sparse.diags_array(np.sqrt(weights), format="csr")[self._is_used]
            self._rows = scaling @ sparse.csr_array(slope) if is_stored else aslinearoperator(scaling) @ slope
            return
        rows = self._rows = self._roots[:, None] * (slope if self._is_used.all() else slope[self._is_used])
        if len(rows) >= rows.shape[1]:
            self._rows, columns = _root(_gram(rows))
            triangle = self._rows[:, columns]
            self._reduced = lambda errors: linalg.solve_triangular(
                triangle, (errors @ rows)[columns], trans="T"
            )
        elif len(root := _root(_gram(rows.T))[0]) < len(rows):
            basis = linalg.qr(root.T, mode="economic")[0]
            self._rows, self._reduced = basis.T @ rows, basis.T.dot

    def readings(self, point: Floats, residuals: Floats) -> Readings:
        seen = self._reduced(errors := self._roots * residuals[self._is_used])
        rest = max(float(errors @ errors - seen @ seen), 0.0)
        return Readings(self._rows, seen + self._rows @ point, rest, len(errors))
