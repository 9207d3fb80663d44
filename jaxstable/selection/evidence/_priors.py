"""The best prior of each family under one noise."""

import functools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

from ...model._noise import Noise
from . import _shapes
from ._candidate import Candidate, of_fit
from ._dictionary import Dictionary, Family
from ._fields import Field
from ._pursuit import Pursuit
from ._system import System

Name = tuple[str, ...]

# The sums that are tried, and the prior's log-odds for each. "zero" stands in place of an unknown level.
# Without blur a spike is like an outlier, and these odds decide. Beside peaks, a run of them is a detail.
SUMS: dict[Name, float] = {
    ("field",): 0.0,
    ("steps",): 0.0,
    ("spikes",): -1.0,
    ("field", "steps"): 0.0,
    ("zero", "spikes"): -0.5,
    ("kinks",): -1.0,
    ("peaks",): -1.0,
    ("zero", "peaks"): -0.5,
    ("steps", "kinks"): -2.0,
    ("field", "kinks"): -2.0,
    ("field", "peaks"): -2.0,
    ("peaks", "spikes"): -4.0,
    ("zero", "peaks", "spikes"): -4.0,
    ("field", "spikes"): -10.0,
    ("field", "steps", "kinks"): -3.0,
}
FIRST = list(SUMS)[:4]  # enough to show the noise
_SHAPES = 1.5  # the logarithm of the number of fields that data can tell apart
_NEAR = 200.0
TIE = 12.0  # a candidate that is further behind than this has next to no weight


class Options(NamedTuple):
    """What the search may try."""

    sums: Sequence[Name]
    has_outliers: bool
    tick: Callable[[], object] = int  # is called for each trial
    reserve: Sequence[Name] = ()  # of the sums, those that serve only if no other will do
    is_brief: bool = False  # then it keeps to the first priors, and to the stated noise


def _kinds(name: Name) -> Name:
    return tuple(each for each in name if each not in ("field", "zero", "outliers"))


def name_of(candidate: Candidate) -> Name:
    base = ("field",) if candidate.family.field else ("zero",) * candidate.system.problem.is_on_zero
    return base + _kinds(candidate.family.kinds)


def odds_of(name: Name) -> float:
    """A user may ask for any sum."""
    return SUMS.get(name, min(SUMS.values()))


def score_of(candidate: Candidate) -> float:
    return candidate.score


def is_whole(candidate: Candidate) -> bool:
    """A sum with an empty part is a smaller sum."""
    return set(_kinds(candidate.family.kinds)) <= set(candidate.parts) and candidate.score > -math.inf


class Search:
    """`odds` are the prior's for the noise, and `rival` is the best score so far."""

    def __init__(self, system: System, noise: Noise, options: Options, odds: float, rival: float) -> None:
        self.system, self.noise, self.options, self.odds, self.rival = system, noise, options, odds, rival
        self.found: list[Candidate] = []
        self.freedom = math.inf  # the rival's
        self._best: dict[Name, Candidate] = {}

    @functools.cached_property
    def _plain_field(self) -> Field:
        return _shapes.shapes(self.system, {}, 1)[0].field

    def pursued(
        self, name: Name, field: Field | None, start: Candidate | None, *, is_plain: bool = False
    ) -> Candidate:
        """Without outliers if it `is_plain`."""
        kinds = _kinds(name) + ("outliers",) * (self.options.has_outliers and not is_plain)
        system = self.system.on_zero if "zero" in name else self.system
        pursuit, odds = (
            Pursuit(Dictionary(system, Family(kinds, field)), self.freedom),
            self.odds + odds_of(name),
        )
        odds -= 2 * TIE * (name in self.options.reserve)
        self.options.tick()
        begun = (
            pursuit.begun(start.parts, start.factor)
            if start
            else pursuit.begun({}, system.square / system.count)
        )
        fit = pursuit.best(begun, self.rival - TIE - odds)
        score = (
            fit.score + odds - _SHAPES * (field not in (None, _shapes.stiff(system))) + pursuit.volume(fit)
        )
        candidate = of_fit(pursuit.dictionary, fit, self.noise, score)
        if is_whole(candidate) and score > self.rival:
            self.rival, self.freedom = score, candidate.freedom
        self.found.append(candidate)
        self._best[name] = max(self._best.get(name, candidate), candidate, key=score_of)
        return candidate

    def _is_near(self, candidate: Candidate) -> bool:
        """Whether another start or another shape could still bring it ahead."""
        return candidate.score > self.rival - 2 * TIE - min(self.system.count / 4, _NEAR)

    def reshaped(self, candidate: Candidate) -> Candidate:
        """The field's shape and the atoms in turn."""
        for _ in range(3):
            is_plain = set(candidate.parts) == {"trends"}
            field = (
                self._plain_field
                if is_plain
                else _shapes.shapes(self.system, candidate.parts, candidate.factor)[0].field
            )
            if field == candidate.family.field:
                break
            last, candidate = candidate, self.pursued(name_of(candidate), field, candidate)
            if candidate.score < max(last.score + 1, self.rival - 2 * TIE):
                return max(last, candidate, key=score_of)
        return candidate

    def _field_alone(self) -> None:
        # A narrow peak would stay among the outliers of a stiff field, and they in a supple one.
        plain = self.pursued(("field",), self._plain_field, None, is_plain=True)
        if self.options.has_outliers:
            for field in dict.fromkeys([plain.family.field, _shapes.stiff(self.system)]):
                if "outliers" in (found := self.pursued(("field",), field, None)).parts:
                    self.reshaped(found)

    def _with_field(self, name: Name, start: Candidate | None) -> None:
        kinds, stiff, alone = _kinds(name), _shapes.stiff(self.system), self._best.get(("field",))
        field = start.family.field if start and start.family.field else alone and alone.family.field
        best = self.pursued(name, field if start and start.family.field else stiff, start)
        if len(kinds) == 1 and best.family.field != stiff:
            best = max(best, self.pursued(name, stiff, None), key=score_of)
        if len(kinds) == 1 and alone and alone is not start and self._is_near(alone):
            best = max(best, self.pursued(name, field, alone), key=score_of)
        if is_whole(best) and self._is_near(best):
            best = self.reshaped(best)
        if best.score == self.rival and kinds in self._best and kinds in self.options.sums:
            self.pursued(kinds, None, best)  # the field may only have helped to find the atoms

    def _without_field(self, name: Name, start: Candidate | None) -> None:
        # A bound on zero changes the search, and else a level that is known changes little.
        is_free = not self.system.problem.is_bounded
        if "zero" in name and is_free and start and not self._is_near(start):
            return
        if _kinds(name) == ("peaks", "spikes"):
            if not (start := self._best.get(name[:-1])) or "outliers" not in start.parts:
                return
            start = self._under(start.factor).pursued(name, None, start, is_plain=True)
        found = self.pursued(name, None, start)
        if "outliers" in found.parts and _kinds(name) == ("spikes",):
            self.pursued(name, None, None, is_plain=True)
        if _kinds(name) == ("peaks",) and ("field",) in self._best and not (is_free and start):
            self.pursued(name, None, _shapes.with_peaks(self._best["field",]))

    def _under(self, factor: float) -> "Search":
        """With the noise's level held."""
        return Search(
            self.system.with_factors((factor, factor)), self.noise, self.options, self.odds, self.rival
        )

    def run_from_below(self, factor: float, earlier: Candidate) -> None:
        """With the noise this faint at first. Where much is left to explain, one atom alone gains nothing."""
        quiet = self._under(factor)
        for name in (each for each in self.options.sums if not {"field", "zero"} & set(each)):
            part = earlier if set(_kinds(name_of(earlier))) < set(name) and not earlier.family.field else None
            if (part or len(name) == 1) and self._is_near(
                start := quiet.pursued(name, None, part, is_plain=True)
            ):
                self.pursued(name, None, start)

    def run(self, names: Sequence[Name], earlier: Candidate | None = None) -> None:
        """Each sum starts from the best of its parts. `earlier` is a candidate under another noise."""
        if earlier:
            self.pursued(name_of(earlier), earlier.family.field, earlier)
            self._best.clear()
        for name in (each for each in names if each in self.options.sums and each not in self._best):
            parts = (self._best[each] for each in self._best if set(each) < set(name))
            if not self._has_chance(name, start := max(parts, key=score_of, default=None)):
                continue
            if name == ("field",):
                self._field_alone()
            elif "field" in name:
                self._with_field(name, start)
            else:
                self._without_field(name, start)

    def _has_chance(self, name: Name, start: Candidate | None) -> bool:
        """`start` is the best of its parts."""
        if "zero" in name and not self.system.problem.has_zero:
            return False
        if start and len(_kinds(name)) > 1:
            return self._is_near(start) and bool(_kinds(name_of(start)))
        # Two parts that are far behind may win together, unless the leader does without a field.
        leader = max(filter(is_whole, self._best.values()), key=score_of, default=None)
        return not (start and leader and "field" in name) or self._is_near(start) or bool(leader.family.field)
