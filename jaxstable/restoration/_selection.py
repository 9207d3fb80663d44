"""The choice among the families of priors, by the same estimate of the risk as within each.

Each family costs a compilation and each trial a solve. So a family is searched only if the first trials,
and the look of their results, leave it a chance.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from ..base._types import Floats
from ._family import Family, Settings
from ._named import Smooth, Spikes, Texture
from ._piecewise import MOST_NODES
from ._search import Search

_BRIGHTEST, _CONCENTRATED = 0.1, 0.8  # a share of the nodes, and the least share of the energy in them
_SMOOTH = 0.12  # the most energy of the second differences, over that of the first
_BAND_PASS = 0.1  # the most gain for a constant, at which edges may hide spikes
_TEXTURE_SIDE = 32  # the least


class Judge(Protocol):
    """Of one family."""

    search: Search
    knows_noise: bool  # or else the first trial for spikes says little

    def risk(self, settings: Settings) -> float:
        """Fit to compare with another family's."""

    def estimates(self, settings: Settings) -> Sequence[Floats]:
        """With zero where there would be no spike."""


class Choice(NamedTuple):
    family: Family
    settings: Settings


def _is_concentrated(estimates: Sequence[Floats]) -> bool:
    squares = np.sort(np.concatenate([np.ravel(each) for each in estimates]).astype(float) ** 2)
    return bool(squares[round((1 - _BRIGHTEST) * len(squares)) :].sum() > _CONCENTRATED * squares.sum())


def _is_smooth(estimates: Sequence[Floats]) -> bool:
    first, second = (
        sum((np.diff(u.astype(float), order, axis) ** 2).sum() for u in estimates for axis in range(u.ndim))
        for order in (1, 2)
    )
    return bool(second < _SMOOTH * first and min(estimates[0].shape) > 2)


def select(
    families: Sequence[Family],
    judge_of: Callable[[Family], Judge],
    shape: tuple[int, ...],
    constant_gain: float,
) -> Choice:
    """The first family is that for edges, unless it is the only one. `shape` is that of the trials.

    `constant_gain` is the forward model's squared gain for a constant, over that for white noise.
    """
    edges, others = judge_of(families[0]), {type(family): family for family in families[1:]}
    if not others:
        return Choice(families[0], edges.search.best())
    entries: list[tuple[float, Judge, Settings]] = []

    def enter(judge: Judge) -> None:
        settings = judge.search.best()
        entries.append((judge.risk(settings), judge, settings))
        entries.sort(key=lambda entry: entry[0])

    openings = edges.search.openings()
    first = min(openings, key=edges.risk)
    is_flat = first == openings[0]
    if constant_gain < _BAND_PASS or _is_concentrated(edges.estimates(first)):
        spikes = judge_of(others[Spikes])
        if (
            not spikes.knows_noise
            or constant_gain < _BAND_PASS
            or spikes.risk(*spikes.search.openings()) < edges.risk(first)
        ):
            enter(spikes)
    if len(shape) == 2 and min(shape) >= _TEXTURE_SIDE and math.prod(shape) <= MOST_NODES:
        texture = judge_of(others[Texture])
        opening = texture.risk(*texture.search.openings())
        if opening < edges.risk(first) or not is_flat:
            enter(texture)
    is_beaten = bool(entries) and entries[0][0] < edges.risk(first)
    if not is_beaten or (constant_gain >= _BAND_PASS and is_flat):
        enter(edges)
    _, judge, settings = entries[0]
    if _is_smooth(judge.estimates(settings)):
        enter(judge_of(others[Smooth]))
    return Choice(entries[0][1].search.lattice.family, entries[0][2])
