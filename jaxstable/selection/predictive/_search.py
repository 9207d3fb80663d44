"""The search for the best settings within each family, and for the best family.

Each step is taken by the rule of one standard error: what is simpler or smoother stays until it is beaten.
"""

import functools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ...base._rounding import seven_digits
from ...base._threads import in_parallel
from ..families._edges import Edges
from ..families._family import Family, Move, Outlook, Settings
from ._cross_validation import Trials
from ._score import Score

_TV_SHARE = 0.3  # of the slope at an edge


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
        scale, weight = np.prod(np.array([move[:2] for move in moves], float).T ** place, axis=1).tolist()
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
    return plain if trials(plain).beats(trials(tempered)) else tempered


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

    def enter(family: Family, settings: Settings) -> None:
        found[family] = Entry(family, settings, trials_of(family)(settings))

    def begin(family: Family) -> None:
        problem, (u, _), *_ = trials_of(family).folds[0]
        first = family.first(given, problem, u, variance)
        if is_open and type(family) is Edges and given.weight is None and given.tv_weight is None:
            first = _with_total_variation(trials_of(family), first, float(problem.contrast))
        enter(family, first)

    def tune(family: Family, moves: Sequence[Move], rival: Score | None = None) -> None:
        if not (family.is_costly and rival) or found[family].score.beats(rival):
            enter(family, tuned(trials_of(family), moves, found[family].settings, given))

    # The prior for edges goes first, since it shows which of the others have a chance.
    begin(usual := next((family for family in roots if type(family) is Edges), roots[0]))
    problem = trials_of(usual).folds[0].problem
    tune(usual, usual.moves)
    knee = usual.knee(found[usual].settings) / float(problem.contrast) if type(usual) is Edges else math.inf
    outlook = Outlook(knee, [np.asarray(run.u) for run in trials_of(usual).last])
    others = [family for family in roots if family is not usual and family.is_plausible(problem, outlook)]
    in_parallel([functools.partial(begin, family) for family in others])  # so that they compile side by side
    for family in others:
        tune(family, family.moves, found[usual].score)
    for family in families:
        if (parent := next((found[each] for each in parents[family] if each in found), None)) is None:
            continue
        is_beaten = any(found[root].score.beats(parent.score) for root in (usual, *others))
        if family.is_plausible(problem, outlook) and (not is_beaten or family.may_overtake(outlook)):
            first, moves = family.after(parent.settings, problem)
            enter(family, first)
            tune(family, moves, parent.score)
    return [found[family] for family in families if family in found]


def leader(entries: Sequence[Entry]) -> Entry:
    """A Gaussian field unless it is beaten, and else the best."""

    def better(one: Entry, other: Entry) -> Entry:
        margin = other.family.margin if other.family.refines(one.family) else max(other.family.margin, 0)
        return other if other.score.lead(one.score) > margin else one

    fields = [each for each in entries if each.family.is_gaussian]
    others = [each for each in entries if not each.family.is_gaussian]
    unbeaten = [each for each in fields if not any(other.score.beats(each.score) for other in others)]
    return functools.reduce(better, unbeaten or sorted(others, key=lambda each: abs(each.family.margin)))
