"""The shipped spline tables, and the coordinates in which they are smooth.

The unit-scale density in d dimensions is split as f = w(alpha) phi + (2 - alpha) h, with phi
the N(0, 2I) density. With v = log(1 + r^2 / c(alpha)^2), table d holds

    T_d = log(c^d h) + (alpha + d) v / 2

over alpha and z / (z + 4), where z = alpha v / 2. Since dh_d/d(r^2) = -pi h_(d+2), the
slope comes from T_(d+2) - T_d with full relative accuracy, however flat the density is.
"""

import functools
import math
from importlib import resources
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..base._types import Floats
from . import _bits, _spline

ALPHA_MIN, ALPHA_MAX = 0.1, 2.0
MAX_DIM = 3
FILE_NAME = "tables.npz"
FORMAT_VERSION = 1

_RANGE = ALPHA_MAX - ALPHA_MIN
_WIDTH_BASE = 8.0
_HALFWAY = 4.0
_FADE = 6.0


def log(x: Any) -> Any:
    return _bits.log(x) if isinstance(x, Array) else np.log(x)


def reciprocal(x: Any) -> Any:
    return _bits.reciprocal(x) if isinstance(x, Array) else 1 / x


def exp(x: Any) -> Any:
    return jnp.exp(x) if isinstance(x, Array) else np.exp(x)


def log_width(alpha: Any) -> Any:
    """log c: a little less than the width of the density's peak."""
    return (log(alpha) - math.log(_WIDTH_BASE)) * reciprocal(alpha)


def log_width_slope(alpha: Any) -> Any:
    return (reciprocal(alpha) - log_width(alpha)) * reciprocal(alpha)


def log_gaussian(squared_radius: Any, dim: int) -> Any:
    """log phi."""
    return -squared_radius / 4 - dim / 2 * math.log(4 * math.pi)


def log_gaussian_weight(alpha: Any) -> Any:
    """log w."""
    return -_FADE * (2 - alpha) * reciprocal(alpha)


def log_gaussian_weight_slope(alpha: Any) -> Any:
    return 2 * _FADE * reciprocal(alpha) ** 2


def alpha_at(row_coordinate: Floats) -> Floats:
    return ALPHA_MIN + _RANGE * row_coordinate


def v_at(column_coordinate: Floats, alpha: Floats | float) -> Floats:
    return 2 * _HALFWAY / alpha * column_coordinate / (1 - column_coordinate)


class Splines(NamedTuple):
    """Coefficients for one dimension d."""

    value: Array | np.ndarray  # T_d
    log_ratio: Array | np.ndarray  # T_(d+2) - T_d
    row_slope: Array | np.ndarray  # the derivative of T_d in alpha


@functools.cache
def numpy_splines(dim: int) -> Splines:
    with (resources.files(__package__) / FILE_NAME).open("rb") as file, np.load(file) as stored:
        if stored["version"] != FORMAT_VERSION:
            raise RuntimeError(f"{FILE_NAME} does not belong to this jaxstable: reinstall it")
        value, two_up = stored[f"dim{dim}"], stored[f"dim{dim + 2}"]
    rows = len(value) - _spline.DEGREE
    return Splines(value, two_up - value, np.diff(value, axis=0) * rows / _RANGE)


@functools.cache
def _jax_splines(dim: int, dtype: np.dtype) -> Splines:
    with jax.ensure_compile_time_eval():
        return Splines(*(jnp.asarray(part, dtype) for part in numpy_splines(dim)))


class Remainder:
    """h and its derivatives at points (v, alpha), given as NumPy or as JAX arrays."""

    def __init__(self, v: Any, alpha: Any, dim: int) -> None:
        self.v, self.alpha, self.dim = v, alpha, dim
        self.splines = _jax_splines(dim, v.dtype) if isinstance(v, Array) else numpy_splines(dim)
        rows, columns = (size - _spline.DEGREE for size in self.splines.value.shape)
        self.row = _spline.locate((alpha - ALPHA_MIN) * (1 / _RANGE), rows)
        self.column = _spline.locate(alpha * v / (alpha * v + 2 * _HALFWAY), columns)

    def log_value(self) -> Any:
        tabulated = _spline.evaluate(self.splines.value, self.row, self.column)
        return tabulated - self.alpha * self.v / 2 - self.dim * (self.v / 2 + log_width(self.alpha))

    def v_slope(self) -> Any:
        """The derivative of log h in v."""
        return -math.pi * exp(_spline.evaluate(self.splines.log_ratio, self.row, self.column))

    def alpha_slope(self) -> Any:
        """The derivative of log h in alpha, at fixed v."""
        in_row = _spline.evaluate(self.splines.row_slope, self.row, self.column, row_slope=True)
        in_column = (self.v_slope() + self.dim / 2) * self.v
        return in_row + in_column * reciprocal(self.alpha) - self.dim * log_width_slope(self.alpha)
