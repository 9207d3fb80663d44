"""The evidence for the noise of blurred data on a grid, with the scene integrated out patch by patch.

On a small patch the scene is a Gaussian field, of any amplitude and one of a few spectra. So the noise shows
where the blur has removed the detail, in the quiet parts, and where the spectrum levels off.
"""

import math

import numpy as np
import scipy.linalg
from numpy.lib.stride_tricks import sliding_window_view

from ...base._types import Floats
from ._level import floor_of, scene_covariance
from ._outliers import is_slight

_NODES, _MOST, LEAST = 64, 600, 8  # in a patch; and how many patches are taken
# Of the squared frequency, by which a scene's spectrum falls. Only a blur tells stars, the first, from noise.
_POWERS = (0, 1, 1.5, 3)
_RATIOS = 2.0 ** np.arange(-4, 28)  # of its mean variance to the noise's
_LONGEST = 6  # of its waves, in patches
_WHITE = 0.02  # the share of correlated noise that is not


def _sides(shape: tuple[int, ...]) -> list[int]:
    return [min(round(_NODES ** (1 / len(shape))), size) for size in shape]


def spread_over(channels: Floats) -> Floats:
    """Patches that lack no reading and are not constant, in rows. Mirrored data give their mirror images."""
    sides = _sides(channels.shape[1:])
    windows = sliding_window_view(channels, [1, *sides])
    places = windows.shape[1 : channels.ndim]
    stride = max((len(channels) * math.prod(places) / _MOST) ** (1 / len(places)), sides[0] / 2)
    halves = [np.arange((n - 1) % stride / 2, n / 2, stride).astype(int) for n in places]
    starts = [np.union1d(half, n - 1 - half) for half, n in zip(halves, places, strict=True)]
    values = windows[np.ix_(np.arange(len(channels)), *starts)].reshape(-1, math.prod(sides))
    return values[np.ptp(values, axis=1) > 0]


def _correlations(sides: list[int], correlation: float) -> Floats:
    """Of noise that was smoothed, between each two nodes of a patch."""
    places = np.indices(sides).reshape(len(sides), -1)
    squares = ((places[:, :, None] - places[:, None]) ** 2).sum(axis=0)
    return (1 - _WHITE) * correlation**squares + _WHITE * (squares == 0)


class Patches:
    """The `Contrasts` of these `values` from the channels. Neighbours' noise has the `correlation`."""

    def __init__(
        self, channels: Floats, values: Floats, psf: Floats | None, correlation: float = 0.0
    ) -> None:
        sides = _sides(channels.shape[1:])
        self.levels, self.floor = values.mean(axis=1), floor_of(channels)
        self.count = min(len(values), channels.size / values.shape[1])
        planes = np.vstack([np.ones(values.shape[1]), np.indices(sides).reshape(len(sides), -1)])
        basis = scipy.linalg.null_space(planes)  # the level and the slopes say nothing
        of_noise = basis.T @ _correlations(sides, correlation) @ basis
        contrasts, squares, determinants = (values - self.levels[:, None]) @ basis, [], []
        for power in _POWERS[is_slight(psf) :]:
            of_scene = scene_covariance(
                np.ones((1,) * len(sides)) if psf is None else psf, sides, power, _LONGEST
            )
            shares, vectors = scipy.linalg.eigh(basis.T @ of_scene @ basis, of_noise)
            variances = 1 + np.outer(shares.clip(0) / shares.mean(), _RATIOS)
            # As if white noise at the floor were added, so that no model gains from data that have none.
            along = (contrasts @ vectors) ** 2 + (self.floor / 2) ** 2 * (vectors**2).sum(axis=0)
            squares.append(along @ (1 / variances))
            determinants.append(np.log(variances).sum(axis=0) + np.linalg.slogdet(of_noise)[1])
        self._squares, self._determinants, self.degrees = (
            np.hstack(squares),
            np.hstack(determinants),
            basis.shape[1],
        )
        self.std = max(float(np.sqrt(np.median(contrasts**2))), self.floor)
        # White noise of so many times the standard deviation is as strong at long wavelengths.
        self.as_white = float((correlation ** np.arange(-4, 5) ** 2).sum() ** (len(sides) / 2))

    def costs(self, variances: Floats | float) -> Floats:
        each = (self._squares / np.reshape(variances, (-1, 1)) + self._determinants) / 2
        least = each.min(axis=1)
        mixed = least - np.log(np.exp((least[:, None] - each).astype(np.float32)).sum(axis=1, dtype=float))
        return mixed + self.degrees / 2 * np.log(variances)
