"""The search over priors and noises together."""

import functools
import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from ...base._preparation import replaced
from ...model._noise import Noise, closed
from . import _candidate, _noises, _shapes
from ._candidate import Candidate
from ._noises import Proposal
from ._priors import FIRST, TIE, Name, Options, Search, is_whole, name_of, score_of
from ._problem import Problem
from ._system import System

_ROUNDS, _MOST_SETTLED = 5, 4
_STAND_INS = {"correlation", "gain", "relative"}
_WORTH_TRYING = 3.0  # a new kind of noise may lose this much, since the prior was chosen under the old one


def effects_of(noise: Noise) -> tuple[str, ...]:
    names = ("gain", "relative", "correlation", "rounding", "saturation")
    return tuple(name for name in names if getattr(noise, name) is not None)


def _distinct(candidates: list[Candidate]) -> list[Candidate]:
    """The best of each kind, and the best first."""
    found: dict[object, Candidate] = {}
    for each in sorted(list(filter(is_whole, candidates)) or candidates, key=score_of, reverse=True):
        found.setdefault((name_of(each), effects_of(each.noise), "outliers" in each.parts), each)
    return list(found.values())


class JointSearch:
    """A few priors first, under each noise that the best so far suggests. Then the others, and once more."""

    def __init__(self, problem: Problem, stated: Noise, options: Options, spacing: float) -> None:
        self.problem, self.stated, self.options, self.spacing = problem, stated, options, spacing
        self.is_known = _noises.is_known(stated)
        self.found: list[Candidate] = []
        self._searches: dict[tuple[str, ...], Search] = {}  # the latest for each kind of noise

    def _search(self, proposal: Proposal) -> Search:
        system = System(self.problem, proposal.readings, self.problem.unit, self.spacing)
        odds = _noises.log_prior(proposal.noise, self.stated, self.problem)
        return Search(system, proposal.noise, self.options, odds, -math.inf)

    def _own_readings(self, candidate: Candidate) -> Proposal:
        """Those that its own fit gives. The gain tells how far they are from those that it has."""
        if _noises.has_intervals(candidate.noise, self.problem):
            return _noises.with_intervals(candidate, candidate.noise, is_known=self.is_known)
        fitted, old = _candidate.fitted(candidate), candidate.system.readings.stds
        new = _noises.readings(self.problem, candidate.noise, fitted, is_known=self.is_known)
        return Proposal(candidate.noise, new, -float(np.var(np.log(new.stds / old)) * len(old)))

    def _settled(self, candidate: Candidate) -> Candidate:
        """Intervals and a noise that grows depend on the fit, and another's fit may flatter the candidate."""
        for turn in range(_ROUNDS if self._depends_on_fit(candidate.noise) else 0):
            proposal = self._own_readings(candidate)
            if abs(proposal.gain) < 1 or turn == _ROUNDS - 1 or not math.isfinite(proposal.gain):
                loss = np.nan_to_num(min(proposal.gain, 0), nan=-np.inf)
                return candidate._replace(score=candidate.score + loss)
            candidate = self._search(proposal).pursued(name_of(candidate), candidate.family.field, candidate)
        return candidate

    def _depends_on_fit(self, noise: Noise) -> bool:
        return noise._grows() or _noises.has_intervals(noise, self.problem)

    def _enter(self, search: Search, run: Callable[[], object]) -> None:
        search.found = []
        if self.found and is_whole(self.found[0]):
            search.rival, search.freedom = self.found[0].score, self.found[0].freedom
        run()
        found, self._searches[effects_of(search.noise)] = _distinct(search.found), search
        if self._depends_on_fit(search.noise):
            near = [each for each in found[:_MOST_SETTLED] if each.score > search.rival - 2 * TIE]
            found = list(map(self._settled, near or found[:1]))
        self.found = _distinct(self.found + found)

    def _intervals(self, candidate: Candidate) -> Iterator[Noise]:
        """Rounding matters if the noise is less than a step, and ties are telling only if it is more."""
        problem, stated = self.problem, self.stated
        noise = candidate.noise._times(math.sqrt(candidate.factor))
        size = np.max(_noises.stds(noise, problem.data))
        if (
            stated.rounding is None
            and problem.lattice
            and size < problem.step
            and not closed(stated)._grows()
        ):
            std = (
                stated.std if self.is_known else math.sqrt(max(size**2 - problem.step**2 / 12, size**2 / 16))
            )
            yield Noise(std, saturation=noise.saturation, rounding=problem.lattice)
        if (
            stated.saturation is None
            and not noise.rounding
            and candidate.factor > 4 * candidate.system.rounding
        ):
            taken = np.delete(problem.data, candidate.places("outliers"))
            levels, counts = np.unique(taken, return_counts=True)
            usual = 1 if problem.lattice else counts[1:-1].max(initial=1)
            ends = [levels[k] if counts[k] > usual else None for k in (0, -1)]
            ends[0] = None if _noises.is_counted(noise, problem) else ends[0]  # counts pile up at none
            for lower, upper in dict.fromkeys([(ends[0], None), (None, ends[1]), tuple(ends)]):
                limits = (
                    -math.inf if lower is None else float(lower),
                    math.inf if upper is None else float(upper),
                )
                if limits[0] < limits[1] and limits != (noise.saturation or (-math.inf, math.inf)):
                    yield replaced(noise, saturation=limits, correlation=None)

    def _proposals(self) -> Iterator[tuple[Candidate, Proposal]]:
        """Each with the candidate over which it gains."""
        best = self.found[0]
        smooth = next((each for each in self.found if name_of(each) == ("field",)), best)
        for candidate in [best, smooth][: 1 + (smooth is not best)]:
            odds = _noises.log_prior(candidate.noise, self.stated, self.problem)
            for noise in (each for each in self._intervals(candidate) if candidate is best or each.rounding):
                proposal = _noises.with_intervals(candidate, noise, is_known=self.is_known)
                gain = proposal.gain + _noises.log_prior(noise, self.stated, self.problem) - odds
                yield candidate, proposal._replace(gain=gain)
        starts = [(best, best.family.field)]
        if best.family.field not in (None, stiff := _shapes.stiff(best.system)):
            starts.append((best, stiff))
        # Noise that grows with the signal passes for outliers or spikes, which then hide it.
        fields = (each for each in self.found if name_of(each) == ("field",))
        if (
            plain := next((each for each in (*fields, *self.found) if "outliers" not in each.parts), best)
        ) is not best:
            starts.append((plain, plain.family.field))
        for candidate, field in starts:
            yield from ((candidate, each) for each in _noises.proposals(candidate, field, self.stated))

    def _promise(self, start: Candidate, proposal: Proposal) -> float:
        """Positive if it is worth a search."""
        lead = start.score + proposal.gain - self.found[0].score
        if effects_of(proposal.noise) in self._searches:
            return lead - _WORTH_TRYING
        # The counts' law has no number to fit, so it shows what it is worth only under a prior of its own.
        is_telling = _noises.is_counted(proposal.noise, self.problem) and proposal.gain > _WORTH_TRYING
        return math.inf if is_telling else lead + _WORTH_TRYING

    def _other_noises(self, names: Sequence[Name]) -> None:
        for _ in range(_ROUNDS):
            pairs = list(self._proposals())
            start, proposal = max(pairs, key=lambda pair: self._promise(*pair), default=(None, None))
            if start is None or proposal is None or not self._promise(start, proposal) > 0:
                return
            best, is_new = self.found[0], effects_of(proposal.noise) not in self._searches
            search = self._search(proposal)
            self._enter(search, functools.partial(search.run, names, start))
            if not is_new and self.found[0] is best:
                return

    def run(self, *, may_refine: bool = False) -> list[Candidate]:
        """All that were tried, the best first. It ends early if the first priors call for finer knots."""
        problem, noise, sums = self.problem, closed(self.stated), self.options.sums
        if not self.is_known:
            noise = replaced(noise, std=problem.unit * problem.gain)
        noise, first = noise._at(problem.data), [each for each in FIRST if each in sums] or sums
        readings = _noises.readings(problem, noise, problem.data, is_known=self.is_known)
        even = self._search(Proposal(noise, readings, 0))
        self._enter(even, functools.partial(even.run, first))
        if not self.options.is_brief:
            self._other_noises(first)
        if self.options.is_brief or (may_refine and self.found[0].is_crowded):
            return self.found
        best, tops = self.found[0], {effects_of(each.noise): each.score for each in self.found[::-1]}
        for effects in sorted(tops, key=lambda each: -tops[each]):
            # A correlation may stand in for a prior that was not yet tried, and so may noise that grows.
            if (
                set(effects_of(best.noise)) - set(effects) <= _STAND_INS
                or tops[effects] > best.score - 2 * TIE
            ):
                self._enter(search := self._searches[effects], functools.partial(search.run, sums))
        if self.found[0] is not best:
            self._other_noises([name_of(each) for each in self.found[:3]])
        if (top := self.found[0]).noise._grows() and not (
            self.is_known or _noises.is_counted(top.noise, problem)
        ):
            quiet = np.quantile(top.system.readings.stds / readings.stds, 1 / 4) ** 2 * top.factor
            self._enter(even, functools.partial(even.run_from_below, quiet, top))
        return self.found
