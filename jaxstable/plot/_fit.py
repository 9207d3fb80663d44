"""A plot of how a result fits its data."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from ..reconstruction._deconvolve import Deconvolution
from ..reconstruction._result import Reconstruction
from ._arrays import new_axes


def _lines(data: Any, fitted: Any, is_aside: Any, axes: Sequence[Axes]) -> None:
    places, residuals = np.arange(len(data)), data - fitted
    axes[0].plot(places[~is_aside], data[~is_aside], ".", color="0.6", markersize=3, label="data")
    if is_aside.any():
        axes[0].plot(places[is_aside], data[is_aside], "x", color="tab:red", markersize=4, label="set aside")
    axes[0].plot(places, fitted, color="black", linewidth=1.2, label="fit")
    axes[0].legend()
    axes[1].plot(places[~is_aside], residuals[~is_aside], ".", color="0.4", markersize=3)
    axes[1].axhline(0, color="black", linewidth=0.8)
    for ax, title in zip(axes, ("data and fit", "residuals"), strict=True):
        ax.set(title=title, xlabel="reading")


def _pictures(data: Any, fitted: Any, axes: Sequence[Axes]) -> None:
    same, most = {"vmin": fitted.min(), "vmax": fitted.max()}, np.nanmax(np.abs(data - fitted))
    styles = same, same, {"vmin": -most, "vmax": most, "cmap": "RdBu_r"}
    panels = {"data": data, "fit": fitted, "residuals": data - fitted}
    for ax, (title, values), style in zip(axes, panels.items(), styles, strict=True):
        ax.figure.colorbar(ax.imshow(values, aspect="auto", interpolation="nearest", **style), ax=ax)
        ax.set_title(title)


def fit(result: Reconstruction | Deconvolution, *, axes: Sequence[Axes] | None = None) -> list[Axes]:
    """Plot the data, the readings that a result predicts, and the residuals.

    Residuals with a pattern show a fault of the model. Readings with two axes are drawn as pictures, with
    their rows downwards. Any others are drawn in a row, with the real parts before the imaginary ones.

    Args:
        result: The result of `reconstruct` or `deconvolve`.
        axes: The axes to draw on: three for pictures, and else two. By default a new figure is made.

    Returns:
        The axes. Readings that were set aside are crosses, and are left out of the residuals.

    Raises:
        ValueError: If `result` is no such result, or the number of `axes` is wrong.

    Example:
        >>> data = np.repeat([0.0, 1.0], 30) + 0.05 * np.random.default_rng(0).normal(size=60)
        >>> data[10] = 4
        >>> left, right = js.plot.fit(js.deconvolve(data))
        >>> [line.get_label() for line in left.lines]
        ['data', 'set aside', 'fit']
    """
    if not isinstance(result, (Reconstruction, Deconvolution)):
        raise ValueError(f"result must be that of reconstruct or deconvolve, got {type(result).__name__}")
    fitted = np.asarray(result.fitted).squeeze()
    data, is_complex = fitted + np.asarray(result.residuals).squeeze(), np.iscomplexobj(fitted)
    count = 3 if fitted.ndim == 2 and not is_complex else 2
    axes = new_axes(count) if axes is None else list(np.ravel(axes))  # type: ignore[arg-type]
    if len(axes) != count:
        raise ValueError(f"axes must be {count} for these data, got {len(axes)}")
    if count == 3:
        _pictures(data, fitted, axes)
        return axes
    is_aside = np.zeros(data.size, bool) if result.set_aside is None else np.ravel(result.set_aside)
    data, fitted = (np.append(x.real, x.imag) if is_complex else x.ravel() for x in (data, fitted))
    _lines(data, fitted, np.tile(is_aside, 1 + is_complex), axes)
    return axes
