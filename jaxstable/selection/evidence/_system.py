"""A problem whitened under one noise, and the Gaussian evidence for it.

Variances are over the noise's, which is `factor` times what the whitening assumed.
"""

import copy
import dataclasses
import functools
import math
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg, sparse
from scipy.linalg import lapack
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from ...base._types import Floats, Indices
from . import _atoms, _fields
from ._fields import ROUNDING, Field, significant
from ._problem import Matrix, Problem, dense, product, rms

RATIO_STEP = math.log(10) / 4
RATIOS = np.exp(np.arange(-2 * math.log(10), -math.log(ROUNDING), RATIO_STEP))  # for a field's first mode
# A field with this many degrees of freedom loses half of these log-odds: detail is more often edges.
_DETAIL, FOR_DETAIL = 25, 16.0
FLOOR = 100 * ROUNDING  # a misfit below this share of the data's square is lost in rounding


class Readings(NamedTuple):
    """Gaussian readings that stand for the data. The likelihood is theirs, times exp(`correction`)."""

    values: Floats
    stds: Floats
    factors: tuple[float, float]  # the range of the factor on their variance
    correlation: float = 0.0  # of neighbours
    correction: float = 0.0

    def whitening(self, places: Indices) -> sparse.csr_array:
        """That of an autoregression, which goes on across the readings that are missing."""
        carried = self.correlation ** np.diff(places)
        own = np.append(1, (1 - carried**2) ** -0.5)
        bands = [own / self.stds, -own[1:] * carried / self.stds[:-1]][: 1 + bool(self.correlation)]
        return sparse.diags_array(bands, offsets=-np.arange(len(bands)), format="csr")


class Spectrum(NamedTuple):
    """Of a field in the readings: its variance along the orthonormal columns of basis @ `vectors`."""

    values: Floats
    vectors: Floats

    def amplitude(self, ratio: float, factor: float) -> float:
        return math.sqrt(ratio * factor / self.values[0]) if len(self.values) else 0.0

    def ratio(self, amplitude: float, factor: float) -> float:
        return min(amplitude**2 * self.values[:1].sum() / factor, RATIOS[-1])

    def shares(self, ratio: float | Floats) -> Floats:
        """Of each direction's variance, that which is the field's. `ratio` is for the first."""
        odds = np.multiply.outer(ratio, self.values / self.values[:1])
        return odds / (1 + odds)


class Whitened:
    """The data in units of the noise."""

    def __init__(self, problem: Problem, readings: Readings) -> None:
        self.problem, self.readings = problem, readings
        self.whitening = readings.whitening(problem.places)
        self.data = self.whitening @ (readings.values - problem.at_centre)
        self.count, self.square = len(self.data), float(self.data @ self.data)
        least, most = readings.factors
        floor = FLOOR * self.square / self.count + (ROUNDING * rms(self.whitening @ readings.values)) ** 2
        # Below this factor the probabilities of a reading's values would add up to more than 1.
        self.rounding = max(floor, ((problem.lattice or 0) * self.whitening.diagonal().max()) ** 2 / 4)
        self.least = max(least, floor if least else self.rounding) or 1.0
        self.most = max(most, self.least)
        self._constant = np.log(self.whitening.diagonal() / math.sqrt(2 * np.pi)).sum() + readings.correction

    def unwhitened(self, columns: Floats) -> Floats:
        bands = np.array([self.whitening.diagonal(), np.append(self.whitening.diagonal(-1), 0)])
        return linalg.solve_banded((1, 0), bands, columns, check_finite=False)

    def log_evidence(
        self, misfit: Floats | float, log_determinant: Floats | float, factor: Floats | float | None = None
    ) -> tuple[Any, Any]:
        """At this factor, or the best; and the factor."""
        if factor is None:
            factor = np.minimum(np.maximum(misfit / self.count, self.least), self.most)
        squares = np.maximum(misfit, 0) / factor
        return self._constant - (log_determinant + self.count * np.log(factor) + squares) / 2, factor

    def profile(
        self, spectrum: Spectrum, along: Floats, gram: Floats, ratios: Floats
    ) -> tuple[Floats, Floats]:
        """For each ratio, the logarithm of its probability jointly with the data; and the factor.

        The columns are some atoms at their prior's size, and last the data. `along` has their coordinates in
        the spectrum, and `gram` their inner products.
        """
        shares, count = spectrum.shares(ratios), len(gram) - 1
        reduced = gram - (along.T * shares[:, None]) @ along
        reduced += np.diag(np.append(np.ones(count), 0) + FLOOR * gram.diagonal() / 4 + ROUNDING * self.least)
        roots = [lapack.dpotrf(each) for each in reduced]
        is_sound = np.array([not failed for _, failed in roots])
        pivots = np.where(is_sound[:, None], [root.diagonal() for root, _ in roots], 1) ** 2
        log_determinant = np.log(pivots[:, :-1]).sum(axis=1) - np.log1p(-shares).sum(axis=1)
        evidence, factors = self.log_evidence(pivots[:, -1], log_determinant)
        return np.where(is_sound, evidence + self.log_prior(shares), -np.inf), factors

    def log_prior(self, shares: Floats) -> Floats:
        """Of a ratio on the grid. It is flat, but falls as the Fisher information does at either end.

        There the field is lost in the noise, or the noise in the field.
        """
        if not shares.shape[-1]:
            return np.zeros(shares.shape[:-1])
        information = (shares**2).sum(axis=-1) - (self.least < self.most) * shares.sum(
            axis=-1
        ) ** 2 / self.count
        flat = np.log(np.maximum(information, ROUNDING) / (1 + information)) / 2 - math.log(len(RATIOS))
        squares = (shares.sum(axis=-1) / _DETAIL) ** 2
        return flat - FOR_DETAIL * squares / (1 + squares)


def peak(log_probabilities: Floats) -> tuple[int, float]:
    """The place of the largest, and what the others add to it."""
    top = log_probabilities[best := int(log_probabilities.argmax())]
    return best, math.log(np.exp(log_probabilities - top).sum()) if top > -math.inf else 0.0


NO_FIELD = Spectrum(np.zeros(0), np.zeros((0, 0)))


class System(Whitened):
    """Also the matrix, for an unknown in this `unit`. Fields have knots at this `spacing`."""

    def __init__(self, problem: Problem, readings: Readings, unit: float, spacing: float) -> None:
        super().__init__(problem, readings)
        self.unit, self.spacing, scaled = unit, spacing, unit * self.whitening
        is_stored = not isinstance(problem.matrix, LinearOperator)
        self.matrix: Matrix = (scaled if is_stored else aslinearoperator(scaled)) @ problem.matrix
        self._transposes = self.matrix.T, self.whitening.T
        self._spectra: dict[Field, Spectrum] = {}
        self._norms: dict[str, Floats] = {}
        self.grid = problem.shape, spacing, problem.uneven  # of the knots
        self._outlier = unit * problem.gain

    def _twin(self, problem: Problem, readings: Readings) -> "System":
        """It shares all that does not depend on the data."""
        twin = copy.copy(self)
        Whitened.__init__(twin, problem, readings)
        return twin

    @functools.cached_property
    def on_zero(self) -> "System":
        return self._twin(dataclasses.replace(self.problem, is_on_zero=True), self.readings)

    def with_factors(self, factors: tuple[float, float]) -> "System":
        return self._twin(self.problem, self.readings._replace(factors=factors))

    @functools.cached_property
    def basis(self) -> Floats | sparse.csr_array:
        """The readings of each knot."""
        return product(self.matrix, self.knots)

    @functools.cached_property
    def knots(self) -> sparse.csr_array:
        return _fields.interpolation(*self.grid)

    @functools.cached_property
    def gram(self) -> Floats:
        return dense(self.basis.T @ self.basis)

    @property
    def peaks(self) -> Floats:
        return _atoms.peaks(self.knots.shape[1])

    @functools.cached_property
    def _range(self) -> tuple[Floats, Floats]:
        """basis @ the first is orthonormal, and that times the second is the basis."""
        values, vectors = significant(self.gram)
        return vectors / np.sqrt(values), (vectors * np.sqrt(values)).T

    def spectrum(self, field: Field | None) -> Spectrum:
        if field is None:
            return NO_FIELD
        if field not in self._spectra:
            inverse, root = self._range
            values, vectors = significant(root @ field.covariance(*self.grid) @ root.T)
            self._spectra[field] = Spectrum(values, inverse @ vectors)
        return self._spectra[field]

    def norms(self, kind: str) -> Floats:
        """The squared length of the readings of each atom."""
        if kind not in self._norms:
            if kind == "outliers":
                self._norms[kind] = (self._outlier * self.whitening).power(2).sum(axis=0)
            elif kind == "trends":
                self._norms[kind] = (self.trends**2).sum(axis=0)
            elif kind == "peaks":
                self._norms[kind] = np.maximum((self.gram @ self.peaks * self.peaks).sum(axis=0), 0)
            else:
                self._norms |= _atoms.norms(self.matrix, self.problem.x)
        return self._norms[kind]

    @functools.cached_property
    def trends(self) -> Floats:
        return self.matrix @ _atoms.trends(self.problem.x)

    def shapes(self, kind: str, places: Indices) -> Floats:
        """Of atoms in the unknown, in the columns."""
        x = self.problem.x
        if kind == "outliers":
            return np.zeros((len(x), len(places)))
        if kind == "peaks":
            return self.knots @ self.peaks[:, places]
        return _atoms.trends(x)[:, places] if kind == "trends" else _atoms.shapes(kind, places, x)

    def errors(self, places: Indices) -> Floats:
        """Of outliers in the readings, before the whitening."""
        return self._outlier * _atoms.shapes("spikes", places, np.arange(float(self.count)))

    def seen(self, kind: str, places: Indices) -> Floats:
        if kind == "outliers":
            return self.whitening @ self.errors(places)
        return self.trends[:, places] if kind == "trends" else self.matrix @ self.shapes(kind, places)

    def inner_products(self, kinds: tuple[str, ...], columns: Floats) -> Floats:
        """Of the readings of all the atoms of these kinds, with each column."""
        back = self._transposes[0] @ columns if set(kinds) - {"trends", "outliers"} else columns

        def of(kind: str) -> Floats:
            if kind == "outliers":
                return self._outlier * (self._transposes[1] @ columns)
            if kind == "peaks":
                return self.peaks.T @ (back if self.spacing == 1 else self.knots.T @ back)
            if kind == "trends":
                return self.trends.T @ columns
            return _atoms.inner_products(kind, back, self.problem.x)

        return np.concatenate([of(kind) for kind in kinds])
