"""The default `find_map`, with compilation, beside CUQIpy on its 2-D deconvolution under its Cauchy prior."""

import warnings
from typing import Any

import numpy as np

import jaxstable as js
from jaxstable.base._threads import one_blas_thread

from .report import Table, duration, figure, version
from .timing import timed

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


def their_estimate(problem: Any) -> Any:
    with one_blas_thread():  # it is faster without BLAS's threads
        return problem.MAP(disp=False)


def same_posterior(problem: Any, side: int) -> js.Posterior:
    blur = js.Convolution(problem.Miscellaneous["PSF"], "wrap")
    likelihood = js.GaussianLikelihood(blur, np.asarray(problem.data).reshape(side, side), NOISE_STD)
    return js.Posterior(likelihood, js.DifferencePrior(1.0, SCALE, boundary_scale=SCALE, stencil="axes"))


def compare(side: int, table: Table) -> None:
    problem = their_problem(side)
    posterior = same_posterior(problem, side)
    ours, seconds = timed(lambda: js.find_map(posterior, np.ones((side, side))).value)
    found, baseline = timed(lambda: np.asarray(their_estimate(problem)).reshape(side, side))
    np.testing.assert_allclose(posterior.log_prob(found), problem.posterior.logd(found.ravel()), rtol=1e-9)
    for name, u, taken in (("CUQIpy's `MAP()`", found, baseline), ("`find_map`", ours, seconds)):
        figures = f"{posterior.log_prob(u):,.0f}", f"{error(u, problem):.3f}"
        table.add(f"{side}²", name, duration(taken), figure(baseline / taken), *figures)


def main() -> None:
    if version("CUQIpy") is None:
        print("CUQIpy is not installed.")
        return
    table = Table("Size", "Call", "Time", "Times sooner", "`log_prob`", "Relative error")
    for side in (64, 128):
        compare(side, table)
