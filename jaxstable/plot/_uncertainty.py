"""Plots of a posterior's spread."""

import functools
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from jax.typing import ArrayLike
from matplotlib.axes import Axes

from ..restoration._uncertainty import Uncertainty
from ..sampling._samples import PosteriorSamples
from ..spaces._grid import Grid
from ..spaces._mesh import Mesh
from ._arrays import field, new_axes, signal, with_grid
from ._mesh import Section, mesh_of, section

_HEIGHTS = 31  # among which a mesh's slice is chosen


def _without_axis(grid: Grid, axis: int) -> Grid:
    shape, lower, upper = (np.delete(each, axis).tolist() for each in (grid.shape, grid.lower, grid.upper))
    return Grid(tuple(shape), lower, upper)


def _require_index(name: str, index: object, size: int) -> None:
    if not isinstance(index, (int, np.integer)) or not -size <= index < size:
        raise ValueError(f"{name} must be an index below {size}, got {index!r}")


def _of_u(part: Any) -> Any:
    part = part["u"] if isinstance(part, Mapping) and "u" in part else part
    if isinstance(part, Mapping):
        raise ValueError(
            f"the unknowns are {list(part)}. Draw one of them, as uncertainty[{next(iter(part))!r}]"
        )
    if np.iscomplexobj(part):
        raise ValueError(
            "a complex unknown has a band for each part. Draw those of its lower and upper, or its std"
        )
    return part


def _require_spread(samples: object) -> None:
    if not isinstance(samples, (PosteriorSamples, Uncertainty)):
        raise ValueError(
            "samples must be the result of sample_posterior, or the .uncertainty of "
            f"reconstruct or deconvolve with uncertainty=True, got {type(samples).__name__}"
        )


def _band(lines: Sequence[ArrayLike], grid: Grid | None, level: float, truth: Any, ax: Axes | None) -> Axes:
    """`lines` are the mean and the band's ends."""
    mean, grid = with_grid(lines[0], grid, 1)
    ax = signal(mean, grid, truth=truth, ax=ax)
    ax.lines[-1].set_label("mean")
    lower, upper = map(np.asarray, lines[1:])
    ax.fill_between(
        grid.axes[0], lower, upper, color="tab:blue", alpha=0.3, linewidth=0, label=f"{level:.0%} band"
    )
    return ax


def band(
    samples: PosteriorSamples | Uncertainty,
    grid: Grid | None = None,
    *,
    level: float = 0.9,
    truth: ArrayLike | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Plot a signal's posterior mean in its central credible band.

    Args:
        samples: The result of `sample_posterior`, or an `Uncertainty`.
        grid: The `Grid` that gives the nodes' coordinates. By default they are the indices.
        level: The posterior probability within the band, strictly between 0 and 1.
        truth: The true signal, to draw in red.
        ax: The axes to draw on. By default a new figure is made.

    Returns:
        The axes. The lines and the band have labels, for `legend`.

    Raises:
        ValueError: If `samples` is of another type, or `level` is out of range. If the unknown or `truth`
            is not 1-D, or does not have the grid's shape.

    Example:
        >>> data = np.array([0.1, -0.1, 0.1, 0.9, 1.1, 0.9])
        >>> likelihood = js.GaussianLikelihood(js.Convolution([0.1, 0.8, 0.1]), data, noise_std=0.1)
        >>> posterior = js.Posterior(likelihood, js.DifferencePrior(alpha=1.0, scale=0.05))
        >>> samples = js.sample_posterior(jax.random.key(0), posterior, data, progress=False)
        >>> ax = js.plot.band(samples, truth=[0, 0, 0, 1, 1, 1])
        >>> ax.get_legend_handles_labels()[1]
        ['truth', 'mean', '90% band']
    """
    _require_spread(samples)
    return _band([_of_u(each) for each in (samples.mean, *samples.interval(level))], grid, level, truth, ax)


def std(
    samples: PosteriorSamples | Uncertainty,
    grid: Grid | Mesh | None = None,
    *,
    ax: Axes | None = None,
    **style: Any,
) -> Any:
    """Show a picture's posterior standard deviation, with a colour bar. The layout is that of `plot.field`.

    Args:
        samples: The result of `sample_posterior`, or an `Uncertainty`.
        grid: The `Grid` or the `Mesh` that gives the nodes' coordinates. By default they are the indices.
        ax: The axes to draw on. By default a new figure is made.
        **style: Options for `plot.field`, such as `cmap`.

    Returns:
        What `plot.field` returns.

    Raises:
        ValueError: If `samples` is of another type. If the unknown is not 2-D, or does not have the grid's
            shape.

    Example:
        The pixel with no reading is the least certain:

        >>> data = np.zeros((4, 4))
        >>> data[2, 2] = np.nan
        >>> likelihood = js.GaussianLikelihood(lambda u: u, data, noise_std=0.1)
        >>> posterior = js.Posterior(likelihood, js.DifferencePrior(alpha=1.9, scale=0.3))
        >>> init = np.zeros((4, 4))
        >>> samples = js.sample_posterior(jax.random.key(0), posterior, init, sampler="nuts", progress=False)
        >>> image = js.plot.std(samples)
        >>> print(*np.unravel_index(image.get_array().argmax(), (4, 4)))
        2 2
    """
    _require_spread(samples := getattr(samples, "uncertainty", None) or samples)
    usual: dict[str, Any] = {"cmap": "magma", "vmin": 0}
    image = field(_of_u(samples.std), grid, ax=ax, **usual | style)
    image.axes.figure.colorbar(image, ax=image.axes, label="standard deviation")
    return image


def _axes(given: Sequence[Axes] | None, count: int, shape: tuple[int, ...]) -> list[Axes]:
    if len(axes := new_axes(count) if given is None else list(given)) != count:
        raise ValueError(f"an unknown of shape {shape} needs {count} axes, got {len(axes)}")
    return axes


def _panels(
    show: Callable[..., Any],
    parts: list[Any],
    lines: list[Any],
    along: Grid,
    level: float,
    y: float,
    axes: list[Axes],
) -> list[Axes]:
    """`parts` are the mean, the band's ends, the spread and any truth. `lines` are theirs at `y`."""
    panels: Any = (parts[0], "Mean", {}), (parts[3], "Standard deviation", {"cmap": "magma", "vmin": 0})
    for ax, (values, title, style) in zip(axes, panels, strict=False):
        top = np.percentile(values, 99.8)  # a few spikes must not darken all the rest
        ax.figure.colorbar(show(values, ax=ax, vmax=top, **style), ax=ax)
        ax.axhline(y, color="white", linewidth=0.8, linestyle="--")
        ax.set_title(title)
    _band(lines[:3], along, level, (*lines, None)[4], axes[2]).legend(frameon=False)
    axes[2].set_title("Along the dashed line")
    return axes


def _on_mesh(cut: Section, parts: list[Any], level: float, at: float | None, axes: list[Axes]) -> list[Axes]:
    heights = cut.triangles.y
    if at is None:
        tried = np.linspace(heights.min(), heights.max(), _HEIGHTS + 2)[1:-1]
        at = max(tried, key=lambda y: np.nansum(np.abs(np.diff(cut.along(parts[0], y)[1]))))
    if not heights.min() <= at <= heights.max():
        raise ValueError(f"at must be a height from {heights.min():g} to {heights.max():g}, got {at!r}")
    (x, *_), lines = zip(*(cut.along(each, at) for each in parts), strict=True)
    return _panels(cut.shown, parts, list(lines), Grid(len(x), x[0], x[-1]), level, at, axes)


def uncertainty(
    samples: Any,
    grid: Any = None,
    *,
    mesh: Mesh | None = None,
    level: float = 0.9,
    truth: ArrayLike | None = None,
    at: Any = None,
    plane: Any = None,
    axes: Sequence[Axes] | None = None,
) -> list[Axes]:
    """Show a picture's posterior mean, its standard deviation, and a slice with its credible band.

    A signal gets two panels: its band and its standard deviation. Of a volume, one plane is shown.

    Args:
        samples: The result of `sample_posterior`, an `Uncertainty`, or a result that holds one.
        grid: The `Grid` of the unknown. With one, a picture has the layout of `plot.field`. Without one its
            rows run downwards.
        mesh: Its `Mesh`, which may also stand in the place of `grid`. `at` and `plane` are then the second
            and the third coordinate.
        level: The posterior probability within the band, strictly between 0 and 1.
        truth: The true unknown, to draw in the band.
        at: The index of the horizontal slice. By default it is the one along which the mean varies most.
        plane: The channel, or else the index along a volume's first axis. The default is the middle one.
        axes: The axes to draw on: two for a signal, and else three. By default a new figure is made.

    Returns:
        The list of axes.

    Raises:
        ValueError: If `samples` holds no uncertainty, or `truth` or `grid` has another shape than the
            unknown. If `level`, `at` or `plane` is out of range, or the number of axes is wrong.

    Example:
        >>> data = np.array([0.1, -0.1, 0.1, 0.9, 1.1, 0.9])
        >>> likelihood = js.GaussianLikelihood(js.Convolution([0.1, 0.8, 0.1]), data, noise_std=0.1)
        >>> posterior = js.Posterior(likelihood, js.DifferencePrior(alpha=1.0, scale=0.05))
        >>> samples = js.sample_posterior(jax.random.key(0), posterior, data, progress=False)
        >>> band, std = js.plot.uncertainty(samples, level=0.95)
        >>> band.get_legend_handles_labels()[1], std.get_title()
        (['mean', '95% band'], 'Standard deviation')
    """
    _require_spread(samples := getattr(samples, "uncertainty", None) or samples)
    parts = [np.asarray(_of_u(each)) for each in (samples.mean, *samples.interval(level), samples.std)]
    if truth is not None:
        if np.shape(truth) != parts[0].shape:
            raise ValueError(f"truth must have the unknown's shape {parts[0].shape}, got {np.shape(truth)}")
        parts.append(np.asarray(truth))
    if mesh := mesh_of(grid, mesh):
        return _on_mesh(section(mesh, plane), parts, level, at, _axes(axes, 3, parts[0].shape))
    channel_axis = getattr(samples, "_channel_axis", None)
    if channel_axis is not None:
        parts = [np.moveaxis(each, channel_axis, 0) for each in parts]
    if channel_axis is not None or parts[0].ndim == 3:
        plane = len(parts[0]) // 2 if plane is None else plane
        _require_index("plane", plane, len(parts[0]))
        parts = [each[plane] if each.ndim < 4 else each[plane, each.shape[1] // 2] for each in parts]
        grid = _without_axis(grid, 0) if grid and grid.ndim == 3 else grid
    count = 2 if parts[0].ndim == 1 else 3
    axes = _axes(axes, count, parts[0].shape)
    if count == 2:
        signal(parts[3], grid, ax=axes[1]).set(title="Standard deviation", ylim=(0, None))
        _band(parts[:3], grid, level, (*parts, None)[4], axes[0]).legend(frameon=False)
        return axes
    is_upright = grid is None
    parts = [each.T for each in parts] if is_upright else parts
    mean, grid = with_grid(parts[0], grid, 2)
    at = int(np.abs(mean - np.median(mean, axis=0)).sum(axis=0).argmax()) if at is None else at
    _require_index("at", at, mean.shape[1])
    lines, show = [each[:, at] for each in parts], functools.partial(field, grid=grid)
    for ax in _panels(show, parts, lines, _without_axis(grid, 1), level, grid.axes[1][at], axes)[:2]:
        ax.yaxis.set_inverted(is_upright)
    return axes
