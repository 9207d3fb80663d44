"""The log-density for one fixed alpha: a polynomial for each cell, and no logarithm.

The cell of y = 1 + |x / (scale c)|^2 is named by y's exponent and top mantissa bits, and the
remaining bits are the place in it. Cells are wider in the tail, which is a plain power law.
"""

import functools
import math
from types import ModuleType
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..base._types import Floats
from . import _bits, _general, _spline, _table
from ._general import Partials, Vector

_DEGREE = 5
_FINE_BITS, _COARSE_BITS = 6, 3  # mantissa bits that name a cell
_FINE_OCTAVES = 12  # of y; the Gaussian part has died out by then
_CELLS = 1 << 13  # they reach y = 2^940
_HEADROOM = {4: 60, 8: 464}  # by bytes a float; beyond 2^464 the tail is a power law to rounding


class CellTable(NamedTuple):
    """Coefficients for one alpha and dimension, cell after cell."""

    value: Array  # the unit-scale log-density
    v_slope: Array  # its derivative in log y
    inverse_width: Array  # 1 / c


@functools.cache
def _nodes() -> tuple[Floats, Floats]:
    """log y at each cell's nodes, and the matrix from values there to coefficients."""
    # Lobatto nodes include both ends, so neighbouring cells meet.
    place = (1 - np.cos(np.pi * np.arange(_DEGREE + 1) / _DEGREE)) / 2

    def nodes(first: int, last: int, bits: int) -> Floats:
        octave, cell = np.divmod(np.arange(first << bits, last << bits)[:, None], 1 << bits)
        return octave * _bits.LOG_2 + np.log1p((cell + place) / (1 << bits))

    fine = nodes(0, _FINE_OCTAVES, _FINE_BITS)
    coarse = nodes(_FINE_OCTAVES, _FINE_OCTAVES + ((_CELLS - len(fine)) >> _COARSE_BITS), _COARSE_BITS)
    return np.concatenate([fine, coarse]), np.linalg.inv(np.vander(place, increasing=True)).T


def value_and_slope(v: Any, alpha: Any, dim: int, xp: ModuleType) -> tuple[Any, Any]:
    """The unit-scale log-density at v = log y, and its derivative in v."""
    squared_distance = xp.exp(xp.minimum(v + 2 * _table.log_width(alpha), math.log(_general.FAR)))
    mixture = _general.Mixture(v, -xp.expm1(-v) * squared_distance, alpha, dim)
    v_slope = mixture.remainder_share * mixture.remainder.v_slope()
    return mixture.log_density(), v_slope - mixture.gaussian_share * squared_distance / 4


def _coefficients(alpha: Any, dim: int, xp: ModuleType) -> tuple[Any, Any, Any]:
    v, to_coefficients = (xp.asarray(part, alpha.dtype) for part in _nodes())
    value, v_slope = value_and_slope(v, alpha, dim, xp)

    def fit(values: Array | np.ndarray) -> Array | np.ndarray:
        rise = (values - values[:, :1]) @ to_coefficients[:, 1:]
        return xp.concatenate([values[:, :1], rise], axis=1).reshape(-1)

    return fit(value), fit(v_slope), xp.exp(-_table.log_width(alpha))


@functools.lru_cache(maxsize=32)
def for_number(alpha: float, dim: int, dtype: np.dtype) -> CellTable:
    parts = _coefficients(np.float64(alpha), dim, np)
    with jax.ensure_compile_time_eval():
        return CellTable(*(jax.device_put(np.asarray(part, dtype)) for part in parts))


def for_traced(alpha: Array, dim: int) -> CellTable:
    return CellTable(*_coefficients(jax.lax.stop_gradient(alpha), dim, jnp))


class Points:
    """Points x under one alpha."""

    def __init__(self, x: Vector, alpha: Array, scale: Array, table: CellTable) -> None:
        self.x, self.alpha, self.scale, self.table = x, alpha, scale, table
        self.radius = _bits.radius(x, table.inverse_width / scale, _HEADROOM[scale.dtype.itemsize])
        y = self.radius.reduced
        shift, one, widening = _bits.mantissa_bits(y), _bits.bits_of_one(y), _FINE_BITS - _COARSE_BITS
        fine, seam = _bits.to_bits(y) - one, _FINE_OCTAVES << shift
        coarse = _bits.shift_right(fine, widening) + (seam - (seam >> widening))
        # float32 overflows long before its tail is a power law, but all its octaves have cells.
        self.has_all_octaves = y.dtype.itemsize == 4
        if self.has_all_octaves:
            coarse += _bits.shift_right(self.radius.excess, widening - 1)
        position = jnp.where(y < 2.0**_FINE_OCTAVES, fine, coarse)
        # The mask keeps NaN and inf inside the table.
        self.cell = _bits.shift_right(position, shift - _FINE_BITS).astype(jnp.int32) & (_CELLS - 1)
        self.place = _bits.from_bits(((position << _FINE_BITS) & ((1 << shift) - 1)) | one) - 1

    def _look_up(self, flat: Array) -> Array:
        coefficients = _spline.neighbours(flat, self.cell * (_DEGREE + 1), list(range(_DEGREE + 1)))
        return _bits.polynomial(coefficients, self.place)

    def unit_value(self) -> Array:
        tabulated = self._look_up(self.table.value)
        if self.has_all_octaves:
            return tabulated
        return tabulated - (self.alpha + len(self.x)) * _bits.LOG_2 * self.radius.octaves()

    def precision(self) -> Array:
        """-(d log f / dr) / r: the precision of the Gaussian that touches f here from below."""
        slope = self._look_up(self.table.v_slope) * _bits.reciprocal(self.radius.reduced)
        return jnp.where(self.alpha == 2, 0.5 / self.scale**2, -2 * slope * self.radius.factor**2)

    def partials(self) -> Partials:
        # A true division: XLA stores its result, and not each gather, for the coordinates to share.
        slope = self._look_up(self.table.v_slope) / self.radius.reduced
        tabulated = _general.radial_partials(self.radius, slope, self.scale)
        gaussian = _general.gaussian_partials(self.x, self.scale)
        return jax.tree.map(functools.partial(jnp.where, self.alpha == 2), gaussian, tabulated)
