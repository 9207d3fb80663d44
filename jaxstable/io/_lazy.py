"""Arrays that are read from their file a plane at a time."""

import dataclasses
from collections.abc import Callable, Sequence

import numpy as np

ALL = slice(None)
Index = tuple[int | slice, ...]  # for each of the first axes, a position or ALL
Box = tuple[slice, ...]  # for every axis, a start and a stop
Change = Callable[[np.ndarray], np.ndarray]


def box_of(index: Index, shape: tuple[int, ...]) -> Box:
    index = (*index, *[ALL] * (len(shape) - len(index)))
    return tuple(
        slice(0, n) if isinstance(k, slice) else slice(k, k + 1) for k, n in zip(index, shape, strict=True)
    )


def shape_of(box: Box) -> tuple[int, ...]:
    return tuple(side.stop - side.start for side in box)


@dataclasses.dataclass(frozen=True)
class Lazy:
    """Indexing reads. The methods only note what is to be done then."""

    shape: tuple[int, ...]
    dtype: np.dtype
    fetch: Callable[[Box], np.ndarray]

    @staticmethod
    def of(array: "np.ndarray | Lazy") -> "Lazy":
        return array if isinstance(array, Lazy) else Lazy(array.shape, array.dtype, array.__getitem__)

    @property
    def ndim(self) -> int:
        return len(self.shape)

    def __getitem__(self, index: Index) -> np.ndarray:
        return self.fetch(box_of(index, self.shape))[tuple(ALL if isinstance(k, slice) else 0 for k in index)]

    def transposed(self, order: Sequence[int]) -> "Lazy":
        back = np.argsort(order)
        shape = tuple(self.shape[axis] for axis in order)
        return Lazy(shape, self.dtype, lambda box: self.fetch(tuple(box[k] for k in back)).transpose(order))

    def moved(self, axis: int, to: int) -> "Lazy":
        return self.transposed(order_after_move(self.ndim, axis, to))

    def flipped(self, axis: int) -> "Lazy":
        def fetch(box: Box) -> np.ndarray:
            sides, size = list(box), self.shape[axis]
            sides[axis] = slice(size - box[axis].stop, size - box[axis].start)
            return np.flip(self.fetch(tuple(sides)), axis)

        return Lazy(self.shape, self.dtype, fetch)

    def reshaped(self, shape: Sequence[int]) -> "Lazy":
        """Only by adding or removing axes of length 1."""

        def fetch(box: Box) -> np.ndarray:
            long = (side for side, size in zip(box, shape, strict=True) if size != 1)
            own = tuple(slice(0, 1) if size == 1 else next(long) for size in self.shape)
            return self.fetch(own).reshape(shape_of(box))

        return Lazy(tuple(shape), self.dtype, fetch)

    def mapped(self, change: Change) -> "Lazy":
        """`change` takes each value on its own."""
        return Lazy(self.shape, change(np.zeros(0, self.dtype)).dtype, lambda box: change(self.fetch(box)))

    def mixed(self, change: Change) -> "Lazy":
        """`change` takes the whole of the last axis, and may alter its length."""
        sample, whole = change(np.zeros((0, self.shape[-1]), self.dtype)), slice(0, self.shape[-1])
        shape = (*self.shape[:-1], sample.shape[-1])
        return Lazy(shape, sample.dtype, lambda box: change(self.fetch((*box[:-1], whole)))[..., box[-1]])

    def channel(self, k: int) -> "Lazy":
        """One position on the last axis."""
        return Lazy(self.shape[:-1], self.dtype, lambda box: self.fetch((*box, slice(k, k + 1)))[..., 0])


def order_after_move(ndim: int, axis: int, to: int) -> list[int]:
    """The transposition that `numpy.moveaxis` makes."""
    order = list(range(ndim))
    order.insert(to % ndim, order.pop(axis))
    return order
