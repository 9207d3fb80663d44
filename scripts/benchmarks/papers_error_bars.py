"""`reconstruct(..., uncertainty=True)` on the paper's problems, beside total variation and CUQIpy."""

import contextlib
import io
import time
import warnings
from typing import Any

import jax
import numpy as np

import jaxstable as js

from .error_bars import scores
from .general_total_variation import TotalVariation
from .papers_problems import relative_error, untuned
from .report import Table, duration, version

LAPLACE_SCALES = (0.03, 0.1, 0.3)


def _cuqipy_draws(problem: js.problems.Problem, scale: float, seconds: float) -> np.ndarray:
    """By its sampler for edges, UGLA under a Laplace prior, with our compiled blur: the later half."""
    with warnings.catch_warnings(action="ignore"):
        import cuqi
    likelihood: Any = problem.likelihood
    shape, blur = problem.init.shape, jax.jit(lambda u: likelihood.forward(u))
    adjoint = jax.jit(lambda y: jax.vjp(blur, problem.init)[1](y)[0])
    geometry = cuqi.geometry.Image2D(shape)
    model = cuqi.model.LinearModel(
        lambda u: np.asarray(blur(u)), lambda y: np.asarray(adjoint(y)), likelihood.data.size, geometry
    )
    x = cuqi.distribution.LMRF(0, scale, bc_type="neumann", geometry=geometry, name="x")
    y = cuqi.distribution.Gaussian(model @ x, float(likelihood.noise_std) ** 2, name="y")
    posterior = cuqi.distribution.JointDistribution(x, y)(y=np.asarray(likelihood.data))
    np.random.seed(0)
    sampler, end = cuqi.sampler.UGLA(posterior), time.perf_counter() + seconds
    with contextlib.redirect_stderr(io.StringIO()):
        while time.perf_counter() < end:
            sampler.sample(2)
    draws = sampler.get_samples().samples.T.reshape(-1, *shape)
    return draws[len(draws) // 2 :]


def blur() -> None:
    problem = js.problems.deconvolution_2d()
    truth = np.asarray(problem.truth)
    baseline = TotalVariation(problem.likelihood.forward, problem.likelihood.data, truth)
    best = {norm: relative_error(baseline.best(norm), truth, norm) for norm in (2, 1)}
    columns = "L2 error", "Over TV's", "L1 error", "Over TV's", "Covered", "Beside edges", "Score", "Time"
    table = Table("Method", *columns)

    def add(name: str, mean: Any, band: Any, seconds: float) -> None:
        found = {norm: relative_error(mean, truth, norm) for norm in best}
        errors = [cell for k in best for cell in (f"{found[k]:.3f}", f"{found[k] / best[k]:.2f}")]
        covered, at_edges, ratio = scores(mean, band[0], band[1], truth)
        table.add(name, *errors, f"{covered:.0%}", f"{at_edges:.0%}", f"{ratio:.2f}", duration(seconds))

    result, seconds = untuned(problem, uncertainty=True)
    add("Our mean", result.uncertainty.mean, result.uncertainty.interval(), seconds)
    for scale in LAPLACE_SCALES if version("CUQIpy") else ():
        draws = _cuqipy_draws(problem, scale, seconds)
        name = f"CUQIpy's UGLA at the scale {scale}, {len(draws)} draws"
        add(name, draws.mean(axis=0), np.quantile(draws, [0.05, 0.95], axis=0), seconds)


def conductivity() -> None:
    table = Table("Seed", "Mode's error", "Mean's", "Covered", "Beside edges", "Score", "Time", "Without")
    for seed in (0, 2):  # the defaults were tried on seed 1
        problem = js.problems.conductivity(seed=seed)
        jax.clear_caches()
        alone = untuned(problem, link="log")[1]
        jax.clear_caches()
        result, seconds = untuned(problem, link="log", uncertainty=True)
        found = result.uncertainty
        covered, at_edges, ratio = scores(found.mean, found.lower, found.upper, np.asarray(problem.truth))
        errors = (f"{problem.error(each):.3f}" for each in (result.value, found.mean))
        cells = f"{covered:.0%}", f"{at_edges:.0%}", f"{ratio:.2f}", duration(seconds), duration(alone)
        table.add(seed, *errors, *cells)
