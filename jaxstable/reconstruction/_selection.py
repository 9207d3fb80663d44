"""The choice among the families of priors, by the same estimate of the risk as within each."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from ._family import Family, Floats, Settings
from ._named import Smooth, Spikes, Texture
from ._search import Search

_BRIGHTEST, _CONCENTRATED = 0.1, 0.8  # a share of the nodes, and the least share of the energy in them
_BAND_PASS, _NO_BLUR = 0.1, 2.0  # the most gains for a constant, at which edges may hide spikes
_TEXTURE_SIDE, _TEXTURE_NODES = 32, 1 << 21  # the least, and the most


class Judge(Protocol):
    """Of one family."""

    search: Search

    def risk(self, settings: Settings) -> float:
        """Fit to compare with another family's."""

    def estimates(self, settings: Settings) -> Sequence[Floats]:
        """With zero where there is no spike."""


class Choice(NamedTuple):
    family: Family
    settings: Settings


def _is_concentrated(estimates: Sequence[Floats]) -> bool:
    squares = np.sort(np.concatenate([np.ravel(each) for each in estimates]).astype(float) ** 2)
    return bool(squares[round((1 - _BRIGHTEST) * len(squares)) :].sum() > _CONCENTRATED * squares.sum())


def select(
    families: Sequence[Family],
    judge_of: Callable[[Family], Judge],
    shape: tuple[int, ...],
    constant_gain: float,
) -> Choice:
    """The first family is that for edges, unless it is the only one. `shape` is that of the trials.

    `constant_gain` is the forward model's squared gain for a constant, over that for white noise. Each family
    costs a compilation and each trial a solve, so only those are searched that the first trials leave a chance.
    """
    edges, others, risks = judge_of(families[0]), {type(family): family for family in families[1:]}, {}
    if not others:
        return Choice(families[0], edges.search.best())

    def enter(judge: Judge) -> Settings:
        settings = judge.search.best()
        risks[Choice(judge.search.lattice.family, settings)] = judge.risk(settings)
        return settings

    is_signal, openings = len(shape) == 1, edges.search.openings()
    first = min(openings, key=edges.risk)
    if constant_gain < (_NO_BLUR if is_signal else _BAND_PASS) or _is_concentrated(edges.estimates(first)):
        enter(judge_of(others[Spikes]))
    is_flat = first == openings[0]
    if len(shape) == 2 and min(shape) >= _TEXTURE_SIDE and math.prod(shape) <= _TEXTURE_NODES:
        texture = judge_of(others[Texture])
        if not is_flat or texture.risk(*texture.search.openings()) < edges.risk(first):
            enter(texture)
    is_beaten = min(risks.values(), default=np.inf) < edges.risk(first)
    if not is_beaten or (constant_gain >= _BAND_PASS and (is_flat or is_signal)):
        enter(edges)
        if is_signal:
            enter(judge_of(others[Smooth]))
    import os

    if os.environ.get("DBG"):
        print({c.family.name: round(r, 4) for c, r in risks.items()})
    return min(risks, key=risks.__getitem__)
