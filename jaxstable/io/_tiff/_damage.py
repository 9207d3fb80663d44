"""Telling that a TIFF has lost pages, where tifffile would return the rest."""

import re
import struct
from typing import Any

import tifffile

_MOST_TAGS = 4096  # tifffile reports a directory with more
_LOSSES = re.compile(
    r"invalid (page offset|offset to|circular)|corrupted (file|tag list)|failed to (re|read)"
    r"|missing (\d+ |files|data offset)|expected \d+ (frames|segments)|incompletely written"
)


def damaged(cause: str) -> ValueError:
    return ValueError(f"it is cut short or damaged ({cause})")


def require_no_loss(remarks: list[str]) -> None:
    """`remarks` are what tifffile logged. They are used up."""
    if lost := next(filter(_LOSSES.search, remarks), None):
        raise damaged(lost.rpartition("> ")[2])
    remarks.clear()


def require_whole_chain(file: tifffile.TiffFile) -> None:
    """tifffile takes the last bytes of a cut directory for the place of the next, and may circle forever."""
    handle, form, seen = file.filehandle, file.tiff, set()
    offset = file.pages.first.offset if file.pages else 0
    while 0 < offset <= handle.size - form.tagnosize:
        if offset in seen:
            raise damaged("its pages refer to each other in a circle")
        seen.add(offset)
        handle.seek(offset)
        (count,) = struct.unpack(form.tagnoformat, handle.read(form.tagnosize))
        if count > _MOST_TAGS:
            return
        handle.seek(offset + form.tagnosize + count * form.tagsize)
        if len(link := handle.read(form.offsetsize)) < form.offsetsize:
            raise damaged(f"it ends within the tags of page {len(seen)}")
        (offset,) = struct.unpack(form.offsetformat, link)


def require_whole_page(page: Any) -> None:
    """A JPEG decoder would fill in what is lost."""
    if page is None:
        raise damaged("a page is missing")
    ends = map(sum, zip(page.dataoffsets, page.databytecounts, strict=False))
    if page.keyframe.compression != 1 and max(ends, default=0) > page.parent.filehandle.size:
        raise damaged("it ends within the pixels of a page")
