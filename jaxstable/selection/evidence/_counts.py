"""The prior probability of a set of atoms, and of the scale of their sizes."""

import functools
import math

import numpy as np

from ...base._types import Floats, Indices

OUTLIERS, _LONGER = -2.0, -0.25  # the log-odds that there are any, and for a longer burst
IN_RUNS = ("outliers", "spikes")
_USUAL = 6  # the median number of atoms
_SCALE_WIDTH = 2.0  # of the Cauchy law of a scale's logarithm


def _log_choose(n: int, k: int) -> float:
    return math.lgamma(n + 1) - math.lgamma(k + 1) - math.lgamma(n - k + 1)


def _log_prior_of_places(count: int, places: int) -> float:
    """Any number is possible, and all places are alike."""
    of_count = math.log(_USUAL / (count + _USUAL) / (count + _USUAL + 1))
    return of_count - _log_choose(places, count) if count <= places else -math.inf


@functools.lru_cache(maxsize=4096)
def log_prior(kind: str, count: int, runs: int, places: int) -> float:
    """Spikes and outliers come singly, or else each is followed by another with some unknown probability."""
    if kind not in IN_RUNS or count <= 0:
        return _log_prior_of_places(max(count, 0), places) * (kind != "outliers")
    if not 0 < runs <= count <= places / (4 if kind == "outliers" else 2):
        return -math.inf
    lengths = np.logaddexp(0 if count == runs else -math.inf, -_log_choose(count, runs) - math.log(count + 1))
    return (
        (OUTLIERS + _LONGER * (count - runs)) * (kind == "outliers")
        + _log_prior_of_places(runs, places)
        + float(lengths)
    )


def log_odds_of_pulses(places: Indices, sizes: Floats, nodes: int) -> float:
    """A step is seldom undone soon after. Two that are close and of one sign are an edge between nodes."""
    order = np.argsort(places)
    gaps = np.diff(places[order])[np.diff(sizes[order] > 0)]
    return -float(np.log1p(nodes / (len(places) + 1) / gaps / 2).sum())


def runs_in(places: Indices) -> int:
    taken = set(places.tolist())
    return sum(place - 1 not in taken for place in taken)


def neighbours(places: Indices, size: int) -> Indices:
    """At each place, how many of these lie beside it."""
    return np.bincount(np.concatenate([places, places + 2]), minlength=size + 2)[1:-1]


def scale(squares: Floats, natural: float) -> float:
    """Of a stable law with these squared sizes. `natural` counts as half of one more."""
    return math.exp((np.log(squares).sum() + math.log(natural)) / (2 * len(squares) + 1))


def log_prior_of_scale(found: float, natural: float, count: int) -> float:
    """The prior's mass within the uncertainty of a scale that was found from `count` sizes."""
    return -math.log1p((math.log(found / natural) / _SCALE_WIDTH) ** 2) - math.log1p(2 * count) / 2 * bool(
        count
    )
