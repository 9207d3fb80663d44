"""The paper's figures: for each, its problem and the prior in each panel."""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any

from .. import problems
from ..model._difference import DifferencePrior
from ..model._hierarchical import HierarchicalPrior, ParameterProcess
from ..model._posterior import LogDensity


@dataclasses.dataclass(frozen=True)
class Experiment:
    """`prior(alpha, scale, density=...)` makes the prior of the panel in that row and column."""

    title: str
    problem: Callable[..., problems.Problem]
    prior: Callable[..., LogDensity]
    alphas: tuple[float, ...]
    scales: tuple[float, ...]
    quick_sizes: dict[str, int]
    max_steps: int = 10_000
    quick_steps: int = 1000
    history: int = 10
    coordinates: str = "plain"
    tolerance: float = 1e-7


def _stability(alpha: float, scale: float, density: Any) -> HierarchicalPrior:
    return HierarchicalPrior(ParameterProcess.for_alpha(alpha, scale, density=density), 0.01, density=density)


def _scale(alpha: float, scale: float, density: Any) -> HierarchicalPrior:
    return HierarchicalPrior(1.9, ParameterProcess.for_scale(alpha, scale, density=density), density=density)


def _both(alpha: float, scale: float, density: Any) -> HierarchicalPrior:
    stability = ParameterProcess.for_alpha(alpha, 0.05, density=density)
    return HierarchicalPrior(
        stability, ParameterProcess.for_scale(1.9, scale, density=density), density=density
    )


_one_dimensional = functools.partial(
    Experiment,
    problem=problems.deconvolution_1d,
    alphas=(0.51, 0.8, 1.4, 1.7, 1.9),
    scales=(0.001, 0.01, 0.05, 0.1),
    quick_sizes={"nodes": 60, "truth_nodes": 250, "readings": 30},
)

# A stability process makes the posterior very stiff wherever it is low.
_stiff = functools.partial(_one_dimensional, history=50, max_steps=20_000)

EXPERIMENTS = {
    "plain": _one_dimensional("Difference prior with stability α and scale σ", prior=DifferencePrior),
    "stability": _stiff("Stability as a process; α and σ are its latent's", prior=_stability),
    "scale": _one_dimensional("Scale as a process; α and σ are its latent's", prior=_scale),
    "both": _stiff("Both as processes; α is the stability latent's, σ the scale latent's", prior=_both),
    "deconvolution-2d": Experiment(
        "Deconvolution in 2-D",
        problems.deconvolution_2d,
        DifferencePrior,
        alphas=(0.51, 0.8, 1.4, 1.7, 1.99),
        scales=(0.003, 0.01, 0.1),
        quick_sizes={"nodes": 64, "truth_nodes": 83, "readings": 40**2},
        max_steps=3000,
        quick_steps=600,
        tolerance=1e-6,
    ),
    "conductivity": Experiment(
        "Conductivity",
        problems.conductivity,
        DifferencePrior,
        alphas=(0.51, 0.8, 1.0, 1.4, 1.7, 1.9),
        scales=(0.01, 0.05, 0.1, 0.5),
        quick_sizes={"nodes": 28, "truth_nodes": 49, "readings": 15**2},
        max_steps=2000,
        quick_steps=250,
        history=17,
        coordinates="log",  # the steps of L-BFGS-B while no bound is reached, in half the time
        tolerance=1e-6,
    ),
}
