"""What the solvers take and give. All is in units of the noise."""

from typing import NamedTuple

from ._noise import Floats, Noise
from ._penalty import Penalty

_EDGE = 1 / 16  # of the spread


class Model(NamedTuple):
    """All but the prior."""

    psf: Floats | None
    noise: Noise
    bounds: tuple[float, float] | None
    spread: float  # of the data

    def starting_slope(self, penalty: Penalty) -> float:
        """The weight of the total variation from which the solvers start: the prior's slope at an edge."""
        return penalty.slope(max(_EDGE * self.spread, 1, penalty.knee))


class Channel(NamedTuple):
    data: Floats
    clean: Floats  # without outliers, if the noise has them
    model: Model


class Solution(NamedTuple):
    u: Floats
    converged: bool
    steps: int
