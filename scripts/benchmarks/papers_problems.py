"""`reconstruct` with no settings on the paper's three problems."""

import functools
from typing import Any

import numpy as np
from scipy import ndimage

import jaxstable as js

from .apart import apart
from .general_total_variation import TotalVariation
from .report import Table, duration
from .timing import timed

SEEDS = range(3)
RIM = 3  # nodes on each side of the inclusion's outline


def untuned(problem: js.problems.Problem, **options: Any) -> tuple[Any, float]:
    likelihood = problem.likelihood
    return timed(lambda: js.reconstruct(likelihood.forward, likelihood.data, problem.init, **options))


def relative_error(u: Any, truth: Any, norm: int) -> float:
    return float(np.linalg.norm(np.ravel(u - truth), norm) / np.linalg.norm(np.ravel(truth), norm))


def blurs() -> None:
    table = Table("Problem", "L1 error", "Over TV's", "L2 error", "Over TV's", "Converged", "Time")
    for make in (js.problems.deconvolution_1d, js.problems.deconvolution_2d):
        (result, seconds), cells = untuned(problem := make()), []
        baseline = TotalVariation(problem.likelihood.forward, problem.likelihood.data, problem.truth)
        for norm in (1, 2):
            ours, theirs = (
                relative_error(u, problem.truth, norm) for u in (result.value, baseline.best(norm))
            )
            cells += [f"{ours:.3f}", f"{ours / theirs:.2f}"]
        table.add(f"`{make.__name__}`", *cells, bool(result.converged), duration(seconds))


def _conductivity(seed: int, is_released: bool) -> tuple[float, float, bool, float]:
    """The error, the deepest hole, whether it converged, and the time."""
    problem = js.problems.conductivity(seed=seed)
    if is_released:
        posterior = js.Posterior(problem.likelihood, js.DifferencePrior(0.8, 0.1))
        solve = functools.partial(js.find_map, bounds=problem.bounds, max_steps=2000)
        result, seconds = timed(lambda: solve(posterior, problem.init))
    else:
        result, seconds = untuned(problem, link="log")
    least_nearby = ndimage.minimum_filter(np.asarray(problem.truth), 2 * RIM + 1)
    hole = float((result.value / least_nearby).min())
    return float(problem.error(result.value)), hole, bool(result.converged), seconds


def conductivity() -> None:
    table = Table("Method", "Seed", "Error", "Least k over the truth", "Converged", "Time", "Ratio")
    error, hole, converged, baseline = apart(_conductivity, 0, True, released=True)
    name = "Released `find_map`, 2,000 steps"
    table.add(name, 0, f"{error:.3f}", f"{hole:.2f}", converged, duration(baseline), "")
    for seed in SEEDS:
        error, hole, converged, seconds = apart(_conductivity, seed, False)
        times = duration(seconds), f"{seconds / baseline:.2f}"
        table.add("`reconstruct`", seed, f"{error:.3f}", f"{hole:.2f}", converged, *times)
