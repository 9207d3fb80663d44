"""PNG. Pillow reads the header; libpng codes the pixels, as Pillow cuts 16-bit colour to 8 bits."""

import struct
import zlib
from pathlib import Path
from typing import Any, BinaryIO

import imagecodecs
import numpy as np
from numpy.typing import NDArray
from PIL import PngImagePlugin

from ..reconstruction._size import require_size
from . import _pictures
from ._contents import Choices, Contents
from ._decoder_log import decoder_log
from ._depth import in_depth

_HEADER_BYTES = 33  # the signature and the IHDR chunk
_INCHES_IN_A_METRE = 1 / 0.0254


def read(path: Path, _: Choices) -> Contents:
    # Not `Image.open`, whose own size limit would speak before ours.
    with PngImagePlugin.PngImageFile(path) as header:
        require_size(header.size[::-1], len(header.getbands()))
        if header.n_frames > 1:
            raise ValueError(f"it is an animation of {header.n_frames} frames; save one, or a TIFF stack")
        from_palette, tags = header.mode == "P", _pictures.pillow_tags(header.info)
    with decoder_log("imagecodecs"):  # libpng raises on damage, and only remarks on harmless chunks
        pixels = np.atleast_3d(imagecodecs.png_decode(path.read_bytes()))
    return _pictures.picture(
        pixels, "rgb", last_is_opacity=pixels.shape[-1] in (2, 4), from_palette=from_palette, **tags
    )


def require_can_hold(contents: Contents) -> None:
    is_picture = contents.ndim == 2 and contents.colours in (None, "rgb") and not contents.premultiplied
    if not is_picture or contents.values.dtype not in (np.uint8, np.uint16):
        kind = _pictures.description(contents)
        raise ValueError(f"PNG holds 8-bit or 16-bit grey or RGB pictures, not {kind}; use .tif or .npy")


def _chunk(name: bytes, data: bytes) -> bytes:
    return struct.pack(">I", len(data)) + name + data + struct.pack(">I", zlib.crc32(name + data))


def write(file: BinaryIO, values: NDArray[Any], like: Contents) -> None:
    pixels = like.with_opacity(in_depth(values, like.values.dtype))
    coded = imagecodecs.png_encode(np.ascontiguousarray(pixels))
    file.write(coded[:_HEADER_BYTES])
    if like.colour_profile:
        file.write(_chunk(b"iCCP", b"ICC profile\0\0" + zlib.compress(like.colour_profile)))
    if like.dots_per_inch:
        per_metre = [round(dots * _INCHES_IN_A_METRE) for dots in like.dots_per_inch]
        file.write(_chunk(b"pHYs", struct.pack(">IIB", *per_metre, 1)))
    file.write(coded[_HEADER_BYTES:])
