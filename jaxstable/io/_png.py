"""PNG. PyPNG reads and writes the chunks, and libpng the pixels. Pillow cuts 16-bit colour to 8 bits."""

import contextlib
import dataclasses
import io
import struct
import zlib
from pathlib import Path
from typing import BinaryIO

import imagecodecs
import numpy as np
import png

from ..base._logs import diverted_log
from ..restoration._size import require_size
from . import _colour_tags, _exif, _pictures
from ._contents import Choices, Contents
from ._spacing import INCH

_OF_PIXELS = (b"IHDR", b"PLTE", b"tRNS", b"IDAT", b"IEND")
_CHANNELS, _PALETTE = {0: 1, 2: 3, 3: 3, 4: 2, 6: 4}, 3  # by colour type
_XMP, _IN_DIGITS = b"XML:com.adobe.xmp", (b"Raw profile type exif", b"Raw profile type APP1")
_KEYWORDS, _MOST_BYTES = (b"iCCP", b"exif", _XMP, *_IN_DIGITS), 1 << 26


def _texts(chunks: list[tuple[bytes, bytes]]) -> dict[bytes, bytes]:
    """Unpacked, by their keywords. The colour profile is among them, as iCCP."""
    found = {}
    for name, data in (chunk for chunk in chunks if chunk[0] in (b"tEXt", b"zTXt", b"iTXt", b"iCCP")):
        keyword, _, text = data.partition(b"\0")
        if (key := name if name == b"iCCP" else keyword) in _KEYWORDS:
            is_packed = text.startswith(b"\1") if name == b"iTXt" else name != b"tEXt"
            text = text[2:].split(b"\0", 2)[-1] if name == b"iTXt" else text[is_packed:]
            with contextlib.suppress(zlib.error):  # the pixels may well be sound
                found[key] = zlib.decompressobj().decompress(text, _MOST_BYTES) if is_packed else text
    return found


def read(path: Path, _: Choices) -> Contents:
    named = dict(chunks := list(png.Reader(bytes=path.read_bytes()).chunks()))
    width, height, _depth, colour_type = struct.unpack_from(">IIBB", named[b"IHDR"])
    require_size((height, width), _CHANNELS[colour_type])
    if (frames := int.from_bytes(named.get(b"acTL", b"")[:4])) > 1:
        raise ValueError(f"it is an animation of {frames} frames; save one, or a TIFF stack")
    png.write_chunks(bare := io.BytesIO(), (chunk for chunk in chunks if chunk[0] in _OF_PIXELS))
    with diverted_log("imagecodecs"):  # libpng raises on damage, and only remarks on what is harmless
        pixels = np.atleast_3d(imagecodecs.png_decode(bare.getvalue()))
    texts = _texts(chunks)
    # ImageMagick writes EXIF as three lines, and then hexadecimal digits.
    raw = next(filter(None, map(texts.get, _IN_DIGITS)), b"").split(b"\n", 3)[-1]
    with contextlib.suppress(ValueError):  # which then counts as damaged EXIF
        raw = bytes.fromhex(raw.decode())
    across, down, is_metric = struct.unpack(">IIB", named.get(b"pHYs", bytes(9)))
    dots = (across * INCH, down * INCH) if is_metric else None
    tags = _exif.tags(named.get(b"eXIf") or texts.get(b"exif") or raw, texts.get(_XMP), dots)
    own = {name: data for name, data in named.items() if name in _colour_tags.PNG_CHUNKS}
    tags |= {"colour_profile": (profile := texts.get(b"iCCP")), "from_palette": colour_type == _PALETTE}
    contents = _pictures.picture(pixels, "rgb", opacity_at={2: 1, 4: 3}.get(pixels.shape[-1]), **tags)
    gamma = contents.gamma if profile and b"cICP" not in own else _colour_tags.of_png(own) or contents.gamma
    return dataclasses.replace(contents, colour_chunks=own, gamma=gamma)


def require_can_hold(contents: Contents) -> None:
    is_picture = _pictures.is_one_picture(contents) and contents.colours in (None, "rgb")
    if not is_picture or contents.premultiplied or contents.depth not in (np.uint8, np.uint16):
        kind = _pictures.description(contents)
        raise ValueError(f"PNG holds 8-bit or 16-bit grey or RGB pictures, not {kind}; use .tif or .npy")


def write(file: BinaryIO, pixels: np.ndarray, like: Contents) -> None:
    header, *rest = png.Reader(bytes=imagecodecs.png_encode(pixels)).chunks()
    tags = dict(like.colour_chunks or {})
    if like.colour_profile:
        tags.pop(b"sRGB", None)  # libpng rejects the two together
        tags[b"iCCP"] = b"ICC profile\0\0" + zlib.compress(like.colour_profile)
    if like.dots_per_inch:
        tags[b"pHYs"] = struct.pack(">IIB", *(round(dots / INCH) for dots in like.dots_per_inch), 1)
    png.write_chunks(file, [header, *tags.items(), *rest])
