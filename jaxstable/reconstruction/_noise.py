"""The kinds of noise, in units of its standard deviation."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import NDArray
from scipy import ndimage, special

from ..distributions import _cells

Floats = NDArray[np.floating]

STABLE_ALPHA = 1.5
MAD_TO_STD = 1 / special.ndtri(0.75)

_WINDOWS = {2: 5, 3: 3}  # of the running median, by the number of axes; a signal's follows its length
_OUTLYING = 3.5  # standard deviations
_LEAST_VARIANCE = 1e-3


class Gaussian(NamedTuple):
    def precision(self, prediction: Array, data: Array) -> Array:
        """Of the Gaussian likelihood that has this one's slope at the prediction."""
        return jnp.ones((), data.dtype)

    def variance(self, data: Floats) -> Floats:
        """An unbiased estimate, for each reading."""
        return np.ones_like(data)

    def stiffness(self) -> float:
        """What suits the solver's tie to the data."""
        return 0.3


class Stable(NamedTuple):
    """Its core is close to the unit Gaussian."""

    def precision(self, prediction: Array, data: Array) -> Array:
        alpha, scale = jnp.asarray(STABLE_ALPHA, data.dtype), jnp.asarray(0.5**0.5, data.dtype)
        table = _cells.for_number(STABLE_ALPHA, 1, data.dtype)
        return _cells.Points((prediction - data,), alpha, scale, table).precision()

    def variance(self, data: Floats) -> Floats:
        return np.ones_like(data)

    def stiffness(self) -> float:
        return 1.0  # less lets readings swing between fitted and outlying


class Poisson(NamedTuple):
    """The variance is in proportion to the mean, and is 1 at `level`."""

    level: float

    def precision(self, prediction: Array, data: Array) -> Array:
        return 1 / jnp.maximum(prediction / self.level, _LEAST_VARIANCE)

    def variance(self, data: Floats) -> Floats:
        return data / self.level

    def stiffness(self) -> float:
        return 1.0


Noise = Gaussian | Stable | Poisson


def compromise(noise: Noise, wanted: Array, stiffness: Array, last: Array, data: Array) -> Array:
    """The most probable prediction, if a spring ties it to `wanted`."""
    if isinstance(noise, Poisson):  # exactly, since near zero counts a Gaussian is no stand-in
        pull = noise.level / stiffness
        return (wanted - pull + jnp.sqrt((wanted - pull) ** 2 + 4 * pull * jnp.maximum(data, 0))) / 2
    precision = noise.precision(last, data)
    return (stiffness * wanted + precision * data) / (stiffness + precision)


def filled(data: Floats) -> Floats:
    """Each missing reading replaced by the nearest one."""
    missing = np.isnan(data)
    if not missing.any():
        return data
    return data[tuple(ndimage.distance_transform_edt(missing, return_distances=False, return_indices=True))]


def without_outliers(data: Floats) -> Floats:
    """Hampel's filter: the running median in place of each reading that is far from it."""
    whole, size = filled(data), _WINDOWS.get(data.ndim, min(max(data.size // 64, 7), 65) | 1)
    median = ndimage.median_filter(whole, size, mode="mirror")
    distance = np.abs(whole - median)
    usual = np.maximum(MAD_TO_STD * ndimage.median_filter(distance, size, mode="mirror"), 1)
    return np.where(np.abs(data - median) > _OUTLYING * usual, median, data)
