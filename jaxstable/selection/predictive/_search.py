"""The search for the best settings within each family, and for the best family.

Each step is taken by the rule of one standard error: what is simpler or smoother stays until it is beaten.
"""

import functools
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ...base._rounding import seven_digits
from ...base._threads import in_parallel
from ..families._edges import Edges
from ..families._family import Family, Move, Settings
from ._cross_validation import Trials
from ._score import Score

_FARTHEST = 12  # moves from the first settings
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
    kept = (Move(1 if given.scale else each.scale, 1 if given.weight else each.weight) for each in moves)
    return [each for each in kept if each != Move()]


def tuned(
    score: Callable[[Settings], Score], moves: Sequence[Move], first: Settings, given: Settings
) -> Settings:
    """By a compass search, whose stride doubles while it succeeds. What is `given` stays."""
    moves = _open_moves(moves, given) or _open_moves(Family.moves, given)

    def at(place: np.ndarray) -> Settings:
        scale, weight = np.prod(np.power(moves, place[:, None]), axis=0).tolist() if place.any() else (1, 1)
        found = first.times(weight)._replace(scale=first.scale * scale)
        return found if given.tv_weight is None else found._replace(tv_weight=first.tv_weight)

    def is_better(step: np.ndarray) -> bool:
        is_near = np.abs(place + step).max() <= _FARTHEST
        return is_near and score(at(place + step)).lead(score(at(place))) > (step.sum() < 0)

    place, has_moved = np.zeros(len(moves), int), True
    while has_moved:
        has_moved = False
        for direction in np.eye(len(moves), dtype=int):
            for step in (direction, -direction):
                count = 0
                while is_better(step := step * (2 if count > 1 else 1)):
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

    def tune(family: Family) -> None:
        enter(family, tuned(trials_of(family), family.moves, found[family].settings, given))

    def is_beaten(family: Family, rivals: Sequence[Family]) -> bool:
        return any(found[rival].score.beats(found[family].score) for rival in rivals if rival in found)

    early = [family for family in roots if len(roots) == 1 or family.is_plausible(problem, [])] or roots[:1]
    in_parallel([functools.partial(begin, family) for family in early])  # so that they compile side by side
    best = min(early, key=lambda family: found[family].score.costs.sum())
    estimates = [np.asarray(run.u) for run in trials_of(best).last]
    for family in roots:
        if family not in found and family.is_plausible(problem, estimates):
            begin(family)
    hopeful = [each for each in found if not (each.is_costly and is_beaten(each, roots))]
    for family in sorted(hopeful, key=families.index):
        tune(family)
    for family in families:
        if (parent := next(iter(parents[family]), None)) in found and not is_beaten(parent, roots):
            enter(family, family.after(found[parent].settings, problem))
            if not (family.is_costly and is_beaten(family, [parent])):
                tune(family)
    return [found[family] for family in families if family in found]


def leader(entries: Sequence[Entry]) -> Entry:
    """The first that none of the others beats."""
    unbeaten = (each for each in entries if not any(other.score.beats(each.score) for other in entries))
    return next(unbeaten, entries[0])
