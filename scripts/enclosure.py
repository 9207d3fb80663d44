"""Arrays of intervals, and the derivatives of a logarithm in them."""

import dataclasses
import math

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Order = tuple[int, int]


@dataclasses.dataclass(frozen=True)
class Interval:
    """Every number within `radius` of `middle`. Rounding is not directed."""

    middle: Floats
    radius: Floats

    def __sub__(self, other: "Interval") -> "Interval":
        return Interval(self.middle - other.middle, self.radius + other.radius)

    def __mul__(self, other: "Interval") -> "Interval":
        return Interval(
            self.middle * other.middle, self.size() * other.radius + np.abs(other.middle) * self.radius
        )

    def __rmul__(self, factor: int) -> "Interval":
        return Interval(factor * self.middle, abs(factor) * self.radius)

    def reciprocal(self) -> "Interval":
        low, high = self.middle - self.radius, self.middle + self.radius
        if (low <= 0).any():
            raise ArithmeticError("the density's enclosure reaches zero: use smaller cells")
        return Interval((1 / low + 1 / high) / 2, (1 / low - 1 / high) / 2)

    def size(self) -> Floats:
        return np.abs(self.middle) + self.radius


def log_derivative(f: dict[Order, Interval], order: Order) -> Interval:
    """A derivative of g = log f from those of f, by Leibniz's rule for f g' = f'."""
    i, j = order
    first = (1, 0) if i else (0, 1)
    total = f[order]
    for a, b in np.ndindex(i - first[0] + 1, j - first[1] + 1):
        if a or b:
            ways = math.comb(i - first[0], a) * math.comb(j - first[1], b)
            total -= ways * (f[a, b] * log_derivative(f, (i - a, j - b)))
    return total * f[0, 0].reciprocal()
