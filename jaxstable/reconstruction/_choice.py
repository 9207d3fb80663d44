"""The noise level and the prior for any forward model, by cross-validation."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from tqdm import tqdm

from .._threads import one_blas_thread
from ..least_squares import _find, _start
from ..least_squares._problem import Problem
from ..model._term import Prior
from . import _search
from ._cross_validation import CrossValidation
from ._estimate import Task
from ._family import Edges, Family, Settings
from ._search import Lattice

import os

V = os.environ.get("V")
_FIRST_NOISE, _LEAST_NOISE = 0.03, 1e-5  # of the data's spread
_UNIT = 1 / 64  # of the contrast
_STRENGTHS, _STRIDE = range(-32, 33), 4
_MOST_LINEARISATIONS = 4
_MOST_STEPS = 10_000


def _noise_guess(task: Task) -> float:
    data = np.asarray(task.likelihood.data, float)
    residual = data - np.asarray(task.likelihood._predicted(task.init))
    return float(
        min(filter(None, [np.nanstd(data), np.nanstd(residual)]), default=0) or np.nanmax(np.abs(data)) or 1
    )


class _Chooser:
    def __init__(self, family: Family, like: Any, seed: int, bar: tqdm) -> None:
        self.family, self.like, self.seed, self.bar = family, like, seed, bar

    def terms(self, settings: Settings) -> Any:
        return self.family.prior(settings)._terms(self.like)

    def convex(self, lattice: Lattice, strength: int, order: int) -> Any:
        """Terms whose total variation has this strength."""
        alpha, order = (1.0, order) if self.family.has_shape else (None, None)
        return self.terms(lattice.weighted(Settings(alpha, lattice.scale(alpha, -3), None, order), strength))

    def lattice(self, problem: Problem) -> Lattice:
        return Lattice(self.family, contrast := float(problem.contrast), _UNIT * contrast)

    def best_strength(self, judge: CrossValidation, lattice: Lattice, order: int) -> int:
        @functools.cache
        def risk(strength: int) -> float:
            self.bar.update()
            found = judge.risk(self.convex(lattice, strength, order), convex=True)
            if V:
                print("tv", lattice.contrast, lattice.origin, strength, found, flush=True)
            return found

        return _search.descend(risk, 0, _STRENGTHS, (_STRIDE,))

    def under_total_variation(self, task: Task, order: int) -> tuple[CrossValidation, Lattice]:
        """The judge, and a lattice that begins at total variation's best strength.

        A nonlinear model is linearised at the solution for that strength.
        """
        probe = Settings(1.0, 1.0, 1.0, order) if self.family.has_shape else Settings(None, 1.0, 1.0, None)
        problem, run = task.opened(self.family.prior(probe))
        lattice = self.lattice(problem)
        for _ in range(_MOST_LINEARISATIONS):
            if not problem.data.is_exact:
                problem = problem._replace(terms=self.convex(lattice, 0, order))
                rounds, run = _start.plan(problem).convex_rounds, run._replace(round=0 * run.round)
                run = run if (run.u != problem.data.point).any() else _start.advance(problem, run, rounds)
                problem, run = _find.solved(
                    task.likelihood, problem, run, rounds, _MOST_STEPS, in_logarithms=task.in_logarithms
                )
            judge = CrossValidation(problem, self.seed)
            strength = self.best_strength(judge, lattice, order)
            lattice = lattice._replace(origin=lattice.origin + strength)
            if problem.data.is_exact or abs(strength) <= _STRIDE:
                break
        return judge, lattice


def choose(
    task_with: Callable[[Any], Task],
    noise_std: Any,
    family: Family,
    given: Settings,
    seed: int,
    progress: bool,
) -> tuple[Any, Settings]:
    """`task_with(noise_std)` is the task at a noise level. What is given stays."""
    spread = _noise_guess(task := task_with(1.0 if noise_std is None else noise_std))
    level = _FIRST_NOISE * spread if noise_std is None else noise_std
    own = getattr(family, "_prior", None)
    is_fixed = not (own is None or isinstance(own, Prior))
    if is_fixed:
        given = given._replace(scale=given.scale or 1.0, weight=given.weight or 1.0)
    is_whole = given.scale and given.weight and (not family.has_shape or (given.alpha and given.order))
    if is_whole and noise_std is not None:
        return noise_std, given
    layout = "Choosing the settings: {n} tried [{elapsed}]"
    with tqdm(bar_format=layout, disable=not progress) as bar, one_blas_thread():
        chooser = _Chooser(Edges(family.ndim) if is_fixed else family, task.init, seed, bar)
        judge, lattice = chooser.under_total_variation(task_with(level), given.order or 1)

        def best(given: Settings, weight_factor: float = 1.0) -> Settings:
            def risk(settings: Settings) -> float:
                bar.update()
                settings = settings._replace(weight=weight_factor * settings.weight)
                found = judge.risk(chooser.terms(settings), lattice.key(settings))
                if V:
                    print(
                        settings,
                        chooser.family.knee(settings) / lattice.unit,
                        lattice.key(settings),
                        found,
                        flush=True,
                    )
                return found

            return _search.choose(risk, given, lattice)

        if noise_std is not None:
            return noise_std, best(given)
        # Only the weight times the noise's variance matters to the fit, so a given weight must wait.
        free = best(Settings(None, None, None, None) if given.weight else given)
        factor = max(judge.noise_factor(chooser.terms(free), lattice.key(free)), _LEAST_NOISE / _FIRST_NOISE)
        noise_std = float(f"{factor * level:.3g}")
        if given.weight:
            return noise_std, given if is_whole else best(given, factor**2)
        return noise_std, free._replace(weight=float(f"{free.weight / factor**2:.3g}"))
