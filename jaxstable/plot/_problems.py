"""Plots of a ready problem."""

from collections.abc import Mapping, Sequence

import numpy as np
from jax.typing import ArrayLike
from matplotlib.axes import Axes

from ..base._arguments import require_instance
from ..operators.xray._transform import XRayTransform
from ..problems import Problem
from ._arrays import field, new_axes, parameters, signal


def readings(problem: Problem, *, ax: Axes | None = None) -> Axes:
    """Plot a problem's data at the points where they were taken.

    A signal's readings are dots, a picture's are coloured dots, and an X-ray scan's are a sinogram.
    Voltages are a table of patterns and measurements.

    Args:
        problem: A `problems.Problem`.
        ax: The axes to draw on. By default a new figure is made.

    Returns:
        The axes.

    Raises:
        ValueError: If `problem` is of another type.

    Example:
        >>> ax = js.plot.readings(js.problems.deconvolution_1d())
        >>> len(ax.lines[0].get_xdata())
        60
    """
    require_instance("problem", problem, Problem)
    ax = ax or new_axes(1)[0]
    points, data, grid = np.asarray(problem.points).T, np.asarray(problem.likelihood.data), problem.grid
    if problem.mesh:
        ax.figure.colorbar(ax.imshow(data, aspect="auto", interpolation="nearest"), ax=ax)
        ax.set(xlabel="Measurement", ylabel="Pattern")
    elif grid.ndim == 1:
        ax.plot(points[0], data, ".", color="tab:blue")
    elif isinstance(problem.likelihood.forward, XRayTransform):
        order = np.argsort(points[0, 0])
        mesh = ax.pcolormesh(points[1, :, 0], points[0, 0, order], data[order], shading="nearest")
        ax.set(xlabel="Place on the detector", ylabel="Angle")
        ax.figure.colorbar(mesh, ax=ax)
    else:
        dots = ax.scatter(points[0], points[1], c=data, s=min(1.5e5 / len(data), 40), linewidths=0)
        ax.set(aspect="equal", xlim=(grid.lower[0], grid.upper[0]), ylim=(grid.lower[1], grid.upper[1]))
        ax.figure.colorbar(dots, ax=ax)
    return ax


def reconstruction(
    problem: Problem, u: ArrayLike | Mapping[str, ArrayLike], *, axes: Sequence[Axes] | None = None
) -> list[Axes]:
    """Plot a problem's truth, its data and an estimate side by side.

    In 1-D the truth and the estimate share a panel, with any processes of a `HierarchicalPrior`.

    Args:
        problem: A `problems.Problem`.
        u: The estimate: the `value` that `find_map` or `reconstruct` found.
        axes: The axes to draw on: two in 1-D, and three in 2-D. By default a new figure is made.

    Returns:
        The list of axes.

    Raises:
        ValueError: If `problem` is of another type, the estimate does not have the shape of its grid, or the
            number of axes is wrong.

    Example:
        >>> problem = js.problems.deconvolution_1d()
        >>> posterior = js.Posterior(problem.likelihood, js.DifferencePrior(alpha=1.0, scale=0.01))
        >>> axes = js.plot.reconstruction(problem, js.find_map(posterior, problem.init).value)
        >>> [ax.get_title() for ax in axes]
        ['Data', 'Reconstruction']
    """
    require_instance("problem", problem, Problem)
    count = (space := problem.mesh or problem.grid).ndim + 1
    axes = new_axes(count) if axes is None else list(axes)
    if len(axes) != count:
        raise ValueError(f"a {space.ndim}-D problem needs {count} axes, got {len(axes)}")
    named = u if isinstance(u, Mapping) else {"u": u}
    readings(problem, ax=axes[-2])
    if space.ndim == 1:
        signal(named["u"], problem.grid, truth=problem.truth, ax=axes[1]).legend(frameon=False)
        varying = {name: named[name] for name in ("alpha", "scale") if f"{name}_latent" in named}
        parameters(problem.grid, ax=axes[1], **varying)
    else:
        for ax, values in ((axes[0], problem.truth), (axes[2], named["u"])):
            image = field(values, space, ax=ax, vmin=problem.truth.min(), vmax=problem.truth.max())
            ax.figure.colorbar(image, ax=ax)
    for ax, title in zip(axes, ["Truth", "Data", "Reconstruction"][-count:], strict=True):
        ax.set_title(title)
    return axes
