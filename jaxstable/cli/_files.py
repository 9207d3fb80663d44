"""Reading and writing pictures, arrays and text."""

import dataclasses
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from numpy.typing import NDArray
from PIL import Image

from . import _output, _text

_TIFF, _TEXT = (".tif", ".tiff"), (".txt", ".csv", ".dat")
SUFFIXES = (".png", *_TIFF, ".npy", *_TEXT)


@dataclasses.dataclass(frozen=True)
class Contents:
    """`values` in the file's own type. Colours are on the last axis; opacity is held apart."""

    values: NDArray[Any]
    has_colours: bool = False
    opacity: NDArray[Any] | None = None

    @property
    def ndim(self) -> int:
        return self.values.ndim - self.has_colours


def _with_channels(pixels: NDArray[Any], *, last_is_opacity: bool) -> Contents:
    colours, opacity = (pixels[..., :-1], pixels[..., -1:]) if last_is_opacity else (pixels, None)
    return Contents(colours, has_colours=True, opacity=opacity)


def _read_png(path: Path) -> Contents:
    with Image.open(path) as opened:
        image: Image.Image = opened
        if any(";16" in str(tile.args) for tile in opened.tile) and len(image.getbands()) > 1:
            raise ValueError("16-bit PNG with several channels is not supported: save it as TIFF")
        if image.mode in ("P", "PA", "1"):
            image = image.convert(
                "L" if image.mode == "1" else "RGBA" if image.has_transparency_data else "RGB"
            )
        pixels = np.asarray(image)
    return Contents(pixels) if pixels.ndim == 2 else _with_channels(pixels, last_is_opacity="A" in image.mode)


def _read_tiff(path: Path) -> Contents:
    with tifffile.TiffFile(path) as file:
        series = file.series[0]
        pixels, page = series.asarray(), series.keyframe
        if page.photometric == tifffile.PHOTOMETRIC.PALETTE and page.colormap is not None:
            return Contents((page.colormap.T[pixels] >> 8).astype(np.uint8), has_colours=True)
        if page.photometric == tifffile.PHOTOMETRIC.MINISWHITE and pixels.dtype.kind in "ub":
            pixels = ~pixels
    if pixels.dtype == bool:
        pixels = pixels.astype(np.uint8) * 255
    if "S" not in series.axes:
        return Contents(pixels)
    pixels = np.moveaxis(pixels, series.axes.index("S"), -1)
    return _with_channels(pixels, last_is_opacity=pixels.shape[-1] in (2, 4) and bool(page.extrasamples))


def _read_npy(path: Path) -> Contents:
    with path.open("rb") as file:
        return Contents(np.lib.format.read_array(file, allow_pickle=False))


def _suffix(path: Path, verb: str) -> str:
    if path.suffix.lower() not in SUFFIXES:
        raise ValueError(f"cannot {verb} {path}: the name must end in one of {', '.join(SUFFIXES)}")
    return path.suffix.lower()


def read(path: Path) -> Contents:
    if not path.is_file():
        raise ValueError(f"cannot read {path}: {'it is not a file' if path.exists() else 'no such file'}")
    suffix = _suffix(path, "read")
    if not path.stat().st_size:
        raise ValueError(f"cannot read {path}: the file is empty")
    try:
        if suffix in _TEXT:
            return Contents(_text.read_column(path))
        contents = {".png": _read_png, ".npy": _read_npy}.get(suffix, _read_tiff)(path)
    except Exception as error:  # decoders raise all kinds on damaged files
        raise ValueError(f"cannot read {path}: {error}") from None
    return dataclasses.replace(
        contents, values=contents.values.astype(contents.values.dtype.newbyteorder("="))
    )


def require_can_hold(path: Path, contents: Contents) -> None:
    suffix, shape = _suffix(path, "write"), contents.values.shape
    _output.require_writable(path)
    if suffix in _TEXT and len(shape) != 1:
        raise ValueError(
            f"cannot write {path}: text holds one column, but the data have shape {shape}; use .npy"
        )
    if suffix in _TIFF and len(shape) < 2:
        raise ValueError(f"cannot write {path}: a signal is no picture; use .txt or .npy")
    depths = (np.uint8,) if contents.has_colours else (np.uint8, np.uint16)
    if suffix == ".png" and (contents.ndim != 2 or contents.values.dtype not in depths):
        kind = f"{contents.values.dtype} of shape {shape}"
        raise ValueError(
            f"cannot write {path}: PNG holds 8-bit or grey 16-bit pictures, not {kind}; use .tif or .npy"
        )


def _in_depth(values: NDArray[Any], dtype: np.dtype[Any]) -> NDArray[Any]:
    if dtype.kind not in "iu":
        return values.astype(dtype if dtype.kind == "f" else np.float32)
    limits, rounded = np.iinfo(dtype), np.rint(values)
    if clipped := np.count_nonzero((rounded < limits.min) | (rounded > limits.max)):
        warnings.warn(
            f"{clipped} values were clipped to {limits.min}..{limits.max}; .npy keeps them", stacklevel=1
        )
    return rounded.clip(limits.min, limits.max).astype(dtype)


def write(path: Path, values: NDArray[Any], like: Contents) -> None:
    """Pictures get the depth of `like`; arrays and text keep the fractions."""
    suffix = _suffix(path, "write")
    if suffix in (".png", *_TIFF):
        values = _in_depth(values, like.values.dtype)
    elif like.values.dtype.kind == "f":
        values = values.astype(like.values.dtype)
    if like.opacity is not None:
        values = np.concatenate([values, like.opacity], axis=-1)
    with _output.atomic(path) as file:
        if suffix == ".png":
            Image.fromarray(values).save(file, "PNG")
        elif suffix in _TIFF:
            is_rgb = like.has_colours and like.values.shape[-1] == 3
            extra = None if like.opacity is None else ["unassalpha"]
            layout = "contig" if like.has_colours else None
            tifffile.imwrite(
                file,
                values,
                photometric="rgb" if is_rgb else "minisblack",
                planarconfig=layout,
                extrasamples=extra,
            )
        elif suffix == ".npy":
            np.save(file, values)
        else:
            file.write("".join(f"{value!r}\n" for value in values.tolist()).encode())
