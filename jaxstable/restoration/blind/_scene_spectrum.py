"""How a scene's spectrum departs from that of steps in all directions, which the prior expects.

A photograph has less fine detail, and a town has more upright edges than slanted ones. Unless the model
allows for that, the blur is made to explain it. Unlike a blur, such departures have no size of their own.
"""

import functools

import numpy as np

from ...base._types import Floats
from ...operators._window import wave_angles
from ...spaces._differences import squared_gain

USUAL_SOFTNESS = 0.65  # of a photograph

_SOFT_WAVE = 0.3  # the squared frequency from which a photograph has less detail
_HARMONICS = 4  # of the direction
_ALONG_AXIS = 0.1  # radians, within which the lines of walls and of text lie


@functools.lru_cache(maxsize=2)
def departures(shape: tuple[int, ...]) -> Floats:
    """Logarithms of gains for the waves of a real FFT, one in each row. The first is the softness."""
    angles = wave_angles(shape)
    squares = [squared_gain(angle) for angle in angles]
    rows = [-np.log1p((total := sum(squares)) / _SOFT_WAVE) / 2]
    if len(shape) == 2:  # in a volume they would take the place of a Gaussian's widths
        mixed = 2 * np.sin(angles[0]) * np.sin(angles[1])
        direction = (squares[0] - squares[1] + 1j * mixed) / np.maximum(total, 1e-30)  # at twice its angle
        for power in range(1, _HARMONICS + 1):
            rows += [(direction**power).real, (direction**power).imag]
        rows += [np.exp(-each / np.maximum(total, 1e-30) / _ALONG_AXIS**2) * (total > 0) for each in squares]
    return np.array(rows, np.float32)
