"""Pictures of problems and their reconstructions, on matplotlib axes that you may supply."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from jax.typing import ArrayLike
from matplotlib.axes import Axes
from matplotlib.image import AxesImage

from .operators._grid import Grid, on_grid
from .problems import Problem

__all__ = ["field", "reconstruction", "signal"]


def _new_axes(count: int) -> list[Axes]:
    import matplotlib.pyplot as plt  # it picks a display, which supplied axes do not need

    return list(
        plt.subplots(1, count, figsize=(max(6, 3.7 * count), 3.6), layout="constrained", squeeze=False)[1][0]
    )


def _values(u: ArrayLike, grid: Grid | None, ndim: int) -> tuple[np.ndarray, Grid]:
    shape = np.shape(u)
    if len(shape) != ndim:
        raise ValueError(f"u must be {ndim}-D, got shape {shape}")
    grid = grid or Grid(shape, 0, [size - 1 for size in shape])
    return np.asarray(on_grid(grid, u)), grid


def signal(
    u: ArrayLike, grid: Grid | None = None, *, truth: ArrayLike | None = None, ax: Axes | None = None
) -> Axes:
    """A 1-D estimate in black, over the truth in red."""
    values, grid = _values(u, grid, 1)
    ax = ax or _new_axes(1)[0]
    if truth is not None:
        ax.plot(grid.axes[0], _values(truth, grid, 1)[0], color="tab:red", linewidth=1, label="truth")
    ax.plot(grid.axes[0], values, color="black", linewidth=1.2, label="estimate")
    return ax


def field(u: ArrayLike, grid: Grid | None = None, *, ax: Axes | None = None, **style: Any) -> AxesImage:
    """A 2-D array with its first axis to the right and its second upwards. `style` goes to `imshow`."""
    values, grid = _values(u, grid, 2)
    ax = ax or _new_axes(1)[0]
    half = np.array(grid.spacing) / 2
    (left, bottom), (right, top) = grid.lower - half, grid.upper + half
    return ax.imshow(values.T, origin="lower", extent=(left, right, bottom, top), **style)


def reconstruction(problem: Problem, u: ArrayLike, *, axes: Sequence[Axes] | None = None) -> list[Axes]:
    """Truth, data and the estimate `u`: on two axes in 1-D, on three in 2-D."""
    count = problem.grid.ndim + 1
    axes = _new_axes(count) if axes is None else list(axes)
    if len(axes) != count:
        raise ValueError(f"a {problem.grid.ndim}-D problem needs {count} axes, got {len(axes)}")
    points, data = np.asarray(problem.points).T, np.asarray(problem.likelihood.data)
    if problem.grid.ndim == 1:
        axes[0].plot(*points, data, ".", color="tab:blue")
        signal(u, problem.grid, truth=problem.truth, ax=axes[1]).legend(frameon=False)
    else:
        limits: dict[str, Any] = {"vmin": problem.truth.min(), "vmax": problem.truth.max()}
        field(problem.truth, problem.grid, ax=axes[0], **limits)
        # Data in other units than the unknown get a colour scale of their own.
        alike = problem.bounds is None
        dots = axes[1].scatter(
            points[0],
            points[1],
            c=data,
            s=9e4 / len(data) if alike else 30,
            linewidths=0,
            **(limits if alike else {}),
        )
        axes[1].set(aspect="equal", xlim=axes[0].get_xlim(), ylim=axes[0].get_ylim())
        if not alike:
            axes[1].figure.colorbar(dots, ax=axes[1])
        axes[2].figure.colorbar(field(u, problem.grid, ax=axes[2], **limits), ax=axes[2])
    for ax, title in zip(axes, ["Truth", "Data", "Reconstruction"][-count:], strict=True):
        ax.set_title(title)
    return axes
