"""PNG. Pillow reads the header; libpng codes the pixels, as Pillow cuts 16-bit colour to 8 bits."""

import contextlib
import dataclasses
import io
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

import imagecodecs
import numpy as np
from PIL import PngImagePlugin

from ..restoration._size import require_size
from . import _colour_tags, _exif, _pictures
from ._contents import Choices, Contents
from ._decoder_log import decoder_log
from ._spacing import INCH

_SIGNATURE_BYTES, _HEADER_BYTES = 8, 33  # the header ends with the IHDR chunk
_TEXTS = (b"tEXt", b"zTXt", b"iTXt")
_MOST_UNPACKED_BYTES = 1 << 26


def _chunks(data: bytes) -> Iterator[tuple[bytes, bytes]]:
    """The name of each, and the whole of it."""
    start = _SIGNATURE_BYTES
    while start < len(data):
        end = start + 12 + int.from_bytes(data[start : start + 4])
        yield (name := data[start + 4 : start + 8]), data[start:end]
        start = len(data) if name == b"IEND" else end


def _tags_first(data: bytes) -> tuple[bytes, bytes]:
    """The file with just the tags that may hold an orientation, put where Pillow looks; and with none."""
    keywords = tuple(f"{keyword}\0".encode() for keyword in _exif.PNG_KEYWORDS)
    tags, others = [], []
    for name, chunk in _chunks(data):
        if name == b"eXIf" or (name in _TEXTS and chunk.startswith(keywords, 8)):
            tags.append(chunk)
        elif name not in _TEXTS:
            others.append(chunk)
    bare = b"".join([data[:_SIGNATURE_BYTES], *others])
    return b"".join([bare[:_HEADER_BYTES], *tags, bare[_HEADER_BYTES:]]), bare


@contextlib.contextmanager
def _room_for_tags() -> Iterator[None]:
    """XMP and colour profiles outgrow the megabyte that Pillow unpacks."""
    usual, PngImagePlugin.MAX_TEXT_CHUNK = PngImagePlugin.MAX_TEXT_CHUNK, _MOST_UNPACKED_BYTES
    try:
        yield
    finally:
        PngImagePlugin.MAX_TEXT_CHUNK = usual


def read(path: Path, _: Choices) -> Contents:
    tagged, bare = _tags_first(path.read_bytes())
    # Not `Image.open`, whose own size limit would speak before ours.
    with _room_for_tags(), PngImagePlugin.PngImageFile(io.BytesIO(tagged)) as header:
        require_size(header.size[::-1], len(header.getbands()))
        if header.n_frames > 1:
            raise ValueError(f"it is an animation of {header.n_frames} frames; save one, or a TIFF stack")
        from_palette, tags = header.mode == "P", _exif.pillow_tags(header)
    with decoder_log("imagecodecs"):  # libpng raises on damage, and only remarks on harmless chunks
        pixels = np.atleast_3d(imagecodecs.png_decode(bare))
    opacity_at = {2: 1, 4: 3}.get(pixels.shape[-1])
    contents = _pictures.picture(pixels, "rgb", opacity_at=opacity_at, from_palette=from_palette, **tags)
    own = {name: chunk[8:-4] for name, chunk in _chunks(bare) if name in _colour_tags.PNG_CHUNKS}
    gamma = _colour_tags.of_png(own, tags["colour_profile"]) or contents.gamma
    return dataclasses.replace(contents, colour_chunks=own, gamma=gamma)


def require_can_hold(contents: Contents) -> None:
    is_picture = _pictures.is_one_picture(contents) and contents.colours in (None, "rgb")
    if not is_picture or contents.premultiplied or contents.depth not in (np.uint8, np.uint16):
        kind = _pictures.description(contents)
        raise ValueError(f"PNG holds 8-bit or 16-bit grey or RGB pictures, not {kind}; use .tif or .npy")


def _chunk(name: bytes, data: bytes) -> bytes:
    return struct.pack(">I", len(data)) + name + data + struct.pack(">I", zlib.crc32(name + data))


def write(file: BinaryIO, pixels: np.ndarray, like: Contents) -> None:
    coded = imagecodecs.png_encode(pixels)
    file.write(coded[:_HEADER_BYTES])
    for name, data in (like.colour_chunks or {}).items():
        if name != b"sRGB" or not like.colour_profile:  # libpng rejects the two together
            file.write(_chunk(name, data))
    if like.colour_profile:
        file.write(_chunk(b"iCCP", b"ICC profile\0\0" + zlib.compress(like.colour_profile)))
    if like.dots_per_inch:
        per_metre = [round(dots / INCH) for dots in like.dots_per_inch]
        file.write(_chunk(b"pHYs", struct.pack(">IIB", *per_metre, 1)))
    file.write(coded[_HEADER_BYTES:])
