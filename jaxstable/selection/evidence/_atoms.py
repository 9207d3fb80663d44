"""Steps, kinks, spikes and peaks: the shapes of which a signal has a few, each of a size with a stable law.

A step is the running sum of a spike, and a kink that of a step. The lower shapes are taken out of each: the
constant out of a step, and the straight line too out of a kink. A flip of the signal then changes nothing.
"""

import functools

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

from ...base._types import Floats, Indices
from ...distributions import _cells, _table
from ._problem import Matrix

SUMS = {"spikes": 0, "steps": 1, "kinks": 2}
_COLUMNS_AT_ONCE = 256


def trends(x: Floats) -> Floats:
    """The constant and the straight line at the nodes' places, each with a mean square of 1."""
    found = np.ones((len(x), 2))
    found[:, 1] = line = x - x.sum() / len(x)
    found[:, 1] /= (line @ line / len(x)) ** 0.5 or 1
    return found


def _detrended(columns: Floats, kind: str, x: Floats) -> Floats:
    if kind == "spikes":
        return columns
    lower = trends(x)[:, : SUMS[kind]]
    return columns - lower @ (lower.T @ columns / len(columns))


def _unit(kind: str, nodes: int) -> float:
    """A kink's size is its change of slope over the whole signal."""
    return 1 / nodes if kind == "kinks" else 1.0


def _gaps(x: Floats) -> Floats:
    """Before each node."""
    return np.append(1, x[1:] - x[:-1])


def _tails(columns: Floats) -> Floats:
    """The sums from each row to the last."""
    return columns[::-1].cumsum(axis=0)[::-1]


def _with_atoms(kind: str, columns: Floats, x: Floats) -> Floats:
    """The inner products before the lower shapes are taken out. A kink is the steps that follow it."""
    steps = columns if kind == "spikes" else _tails(columns)
    return _tails(_gaps(x)[:, None] * steps) if kind == "kinks" else steps


def shapes(kind: str, places: Indices, x: Floats) -> Floats:
    """The atoms at these places, in the columns."""
    if kind == "kinks":
        columns = np.maximum(x[:, None] - (x - _gaps(x))[places], 0)
    else:
        columns = (np.equal if kind == "spikes" else np.greater_equal).outer(np.arange(len(x)), places)
    return _detrended(columns * _unit(kind, len(x)), kind, x)


def inner_products(kind: str, columns: Floats, x: Floats) -> Floats:
    """Of the atom at each place with each column."""
    return _with_atoms(kind, _detrended(columns, kind, x), x) * _unit(kind, len(columns))


def _raw_norms(matrix: Matrix, x: Floats) -> Floats:
    """Before the lower shapes are taken out, for each number of running sums."""
    (readings, nodes), gaps = matrix.shape, _gaps(x)
    if isinstance(matrix, sparse.csr_array):
        # With s the step and k the kink at a node, s = spike + next s, and k = gap s + next k.
        gram = sparse.csr_array(matrix.T @ matrix)
        above = sparse.triu(gram, 1, "coo")
        near, far = (np.bincount(above.row, above.data * w, nodes) for w in (1, x[above.col] - x[above.row]))
        steps = _tails(gram.diagonal() + 2 * near)
        step_with_next_kink = _tails(np.append((gaps * steps)[1:], 0) + far)
        return np.array([gram.diagonal(), steps, _tails(gaps * (gaps * steps + 2 * step_with_next_kink))])
    norms, carried = np.empty((3, nodes)), np.zeros((3, readings))
    for stop in range(nodes, 0, -_COLUMNS_AT_ONCE):
        places = np.arange(max(stop - _COLUMNS_AT_ONCE, 0), stop)
        is_stored = not isinstance(matrix, LinearOperator)
        seen = (matrix[:, places] if is_stored else matrix @ shapes("spikes", places, x)).T
        for sums in range(3):
            seen = carried[sums] + _tails(seen if sums == 1 else gaps[places, None] * seen) if sums else seen
            norms[sums, places], carried[sums] = np.einsum("ij,ij->i", seen, seen), seen[0]
    return norms


def norms(matrix: Matrix, x: Floats) -> dict[str, Floats]:
    """The squared length of the readings of each atom."""
    nodes, raw, found = matrix.shape[1], _raw_norms(matrix, x), {}
    seen = matrix @ trends(x)
    back = matrix.T @ seen
    for kind, sums in SUMS.items():
        shares, crossed = (_with_atoms(kind, each[:, :sums], x) for each in (trends(x) / nodes, back))
        lower = (shares @ (seen.T @ seen)[:sums, :sums] - 2 * crossed) * shares
        found[kind] = np.maximum(raw[sums] + lower.sum(axis=1), 0) * _unit(kind, nodes) ** 2
    return found


def _peak_widths(knots: int) -> tuple[Floats, Indices]:
    """And for each, the number of its places, which are a quarter of it apart."""
    widths = 2 ** np.arange(-1 / 3, np.log2(knots / 4), 1 / 3)
    return widths, np.ceil((knots - 1) / np.maximum(widths / 4, 1 / 2)).astype(int) + 1


@functools.lru_cache(maxsize=2)
def peaks(knots: int) -> Floats:
    """Gaussian bells of unit height on the knots, in the columns."""
    widths, counts = _peak_widths(knots)
    centres = np.concatenate([np.zeros(0), *(np.linspace(0, knots - 1, count) for count in counts)])
    distances = (np.arange(knots)[:, None] - centres) / np.repeat(widths, counts)
    return np.where(abs(distances) < 8, np.exp(-(distances**2) / 2), 0)


def log_odds_of_peaks(knots: int) -> Floats:
    """Over those of the mean peak. Each width is as probable as any other, though it has fewer places."""
    counts = _peak_widths(knots)[1]
    return np.repeat(np.log(counts.sum() / max(len(counts), 1) / counts), counts)


def nearest_peaks(knots: int, centres: Floats, widths: Floats) -> Indices:
    """To centres between 0 and 1, and widths in knots."""
    own, counts = _peak_widths(knots)
    wider = np.abs(np.log(own[:, None] / widths)).argmin(axis=0)
    return other_peaks(knots, 0 * wider, centres * (counts[0] - 1), wider)


def other_peaks(knots: int, places: Indices, along: Floats, wider: Floats) -> Indices:
    """Those that are so many places further along, and so many widths wider."""
    counts = _peak_widths(knots)[1]
    starts = counts.cumsum() - counts
    own = np.searchsorted(starts, places, "right") - 1
    new = np.clip(own + np.rint(wider).astype(int), 0, len(counts) - 1)
    share = np.clip((places - starts[own] + along) / (counts[own] - 1), 0, 1)
    return starts[new] + np.rint(share * (counts[new] - 1)).astype(int)


class Law:
    """The symmetric stable law at unit scale, as a function of the squared size."""

    def __init__(self, alpha: float) -> None:
        self.alpha = alpha

    def _value_and_slope(self, squares: Floats) -> tuple[Floats, Floats]:
        width = np.exp(2 * _table.log_width(np.float64(self.alpha)))
        value, slope = _cells.value_and_slope(np.log1p(squares / width), np.float64(self.alpha), 1, np)
        return value, slope / (width + squares)

    def variance(self, squares: Floats) -> Floats:
        """Of the Gaussian whose log-density has the same slope."""
        return (1 + squares) / 2 if self.alpha == 1 else -0.5 / self._value_and_slope(squares)[1]

    def excess(self, squares: Floats, variance: Floats) -> Floats:
        """The log-density, less that of a Gaussian with this variance."""
        own = -np.log(np.pi * (1 + squares)) if self.alpha == 1 else self._value_and_slope(squares)[0]
        return own + (squares / variance + np.log(2 * np.pi * variance)) / 2
