"""Plots of an array on a grid or a mesh."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from jax.typing import ArrayLike
from matplotlib.axes import Axes

from ..base._arguments import require_instance
from ..spaces._grid import Grid, on_grid
from ..spaces._mesh import Mesh
from ._mesh import mesh_of, section


def new_rows(counts: Sequence[int]) -> list[Axes]:
    """With so many axes in each."""
    import matplotlib.pyplot as plt  # it picks a display, which supplied axes do not need

    figure = plt.figure(figsize=(max(6, 4.2 * max(counts)), 3.4 * len(counts)), layout="constrained")
    grid = figure.add_gridspec(len(counts), max(counts))
    return [figure.add_subplot(grid[row, k]) for row, count in enumerate(counts) for k in range(count)]


def new_axes(count: int) -> list[Axes]:
    return new_rows([count])


def with_grid(u: ArrayLike, grid: Grid | None, ndim: int) -> tuple[np.ndarray, Grid]:
    shape = np.shape(u)
    if len(shape) != ndim:
        raise ValueError(
            f"u must be {ndim}-D, got shape {shape}" + ". On a mesh, give that too" * (len(shape) == 1)
        )
    grid = grid or Grid(shape, 0, [size - 1 for size in shape])
    require_instance("grid", grid, Grid)
    checked = np.asarray(on_grid(grid, u))
    # Without jax_enable_x64 that rounds, which would lose the detail on a large offset.
    return u if type(u) is np.ndarray and u.dtype == np.float64 else checked, grid


def signal(
    u: ArrayLike, grid: Grid | None = None, *, truth: ArrayLike | None = None, ax: Axes | None = None
) -> Axes:
    """Plot a 1-D estimate in black, over the truth in red.

    Args:
        u: The estimate, as a 1-D array.
        grid: The `Grid` that gives the nodes' coordinates. By default they are the indices.
        truth: The true signal, to draw in red.
        ax: The axes to draw on. By default a new figure is made.

    Returns:
        The axes. The lines have labels, for `legend`.

    Raises:
        ValueError: If `u` or `truth` is not 1-D, or does not have the grid's shape.

    Example:
        >>> ax = js.plot.signal([0.1, 0.0, 0.9, 1.0], truth=[0.0, 0.0, 1.0, 1.0])
        >>> [line.get_label() for line in ax.lines]
        ['truth', 'estimate']
    """
    values, grid = with_grid(u, grid, 1)
    ax = ax or new_axes(1)[0]
    if truth is not None:
        ax.plot(grid.axes[0], with_grid(truth, grid, 1)[0], color="tab:red", linewidth=1, label="truth")
    ax.plot(grid.axes[0], values, color="black", linewidth=1.2, label="estimate")
    return ax


def field(
    u: ArrayLike,
    grid: Any = None,
    *,
    mesh: Mesh | None = None,
    plane: float | None = None,
    ax: Axes | None = None,
    **style: Any,
) -> Any:
    """Show a 2-D array with its first axis to the right and its second upwards, or values on a mesh.

    That is the layout of coordinates on a `Grid`. A photograph, whose rows run downwards, appears turned.

    Args:
        u: The values, as a 2-D array or for each point of a mesh.
        grid: The `Grid` that gives the nodes' coordinates. By default they are the indices.
        mesh: The `Mesh`, which may also stand in the place of `grid`. A surface in space is seen along the
            axis on which it extends least.
        plane: The third coordinate at which tetrahedra are cut. The default is the middle.
        ax: The axes to draw on. By default a new figure is made.
        **style: Options for `matplotlib.axes.Axes.imshow`, or on a mesh for `tripcolor`, such as `cmap`.

    Returns:
        The `AxesImage`, or on a mesh the collection of triangles, for a colour bar.

    Raises:
        ValueError: If `u` does not have the shape of the grid or the mesh, or without them is not 2-D.

    Example:
        Each pixel is centred on its node:

        >>> grid = js.Grid((3, 5), upper=(2.0, 4.0))
        >>> image = js.plot.field(grid.points[..., 0], grid, cmap="gray")
        >>> print(*image.get_extent())
        -0.5 2.5 -0.5 4.5
    """
    if mesh := mesh_of(grid, mesh):
        return section(mesh, plane).shown(u, ax or new_axes(1)[0], **style)
    values, grid = with_grid(u, grid, 2)
    ax = ax or new_axes(1)[0]
    half = np.array(grid.spacing) / 2
    (left, bottom), (right, top) = grid.lower - half, grid.upper + half
    return ax.imshow(values.T, origin="lower", extent=(left, right, bottom, top), **style)


def parameters(
    grid: Grid | None = None,
    *,
    alpha: ArrayLike | None = None,
    scale: ArrayLike | None = None,
    ax: Axes | None = None,
) -> dict[str, Axes]:
    """Plot a signal's stability in blue and its scale in green, as a `HierarchicalPrior` has them.

    Each gets a vertical axis of its own on the right, so they can overlay a plot of the signal.

    Args:
        grid: The `Grid` that gives the nodes' coordinates. By default they are the indices.
        alpha: The stability at each node, or None to leave it out.
        scale: The scale at each node, or None to leave it out.
        ax: The axes to overlay. By default a new figure is made.

    Returns:
        A dict from "alpha" or "scale" to the twin of `ax` that shows it.

    Raises:
        ValueError: If `alpha` or `scale` is not 1-D, or does not have the grid's shape.

    Example:
        >>> prior = js.HierarchicalPrior(alpha=1.0, scale=js.ParameterProcess.for_scale(1.0, 0.1))
        >>> draw = prior.sample(jax.random.key(0), 20)
        >>> twins = js.plot.parameters(scale=draw["scale"], ax=js.plot.signal(draw["u"]))
        >>> twins["scale"].get_ylabel()
        'scale'
    """
    ax, twins = ax or new_axes(1)[0], dict[str, Axes]()
    for name, process, colour in (("alpha", alpha, "tab:blue"), ("scale", scale, "tab:green")):
        if process is not None:
            values, nodes = with_grid(process, grid, 1)
            twin = ax.twinx()
            twin.spines.right.set_position(("outward", 40 * len(twins)))
            twin.plot(nodes.axes[0], values, color=colour, linewidth=1)
            twin.set_ylabel(name, color=colour)
            twins[name] = twin
    return twins
