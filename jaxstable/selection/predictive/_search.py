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
from ..families._family import Family, Move, Settings
from ._cross_validation import Trials
from ._score import Score

_HOPELESS = 3  # standard errors behind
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
    kept = (Move(1 if given.scale else scale, 1 if given.weight else weight, allowed) for scale, weight, allowed in moves)
    return [each for each in kept if each[:2] != (1, 1)]


def tuned(
    score: Callable[[Settings], Score], moves: Sequence[Move], first: Settings, given: Settings
) -> Settings:
    """By a compass search, whose stride doubles while it succeeds. What is `given` stays."""
    moves = _open_moves(moves, given) or _open_moves(Family.moves, given)

    def at(place: np.ndarray) -> Settings:
        scale, weight = (math.prod(move[k] ** int(n) for move, n in zip(moves, place, strict=True)) for k in (0, 1))
        found = first.times(weight)._replace(scale=first.scale * scale)
        return found if given.tv_weight is None else found._replace(tv_weight=first.tv_weight)

    def is_better(step: np.ndarray) -> bool:
        is_near = all(int(n) in move.allowed for n, move in zip(place + step, moves, strict=True))
        if not is_near or tuple(place + step) in left:
            return False
        return score(at(place + step)).lead(score(at(place))) > (step.sum() < 0)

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
    problem = trials_of(families[0]).folds[0].problem
    parents = {family: [other for other in families if family.refines(other)] for family in families}
    roots = [family for family in families if not parents[family]]
    found: dict[Family, Entry] = {}

    def enter(family: Family, settings: Settings) -> None:
        found[family] = Entry(family, settings, trials_of(family)(settings))

    def begin(family: Family) -> None:
        fold = trials_of(family).folds[0]
        first = family.first(given, fold.problem, fold.start[0], variance)
        if is_open and type(family) is Edges and given.weight is None and given.tv_weight is None:
            first = _with_total_variation(trials_of(family), first, float(problem.contrast))
        enter(family, first)

    def tune(family: Family, moves: Sequence[Move]) -> None:
        enter(family, tuned(trials_of(family), moves, found[family].settings, given))

    def is_beaten(family: Family, rivals: Sequence[Family]) -> bool:
        return any(found[rival].score.beats(found[family].score) for rival in rivals if rival in found)

    def is_hopeful(family: Family, rivals: Sequence[Family]) -> bool:
        leads = (found[rival].score.lead(found[family].score) for rival in rivals if rival in found)
        return not family.is_costly or max(leads, default=0) <= _HOPELESS

    early = [family for family in roots if len(roots) == 1 or family.is_plausible(problem, [])] or roots[:1]
    in_parallel([functools.partial(begin, family) for family in early])  # so that they compile side by side
    best = min(early, key=lambda family: found[family].score.costs.sum())
    estimates = [np.asarray(run.u) for run in trials_of(best).last]
    for family in roots:
        if family not in found and family.is_plausible(problem, estimates):
            begin(family)
    usual = [family for family in roots if type(family) is Edges]
    hopeful = [each for each in found if is_hopeful(each, usual)]
    for family in sorted(hopeful, key=families.index):
        tune(family, family.moves)
    for family in families:
        if (parent := next(iter(parents[family]), None)) in found and not is_beaten(parent, roots):
            first, moves = family.after(found[parent].settings, problem)
            enter(family, first)
            if is_hopeful(family, [parent]):
                tune(family, moves)
    return [found[family] for family in families if family in found]


def leader(entries: Sequence[Entry]) -> Entry:
    """A Gaussian field unless it is beaten. Else the best, but a refinement must beat what it refines."""

    def is_eligible(entry: Entry) -> bool:
        parents = [each for each in entries if entry.family.refines(each.family)]
        return entry.family.is_gaussian or all(entry.score.beats(each.score) for each in parents)

    def best(among: list[Entry]) -> Entry:
        return functools.reduce(lambda one, other: other if other.score.lead(one.score) > 0 else one, among)

    first = best([each for each in entries if is_eligible(each)])
    fields = [each for each in entries if each.family.is_gaussian and not first.score.beats(each.score)]
    return best(fields or [first])
