"""Gaussian fields, which are the stable law at alpha = 2: Matérn covariances on a grid of knots."""

import functools
import math
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ...base._types import Floats

# For each smoothness p + 1/2, the polynomial in the Matérn covariance.
_POLYNOMIALS = {0.5: (1,), 1.5: (1, 1), 2.5: (1 / 3, 1, 1)}
SMOOTHNESSES = (*_POLYNOMIALS, math.inf)
KNOTS = 256  # an eigendecomposition of this size takes milliseconds
ROUNDING = 1e-14  # eigenvalues below this share of the largest are lost in it

Uneven = tuple[float, ...] | None  # the places of a signal's nodes


class Field(NamedTuple):
    """Of unit variance. Lengths are in nodes."""

    smoothness: float
    length: float

    def covariance(self, shape: tuple[int, ...], spacing: float, uneven: Uneven = None) -> Floats:
        """Between the knots."""
        table: Any
        distances, table = _distances(_counts(shape, spacing))
        if uneven and spacing == 1:
            distances, table = np.abs(np.subtract.outer(uneven, uneven)), ...
        r = distances * (spacing / self.length)
        if self.smoothness == math.inf:
            return np.exp(-r * r / 2)[table]
        r *= math.sqrt(2 * self.smoothness)
        return (np.polyval(_POLYNOMIALS[self.smoothness], r) * np.exp(-r))[table]

    @functools.lru_cache(maxsize=4)  # noqa: B019  (a field is two numbers)
    def modes(self, shape: tuple[int, ...], spacing: float, uneven: Uneven = None) -> Floats:
        """On the knots: a square root of the covariance."""
        values, vectors = significant(self.covariance(shape, spacing, uneven))
        return vectors * np.sqrt(values)


def significant(matrix: Floats) -> tuple[Floats, Floats]:
    """The eigenvalues and eigenvectors of a covariance that stand above rounding, largest first."""
    values, vectors = np.linalg.eigh(matrix)
    kept = np.flatnonzero(values > ROUNDING * values.max(initial=0))[::-1]
    return values[kept], vectors[:, kept]


def _counts(shape: tuple[int, ...], spacing: float) -> tuple[int, ...]:
    return shape if spacing == 1 else tuple(math.ceil((n - 1) / spacing) + 3 for n in shape)


@functools.lru_cache(maxsize=2)
def _distances(counts: tuple[int, ...]) -> tuple[Floats, np.ndarray]:
    """Of each knot from the first; and for each pair of knots, the one that is as far from the first."""
    points = np.indices(counts).reshape(len(counts), -1)
    return np.linalg.norm(points, axis=0), np.ravel_multi_index(
        abs(points[:, None] - points[..., None]), counts
    )


def interpolation(shape: tuple[int, ...], spacing: float, uneven: Uneven = None) -> sparse.csr_array:
    """From the knots to the nodes, by cubic B-splines. At a spacing of 1 the knots are the nodes."""
    if spacing == 1:
        return sparse.eye_array(math.prod(shape), format="csr")

    def along(n: int, count: int) -> sparse.csr_array:
        places = (np.array(uneven or range(n)) - (n - 1) / 2) / spacing + (count - 1) / 2
        knots = np.minimum(places.astype(int).clip(1), count - 3)[:, None] + np.arange(-1, 3)
        distances = np.abs(places[:, None] - knots)
        weights = (np.maximum(2 - distances, 0) ** 3 - 4 * np.maximum(1 - distances, 0) ** 3) / 6
        return sparse.csr_array((weights.ravel(), knots.ravel(), 4 * np.arange(n + 1)), (n, count))

    return sparse.csr_array(functools.reduce(sparse.kron, map(along, shape, _counts(shape, spacing))))


def coarsest(shape: tuple[int, ...]) -> float:
    """The spacing that is tried first."""
    return float(math.ceil((math.prod(shape) / KNOTS) ** (1 / len(shape))))
