"""The choice among the families of priors, by the same estimate of the risk as within each."""

from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from ._family import Family, Floats, Settings
from ._named import Smooth, Spikes, Texture
from ._search import Search

_BRIGHTEST, _CONCENTRATED = 0.1, 0.8  # a share of the nodes, and the least share of the energy in them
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
    families: Sequence[Family], judge_of: Callable[[Family], Judge], shape: tuple[int, ...], *, is_band_pass: bool = False
) -> Choice:
    """The first family is that for edges, unless it is the only one. `shape` is that of the trials."""
    edges, risks = judge_of(families[0]), {}

    def enter(judge: Judge, settings: Settings) -> float:
        risks[choice := Choice(judge.search.lattice.family, settings)] = judge.risk(settings)
        return risks[choice]

    if len(families) == 1:
        return Choice(families[0], edges.search.best())
    others = {type(family): family for family in families[1:]}
    if len(shape) == 1:
        for judge in (edges, judge_of(others[Smooth]), judge_of(others[Spikes])):
            enter(judge, judge.search.best())
        import os
        if os.environ.get("DBG"): print({c.family.name: round(r,4) for c,r in risks.items()})
        return min(risks, key=risks.__getitem__)
    import os
    if os.environ.get("DBG"):
        print("open", [round(edges.risk(each),4) for each in edges.search.openings()], _is_concentrated(edges.estimates(edges.search.openings()[0])), end=" ")
        for f in os.environ["DBG"].split(","):
            j = edges if f == "edges" else judge_of(next(x for x in families if x.name == f))
            if f != "edges": print(f, round(j.risk(j.search.openings()[0]),4), end=" ")
            enter(j, j.search.best())
        global LAST
        LAST = risks
        print({c.family.name: round(r,4) for c,r in risks.items()})
    return min(risks, key=risks.__getitem__)
