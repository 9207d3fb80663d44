"""Reading an image of a FITS file."""

import contextlib
import dataclasses
import itertools
import os
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import IO, TYPE_CHECKING

import numpy as np

from .. import _arrays
from .._contents import Choices, Contents, choose_array
from .._disk import DiskArray
from .._lazy import Box, Lazy, shape_of
from . import _header
from ._astropy import astropy_fits

if TYPE_CHECKING:
    from astropy.io.fits import HDUList, Header, ImageHDU

SIGNATURE = b"SIMPLE  ="
_TYPES = {8: "u1", 16: ">i2", 32: ">i4", 64: ">i8", -32: ">f4", -64: ">f8"}
_SUM_BYTES = 1 << 22


def _chosen(hdus: "HDUList", wanted: str | None) -> int:
    """By name, by name and version as SCI,2, or by number from 0."""
    images = {k: hdu for k, hdu in enumerate(hdus) if hdu.is_image and hdu.shape}
    images = {k: hdu for k, hdu in images.items() if not _header.is_companion(hdu, {})}
    names, numbers = [hdu.name.upper() for hdu in images.values()], {}
    for (k, hdu), name in zip(images.items(), names, strict=True):
        versioned = f"{name},{hdu.ver}"
        label = name if names.count(name) == 1 else versioned
        numbers[label if name and label not in numbers else str(k)] = k
        if wanted is not None and wanted.upper().replace(", ", ",") in (versioned, str(k)):
            return k
    return numbers[
        choose_array(wanted and wanted.upper(), {name: hdus[k].shape for name, k in numbers.items()})
    ]


def _warn_if_changed(file: IO[bytes], place: dict[str, int], stated: str | int) -> None:
    """The standard's sum is that of 32-bit words, with carries added back."""
    if file.seek(0, os.SEEK_END) < place["datLoc"] + place["datSpan"]:
        return  # reading says so, if more than the padding is lost
    file.seek(place["datLoc"])
    sizes = (min(_SUM_BYTES, place["datSpan"] - done) for done in range(0, place["datSpan"], _SUM_BYTES))
    total = sum(int(np.frombuffer(file.read(n), ">u4").sum(dtype=np.uint64)) for n in sizes)
    if str(stated).strip().isdecimal() and (total - int(stated)) % (2**32 - 1):
        warnings.warn("the FITS data do not match their DATASUM: they were edited or damaged", stacklevel=1)


def _stored(hdu: "ImageHDU", file: IO[bytes], is_compressed: bool) -> Lazy:
    dtype = np.dtype(_TYPES[hdu.header["BITPIX"]])
    if not is_compressed:
        return DiskArray(file, hdu.fileinfo()["datLoc"], hdu.shape, dtype).lazy()

    def fetch(box: Box) -> np.ndarray:
        with astropy_fits():
            return np.asarray(hdu.section[box], dtype.newbyteorder("=")).reshape(shape_of(box))

    return Lazy(hdu.shape, dtype.newbyteorder("="), fetch)


def _physical(stored: Lazy, header: "Header") -> tuple[Lazy, np.dtype]:
    """The values, and their type apart from missing ones."""
    gain, zero, dtype = header.get("BSCALE", 1), header.get("BZERO", 0), stored.dtype
    blank = header.get("BLANK") if dtype.kind != "f" else None
    sign_bit = 1 << 8 * dtype.itemsize - 1
    is_unsigned = dtype.kind == "i" and (gain, zero) == (1, sign_bit)

    def scaled(raw: np.ndarray) -> np.ndarray:
        if is_unsigned:
            return raw.view(f"u{dtype.itemsize}") ^ sign_bit
        return raw if (gain, zero) == (1, 0) else zero + gain * raw.astype(np.float64)

    values = stored.mapped(
        scaled if blank is None else lambda raw: np.where(raw == blank, np.nan, scaled(raw))
    )
    return values, stored.mapped(scaled).dtype


def _headers(hdus: "HDUList", number: int, file: IO[bytes]) -> _header.Headers:
    header, companions = hdus[number].header, b""
    for place in (hdu.fileinfo() for hdu in hdus[1:] if _header.is_companion(hdu, header)):
        file.seek(place["hdrLoc"])
        companions += file.read(place["datLoc"] + place["datSpan"] - place["hdrLoc"])
    primary = _header.carried(hdus[0].header) if number else None
    return _header.Headers(_header.carried(header), primary, companions)


def _arranged(values: Lazy, header: "Header", channel_axis: int | None) -> Contents:
    """Without axes of length 1, of which radio images have two."""
    shape = values.shape
    channel = None if channel_axis is None else channel_axis % len(shape)
    kept = [k for k, size in enumerate(shape) if size > 1 or k == channel] or [0]
    place = None if channel is None else kept.index(channel)
    contents = _arrays.from_stored(values.reshaped([shape[k] for k in kept]), None, place)
    axes = [len(shape) - k for k in kept if k != channel]
    frames = "".join(itertools.takewhile(bool, (_header.frame_letter(header, k) or "" for k in axes[:-2])))
    spacing = tuple(_header.spacing(header, axis) for axis in axes[len(frames) :])
    return dataclasses.replace(contents, frames=frames, has_slices=True, spacing=spacing, stored_shape=shape)


@contextlib.contextmanager
def opened(path: Path, choices: Choices) -> Iterator[Contents]:
    with path.open("rb") as file, contextlib.ExitStack() as stack:
        if file.read(len(SIGNATURE)) != SIGNATURE:
            raise ValueError("it does not begin as a FITS file does; if it is zipped, unpack it")
        with astropy_fits() as fits:
            source = stack.enter_context(path.open("rb"))
            hdus = stack.enter_context(fits.open(source, memmap=False, do_not_scale_image_data=True))
            hdu = hdus[number := _chosen(hdus, choices.array)]
            headers, header = _headers(hdus, number, file), hdu.header
            stored = _stored(hdu, file, is_compressed := isinstance(hdu, fits.CompImageHDU))
            _arrays.require_array(stored.shape, stored.dtype, choices.channel_axis, whole=False)
            if "DATASUM" in header and not is_compressed:
                _warn_if_changed(file, hdu.fileinfo(), header["DATASUM"])
            values, depth = _physical(stored, header)
            contents = _arranged(values, header, choices.channel_axis)
        yield dataclasses.replace(contents, stored_depth=depth, fits=headers)


def others(path: Path, _: Contents) -> list[str]:
    """The HDUs with data, but for the first image and the tables of its world coordinates."""
    with path.open("rb") as file:
        if file.read(len(SIGNATURE)) != SIGNATURE:
            return []
    with astropy_fits() as fits, path.open("rb") as file, fits.open(file, memmap=False) as hdus:
        filled = [(k, hdu) for k, hdu in enumerate(hdus) if hdu.size]
        image = next((hdu for _, hdu in filled if hdu.is_image), None)
        header = {} if image is None else image.header
        return [f"HDU {k}" for k, hdu in filled if hdu is not image and not _header.is_companion(hdu, header)]
