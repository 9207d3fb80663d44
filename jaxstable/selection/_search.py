"""The search over priors and noises together."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from .._preparation import replaced
from ..model._noise import Noise, closed
from . import _noises, _shapes
from ._candidate import Candidate
from ._noises import Proposal
from ._priors import FIRST, TIE, Name, Options, Search, is_whole, name_of, score_of
from ._problem import Problem
from ._system import System

_ROUNDS = 5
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

    def _settled(self, candidate: Candidate) -> Candidate:
        """Under the readings that stand for the intervals under its own prior, and not under another's."""
        for turn in range(_ROUNDS):
            proposal = _noises.with_intervals(candidate, candidate.noise, is_known=self.is_known)
            if abs(proposal.gain) < 1 or turn == _ROUNDS - 1 or not math.isfinite(proposal.gain):
                break
            candidate = self._search(proposal).pursued(name_of(candidate), candidate.family.field, candidate)
        return candidate._replace(score=candidate.score + np.nan_to_num(min(proposal.gain, 0), nan=-np.inf))

    def _enter(self, search: Search, names: Sequence[Name]) -> None:
        search.found, search.rival = (
            [],
            max((each.score for each in self.found if is_whole(each)), default=-math.inf),
        )
        search.run(names)
        found, self._searches[effects_of(search.noise)] = _distinct(search.found), search
        if _noises.has_intervals(search.noise, self.problem):
            found = [self._settled(each) for each in found[:3] if each.score > search.rival - 2 * TIE]
        self.found = _distinct(self.found + found)

    def _intervals(self, candidate: Candidate) -> Iterator[Noise]:
        """Rounding matters if the noise is less than a step, and ties are telling only if it is more."""
        problem, stated = self.problem, self.stated
        noise = candidate.noise._times(math.sqrt(candidate.factor))
        size = np.max(_noises.stds(noise, problem.data))
        if stated.rounding is None and problem.lattice and size < problem.step and not closed(stated)._grows:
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
            ends = [end if np.count_nonzero(taken == end) > 1 else None for end in (taken.min(), taken.max())]
            for lower, upper in dict.fromkeys([(ends[0], None), (None, ends[1]), tuple(ends)]):
                limits = (
                    -math.inf if lower is None else float(lower),
                    math.inf if upper is None else float(upper),
                )
                if limits[0] < limits[1] and limits != (noise.saturation or (-math.inf, math.inf)):
                    yield replaced(noise, saturation=limits, correlation=None)

    def _proposals(self) -> Iterator[Proposal]:
        """With their gains over the best."""
        best = self.found[0]
        smooth = next((each for each in self.found if name_of(each) == ("field",)), best)
        for candidate in [best, smooth][: 1 + (smooth is not best)]:
            odds = (
                _noises.log_prior(candidate.noise, self.stated, self.problem) + best.score - candidate.score
            )
            for noise in (each for each in self._intervals(candidate) if candidate is best or each.rounding):
                proposal = _noises.with_intervals(candidate, noise, is_known=self.is_known)
                yield proposal._replace(
                    gain=proposal.gain + _noises.log_prior(noise, self.stated, self.problem) - odds
                )
        yield from _noises.proposals(best, best.family.field, self.stated)
        if best.family.field not in (None, stiff := _shapes.stiff(best.system)):
            yield from _noises.proposals(best, stiff, self.stated)
        # Noise that grows with the signal passes for outliers, which then hide it.
        if (plain := next((each for each in self.found if "outliers" not in each.parts), best)) is not best:
            for proposal in _noises.proposals(plain, plain.family.field, self.stated):
                yield proposal._replace(gain=proposal.gain + plain.score - best.score)

    def _other_noises(self, names: Sequence[Name]) -> None:
        for _ in range(_ROUNDS):
            fresh = [
                each
                for each in self._proposals()
                if each.gain > (_WORTH_TRYING if effects_of(each.noise) in self._searches else -_WORTH_TRYING)
            ]
            if not fresh:
                return
            proposal, best = max(fresh, key=lambda each: each.gain), self.found[0]
            is_new, search = effects_of(proposal.noise) not in self._searches, self._search(proposal)
            search.rival = best.score
            warm = search.warmed(best)
            self._enter(search, names)
            has_intervals = _noises.has_intervals(search.noise, self.problem)
            self.found = _distinct([*self.found, self._settled(warm) if has_intervals else warm])
            if not is_new and self.found[0] is best:
                return

    def run(self) -> list[Candidate]:
        """All that were tried, the best first."""
        problem, noise = self.problem, closed(self.stated)
        if not self.is_known:
            noise = replaced(noise, std=problem.unit * problem.gain)
        noise = noise._at(problem.data)
        first = [each for each in FIRST if each in self.options.sums] or self.options.sums
        readings = _noises.readings(problem, noise, problem.data, is_known=self.is_known)
        self._enter(self._search(Proposal(noise, readings, 0)), first)
        if self.options.is_brief:
            return self.found
        self._other_noises(first)
        best, ranks = self.found[0], list(dict.fromkeys(effects_of(each.noise) for each in self.found))
        for effects in ranks:
            # Correlation and outliers may stand in for a prior that was not yet tried, but nothing else does.
            if (
                effects == ranks[0]
                or set(effects) >= set(ranks[0]) - {"correlation"}
                or (
                    next(each for each in self.found if effects_of(each.noise) == effects).score
                    > best.score - 2 * TIE
                )
            ):
                self._enter(self._searches[effects], self.options.sums)
        if self.found[0] is not best:
            self._other_noises([name_of(each) for each in self.found[:3]])
        return self.found
