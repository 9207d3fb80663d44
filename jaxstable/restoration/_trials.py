"""Quick fits of several versions of the data under one prior after another."""

import functools
from collections.abc import Sequence
from typing import Any

import jax
from jax import Array

from ..base._preparation import replaced
from ..base._threads import in_parallel
from ..model._term import Term
from ..solvers.start import _start
from ..solvers.start._problem import Problem, Run
from ._family import Family

_SHORTER = 0.5  # of ADMM's rounds after total variation
_KEPT = 4  # solutions of total variation


def with_data(problem: Problem, data: Any) -> Problem:
    return problem._replace(
        data=replaced(problem.data, likelihood=replaced(problem.data.likelihood, data=data))
    )


class Trials:
    """Each has its problem, and the unknown and its prediction from which it begins.

    Priors of one order and strength have about the same total variation, so they share its solution.
    All share that under their family's guide, if it has one.
    """

    def __init__(
        self, family: Family, problems: Sequence[Problem], starts: Sequence[tuple[Array, Array]]
    ) -> None:
        self._guide = family.guide(problems[0])
        self._problems, self._starts, self._convex = problems, starts, {}  # type: ignore[var-annotated]
        self._compiled: set[Any] = set()

    def _advanced(self, problems: list[Problem], runs: list[Run], rounds: int, steps: int) -> list[Run]:
        def job(problem: Problem, run: Run, rounds: int) -> Run:
            return jax.block_until_ready(_start.advance(problem, run, rounds, round_steps=steps))

        if (structure := jax.tree.structure(runs[0])) not in self._compiled:  # or each thread would compile
            self._compiled.add(structure)
            job(problems[0], runs[0], 0)
        return in_parallel(
            [functools.partial(job, *pair, rounds) for pair in zip(problems, runs, strict=True)]
        )

    def _opened(self, terms: tuple[Term, ...], guide: tuple[Term, ...]) -> list[Run]:
        problems = [problem._replace(terms=guide or terms) for problem in self._problems]
        plan = _start.plan(problems[0])
        runs = [_start.begin(problem, *start) for problem, start in zip(problems, self._starts, strict=True)]
        runs = self._advanced(problems, runs, plan.rounds if guide else plan.convex_rounds, plan.round_steps)
        if not guide:
            return runs
        return [
            _start.handed_over(each._replace(terms=terms), run)
            for each, run in zip(problems, runs, strict=True)
        ]

    def runs(self, terms: tuple[Term, ...], key: Any, *, convex: bool = False) -> list[Run]:
        """Priors with the same `key` share total variation's solution. If `convex`, that is the result."""
        problems = [problem._replace(terms=terms) for problem in self._problems]
        plan, structure = _start.plan(problems[0]), problems[0].data.structure
        key = () if self._guide else key
        runs = self._convex.pop(key, None) or self._opened(terms, self._guide)
        kept = None if structure.is_direct else 1 - _KEPT
        self._convex = dict(list(self._convex.items())[kept:]) | {key: runs}
        steps = plan.round_steps if structure.is_direct else round(_SHORTER * plan.round_steps)
        return runs if convex else self._advanced(problems, runs, plan.rounds, steps)
