"""Where the restored planes go until their file is whole."""

import contextlib
import dataclasses
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager
from typing import Any, BinaryIO

import numpy as np

from ._contents import Contents
from ._disk import DiskArray
from ._lazy import ALL, Index, box_of, shape_of


@dataclasses.dataclass(frozen=True)
class Target:
    """`stored` has the shape `like.shape_with_opacity`, transposed by `order`."""

    stored: np.ndarray | DiskArray
    like: Contents
    order: Sequence[int] | None = None
    opacity_at: int = -1  # among the channels

    def _put(self, index: Index, plane: np.ndarray) -> None:
        box = box_of(index, self.like.shape_with_opacity)
        order = self.order or range(len(box))
        self.stored[tuple(box[axis] for axis in order)] = plane.reshape(shape_of(box)).transpose(order)

    def put(self, index: Index, plane: np.ndarray) -> None:
        """`index` is one of `like.planes()`."""
        if self.like.opacity is not None:
            channel: Any
            *place, channel = index if self.like.colours else (*index, 0)
            index = (*place, channel + (0 <= self.opacity_at <= channel))
        self._put(index, plane)

    def copy_opacity(self) -> None:
        if (opacity := self.like.opacity) is not None:
            at = self.opacity_at % self.like.shape_with_opacity[-1]
            for index in np.ndindex(opacity.shape[:-2]):
                self._put((*index, ALL, ALL, at), opacity[index])


Create = Callable[[BinaryIO, Contents], AbstractContextManager[Target]]


def in_memory(
    write: Callable[[BinaryIO, np.ndarray, Contents], None],
    dtype: Callable[[Contents], np.dtype] = lambda like: like.depth,
) -> Create:
    """For a format that is written all at once."""

    @contextlib.contextmanager
    def create(file: BinaryIO, like: Contents) -> Iterator[Target]:
        stored = np.zeros(like.shape_with_opacity, dtype(like))
        yield Target(stored, like)
        write(file, stored, like)

    return create
