"""How a picture's stored values follow the light: by a power, or by the curve of sRGB (IEC 61966-2-1)."""

import dataclasses
import numbers
from typing import Any, NamedTuple

import numpy as np

from ..base._types import Floats

Gamma = float | str

TOE, _TOE_GAIN, _LIFT, _POWER = 0.04045, 12.92, 0.055, 2.4  # of sRGB
GAMMAS = (0.2, 5.0)
_SAMPLE, _STRAY = 1 << 16, 0.001
LIGHT_LAW = "the encoding's gain"


def checked(gamma: Any) -> Gamma:
    if isinstance(gamma, str) and gamma.lower() == "srgb":
        return "srgb"
    number = gamma.item() if getattr(gamma, "shape", None) == () else gamma
    if (
        not isinstance(number, numbers.Real)
        or isinstance(number, bool)
        or not GAMMAS[0] <= float(number) <= GAMMAS[1]
    ):
        raise ValueError(
            f"gamma must be 'auto', 'srgb', or a number from {GAMMAS[0]:g} to {GAMMAS[1]:g}, such as 1 for "
            f"values in proportion to light, got {gamma!r:.60}"
        )
    return float(number)


class Encoding(NamedTuple):
    """The `exposure` gives the light the range of the stored values, so that a prior suits both."""

    gamma: Gamma
    white: float  # as it is stored
    exposure: float = 1.0

    def exposed_for(self, stored: Floats) -> "Encoding":
        ends = np.nanquantile(stored.flat[:: 1 + stored.size // _SAMPLE], [_STRAY, 1 - _STRAY])
        span = float(np.ptp(self.decoded(ends)))
        return self._replace(exposure=self.exposure * float(np.ptp(ends)) / span) if span > 0 else self

    def decoded(self, stored: Any) -> Any:
        x = np.divide(stored, self.white)
        if isinstance(self.gamma, str):
            light = np.where(x > TOE, (np.abs(x + _LIFT) / (1 + _LIFT)) ** _POWER, x / _TOE_GAIN)
        else:
            light = np.sign(x) * np.abs(x) ** self.gamma
        return self.exposure * self.white * light

    def encoded(self, light: Any) -> Any:
        x = np.divide(light, self.exposure * self.white)
        if not isinstance(self.gamma, str):
            return self.white * np.sign(x) * np.abs(x) ** (1 / self.gamma)
        curve = (1 + _LIFT) * np.abs(x) ** (1 / _POWER) - _LIFT
        return self.white * np.where(x > TOE / _TOE_GAIN, curve, _TOE_GAIN * x)

    def slope(self, stored: Any) -> Any:
        """Of the light. A power has none at black, so it is taken at the end of sRGB's straight part."""
        x = np.maximum(np.divide(stored, self.white), TOE)
        lift, power = (_LIFT, _POWER) if isinstance(self.gamma, str) else (0, self.gamma)
        slope = power * (x + lift) ** (power - 1) / (1 + lift) ** power
        return self.exposure * (np.where(x > TOE, slope, 1 / _TOE_GAIN) if lift else slope)


@dataclasses.dataclass(frozen=True)
class EvenInLight:
    """A law for `Noise`: what the encoding makes of noise that is the same at each level of light."""

    encoding: Encoding

    __name__ = LIGHT_LAW

    def __call__(self, level: Any) -> Any:
        return self.encoding.exposure / self.encoding.slope(level)
