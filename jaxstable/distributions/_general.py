"""The log-density for any alpha, point by point, from the shipped splines."""

import functools
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from . import _bits, _table

Vector = tuple[Array, ...]

_GAUSSIAN_REACH = 64.0  # in scales; beyond it the Gaussian part underflows
FAR = 1e30  # a squared radius that stands for all larger ones in the Gaussian part


class Partials(NamedTuple):
    """Derivatives of the log-density, point by point."""

    x: Vector
    scale: Array


class Mixture:
    """The unit-scale density, as its Gaussian part plus the remainder."""

    def __init__(self, v: Any, squared_radius: Any, alpha: Any, dim: int) -> None:
        self.remainder = _table.Remainder(v, alpha, dim)
        self.log_remainder = self.remainder.log_value()
        log_gaussian = _table.log_gaussian_weight(alpha) + _table.log_gaussian(squared_radius, dim)
        self.gaussian = _table.exp(log_gaussian - self.log_remainder)  # in units of h
        # The floor matters only at alpha = 2, where both terms can vanish.
        floor = float(np.finfo(v.dtype).tiny) ** 0.5
        self.total = (2 - alpha) + self.gaussian + floor
        self.inverse_total = _table.reciprocal(self.total)
        self.remainder_share = (2 - alpha) * self.inverse_total
        self.gaussian_share = self.gaussian * self.inverse_total

    def log_density(self) -> Any:
        return self.log_remainder + _table.log(self.total)


def gaussian_value(x: Vector, scale: Array) -> Array:
    standard = [coordinate * (1 / scale) for coordinate in x]
    return _table.log_gaussian(_bits.squared_norm(standard), len(x))


def gaussian_partials(x: Vector, scale: Array) -> Partials:
    inverse = 1 / scale
    standard = [coordinate * inverse for coordinate in x]
    in_scale = (_bits.squared_norm(standard) / 2 - len(x)) * inverse
    return Partials(tuple(-z * inverse / 2 for z in standard), in_scale)


def radial_partials(radius: _bits.Radius, slope: Array, scale: Array) -> Partials:
    """Of g(v) - d log(scale), given the derivative of g in `radius.reduced`."""
    in_x, in_log_width = radius.chain(slope)
    in_scale = (in_log_width - len(in_x)) * (1 / scale)
    return Partials(in_x, in_scale)


def only_where(condition: Array, x: Vector) -> Vector:
    """Zero elsewhere, so that an unused Gaussian cannot overflow into the derivatives."""
    return tuple(jnp.where(condition, coordinate, 0) for coordinate in x)


class Points:
    """Points x, with the alpha and scale that belong to each."""

    def __init__(self, x: Vector, alpha: Array, scale: Array) -> None:
        self.x, self.alpha, self.scale = x, alpha, scale
        headroom = _bits.mantissa_bits(scale) // 2 + 3  # small, so that derivatives can cube y
        self.radius = _bits.radius(x, jnp.exp(-_table.log_width(alpha)) * (1 / scale), headroom)

    @functools.cached_property
    def near(self) -> Array:
        return _bits.largest(self.x) < _GAUSSIAN_REACH * self.scale

    @functools.cached_property
    def mixture(self) -> Mixture:
        standard = [z * (1 / self.scale) for z in only_where(self.near, self.x)]
        squared_radius = jnp.where(self.near, _bits.squared_norm(standard), FAR)
        return Mixture(self.radius.log(), squared_radius, self.alpha, len(self.x))

    def unit_value(self) -> Array:
        return self.mixture.log_density()

    def remainder_slope(self) -> Array:
        return self.mixture.remainder.v_slope() * _bits.reciprocal(self.radius.reduced)

    def partials(self) -> Partials:
        mixture, is_gaussian = self.mixture, self.alpha == 2
        gaussian = gaussian_partials(only_where(self.near | is_gaussian, self.x), self.scale)
        remainder = radial_partials(self.radius, self.remainder_slope(), self.scale)
        # At alpha = 2 this is 1 with the right slope in alpha, even where the Gaussian underflows.
        gaussian_share = jnp.where(is_gaussian, 1 - mixture.remainder_share, mixture.gaussian_share)

        def mix(of_gaussian: Array, of_remainder: Array) -> Array:
            return gaussian_share * of_gaussian + mixture.remainder_share * of_remainder

        in_x = tuple(map(mix, gaussian.x, remainder.x))
        return Partials(in_x, mix(gaussian.scale, remainder.scale))

    def alpha_partial(self) -> Array:
        mixture, alpha = self.mixture, self.alpha
        through_width = self.radius.chain(self.remainder_slope())[1] * _table.log_width_slope(alpha)
        of_remainder = mixture.remainder.alpha_slope() + through_width
        of_gaussian = _table.log_gaussian_weight_slope(alpha)
        shares = mixture.remainder_share * of_remainder + mixture.gaussian_share * of_gaussian
        return shares - mixture.inverse_total
