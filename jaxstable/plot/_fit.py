"""A plot of how a result fits its data."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from jax.typing import ArrayLike
from matplotlib.axes import Axes

from ..restoration._deconvolution import Deconvolution
from ..restoration._result import Reconstruction
from ._arrays import new_axes, new_rows


def _lines(data: np.ndarray, fitted: np.ndarray, is_aside: np.ndarray, axes: Sequence[Axes]) -> None:
    """Each has a row for each channel."""
    places, is_one = np.arange(data.shape[1]), len(data) == 1
    for k, (own, fit, aside) in enumerate(zip(data, fitted, is_aside, strict=True)):
        dots: dict[str, Any] = {"color": "0.6" if is_one else f"C{k}", "markersize": 3}
        axes[0].plot(places[~aside], own[~aside], ".", label="_" * bool(k) + "data", **dots)
        axes[1].plot(places[~aside], (own - fit)[~aside], ".", **dots)
        axes[0].plot(places, fit, color="black", linewidth=1.2, label="_" * bool(k) + "fit")
    if is_aside.any():
        axes[0].plot(
            is_aside.nonzero()[1], data[is_aside], "x", color="tab:red", markersize=4, label="set aside"
        )
    axes[0].legend()
    axes[1].axhline(0, color="black", linewidth=0.8)
    for ax, title in zip(axes, ("data and fit", "residuals"), strict=True):
        ax.set(title=title, xlabel="reading")


def _by_channel(values: ArrayLike, axis: int | None, is_complex: bool) -> np.ndarray:
    """Along the first axis. A complex reading has two."""
    values = np.asarray(values)
    if is_complex:
        values, axis = np.stack([values.real, values if values.dtype == bool else values.imag]), 0
    channels = values[None] if axis is None else np.moveaxis(values, axis, 0)
    return np.array([np.atleast_1d(each.squeeze()) for each in channels])


def _pictures(data: np.ndarray, fitted: np.ndarray, axes: Sequence[Axes]) -> None:
    taken, most = fitted + 0 * data, np.nanmax(np.abs(data - fitted))
    same = {"vmin": np.nanmin(taken), "vmax": np.nanmax(taken)}
    styles = same, same, {"vmin": -most, "vmax": most, "cmap": "RdBu_r"}
    panels = {"data": data, "fit": fitted, "residuals": data - fitted}
    for ax, (title, values), style in zip(axes, panels.items(), styles, strict=True):
        ax.figure.colorbar(ax.imshow(values, aspect="auto", interpolation="nearest", **style), ax=ax)
        ax.set_title(title)


def fit(result: Reconstruction | Deconvolution, *, axes: Sequence[Axes] | None = None) -> list[Axes]:
    """Plot the data, the readings that a result predicts, and the residuals.

    Residuals with a pattern show a fault of the model. Readings in a row are drawn as points, in a colour for
    each channel, or for the real and the imaginary part. Others are drawn as pictures, with their rows
    downwards: those of the first channel or the real part, and of a volume's middle slice. Each set in a
    dict of data sets gets a row.

    Args:
        result: The result of `reconstruct` or `deconvolve`.
        axes: The axes to draw on: three for pictures, and else two, for each data set in turn. By default a
            new figure is made.

    Returns:
        The axes. Readings that were set aside are crosses, and are left out of the residuals.

    Raises:
        ValueError: If `result` is no such result, or the number of `axes` is wrong.

    Example:
        >>> data = np.repeat([0.0, 1.0], 30) + 0.05 * np.random.default_rng(0).normal(size=60)
        >>> data[10] = 4
        >>> left, right = js.plot.fit(js.deconvolve(data))
        >>> [line.get_label() for line in left.lines]
        ['data', 'fit', 'set aside']
    """
    if not isinstance(result, (Reconstruction, Deconvolution)):
        raise ValueError(f"result must be that of reconstruct or deconvolve, got {type(result).__name__}")
    arrays: Any = result.fitted, result.residuals, result.set_aside
    names: list[Any] = list(result.fitted) if isinstance(result.fitted, Mapping) else [None]
    sets = []
    for name in names:
        fitted, residuals, aside = (each if name is None or each is None else each[name] for each in arrays)
        own = fitted, residuals, np.zeros(np.shape(fitted), bool) if aside is None else aside
        sets.append(
            [
                _by_channel(each, getattr(result, "_channel_axis", None), np.iscomplexobj(fitted))
                for each in own
            ]
        )
    counts = [2 if fitted.ndim == 2 else 3 for fitted, *_ in sets]
    if axes is None and len(sets) > 1:
        axes = new_rows(counts)
    axes = new_axes(sum(counts)) if axes is None else list(np.ravel(axes))  # type: ignore[arg-type]
    if len(axes) != sum(counts):
        raise ValueError(f"axes must be {sum(counts)} for these data, got {len(axes)}")
    for name, (fitted, residuals, aside), count, end in zip(
        names, sets, counts, np.cumsum(counts), strict=True
    ):
        row = axes[end - count : end]
        if count == 3:
            middle = (0, *(size // 2 for size in fitted.shape[1:-2]))
            _pictures((fitted + residuals)[middle], fitted[middle], row)
        else:
            _lines(fitted + residuals, fitted, aside, row)
        if name is not None:
            row[0].set_ylabel(name, parse_math=False)
    return axes
