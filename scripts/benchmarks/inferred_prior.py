"""Measure how well α and the scale mix when they are inferred with a signal."""

import functools
import warnings
from typing import Any

import jax
import numpy as np

import jaxstable as js

from .report import Table, duration
from .sampling import KEY
from .timing import timed

BOTH = ("alpha", "scale")
WIDE = {"alpha": (0.3, 2.0), "scale": (1e-9, 1e4)}

Case = tuple[js.Posterior, Any, Any]  # with init and infer


def blurred(truth: Any, width: float, noise: float, prior: js.DifferencePrior, infer: Any = WIDE) -> Case:
    blur = js.Convolution(js.psf.gaussian(width, ndim=1) if width else np.ones(1))
    data = blur(truth) + noise * np.random.default_rng(1).normal(size=len(truth))
    return js.Posterior(js.GaussianLikelihood(blur, data, noise), prior), np.zeros(len(truth)), infer


def steps(nodes: int) -> Any:
    return np.repeat(np.random.default_rng(0).uniform(size=nodes // 25), 25)


def cases() -> dict[str, Case]:
    problem, prior = js.problems.deconvolution_1d(), js.DifferencePrior(1.0, 0.01)
    ready = js.Posterior(problem.likelihood, prior), problem.init
    walk = np.cumsum(js.stable.sample(jax.random.key(1), 1.5, scale=0.05, shape=(250,)))
    ramps = np.cumsum(steps(250) - 0.5) / 10
    return {
        "`deconvolution_1d`": (*ready, BOTH),
        "The same, wide ranges and the noise": (*ready, WIDE | {"noise_std": None}),
        "Blurred steps, 250 points": blurred(steps(250), 2, 0.02, prior),
        "Noisy steps, 250 points": blurred(steps(250), 0, 0.1, prior),
        "Blurred walk, α = 1.5": blurred(walk, 2, 0.02, prior),
        "Noisy walk, α = 1.5": blurred(walk, 0, 0.02, prior),
        "The same, with the noise": blurred(walk, 0, 0.02, prior, WIDE | {"noise_std": None}),
        "Blurred ramps, order 2": blurred(ramps, 2, 0.02, js.DifferencePrior(1.0, 0.01, order=2)),
        "Blurred steps, 1,000 points": blurred(steps(1000), 2, 0.02, prior),
    }


def measure(table: Table, name: str, case: Case, warmup: int, draws: int) -> None:
    """The time includes compilation, unless a case of the same form came before."""
    posterior, init, infer = case
    run = functools.partial(js.sample_posterior, KEY, posterior, init, infer=infer, progress=False)
    with warnings.catch_warnings(action="ignore", category=js.ConvergenceWarning):
        found, seconds = timed(lambda: run(warmup=warmup, draws=draws))
    sizes = [float(found.parameters[each].ess) for each in BOTH]
    rhat = max(float(each.rhat.max()) for each in (found, *found.parameters.values()))
    table.add(
        name,
        f"{warmup} + {draws}",
        *(f"{size:.0f}" for size in sizes),
        f"{rhat:.3f}",
        duration(seconds),
    )


def main() -> None:
    table = Table("Signal", "Steps", "Effective size: α", "Scale", "Largest R̂", "Time")
    for name, case in cases().items():
        measure(table, name, case, 300, 1000)
    for scale in (1e-8, 0.01, 100.0):
        case = blurred(steps(250), 2, 0.02, js.DifferencePrior(1.9, scale))
        measure(table, f"Blurred steps, from α = 1.9 and a scale of {scale:g}", case, 100, 200)
