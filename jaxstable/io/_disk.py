"""An uncompressed array in a file, read and written in pieces.

A memory map would be shorter, but its pages count as the process's memory, and a full disk kills it.
"""

import dataclasses
import math
import os
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import IO

import numpy as np

from ._lazy import ALL, Box, Lazy, shape_of

_BLOCK_BYTES = 1 << 22
_BYTES_WORTH_A_SEEK = 1 << 14
_Piece = tuple[int, tuple[int, ...], Box, np.ndarray]


@dataclasses.dataclass(frozen=True)
class DiskArray:
    file: IO[bytes]
    offset: int
    shape: tuple[int, ...]
    dtype: np.dtype

    @property
    def end(self) -> int:
        return self.offset + math.prod(self.shape) * self.dtype.itemsize

    def _pieces(self, offset: int, shape: tuple[int, ...], box: Box, part: np.ndarray) -> Iterator[_Piece]:
        """Each block's offset and shape, what `box` takes of it, and where that lies in `part`."""
        stride, start = math.prod(shape[1:]) * self.dtype.itemsize, box[0].start
        if part.shape[1:] != shape[1:] and stride > _BYTES_WORTH_A_SEEK:
            for k, row in enumerate(part, start):
                yield from self._pieces(offset + k * stride, shape[1:], box[1:], row)
            return
        count = max(1, _BLOCK_BYTES // stride)
        for k in range(0, len(part), count):
            rows = part[k : k + count]
            yield offset + (start + k) * stride, (len(rows), *shape[1:]), (ALL, *box[1:]), rows

    def _block(self, offset: int, shape: tuple[int, ...]) -> np.ndarray:
        self.file.seek(offset)
        raw = self.file.read(math.prod(shape) * self.dtype.itemsize)
        return np.frombuffer(raw, self.dtype).reshape(shape)

    def __getitem__(self, box: Box) -> np.ndarray:
        part = np.empty(shape_of(box), self.dtype.newbyteorder("="))
        for offset, shape, taken, place in self._pieces(self.offset, self.shape, box, part):
            place[...] = self._block(offset, shape)[taken]
        return part

    def __setitem__(self, box: Box, part: np.ndarray) -> None:
        for offset, shape, taken, values in self._pieces(self.offset, self.shape, box, part):
            block = (
                np.empty(shape, self.dtype) if values.shape == shape else self._block(offset, shape).copy()
            )
            block[taken] = values
            self.file.seek(offset)
            self.file.write(block.tobytes())

    def lazy(self) -> Lazy:
        def fetch(box: Box) -> np.ndarray:
            if (size := self.file.seek(0, os.SEEK_END)) < self.end:
                raise ValueError(f"it is cut short: it has {size:,} bytes, and its values need {self.end:,}")
            return self[box]

        return Lazy(self.shape, self.dtype.newbyteorder("="), fetch)

    def reserved(self) -> "DiskArray":
        """With the file long enough to hold it."""
        if self.file.seek(0, os.SEEK_END) < self.end:
            self.file.truncate(self.end)
        return self


def require_room(folder: Path, size: int) -> None:
    usage = shutil.disk_usage(folder)
    if usage.total and usage.free < size:  # some network drives report nothing
        raise ValueError(f"it needs {size:,} bytes, but the disk has {usage.free:,} free")
