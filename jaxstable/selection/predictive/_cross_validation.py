"""Quick fits under one prior after another, each without a fifth of the readings."""

import functools
import math
import threading
from collections.abc import Callable, Hashable, Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy import ndimage

from ...base._preparation import replaced
from ...base._threads import in_parallel
from ...base._types import Floats
from ...model._term import Term
from ...solvers._driver import Task, predicted
from ...solvers.start import _start
from ...solvers.start._problem import Problem, Run
from ...system._linearisation import Structure, for_operators
from ..families._family import Family, Settings
from ._score import Levels, Score, scored

_FOLDS = 5
_ENOUGH, _SMALL = 3000, 1 << 11  # withheld readings in all; unknowns for which an odd fold is cheap
_SHORTER, _FEW_STEPS = 0.5, 50  # the rounds after total variation are so, unless all have fewer steps
_KEPT = 4  # solutions from which trials begin
_MOST_ROUNDS, _ROUGHLY = 8, 25  # where there are few planned ones; a factor on the tolerance


class Fold(NamedTuple):
    problem: Problem  # its likelihood is Gaussian, and lacks the withheld readings
    start: tuple[Array, Array]  # the unknown and its prediction, which have not seen them
    data: Floats
    is_withheld: np.ndarray

    @property
    def log_std(self) -> float:
        """The mean, of the noise that is assumed."""
        stds = np.broadcast_to(np.asarray(self.problem.data.likelihood.noise_std, float), self.data.shape)
        return float(np.log(stds[~np.isnan(self.data)]).mean())

    def errors(self, run: Run) -> Floats:
        """In standard deviations. NaN where there is no reading."""
        std = np.asarray(self.problem.data.likelihood.noise_std, float)
        return (self.data - np.asarray(run.prediction, float)) / std


def withheld(parts: Sequence[Task], seed: int | None) -> list[np.ndarray]:
    """The masks of each part's folds.

    The readings are dealt out in the order of their sizes, so mirroring or turning the data changes nothing.
    """
    readings = sum(np.count_nonzero(~np.isnan(part.likelihood.data)) for part in parts)
    most = _FOLDS if parts[0].init.size <= _SMALL else _FOLDS - 1
    count, masks = min(max(math.ceil(_ENOUGH * _FOLDS / max(readings, 1)), 2 // len(parts)), most), []
    for part in parts:
        data, rng = np.asarray(part.likelihood.data, float), np.random.default_rng(seed or 0)
        taken = rng.permutation(np.flatnonzero(~np.isnan(data)))
        if seed is None:
            taken = taken[np.argsort(np.abs(data.flat[taken] - data.flat[taken].mean()), kind="stable")]
        folds = np.full(data.size, -1)
        folds[taken] = np.arange(len(taken)) % _FOLDS
        masks.append(np.equal.outer(np.arange(min(count, len(taken))), folds.reshape(data.shape)))
    return masks


def _unbiased_start(task: Task, problem: Problem, is_withheld: np.ndarray) -> tuple[Array, Array]:
    data = problem.data
    if task.contrast and is_withheld.shape == task.init.shape:
        u, kept = np.asarray(task.init), (~is_withheld).astype(task.init.dtype)
        sums, counts = (ndimage.gaussian_filter(each, 1 / 2, truncate=4) for each in (kept * u, kept))
        start = jnp.asarray(np.where(is_withheld & (counts > 0), sums / np.where(counts > 0, counts, 1), u))
        return start, predicted(task.likelihood, start)
    if data.structure is not Structure.READINGS and not task.contrast:
        return _start.pilot(data, problem.smoother, problem.bounds)[:2]
    flat = jnp.full_like(data.point, data.point.mean())  # a back end that solves exactly needs no more
    return flat, data.prediction + data.products()[0](flat - data.point)


def _folds(task: Task, problem: Problem, masks: np.ndarray) -> list[Fold]:
    data, found = np.asarray(task.likelihood.data), []
    for is_withheld in masks:
        likelihood = replaced(problem.data.likelihood, data=jnp.asarray(np.where(is_withheld, np.nan, data)))
        own = problem._replace(data=replaced(problem.data, likelihood=likelihood))
        found.append(Fold(own, _unbiased_start(task, own, is_withheld), data.astype(float), is_withheld))
    return found


class Trials:
    """Of one family. The settings are for the noise that the folds assume, and for all their readings."""

    def __init__(
        self,
        family: Family,
        task: Task,
        folds: Sequence[Fold],
        levels: Levels,
        on_trial: Callable[[], object],
    ) -> None:
        self.family, self.levels, self._task, self._on_trial = family, levels, task, on_trial
        self.folds, self.scores = list(folds), dict[Settings, Score]()
        self.last: list[Run] = []  # the last fits
        self._settings: Settings | None = None  # of those
        self._openings: dict[int, list[Run]] = {}
        self._compiled: set[Hashable] = set()

    def _advanced(
        self, problems: list[Problem], runs: list[Run], rounds: int, steps: int, slack: float = 0
    ) -> list[Run]:
        tolerance = slack * self.family.tolerance

        def job(problem: Problem, run: Run, rounds: int) -> Run:
            moved = _start.advance(problem, run, rounds, round_steps=steps, tolerance=tolerance)
            return jax.block_until_ready(moved)

        if (structure := jax.tree.structure(runs[0])) not in self._compiled:  # or each thread would compile
            self._compiled.add(structure)
            job(problems[0], runs[0], 0)
        return in_parallel(
            [functools.partial(job, *pair, rounds) for pair in zip(problems, runs, strict=True)]
        )

    def _from(
        self, problems: list[Problem], starts: Sequence[tuple[Array, Array]], rounds: int, slack: float = 0
    ) -> list[Run]:
        runs = [_start.begin(problem, *start) for problem, start in zip(problems, starts, strict=True)]
        return self._advanced(problems, runs, rounds, _start.plan(problems[0]).round_steps, slack)

    def _guided(self, problems: list[Problem], guide: tuple[Term, ...]) -> list[Run]:
        guided = [problem._replace(terms=guide) for problem in problems]
        runs = self._from(guided, [fold.start for fold in self.folds], _start.plan(guided[0]).rounds)
        return list(map(_start.handed_over, problems, runs))

    def _convex(self, problems: list[Problem], settings: Settings) -> list[Run]:
        """At the solution for total variation, which neighbours share. Others begin from the nearest."""
        plan, contrast = _start.plan(problems[0]), float(problems[0].contrast)
        starts, known = [fold.start for fold in self.folds], self._openings
        if self.family.is_sparse:
            return self._from(problems, starts, plan.convex_rounds)
        key = round(2 * math.log2(self.family.slope(settings, contrast) * contrast))
        if key not in known and known and not self._task.contrast:
            nearest = known[min(known, key=lambda other: abs(other - key))]
            runs = [_start.begin(problem, *run[:2]) for problem, run in zip(problems, nearest, strict=True)]
            known[key] = self._advanced(
                problems, runs, plan.convex_rounds, round(_SHORTER * plan.round_steps)
            )
        runs = known.pop(key) if key in known else self._from(problems, starts, plan.convex_rounds)
        self._openings = dict(list(known.items())[1 - _KEPT :]) | {key: runs}
        return runs

    def fits(self, settings: Settings) -> list[Run]:
        """With the prior weakened as the data are."""
        if settings == self._settings:
            return self.last
        self._on_trial()
        self._settings = settings
        own = settings.times(1 - 1 / _FOLDS)
        terms = self.family.terms(own, self._task.init)
        if not self.last:
            operators = tuple(term.operator for term in terms)
            first = self.folds[0].problem.data
            shared = for_operators(first, self._task.likelihood, operators, self._task.bounds)
            self.folds = [_with_structure(fold, shared) for fold in self.folds]
        problems = [fold.problem._replace(terms=terms) for fold in self.folds]
        plan = _start.plan(problems[0])
        if problems[0].is_gaussian:  # it has one mode, so a neighbour's serves as its start
            starts = [run[:2] for run in self.last] or [fold.start for fold in self.folds]
            self.last = self._from(problems, starts, _MOST_ROUNDS, 1)
        else:
            if guide := self.family.guide(own, problems[0]):
                runs = self._guided(problems, guide)
            else:
                runs = self._convex(problems, own)
            if plan.rounds * plan.round_steps < _FEW_STEPS:  # those may be too few, and all are needed
                self.last = self._advanced(problems, runs, _MOST_ROUNDS, plan.round_steps, _ROUGHLY)
            else:
                self.last = self._advanced(problems, runs, plan.rounds, round(_SHORTER * plan.round_steps))
        return self.last

    def _score(self, runs: list[Run]) -> Score:
        errors = [fold.errors(run) for fold, run in zip(self.folds, runs, strict=True)]
        pairs = list(zip(errors, self.folds, strict=True))
        unseen = np.concatenate([each[fold.is_withheld] for each, fold in pairs])
        seen = np.concatenate([each[~fold.is_withheld & ~np.isnan(fold.data)] for each, fold in pairs])
        return scored(unseen, seen, self.levels)

    def __call__(self, settings: Settings) -> Score:
        if settings not in self.scores:
            self.scores[settings] = self._score(self.fits(settings))
        return self.scores[settings]


def _with_structure(fold: Fold, shared: object) -> Fold:
    own = {name: getattr(shared, name) for name in ("structure", "matrix", "spectrum", "gram")}
    return fold._replace(problem=fold.problem._replace(data=replaced(fold.problem.data, **own)))


Part = tuple[Task, Problem]


class CrossValidation:
    """`parts(family)` are the tasks on which it is tried. All have Gaussian noise, and the same readings."""

    def __init__(
        self,
        parts: Callable[[Family], Sequence[Part]],
        levels: Levels,
        seed: int | None,
        on_trial: Callable[[], object],
        masks: Sequence[np.ndarray] = (),
    ) -> None:
        self._parts, self.levels, self._seed, self._on_trial = parts, levels, seed, on_trial
        self.masks = list(masks)  # of the withheld readings, which rivals must share
        self._folds: dict[int, list[Fold]] = {}
        self._trials: dict[Family, Trials] = {}
        self._lock = threading.Lock()

    def of(self, family: Family) -> Trials:
        with self._lock:
            if family not in self._trials:
                parts = self._parts(family)
                self.masks = self.masks or withheld([task for task, _ in parts], self._seed)
                if id(parts) not in self._folds:
                    pairs = zip(parts, self.masks, strict=True)
                    self._folds[id(parts)] = [fold for part, masks in pairs for fold in _folds(*part, masks)]
                own = self._folds[id(parts)]
                self._trials[family] = Trials(family, parts[0][0], own, self.levels, self._on_trial)
            return self._trials[family]
