"""The stored numbers of a TIFF, a page at a time."""

import contextlib
import functools
import math
from collections.abc import Callable
from typing import IO, Any

import numpy as np
import tifffile
from tifffile import TiffPageSeries

from ...restoration._size import require_size
from .._contents import choose_array
from .._disk import DiskArray
from .._lazy import Box, Lazy, shape_of
from ._damage import require_no_loss, require_whole_page


def pictures(file: tifffile.TiffFile) -> list[TiffPageSeries]:
    """The series that are no thumbnails."""
    return [series for series in file.series if not series.keyframe.is_reduced] or file.series


def are_slices(file: tifffile.TiffFile, found: list[TiffPageSeries]) -> bool:
    """Whether these series are one stack that was saved page by page."""
    alike = len({(series.shape, series.dtype, series.axes) for series in found}) == 1
    return alike and not file.is_ome and set(found[0].axes) <= set("YXS")


def chosen_series(file: tifffile.TiffFile, wanted: str | None) -> list[TiffPageSeries]:
    """One series, or the slices of a stack."""
    if not (found := pictures(file)):
        raise ValueError("it holds no picture")
    if wanted is None and are_slices(file, found):
        return found
    shapes = {str(number): series.shape for number, series in enumerate(found, 1)}
    return [found[int(choose_array(wanted, shapes)) - 1]]


def _decoded(page: Any) -> np.ndarray:
    require_whole_page(page)
    require_size(page.keyframe.shaped[1:4], page.keyframe.samplesperpixel)
    with contextlib.ExitStack() as stack:
        if (handle := page.parent.filehandle).closed:  # another file of an OME set
            handle.open()
            stack.callback(handle.close)
        return page.asarray()


def _paged(shape: tuple[int, ...], dtype: np.dtype, outer: int, read: Callable[[int], np.ndarray]) -> Lazy:
    """The first `outer` axes count the pages."""
    read = functools.lru_cache(1)(read)  # its colours are asked for in turn

    def fetch(box: Box) -> np.ndarray:
        part = np.empty(shape_of(box), dtype)
        for place in np.ndindex(part.shape[:outer]):
            page = 0
            for k, side, size in zip(place, box, shape, strict=False):
                page = page * size + side.start + k
            part[place] = read(page).reshape(shape[outer:])[box[outer:]]
        return part

    return Lazy(shape, dtype, fetch)


def _whole(series: TiffPageSeries) -> np.ndarray:
    require_size(series.shape)
    return series.asarray()


def _numbers(stack: list[TiffPageSeries], file: tifffile.TiffFile, raw: IO[bytes]) -> Lazy:
    series = stack[0]
    shape, dtype = tuple(series.shape), series.dtype
    if stack[1:]:
        return _paged((len(stack), *shape), dtype, 1, lambda k: _decoded(stack[k][0]))
    if series.transform:
        return Lazy.of(_whole(series))
    if not series.is_multifile and series.parent is file and series.dataoffset is not None:
        return DiskArray(raw, series.dataoffset, shape, dtype.newbyteorder(file.byteorder)).lazy()
    for outer in range(len(shape)):
        if (math.prod(shape[:outer]), math.prod(shape[outer:])) == (len(series), series.keyframe.size):
            return _paged(shape, dtype, outer, lambda k: _decoded(series[k]))
    return Lazy.of(_whole(series))


def stored(stack: list[Any], file: tifffile.TiffFile, raw: IO[bytes], remarks: list[str]) -> tuple[Lazy, str]:
    """The numbers, and tifffile's letters for their axes. `raw` is a second handle on the file."""
    numbers = _numbers(stack, file, raw)
    require_no_loss(remarks)

    def fetch(box: Box) -> np.ndarray:
        part = numbers.fetch(box)
        require_no_loss(remarks)
        return part

    return Lazy(numbers.shape, numbers.dtype, fetch), "Z" * bool(stack[1:]) + stack[0].axes.upper()
