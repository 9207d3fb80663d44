"""A whole model with its score, and the Gaussian posterior that it has once its atoms are placed."""

import functools
import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy import linalg

from ...base._types import Floats, Indices
from ...model._noise import Noise
from ._dictionary import Dictionary, Family, Fit
from ._pursuit import MOST_ATOMS
from ._system import FLOOR, System

Parts = Mapping[str, tuple[Indices, Floats]]  # for each kind of atom, their places and variances


class Candidate(NamedTuple):
    system: System
    noise: Noise  # that of the system, whose variance is to be multiplied by `factor`
    family: Family  # with all its numbers
    parts: Parts
    factor: float
    score: float

    @property
    def atoms(self) -> int:
        return sum(len(places) for places, _ in self.parts.values())

    @property
    def freedom(self) -> float:
        """Its effective number of parameters."""
        return float(self.shares.sum()) + self.atoms

    @property
    def shares(self) -> Floats:
        """The field's, in each direction of the readings."""
        spectrum = self.system.spectrum(self.family.field)
        return spectrum.shares(spectrum.ratio(self.family.amplitude or 0, self.factor))

    @property
    def is_crowded(self) -> bool:
        """Whether it has nearly all the atoms that a search places, or a field too rough for its knots."""
        return self.atoms > 0.9 * MOST_ATOMS or self.freedom - self.atoms > self.system.knots.shape[1] / 3

    def places(self, kind: str) -> Indices:
        return np.sort(self.parts[kind][0]) if kind in self.parts else np.zeros(0, int)


def of_fit(dictionary: Dictionary, fit: Fit, noise: Noise, score: float) -> Candidate:
    amplitude = dictionary.family.amplitude or dictionary.spectrum.amplitude(fit.ratio, fit.factor)
    family = dictionary.family._replace(amplitude=amplitude, scales=fit.scales)
    return Candidate(dictionary.system, noise, family, dictionary.parts(fit), fit.factor, score)


def atoms_of(system: System, parts: Parts) -> tuple[Floats, Floats]:
    """In the columns, at their prior's size: in the unknown, and in the readings before the whitening."""
    shapes: list[Floats] = [np.zeros((system.problem.nodes, 0))]
    errors: list[Floats] = [np.zeros((system.count, 0))]
    for kind, (places, variances) in parts.items():
        shapes.append(system.unit * system.shapes(kind, places) * np.sqrt(variances))
        is_error = kind == "outliers"
        errors.append(
            system.errors(places) * np.sqrt(variances) if is_error else system.problem.matrix @ shapes[-1]
        )
    return np.hstack(shapes), np.hstack(errors)


class Expansion(NamedTuple):
    """The prior as u = centre + shapes @ z, with z standard normal. `seen` has the readings of the shapes."""

    shapes: Floats
    seen: Floats

    def plus(self, other: "Expansion") -> "Expansion":
        return Expansion(np.c_[self.shapes, other.shapes], np.c_[self.seen, other.seen])


def field_of(system: System, family: Family) -> Expansion:
    problem = system.problem
    if family.field is None or family.amplitude is None:
        return Expansion(np.zeros((problem.nodes, 0)), np.zeros((system.count, 0)))
    modes = system.unit * family.amplitude * family.field.modes(*system.grid)
    return Expansion(system.knots @ modes, system.unwhitened(system.basis @ modes) / system.unit)


def expansion(candidate: Candidate) -> Expansion:
    return field_of(candidate.system, candidate.family).plus(
        Expansion(*atoms_of(candidate.system, candidate.parts))
    )


class Gaussian:
    """The posterior of z, given readings `seen` @ z with unit noise."""

    def __init__(self, seen: Floats, data: Floats, gram: Floats | None = None) -> None:
        gram = seen.T @ seen if gram is None else gram
        self.seen, self.data = seen, data
        precision = gram + np.diag(1 + FLOOR / 4 * gram.diagonal())
        self.root = linalg.cholesky(precision, lower=True, check_finite=False)
        self.mean = self.coloured(self.whitened(data @ seen))
        # One step of refinement wins back the digits that the normal equations lose.
        self.mean += self.coloured(self.whitened((data - seen @ self.mean) @ seen - self.mean))

    def whitened(self, columns: Floats) -> Floats:
        """For functionals of z, vectors whose inner products are their covariances."""
        return linalg.solve_triangular(self.root, columns, lower=True, check_finite=False)

    def coloured(self, columns: Floats) -> Floats:
        """From standard normal vectors, deviations of z from its mean."""
        return linalg.solve_triangular(self.root, columns, lower=True, trans="T", check_finite=False)

    def variances(self, rows: Floats) -> Floats:
        return (self.whitened(rows.T) ** 2).sum(axis=0)

    @functools.cached_property
    def log_evidence(self) -> float:
        """Without the noise's normalising constant."""
        misfit = self.data - self.seen @ self.mean
        return float(-(misfit @ misfit + self.mean @ self.mean) / 2 - np.log(self.root.diagonal()).sum())


def posterior(candidate: Candidate, prior: Expansion) -> Gaussian:
    system, std = candidate.system, math.sqrt(candidate.factor)
    return Gaussian(system.whitening @ prior.seen / std, system.data / std)


def fitted(candidate: Candidate) -> Floats:
    """The readings of the estimate, without any outliers."""
    prior = expansion(candidate)
    problem = candidate.system.problem
    return problem.at_centre + problem.matrix @ (prior.shapes @ posterior(candidate, prior).mean)
