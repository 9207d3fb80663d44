"""Writing a FITS image, under the headers that it came with."""

import contextlib
from collections.abc import Iterator
from typing import BinaryIO

import numpy as np

from .. import _arrays
from .._contents import Contents
from .._target import Target
from ._astropy import astropy_fits
from ._header import Headers

_BLOCK_BYTES = 2880


def _calibration(like: Contents) -> tuple[tuple[str, float | str], ...]:
    """Of an input in another format."""
    lengths = enumerate((each and not each.is_implied and each.metres for each in like.spacing[::-1]), 1)
    return tuple(card for k, size in lengths if size for card in ((f"CDELT{k}", size), (f"CUNIT{k}", "m")))


def _header_bytes(headers: Headers, shape: tuple[int, ...], dtype: np.dtype) -> bytes:
    simple, extend = ("SIMPLE", True), ("EXTEND", True)
    layout = [("BITPIX", -8 * dtype.itemsize), ("NAXIS", len(shape))]
    layout += [(f"NAXIS{axis}", size) for axis, size in enumerate(shape[::-1], 1)]
    cards = (*headers.image, ("HISTORY", "Restored by jaxstable deconvolve"))
    if headers.primary is None:
        parts = [[simple, *layout, extend, *cards]]
    else:
        parts = [[simple, ("BITPIX", 8), ("NAXIS", 0), extend, *headers.primary]]
        parts += [[("XTENSION", "IMAGE"), *layout, ("PCOUNT", 0), ("GCOUNT", 1), *cards]]
    with astropy_fits() as fits:
        return "".join(fits.Header(part).tostring() for part in parts).encode("ascii", "replace")


@contextlib.contextmanager
def create(file: BinaryIO, like: Contents) -> Iterator[Target]:
    """Colours come first, as viewers of FITS expect."""
    dtype = np.promote_types(like.depth, np.float32).newbyteorder(">")
    headers = like.fits or Headers(_calibration(like))
    file.write(_header_bytes(headers, like.stored_shape or _arrays.layout(like, 0)[1], dtype))
    target = _arrays.target_after_header(file, like, dtype, 0)
    file.write(bytes(-file.seek(0, 2) % _BLOCK_BYTES) + headers.companions)
    yield target
