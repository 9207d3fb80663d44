"""Reading TIFF."""

import contextlib
import dataclasses
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from tifffile import EXTRASAMPLE, PHOTOMETRIC, TiffPage

from ...base._logs import diverted_log
from .. import _exif, _pictures
from .._contents import Choices, Contents, require_readings
from .._lazy import Lazy
from . import _calibration, _colours, _damage, _series

# Time, channel, phase or position, tile, mosaic, angle, lifetime and wavelength: no lens blurs along these.
_FRAMES = "TCPRMAHE"


def _arranged(numbers: Lazy, axes: str) -> tuple[Lazy, str]:
    """With frames first and channels last, even one channel. Also the letters of the frames."""
    sizes = numbers.shape
    kept = [k for k, axis in enumerate(axes) if axis not in "CS" or sizes[k] > 1]
    channel = [k for letter in "SC" for k in kept if axes[k] == letter][:1]
    others = [k for k in kept if k not in channel]
    if len(others) < 2 or any(axes[k] == "S" for k in others):
        raise ValueError(f"its axes are {axes}, of sizes {sizes}: not a picture with one set of channels")
    frames = [k for k in others if axes[k] in _FRAMES]
    frames = frames if len(others) - len(frames) >= 2 else []  # a line scan is a picture
    order = frames + [k for k in others if k not in frames] + channel
    shape = [sizes[k] for k in order] + [1] * (not channel)
    require_readings(tuple(shape[:-1]), shape[-1], numbers.dtype, whole=False)
    pixels = numbers.transposed(order + [k for k in range(len(axes)) if k not in kept]).reshaped(shape)
    return pixels, "".join(axes[k] for k in frames)


def _alpha(page: TiffPage, samples: int) -> tuple[int | None, bool]:
    """Which sample it is, if any, and whether the colours are multiplied by it."""
    if not page.extrasamples:  # some programs leave the tag out
        return samples if page.samplesperpixel == samples + 1 > 2 else None, False
    kinds = enumerate(page.extrasamples, page.samplesperpixel - len(page.extrasamples))
    at, kind = next(((k, kind) for k, kind in kinds if kind != EXTRASAMPLE.UNSPECIFIED), (None, None))
    return at, kind == EXTRASAMPLE.ASSOCALPHA


def _as_measured(contents: Contents, page: TiffPage, *, is_measured: bool) -> Contents:
    """With GDAL's marker as NaN, and ImageJ's signed numbers, which it stores 32,768 higher, as they were."""
    values, imagej = Lazy.of(contents.values), (contents.tiff and contents.tiff.imagej) or {}
    line = tuple(map(imagej.get, ("cf", "c0", "c1")))
    is_signed = values.dtype == np.uint16 and line == (0, -32768, 1)
    if (marker := _colours.no_data_marker(page, is_measured=is_measured)) is not None:
        values = values.mapped(lambda shown: np.where(shown == marker, np.nan, shown))
    if is_signed:
        values = values.mapped(lambda shown: (shown - 32768.0).astype(np.int16 if marker is None else float))
    return dataclasses.replace(
        contents, values=values, stored_depth=contents.depth, stored_zero=32768 * is_signed
    )


def _contents(file: tifffile.TiffFile, series: Any, numbers: Lazy, axes: str) -> Contents:
    page = series.keyframe
    model, samples = _colours.model(page)
    pixels, frames = _arranged(numbers, axes)
    are_samples = pixels.shape[-1] == page.samplesperpixel
    opacity_at, premultiplied = _alpha(page, samples) if are_samples else (None, False)
    is_plain = pixels.shape[-1] == samples + (opacity_at is not None)
    # A microscope's palette, or its white for 0, is only a way to display the measured numbers.
    is_measured = file.is_imagej or file.is_ome or file.is_lsm or file.is_stk or "C" in axes
    from_palette = page.photometric == PHOTOMETRIC.PALETTE and not is_measured
    if from_palette:
        pixels, opacity_at = _colours.through_palette(pixels, page.colormap), opacity_at and opacity_at + 2
    else:
        pixels = _colours.brightness(pixels, page, is_measured=is_measured)
    orientation = page.tags.valueof("Orientation") or _exif.xmp_orientation(page.tags.valueof("XMP"))
    tags = _calibration.tags(file, series, orientation)
    contents = _pictures.picture(
        pixels,
        "rgb" if from_palette else model if is_plain else "other",
        opacity_at=opacity_at,
        from_palette=from_palette,
        orientation=orientation,
        colour_profile=page.tags.valueof("InterColorProfile"),
        dots_per_inch=_calibration.dots_per_inch(tags, page, orientation),
    )
    tags = dataclasses.replace(
        tags,
        axes=axes,
        is_inverted=is_measured and page.photometric == PHOTOMETRIC.MINISWHITE,
        model=model if are_samples and samples > 1 else None,
        opacity_at=-1 if opacity_at in (None, pixels.shape[-1] - 1) else opacity_at,
    )
    stated, plain = _calibration.spacing(tags, page, orientation), (None, None, None, *contents.spacing)[-3:]
    contents = dataclasses.replace(
        contents,
        frames=frames,
        has_slices=True,
        spacing=tuple(a or b for a, b in zip(stated, plain, strict=True))[len(frames) + 1 - pixels.ndim :],
        premultiplied=premultiplied,
        tiff=tags,
    )
    return contents if from_palette else _as_measured(contents, page, is_measured=is_measured)


@contextlib.contextmanager
def opened(path: Path, choices: Choices) -> Iterator[Contents]:
    with diverted_log("tifffile") as remarks, tifffile.TiffFile(path) as file, path.open("rb") as raw:
        _damage.require_whole_chain(file)
        stack = _series.chosen_series(file, choices.array)
        yield _contents(file, stack[0], *_series.stored(stack, file, raw, remarks))


def others(path: Path, _: Contents) -> list[str]:
    """The series after the first."""
    with (
        diverted_log("tifffile"),
        contextlib.suppress(tifffile.TiffFileError),
        tifffile.TiffFile(path) as file,
    ):
        if not _series.are_slices(file, found := _series.pictures(file)):
            return [f"series {k}" for k in range(2, len(found) + 1)]
    return []
