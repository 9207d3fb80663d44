"""What --plot keeps of the planes that pass by: the middle frame and slice, in the first channels."""

import numpy as np

from ..io import Contents, Index
from ._planes import Restored

_MOST_CHANNELS = 6


class Excerpt:
    def __init__(self, contents: Contents) -> None:
        self.contents = contents
        letters = contents.frames + "Z" * (contents.ndim == 3)
        sizes = contents.values.shape[: len(letters)]
        self._middle = tuple(size // 2 for size in sizes)
        self._channels: dict[int, np.ndarray] = {}
        self.where = "".join(
            f", {'slice' if letter == 'Z' else 'frame'} {size // 2 + 1} of {size}"
            for letter, size in zip(letters, sizes, strict=True)
        )

    def put(self, index: Index, restored: Restored) -> None:
        count = len(self.contents.frames)
        channel = index[-1] if isinstance(index[-1], int) else 0
        if index[:count] == self._middle[:count] and channel < _MOST_CHANNELS:
            spreads = (restored.lower, restored.upper) if self.contents.ndim == 1 else (restored.std,)
            layers = (self.contents.values[index], restored.value, *spreads)
            kept = [layer[self._middle[count:]] for layer in layers if layer is not None]
            self._channels[channel] = np.stack(kept, dtype=np.float64)

    def layers(self) -> np.ndarray:
        """Before, after, and any band or standard deviation; with colours last."""
        channels = [self._channels[k] for k in sorted(self._channels)]
        return np.stack(channels, -1) if self.contents.colours else channels[0]
