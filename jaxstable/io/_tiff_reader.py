"""Reading TIFF: pictures, stacks, and the channels of microscopes."""

import dataclasses
import math
import re
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from numpy.typing import NDArray
from tifffile import COMPRESSION, EXTRASAMPLE, PHOTOMETRIC, RESUNIT

from . import _pictures
from ._contents import Choices, Colours, Contents, choose_array, require_readings
from ._decoder_log import decoder_log

_MODELS: dict[int, tuple[Colours, int]] = {  # the colours, and how many samples they take
    PHOTOMETRIC.MINISBLACK: ("other", 1),
    PHOTOMETRIC.MINISWHITE: ("other", 1),
    PHOTOMETRIC.PALETTE: ("other", 1),
    PHOTOMETRIC.RGB: ("rgb", 3),
    PHOTOMETRIC.SEPARATED: ("cmyk", 4),
}
_UNITS_IN_AN_INCH = {RESUNIT.INCH: 1.0, RESUNIT.CENTIMETER: 2.54}
_IMAGEJ_CALIBRATION = ("unit", "yunit", "zunit", "spacing", "finterval", "tunit", "mode")
# tifffile only logs these, and returns the part of the stack that it could reach.
_LOST_PAGES = re.compile(
    r"invalid page offset|corrupted (file|tag list)|failed to (re|read)|missing \d+ frames"
)


def _chosen_series(file: tifffile.TiffFile, wanted: str | None) -> list[Any]:
    """One series, or the slices of a stack that was saved page by page."""
    found = [series for series in file.series if not series.keyframe.is_reduced] or file.series
    if not found:
        raise ValueError("it holds no picture")
    alike = len({(series.shape, series.dtype, series.axes) for series in found}) == 1
    if wanted is None and alike and not file.is_ome and set(found[0].axes) <= set("YXS"):
        return found
    shapes = {str(number): series.shape for number, series in enumerate(found, 1)}
    return [found[int(choose_array(wanted, shapes)) - 1]]


def _colour_model(page: Any) -> tuple[Colours, int]:
    if page.photometric == PHOTOMETRIC.YCBCR and page.compression in (COMPRESSION.JPEG, COMPRESSION.OJPEG):
        return _MODELS[PHOTOMETRIC.RGB]  # the JPEG decoder converts it
    if page.photometric not in _MODELS:
        name = getattr(page.photometric, "name", page.photometric)
        raise ValueError(f"its colour model is {name}; save it as grey, RGB or CMYK")
    return _MODELS[page.photometric]


def _decoded(stack: list[Any]) -> tuple[NDArray[Any], str]:
    """The pixels with channels last, and tifffile's letters for the other axes."""
    first = stack[0]
    axes, shape = ("Z" + first.axes, (len(stack), *first.shape)) if stack[1:] else (first.axes, first.shape)
    channel_axes = [k for k, axis in enumerate(axes) if axis in "CS"]
    space = [k for k, axis in enumerate(axes) if axis not in "CS"]
    sizes = tuple(shape[k] for k in space)
    require_readings(sizes, math.prod(shape[k] for k in channel_axes), first.dtype)
    if len(space) < 2 or sum(shape[k] > 1 for k in channel_axes) > 1:
        raise ValueError(f"its axes are {axes}, of sizes {shape}: not a picture with one set of channels")
    pixels = np.stack([series.asarray() for series in stack]) if stack[1:] else first.asarray()
    return pixels.transpose(space + channel_axes).reshape(*sizes, -1), "".join(axes[k] for k in space)


def _brightness(pixels: NDArray[Any], page: Any) -> NDArray[Any]:
    """Black as 0, in at least 8 bits."""
    if pixels.dtype.kind not in "bu":
        if page.photometric == PHOTOMETRIC.MINISWHITE:
            warnings.warn("the TIFF shows 0 as white; the output keeps the numbers, not that", stacklevel=1)
        return pixels
    bits = page.bitspersample if isinstance(page.bitspersample, int) else 8 * pixels.itemsize
    if bits < 8:
        pixels, bits = np.rint(pixels * (255 / (2**bits - 1))).astype(np.uint8), 8
    if page.photometric == PHOTOMETRIC.MINISWHITE:
        shades = pixels[..., :1] if page.extrasamples else pixels
        shades[...] = 2**bits - 1 - shades
    return pixels


def _palette_colours(pixels: NDArray[Any], palette: NDArray[Any]) -> NDArray[Any]:
    # Entries have 16 bits, though some programs fill only the low 8.
    if palette.max() < 256:
        palette = palette.astype(np.uint8)
    elif pixels.itemsize == 1:
        palette = (palette >> 8).astype(np.uint8)
    colours = palette.T[pixels[..., 0].astype(np.uint16)]
    return np.concatenate([colours, pixels[..., 1:]], -1)


def _contents(file: tifffile.TiffFile, wanted: str | None) -> Contents:
    stack = _chosen_series(file, wanted)
    page = stack[0].keyframe
    colours, samples = _colour_model(page)
    pixels, axes = _decoded(stack)
    extra = page.extrasamples[0] if page.extrasamples else EXTRASAMPLE.UNSPECIFIED
    has_opacity = page.samplesperpixel == samples + 1 and (samples > 1 or extra != EXTRASAMPLE.UNSPECIFIED)
    if pixels.shape[-1] != samples + has_opacity:
        colours = "other"
    # ImageJ's palette is only a way to display the measured numbers.
    from_palette = page.photometric == PHOTOMETRIC.PALETTE and not file.is_imagej
    pixels = _palette_colours(pixels, page.colormap) if from_palette else _brightness(pixels, page)
    orientation = page.tags.valueof("Orientation", 1)
    (across, down), units = page.resolution, _UNITS_IN_AN_INCH.get(page.resolutionunit)
    contents = _pictures.picture(
        pixels,
        "rgb" if from_palette else colours,
        last_is_opacity=has_opacity,
        from_palette=from_palette,
        orientation=orientation,
        colour_profile=page.tags.valueof("InterColorProfile"),
        dots_per_inch=(across * units, down * units) if units and "XResolution" in page.tags else None,
    )
    options: dict[str, Any] = {"stack_axis": "T" if axes[0] == "T" else "Z"}
    if imagej := file.imagej_metadata:
        options["imagej"] = {key: imagej[key] for key in _IMAGEJ_CALIBRATION if key in imagej}
        options["resolution"] = (across, down) if across > 0 and down > 0 else None
    premultiplied = has_opacity and extra == EXTRASAMPLE.ASSOCALPHA
    return dataclasses.replace(contents, premultiplied=premultiplied, tiff_options=options)


def read(path: Path, choices: Choices) -> Contents:
    with decoder_log("tifffile") as remarks, tifffile.TiffFile(path) as file:
        contents = _contents(file, choices.array)
    if lost := next(filter(_LOST_PAGES.search, remarks), None):
        raise ValueError(f"it is cut short or damaged ({lost.rpartition('> ')[2]})")
    return contents
