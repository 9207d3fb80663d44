"""JPEG."""

import warnings
from pathlib import Path
from typing import BinaryIO

import numpy as np
from PIL import Image

from ..restoration._size import MAX_NODES, require_size
from . import _exif, _pictures
from ._contents import Choices, Colours, Contents

_LONGEST_SIDE = 65_500


def read(path: Path, _: Choices) -> Contents:
    try:
        image = Image.open(path, formats=["JPEG"])
    except Image.DecompressionBombError:  # Pillow's limit is above ours, but speaks first
        raise ValueError(f"it is too large: the limit is {MAX_NODES:,} pixels. Crop it") from None
    with image:
        require_size(image.size[::-1], len(image.getbands()))
        if "mp" in image.info:
            warnings.warn(f"{path} holds further pictures or previews; only the first is read", stacklevel=1)
        pixels, info = np.atleast_3d(np.asarray(image)), image.info
    dots = info["dpi"] if info.get("jfif_unit") in (1, 2) else None  # else Pillow may have made them up
    tags = _exif.tags(info.get("exif", b""), info.get("xmp"), dots)
    colours: Colours = "cmyk" if pixels.shape[-1] == 4 else "rgb"
    return _pictures.picture(pixels, colours, colour_profile=info.get("icc_profile"), **tags)


def require_can_hold(contents: Contents) -> None:
    is_picture = _pictures.is_one_picture(contents) and contents.colours != "other"
    if not is_picture or contents.opacity is not None or contents.depth != np.uint8:
        kind = _pictures.description(contents)
        raise ValueError(f"JPEG holds 8-bit pictures without alpha, not {kind}; use .tif or .npy")
    if max(contents.values.shape) > _LONGEST_SIDE:
        raise ValueError(f"JPEG holds at most {_LONGEST_SIDE:,} pixels a side; use .png or .tif")


def write(file: BinaryIO, pixels: np.ndarray, like: Contents) -> None:
    image = Image.frombytes((like.colours or "L").upper(), pixels.shape[1::-1], pixels.tobytes())
    fits = like.dots_per_inch and max(like.dots_per_inch) < 1 << 16
    dpi = like.dots_per_inch if fits else (0, 0)
    # The usual settings would blur the restored edges again.
    image.save(file, "JPEG", quality=95, subsampling=0, icc_profile=like.colour_profile, dpi=dpi)
