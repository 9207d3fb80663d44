"""The figure of --plot: the data before and after, any uncertainty, and any blur that was found."""

import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..base import _output
from ..io import Contents
from ._excerpt import Excerpt

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

SUFFIXES = (".png", ".jpg", ".jpeg", ".pdf", ".svg")
_MOST_PIXELS_A_SIDE = 2000
_PANEL_INCHES, _BLUR_SHARE = 5.0, 0.28


def require_can_draw(path: Path) -> None:
    if path.suffix.lower() not in SUFFIXES:
        raise ValueError(f"cannot write {path}: a plot's name must end in one of {', '.join(SUFFIXES)}")
    _output.require_writable(path)


def _by_channel(pair: np.ndarray, contents: Contents) -> dict[str, np.ndarray]:
    """Keyed by what to add to a title."""
    if not contents.colours:
        return {"": pair}
    return {f", channel {k + 1} of {contents.channels}": pair[..., k] for k in range(pair.shape[-1])}


def _draw_signals(figure: "Figure", layers: np.ndarray, contents: Contents) -> tuple[float, float]:
    """Also the inches that it needs."""
    channels = _by_channel(layers, contents)
    axes = figure.subplots(len(channels), sharex=True, squeeze=False)[:, 0]
    name = (contents.name or "value").encode(errors="replace").decode()[:40]
    for ax, (channel, (before, after, *band)) in zip(axes, channels.items(), strict=True):
        # Dots as well, since a line does not show a reading between two missing ones.
        style = ".-" if len(before) <= 1000 else "-"
        ax.plot(before, style, color="tab:blue", alpha=0.45, linewidth=0.7, markersize=3, label="Before")
        ax.plot(after, color="black", linewidth=1.3, label="After")
        if band:
            ax.fill_between(
                range(len(after)), *band, color="tab:orange", alpha=0.5, linewidth=0, label="90% band"
            )
        ax.set_ylabel(name + channel, parse_math=False)
    axes[-1].set_xlabel("reading")
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside upper right", ncols=3, frameon=False)
    return 10, 1.5 + 2.5 * len(channels)


def _as_rgb(pair: np.ndarray, contents: Contents) -> np.ndarray:
    dtype = contents.depth
    # Only 8 bits are sure to use their range: 12-bit cameras save 16.
    low, high = (0, 255) if dtype == np.uint8 else (min(np.nanmin(pair), 0), np.nanmax(pair))
    if contents.colours == "cmyk" and dtype.kind == "u":
        low, high = 0, np.iinfo(dtype).max
    shares = np.nan_to_num((pair - low) / (high - low or 1)).clip(0, 1)
    return (1 - shares[..., :3]) * (1 - shares[..., 3:]) if contents.colours == "cmyk" else shares


def _draw_pictures(
    figure: "Figure", layers: np.ndarray, contents: Contents, where: str
) -> tuple[float, float]:
    height, width = layers.shape[1:3]
    step = -(-max(height, width) // _MOST_PIXELS_A_SIDE)
    pair, spread = np.split(layers[:, ::step, ::step], [2])
    in_colour = contents.colours in ("rgb", "cmyk")
    rows = {"": _as_rgb(pair, contents)} if in_colour else _by_channel(pair, contents)
    spreads = [spread.mean(axis=-1)] if in_colour else _by_channel(spread, contents).values()
    shape = float(np.clip(height / width, 0.25, 1.5))
    grid = figure.subplots(len(rows), len(layers), sharex=True, sharey=True, squeeze=False)
    for axes, (channel, pictures), stds in zip(grid, rows.items(), spreads, strict=True):
        style: dict[str, Any] = {"extent": (-0.5, width - 0.5, height - 0.5, -0.5)}
        style["aspect"] = "equal" if 0.1 < height / width < 10 else "auto"
        for ax, std in zip(axes[2:], stds, strict=True):
            ax.set_title("Standard deviation" + where + channel)
            figure.colorbar(ax.imshow(std, cmap="magma", vmin=0, **style), ax=ax)
        if not in_colour:  # one scale for both, or they could not be compared
            # A few overshooting pixels must not darken all the others.
            low, high = np.nanpercentile(pictures, [0.2, 99.8])
            if low == high:
                low, high = np.nanmin(pictures), np.nanmax(pictures)
            style |= {"cmap": "gray", "vmin": low, "vmax": high}
        for ax, picture, title in zip(axes[:2], pictures, ("Before", "After"), strict=True):
            ax.set(title=title + where + channel, facecolor="tab:red")  # shows through missing readings
            image = ax.imshow(picture, **style)
        if not in_colour:
            figure.colorbar(image, ax=axes[:2])
    return len(layers) * (_PANEL_INCHES + 0.75), len(rows) * (_PANEL_INCHES * shape + 0.7)


def _draw_blur(ax: "Axes", psf: np.ndarray) -> None:
    ax.set_title(
        "The blur that was found" + ", summed over its slices" * (psf.ndim == 3)
        if psf.size > 1
        else "No blur was found"
    )
    psf = psf.sum(axis=0) if psf.ndim == 3 else psf
    half = max(psf.shape) // 2 + 2
    psf = np.pad(psf, [(half - n // 2,) * 2 for n in psf.shape])
    if psf.ndim == 1:
        ax.plot(np.arange(-half, half + 1), psf, ".-", color="black")
    else:
        ax.imshow(psf, cmap="gray", extent=(-half - 0.5, half + 0.5, half + 0.5, -half - 0.5))
    ax.set_xlabel("shift")


def draw(excerpt: Excerpt, psf: np.ndarray | None = None) -> "Figure":
    from matplotlib.figure import Figure  # slow to import, and most runs draw nothing

    figure = Figure(layout="compressed")
    main: Any = figure
    if psf is not None:
        figure.set_layout_engine("constrained")
        main, side = figure.subfigures(1, 2, squeeze=False, width_ratios=(1, _BLUR_SHARE))[0]
        _draw_blur(side.subplots(), psf)
    if excerpt.contents.ndim == 1:
        width, height = _draw_signals(main, excerpt.layers(), excerpt.contents)
    else:
        width, height = _draw_pictures(main, excerpt.layers(), excerpt.contents, excerpt.where)
    figure.set_size_inches(width * (1 if psf is None else 1 + _BLUR_SHARE), height)
    return figure


def save(path: Path, excerpt: Excerpt, psf: np.ndarray | None = None) -> None:
    with warnings.catch_warnings(), _output.atomic(path) as file:
        warnings.filterwarnings("ignore", "Glyph .* missing")  # a column's name in a script the font lacks
        warnings.filterwarnings("ignore", "All-NaN")  # a frame with no readings
        draw(excerpt, psf).savefig(file, format=path.suffix[1:].lower(), dpi=150, bbox_inches="tight")
