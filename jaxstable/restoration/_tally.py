"""What is kept of any number of chains, in memory that does not grow with it."""

import numpy as np

from ..base._types import Floats
from ..sampling._diagnostics import rhat_of

_MOST_VALUES, _LEAST_KEPT, _MOST_KEPT = 1 << 26, 48, 1000


class Tally:
    """The sums are of distances from `centre`, so that an offset costs no digits."""

    def __init__(self, centre: Floats, chains: int) -> None:
        self._centre, self._chains = centre.astype(float), chains
        self._room = int(np.clip(_MOST_VALUES // centre.size, _LEAST_KEPT, _MOST_KEPT))
        self._sums = np.zeros((3, *centre.shape))  # of the means, their squares and the variances
        self._halves = self._length = 0
        self.kept: list[Floats] = []

    def add(self, chain: Floats) -> None:
        """Its draws, of which there are an even number."""
        self._length = len(chain) // 2
        for half in np.split(chain - self._centre, 2):
            mean = half.mean(axis=0)
            self._sums += mean, mean**2, half.var(axis=0, ddof=1)
        self._halves += 2
        if len(self.kept) < self._room:
            stride = -(-len(chain) // max(self._room // self._chains, 1))
            self.kept += list(chain[::-stride][::-1].copy())

    def summary(self) -> tuple[Floats, Floats, Floats]:
        """The mean, the standard deviation and split R-hat."""
        (mean, squares, within), length = self._sums / self._halves, self._length
        between = np.maximum(squares - mean**2, 0) * self._halves / (self._halves - 1)
        std = np.sqrt(between + within * (1 - 1 / length))
        with np.errstate(all="ignore"):
            rhat = np.where(std == 0, 1, rhat_of(between, within, length))
        return self._centre + mean, std, rhat
