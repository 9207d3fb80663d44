"""From a TIFF's samples to brightness. The samples are on the last axis."""

import warnings

import numpy as np
from tifffile import COMPRESSION, PHOTOMETRIC, PLANARCONFIG, TiffPage

from .._contents import Colours
from .._lazy import Lazy

_MODELS: dict[int, tuple[Colours, int]] = {  # the colours, and how many samples they take
    PHOTOMETRIC.MINISBLACK: ("other", 1),
    PHOTOMETRIC.MINISWHITE: ("other", 1),
    PHOTOMETRIC.PALETTE: ("other", 1),
    PHOTOMETRIC.RGB: ("rgb", 3),
    PHOTOMETRIC.SEPARATED: ("cmyk", 4),
}


def _is_jpeg_in_ycbcr(page: TiffPage) -> bool:
    return page.photometric == PHOTOMETRIC.YCBCR and page.compression in (COMPRESSION.JPEG, COMPRESSION.OJPEG)


def model(page: TiffPage) -> tuple[Colours, int]:
    if _is_jpeg_in_ycbcr(page):
        return _MODELS[PHOTOMETRIC.RGB]
    if page.photometric not in _MODELS:
        name = getattr(page.photometric, "name", page.photometric)
        raise ValueError(f"its colour model is {name}; save it as grey, RGB or CMYK")
    return _MODELS[page.photometric]


def _from_ycbcr(pixels: np.ndarray, bits: int) -> np.ndarray:
    """With JPEG's weights, over the full range."""
    luma, middle = pixels[..., 0].astype(np.float32), np.float32(2 ** (bits - 1))
    red, blue = luma + 1.402 * (pixels[..., 2] - middle), luma + 1.772 * (pixels[..., 1] - middle)
    rgb = np.stack([red, (luma - 0.299 * red - 0.114 * blue) / 0.587, blue], -1)
    return np.concatenate([np.rint(rgb).clip(0, 2**bits - 1).astype(pixels.dtype), pixels[..., 3:]], -1)


def brightness(pixels: Lazy, page: TiffPage, *, is_measured: bool) -> Lazy:
    """Black as 0, in at least 8 bits. A microscope's numbers stay, however they are shown."""
    is_inverted = page.photometric == PHOTOMETRIC.MINISWHITE and not is_measured
    if pixels.dtype.kind not in "bu":
        if is_inverted:
            warnings.warn("the TIFF shows 0 as white; the output keeps the numbers, not that", stacklevel=1)
        return pixels
    bits = page.bitspersample if isinstance(page.bitspersample, int) else 8 * pixels.dtype.itemsize
    if bits < 8:
        gain = 255 / (2**bits - 1)
        pixels, bits = pixels.mapped(lambda stored: np.rint(stored * gain).astype(np.uint8)), 8
    # The decoder converts only three samples that it gets together.
    if _is_jpeg_in_ycbcr(page) and (page.planarconfig == PLANARCONFIG.SEPARATE or page.extrasamples):
        return pixels.mixed(lambda samples: _from_ycbcr(samples, bits))
    if is_inverted and page.extrasamples:
        return pixels.mixed(lambda each: np.concatenate([2**bits - 1 - each[..., :1], each[..., 1:]], -1))
    return pixels.mapped(lambda shades: 2**bits - 1 - shades) if is_inverted else pixels


def through_palette(pixels: Lazy, palette: np.ndarray) -> Lazy:
    # Entries have 16 bits, though some programs fill only the low 8.
    if palette.max() < 256:
        palette = palette.astype(np.uint8)
    elif pixels.dtype.itemsize == 1:
        palette = (palette >> 8).astype(np.uint8)
    return pixels.mixed(
        lambda each: np.concatenate([palette.T[each[..., 0].astype(np.uint16)], each[..., 1:]], -1)
    )


def no_data_marker(page: TiffPage, *, is_measured: bool) -> float | np.generic | None:
    """The `brightness` of the stored number that GDAL's tag makes a missing reading, or None."""
    try:
        marker = float(page.tags.valueof("GDAL_NODATA").replace(",", "."))
    except (AttributeError, ValueError):
        return None
    if (dtype := np.dtype(page.dtype)).kind != "f":
        is_turned = dtype.kind in "bu" and page.photometric == PHOTOMETRIC.MINISWHITE and not is_measured
        top = 2 ** int(np.max(page.bitspersample)) - 1
        shade = top - marker if is_turned else marker
        return round(shade * max(255, top) / top) if marker.is_integer() else None
    # The lowest float is often written with too few digits, or rounded beyond the range.
    limit = np.finfo(dtype).max
    is_extreme = abs(abs(marker) / float(limit) - 1) < 1e-5
    with np.errstate(over="ignore"):
        return (limit if marker > 0 else -limit) if is_extreme else dtype.type(marker)
