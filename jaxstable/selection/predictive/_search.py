"""The search for the best settings within each family, and for the best family.

Each step is taken by the rule of one standard error: what is simpler or smoother stays until it is beaten.
"""

import functools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ...base._rounding import seven_digits
from ..families._edges import Edges
from ..families._family import Family, Move, Outlook, Settings
from ._cross_validation import Trials
from ._score import LEVEL_ERROR, Score

_TV_SHARE = 0.3  # of the slope at an edge
_HEDGE = 2  # standard errors by which it must be beaten, as the readings hardly show its gain
STRONG = 5  # the logarithm of a Bayes factor that is very strong (Kass and Raftery 1995)


class Entry(NamedTuple):
    family: Family
    settings: Settings
    score: Score


def descend(cost: Callable[[int], float], place: int, allowed: range, strides: tuple[int, ...]) -> int:
    for stride in strides:
        for step in (stride, -stride):
            while place + step in allowed and cost(place + step) < cost(place):
                place += step
    return place


def _open_moves(moves: Sequence[Move], given: Settings) -> list[Move]:
    kept = (
        Move(1 if given.scale else scale, 1 if given.weight else weight, allowed)
        for scale, weight, allowed in moves
    )
    return [each for each in kept if each[:2] != (1, 1)]


def tuned(score: Trials, moves: Sequence[Move], first: Settings, given: Settings) -> Settings:
    """By a compass search, whose stride doubles while it succeeds. What is `given` stays."""
    moves = _open_moves(moves, given) or _open_moves(Family.moves, given)

    def at(place: np.ndarray) -> Settings:
        scale = math.prod(move.scale ** int(n) for move, n in zip(moves, place, strict=True))
        weight = math.prod(move.weight ** int(n) for move, n in zip(moves, place, strict=True))
        found = first.times(weight)._replace(scale=first.scale * scale)
        return found if given.tv_weight is None else found._replace(tv_weight=first.tv_weight)

    def is_better(step: np.ndarray) -> bool:
        is_near = all(int(n) in move.allowed for n, move in zip(place + step, moves, strict=True))
        if not is_near or tuple(place + step) in left:
            return False
        # A field's risk is level on its rough side, so there any gain counts.
        is_safer = score.family.is_gaussian and step.sum() > 0
        return score(at(place + step)).lead(score(at(place))) > (0 if is_safer else 1)

    place, has_moved = np.zeros(len(moves), int), True
    left = set[tuple[int, ...]]()  # leads need not be transitive
    while has_moved:
        has_moved = False
        for direction in np.eye(len(moves), dtype=int):
            for step in (direction, -direction):
                count = 0
                while is_better(step := step * (2 if count > 1 else 1)):
                    left.add(tuple(place))
                    place, count = place + step, count + 1
                if count:
                    has_moved = True
                    break
    return at(place)


def _with_total_variation(trials: Trials, first: Settings, contrast: float) -> Settings:
    """Where the data may leave an edge's place open, total variation takes the safer middle."""
    plain = first._replace(tv_weight=0.0)
    share = seven_digits(_TV_SHARE * trials.family.slope(first, contrast))
    tempered = first.times(1 - _TV_SHARE)._replace(tv_weight=share)
    return plain if trials(plain).lead(trials(tempered)) > _HEDGE else tempered


def entries(
    trials_of: Callable[[Family], Trials],
    families: Sequence[Family],
    given: Settings,
    variance: float,
    *,
    is_open: bool,
) -> list[Entry]:
    """The best of each family that had a chance, in their order.

    `variance` is the noise's, over that which the trials assume. `is_open` says that readings are fewer than
    unknowns.
    """
    parents = {family: [other for other in families if family.refines(other)] for family in families}
    roots, found = [family for family in families if not parents[family]], dict[Family, Entry]()

    def first_of(family: Family) -> Settings:
        problem, (u, _), *_ = trials_of(family).folds[0]
        first = family.first(given, problem, u, variance)
        if is_open and type(family) is Edges and given.weight is None and given.tv_weight is None:
            return _with_total_variation(trials_of(family), first, float(problem.contrast))
        return first

    def enter(family: Family, first: Settings, moves: Sequence[Move], rival: Entry | None) -> None:
        trials = trials_of(family)
        is_hopeless = family.is_costly and rival and not trials(first).beats(rival.score)
        best = first if is_hopeless else tuned(trials, moves, first, given)
        found[family] = Entry(family, best, trials(best))

    # The prior for edges goes first, since it shows which of the others have a chance.
    usual = next((family for family in roots if type(family) is Edges), roots[0])
    enter(usual, first := first_of(usual), usual.moves, None)
    edges, problem = found[usual], trials_of(usual).folds[0].problem
    is_inexact = edges.score.level > LEVEL_ERROR and math.isfinite(trials_of(usual).levels.most)
    estimates = [np.asarray(run.u) for run in trials_of(usual).last]
    outlook = Outlook(edges.settings.scale < first.scale, is_inexact, estimates)
    for family in roots:
        if family is not usual and family.is_plausible(problem, outlook):
            enter(family, first_of(family), family.moves, edges)
            if family.is_gaussian and not edges.score.beats(found[family].score):
                outlook = outlook._replace(is_flat=False)
    rivals = list(found.values())
    for family in families:
        parent = next((found[each] for each in parents[family] if each in found), None)
        if parent and all(each.score.lead(parent.score) <= max(each.family.margin, 1) for each in rivals):
            enter(family, *family.after(parent.settings, problem), parent)
    return [found[family] for family in families if family in found]


def leader(entries: Sequence[Entry]) -> Entry:
    """A Gaussian field unless it is beaten, and else the best."""

    def better(one: Entry, other: Entry) -> Entry:
        if one.settings.tv_weight and other.family.refines(one.family):  # only the former hedges on edges
            return one if one.score.gains(other.score).sum() > STRONG else other
        return other if other.score.lead(one.score) > other.family.margin else one

    fields = [each for each in entries if each.family.is_gaussian]
    others = [each for each in entries if not each.family.is_gaussian]
    unbeaten = [each for each in fields if not any(other.score.beats(each.score) for other in others)]
    return functools.reduce(better, unbeaten or sorted(others, key=lambda each: each.family.margin))
