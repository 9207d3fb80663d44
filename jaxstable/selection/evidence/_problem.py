"""A linear problem: data = baseline + matrix @ u + noise, within bounds."""

import dataclasses
import functools
from collections.abc import Hashable
from typing import Any, TypeAlias

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

from ...base._types import Floats, Indices

Matrix: TypeAlias = Floats | sparse.csr_array | LinearOperator

_FINEST, _OFF_LATTICE = 1e-7, 1e-3  # of the data's range, as in single precision; of a step
_TELLING, _MOST_STEPS = 8, 256
_FLAT = 1e-12  # the least spread of the data, over their size


def dense(matrix: Floats | sparse.sparray) -> Floats:
    return matrix.toarray() if isinstance(matrix, sparse.sparray) else matrix


def product(matrix: Matrix, other: Floats | sparse.csr_array) -> Floats | sparse.csr_array:
    """Sparse if both are."""
    return matrix @ (dense(other) if isinstance(matrix, LinearOperator) else other)


def rms(values: Floats) -> float:
    """Without overflow."""
    top = float(np.abs(values).max(initial=0))
    return top and top * float(np.sqrt(np.mean((values / top) ** 2)))


@dataclasses.dataclass(frozen=True)
class Problem:
    """It holds only the readings that were taken. `places` are their indices among all."""

    matrix: Matrix
    baseline: Floats
    data: Floats
    places: Indices
    shape: tuple[int, ...]
    lower: Floats
    upper: Floats
    has_zero: bool = True  # whether zero is a level that the unknown may well have
    is_on_zero: bool = False  # whether it has no other
    whole: "Problem | None" = None  # of which it is an excerpt
    centres: Floats | None = None  # of a signal's cells, if they are not even
    known: dict[Hashable, Any] = dataclasses.field(default_factory=dict)  # what was found under some settings

    @property
    def nodes(self) -> int:
        return self.matrix.shape[1]

    @functools.cached_property
    def x(self) -> Floats:
        """The nodes' places, in their mean distance."""
        if self.centres is None:
            return np.arange(float(self.nodes))
        return (self.centres - self.centres[0]) / np.ptp(self.centres) * (self.nodes - 1)

    @functools.cached_property
    def uneven(self) -> tuple[float, ...] | None:
        """Those places as a key."""
        return None if self.centres is None else tuple(self.x)

    @functools.cached_property
    def is_bounded(self) -> bool:
        return bool(np.isfinite([self.lower, self.upper]).any())

    @functools.cached_property
    def gain(self) -> float:
        """The size of the readings of white noise."""
        return rms(self.matrix @ np.random.default_rng(0).normal(size=(self.nodes, 4)))

    @functools.cached_property
    def constant(self) -> Floats:
        """The readings of u = 1."""
        return self.matrix @ np.ones(self.nodes)

    @functools.cached_property
    def sharpness(self) -> float:
        """From 0 to 1: how much of the finest detail it passes."""
        return min(rms(self.matrix @ (-1.0) ** np.arange(self.nodes)) / self.gain, 1.0) ** 2

    @property
    def sees_level(self) -> bool:
        """A derivative or a wavelet passes far less of a constant than of white noise."""
        return rms(self.constant) > self.gain / 4

    @functools.cached_property
    def centre(self) -> float:
        """The prior's mean: the constant that fits best, so that an offset changes nothing else."""
        if self.is_on_zero or not self.sees_level:
            return 0.0
        size = rms(self.constant)
        return float(np.mean(self.constant / size * (self.data - self.baseline)) / size)

    @functools.cached_property
    def at_centre(self) -> Floats:
        return self.baseline + self.centre * self.constant

    @functools.cached_property
    def unit(self) -> float:
        """Of the unknown: about its distance from the centre."""
        spread = max(rms(self.data - self.at_centre), _FLAT * rms(self.data))
        return spread / max(self.gain, rms(self.constant)) or 1.0

    @functools.cached_property
    def lattice(self) -> float | None:
        """The step of which all readings differ by multiples, if there is one. Any two values have that."""
        if self.whole:
            return self.whole.lattice
        levels = np.unique(self.data)
        if len(levels) < 3:
            return None
        span, shares = levels[-1] - levels[0], (levels - levels[0]) / np.ptp(levels)
        if (gap := np.diff(shares).min()) < _FINEST / 2:
            return None
        # Large counts are far apart, so the least gap may be many steps. A few values would fit by chance.
        counts = np.rint(np.arange(1, 2 if len(levels) < _TELLING else _MOST_STEPS) / gap)
        for some in (shares[:: max(len(shares) // _TELLING, 1)], shares):
            multiples = counts[:, None] * some
            is_on = np.abs(multiples - multiples.round()).max(axis=1) < _OFF_LATTICE
            counts = counts[is_on & (counts * _FINEST <= 1)][:_TELLING]
        return float(f"{span / counts[0]:.7g}") if len(counts) else None

    @functools.cached_property
    def step(self) -> float:
        """To which the readings are given. A density times this is a probability."""
        return self.lattice or _FINEST * float(np.ptp(self.data)) or 1.0

    @functools.cached_property
    def spans(self) -> tuple[Indices, Indices]:
        """For each reading, the first node that it sees and the one after the last."""
        if not isinstance(self.matrix, sparse.csr_array):
            return np.zeros_like(self.places), np.full_like(self.places, self.nodes)
        rows, columns = self.matrix.nonzero()
        first, stop = np.full_like(self.places, self.nodes - 1), np.zeros_like(self.places)
        np.minimum.at(first, rows, columns)
        np.maximum.at(stop, rows, columns + 1)
        return first, np.maximum(stop, first + 1)

    @property
    def reach(self) -> int:
        return int((self.spans[1] - self.spans[0]).max())

    def excerpt(self, nodes: slice) -> tuple["Problem", Indices]:
        """With the readings that see only these nodes of a signal; and those readings."""
        if nodes == slice(0, self.nodes):
            return self, np.arange(len(self.data))
        rows = np.flatnonzero((self.spans[0] >= nodes.start) & (self.spans[1] <= nodes.stop))
        of_rows = self.baseline[rows], self.data[rows], self.places[rows]
        shape = (nodes.stop - nodes.start,)
        limits = self.lower[nodes], self.upper[nodes]
        part = Problem(self.matrix[rows][:, nodes], *of_rows, shape, *limits, self.has_zero, whole=self)
        return part if self.centres is None else dataclasses.replace(part, centres=self.centres[nodes]), rows
