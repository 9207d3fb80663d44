"""MAP estimation beside CUQIpy, on its 2-D deconvolution problems under its Cauchy prior."""

import functools
import time
import warnings
from typing import Any
from unittest import mock

import jax
import numpy as np
from scipy import optimize

import jaxstable as js
from jaxstable._threads import one_blas_thread

from .race import Race
from .report import Table, duration, figure, goal, version

SCALE, NOISE_STD = 0.01, 0.0036


def error(u: Any, problem: Any) -> float:
    truth = np.asarray(problem.exactSolution)
    return float(np.linalg.norm(np.ravel(u) - truth) / np.linalg.norm(truth))


def their_problem(side: int) -> Any:
    with warnings.catch_warnings(action="ignore"):
        import cuqi
    np.random.seed(0)
    prior = cuqi.distribution.CMRF(0, SCALE, geometry=cuqi.geometry.Image2D((side, side)), name="x")
    return cuqi.testproblem.Deconvolution2D(side, noise_std=NOISE_STD, prior=prior)


def their_path(problem: Any) -> tuple[Any, np.ndarray]:
    """The result of its `MAP()`, and the time, log-density and error after each of its steps."""
    path, began = [], time.perf_counter()

    def note(intermediate_result: Any) -> None:
        now = time.perf_counter() - began
        path.append((now, -intermediate_result.fun, error(intermediate_result.x, problem)))

    watched = functools.partial(optimize.fmin_l_bfgs_b, callback=note)
    # It is faster without BLAS's threads.
    with mock.patch("cuqi.solver._solver.fmin_l_bfgs_b", watched), one_blas_thread():
        return problem.MAP(disp=False), np.transpose(path)


def same_posterior(problem: Any, side: int) -> js.Posterior:
    blur = js.Convolution(problem.Miscellaneous["PSF"], "wrap")
    likelihood = js.GaussianLikelihood(blur, np.asarray(problem.data).reshape(side, side), NOISE_STD)
    return js.Posterior(likelihood, js.DifferencePrior(1.0, SCALE, boundary_scale=SCALE, stencil="axes"))


def compare(side: int, table: Table) -> None:
    problem = their_problem(side)
    found, (seconds, log_probs, errors) = their_path(problem)
    jax.clear_caches()
    posterior = same_posterior(problem, side)
    race = Race(posterior, np.ones((side, side)))
    ours_there = posterior.log_prob(np.asarray(found).reshape(side, side))
    np.testing.assert_allclose(ours_there, problem.posterior.logd(found), rtol=1e-9)
    arrivals = {
        f"log_prob {log_probs.max():,.0f}": (
            seconds[log_probs.argmax()],
            race.first(lambda result: result.log_prob >= log_probs.max()),
        ),
        f"error {errors.min():.3f}": (
            seconds[errors.argmin()],
            race.first(lambda result: error(result.value, problem) <= errors.min()),
        ),
    }
    for mark, (theirs, ours) in arrivals.items():
        ratio, counted = theirs / ours.seconds, theirs / (ours.seconds + race.compilation)
        ratios = f"{figure(ratio)}×", f"{figure(counted)}×", goal("20× and 1×", ratio >= 20 and counted > 1)
        table.add(f"{side}²", mark, duration(theirs), duration(ours.seconds), *ratios)
    seconds, whole = race.whole()
    reached = f"ours by default: log_prob {whole.log_prob:,.0f}, error {error(whole.value, problem):.3f}"
    table.add(f"{side}²", reached, "", duration(seconds), "", "", "")


def main() -> None:
    if version("CUQIpy") is None:
        print("CUQIpy is not installed.")
        return
    table = Table("Size", "CUQIpy's best", "Its time", "Ours", "Faster", "With compilation", "Target")
    for side in (64, 128):
        compare(side, table)
