"""One figure for a sweep: the problem on top, and a panel for each alpha and scale."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .. import plot
from ..problems import Problem
from ._sweep_store import Arrays


def _draw_problem(axes: list[Axes], problem: Problem, limits: dict[str, Any]) -> None:
    axes[0].set_title("Truth")
    axes[1].set_title("Data")
    if problem.grid.ndim == 1:
        axes[0].plot(problem.grid.axes[0], problem.truth, color="tab:red")
    else:
        axes[0].figure.colorbar(plot.field(problem.truth, problem.grid, ax=axes[0], **limits))
    plot.readings(problem, ax=axes[1])


def draw(title: str, problem: Problem, arrays: Arrays) -> Figure:
    rows, columns = arrays["done"].shape
    width, height = (3.6, 1.9) if problem.grid.ndim == 1 else (2.7, 2.5)
    figure = Figure(figsize=(width * columns, height * (rows + 1.3)), layout="constrained")
    figure.suptitle(title if arrays["converged"].all() else f"{title} (* stopped before converging)")
    top, bottom = figure.subfigures(2, 1, squeeze=False, height_ratios=(1.2, rows)).flat
    limits: dict[str, Any] = {"vmin": problem.truth.min(), "vmax": problem.truth.max()}
    _draw_problem(list(top.subplots(1, 2)), problem, limits)
    axes = bottom.subplots(rows, columns, sharex=True, sharey=True)
    for panel in np.ndindex(rows, columns):
        ax, mark = axes[panel], "" if arrays["converged"][panel] else "*"
        alpha, scale = arrays["alphas"][panel[0]], arrays["scales"][panel[1]]
        ax.set_title(f"α = {alpha:g}, σ = {scale:g}: error {arrays['error'][panel]:.2f}{mark}", fontsize=9)
        if problem.grid.ndim == 2:
            plot.field(arrays["u"][panel], problem.grid, ax=ax, **limits)
            continue
        plot.signal(arrays["u"][panel], problem.grid, truth=problem.truth, ax=ax)
        varying = {name: arrays[name][panel] for name in ("alpha", "scale") if f"{name}_latent" in arrays}
        for name, twin in plot.parameters(problem.grid, ax=ax, **varying).items():
            twin.set_ylim({"alpha": (0.45, 1.95), "scale": (-0.001, 0.053)}[name])
            twin.yaxis.set_visible(panel[1] == columns - 1)
            twin.spines.right.set_visible(panel[1] == columns - 1)
    return figure
