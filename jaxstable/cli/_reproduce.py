"""Draw the paper's result figures, and save their arrays. An interrupted run resumes."""

import argparse
import functools
from pathlib import Path
from typing import Any

import numpy as np
from jax.typing import ArrayLike
from tqdm import tqdm

from ..base import _arguments, _output
from ..distributions import _hybrid
from ..distributions._hybrid import HybridDensity
from ..model._posterior import Posterior
from ..problems import Problem
from ..solvers._map import find_map
from . import _sweep_store
from ._experiments import EXPERIMENTS, Experiment
from ._sweep_store import Arrays

_hybrid_density = functools.cache(_hybrid.HybridDensity.build)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("names", nargs="*", metavar="NAME", help=f"any of {', '.join(EXPERIMENTS)} (default: all)")
    add("-o", "--output", required=True, type=Path, metavar="FOLDER", help="gets NAME.png and NAME.npz")
    add("--quick", action="store_true", help="small grids and fewer steps")
    add(
        "--start",
        choices=("init", "auto"),
        default="init",
        help="init: the paper's plain start (default); auto: ours",
    )
    add("--hybrid", action="store_true", help="use the paper's density scheme, wherever it covers alpha")


def _solve_panel(
    experiment: Experiment, problem: Problem, alpha: float, scale: float, settings: dict[str, Any]
) -> dict[str, ArrayLike]:
    density: HybridDensity | tuple[HybridDensity, ...] | None = None
    if settings["hybrid"] and alpha <= _hybrid.ALPHA_MAX:
        density = _hybrid_density(1) if problem.grid.ndim == 1 else (_hybrid_density(1), _hybrid_density(2))
    coordinates = experiment.coordinates
    max_steps = experiment.quick_steps if settings["quick"] else experiment.max_steps
    if settings["start"] == "auto":
        # The paper's method needs its limits. Ours converges, if it may precondition its steps.
        coordinates, max_steps = "auto" if coordinates == "plain" else coordinates, Experiment.max_steps
    result = find_map(
        Posterior(problem.likelihood, experiment.prior(alpha, scale, density=density)),
        problem.init,
        coordinates=coordinates,
        start=settings["start"],
        max_steps=max_steps,
        tolerance=experiment.tolerance,
        history=experiment.history,
    )
    fields = result.value if isinstance(result.value, dict) else {"u": result.value}
    summary = {"log_prob": result.log_prob, "converged": result.converged, "steps": result.steps}
    return fields | summary | {"error": problem.error(fields["u"]), "done": True}


def _empty_sweep(experiment: Experiment, problem: Problem) -> Arrays:
    given = {"truth": problem.truth, "data": problem.likelihood.data, "points": problem.points}
    arrays = {name: np.asarray(value) for name, value in given.items()}
    arrays |= {"alphas": np.array(experiment.alphas), "scales": np.array(experiment.scales)}
    return arrays | {"done": np.zeros((len(experiment.alphas), len(experiment.scales)), bool)}


def _reproduce(name: str, folder: Path, earlier: Arrays, settings: dict[str, Any], quiet: bool) -> None:
    from . import _sweep_figure  # matplotlib is slow to import, and other commands do without

    experiment = EXPERIMENTS[name]
    problem = experiment.problem(**experiment.quick_sizes) if settings["quick"] else experiment.problem()
    arrays = earlier or _empty_sweep(experiment, problem)
    done = arrays["done"]
    remaining = np.argwhere(~done).tolist()
    for row, column in tqdm(remaining, name, done.size, initial=int(done.sum()), unit="panel", disable=quiet):
        panel = _solve_panel(experiment, problem, arrays["alphas"][row], arrays["scales"][column], settings)
        for key, value in panel.items():
            value = np.asarray(value)
            arrays.setdefault(key, np.zeros(done.shape + value.shape, value.dtype))[row, column] = value
        _sweep_store.save(folder / f"{name}.npz", settings, arrays)
    with _output.atomic(folder / f"{name}.png") as file:
        _sweep_figure.draw(experiment.title, problem, arrays).savefig(file, format="png", dpi=90)
    print(f"wrote {folder / name}.png and .npz; {arrays['converged'].sum()} of {done.size} panels converged")


def run(arguments: argparse.Namespace) -> None:
    names = arguments.names or list(EXPERIMENTS)
    for name in names:
        _arguments.require_choice("NAME", name, tuple(EXPERIMENTS))
    _output.make_folder(arguments.output)
    settings = {"quick": arguments.quick, "start": arguments.start, "hybrid": arguments.hybrid}
    earlier = {name: _sweep_store.load(arguments.output / f"{name}.npz", settings) for name in names}
    for name in earlier:
        _output.require_writable(arguments.output / f"{name}.png")
    for name, arrays in earlier.items():
        _reproduce(name, arguments.output, arrays, settings, arguments.quiet)
