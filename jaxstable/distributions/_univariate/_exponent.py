"""The exponent of the inversion integral, as a function of w = log p.

With t = -ip in the Fourier integral, the density and the survival function at y are

    Im int exp(Phi) dp / pi  and  Im int exp(Phi) dp / (pi p),

from p = 0 out to a valley in the upper half plane. In S1, Phi = -y p - (A - iB) p^alpha, where
A = cos - beta tan sin and B = (1 + beta) sin, of the angle pi alpha / 2. On the real axis the
imaginary part is a multiple of B, the weight of the power tail, so nothing cancels as B vanishes.
"""

import functools
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from .._elementary import EXPREL_SERIES, SERIES_BELOW, log1p_ratio
from . import _complex
from ._complex import Complex
from ._shape import Shape

_LEAST_EXCESS = 1e-6  # of alpha over 1; below it only the series for G is used


class Unit(NamedTuple):
    """A typical size of p, by which it is divided so that its small imaginary part cannot underflow."""

    log: Array
    size: Array


class Exponent(NamedTuple):
    """Phi = p (linear + power G), with G = p^(alpha - 1) / (alpha - 1) away from alpha = 1.

    Near it, G = (p^(alpha - 1) - 1) / (alpha - 1), which tends to log p.
    """

    linear: Complex
    power: Complex
    alpha: Array
    is_near_one: Array
    inverse_excess: Array  # 1 / (alpha - 1), wherever that is used
    tail_weight: Array  # B

    @classmethod
    def at(cls, y: Array, shape: Shape) -> "Exponent":
        sine, cosine, near, excess = shape.sine, shape.cosine, shape.is_near_one, shape.excess
        tail_weight = (1 + shape.beta) * sine
        offset = Complex(-cosine * (1 + shape.beta * sine / (1 + sine)), tail_weight)
        linear = _complex.where(near, offset, Complex(0, 0)) + -y
        power = Complex(shape.smooth_skew * sine - excess * cosine, excess * tail_weight)
        inverse_excess = 1 / jnp.where(jnp.abs(excess) < _LEAST_EXCESS, 1, excess)
        return cls(linear, power, shape.alpha, near, inverse_excess, tail_weight)

    def terms(self, w: Complex, unit: Unit) -> tuple[Complex, Complex, Complex]:
        """p in this unit, Phi, and R = power p^alpha.

        The derivatives of Phi in w are Phi + R and Phi + (1 + alpha) R.
        """
        near = self.is_near_one
        z = w * jnp.where(near, self.alpha - 1, self.alpha)
        p, q = _complex.exp(w + -unit.log), _complex.exp(z)
        series = functools.reduce(
            lambda total, c: total * z + c, EXPREL_SERIES[-2::-1], Complex(EXPREL_SERIES[-1], 0)
        )
        g = _complex.where(z.squared_size() < SERIES_BELOW**2, w * series, (q + -1) * self.inverse_excess)
        g = _complex.stored(g)
        power = self.power * jnp.where(near, unit.size, 1)
        value = p * (self.linear * unit.size) + power * _complex.where(near, p * g, q * self.inverse_excess)
        return p, _complex.stored(value), power * _complex.where(near, p * q, q)

    def linear_onset(self) -> Array:
        """The real w at which the linear term's size is 1."""
        return -jnp.log(jnp.abs(self.linear.real) + self.linear.imag)

    def onset(self) -> Array:
        """The real w at which the larger term's size is about 1."""
        power = jnp.where(self.is_near_one, 1.5, (self.power * self.inverse_excess).size())
        return jnp.minimum(self.linear_onset(), -jnp.log(power) / self.alpha)

    def saddle(self) -> tuple[Array, Array, Array]:
        """Whether Re Phi has a minimum on the real axis; if so, its w and its depth."""
        linear, power, excess = self.linear.real, self.power.real, self.alpha - 1
        safe_power = jnp.where(power > 0, power, 1)
        g = -(linear + jnp.where(self.is_near_one, power, 0)) / (self.alpha * safe_power)
        exists = (power > 0) & (excess * g > jnp.where(self.is_near_one, -1, 0))
        g_near = jnp.where(exists & self.is_near_one, g, 0)
        far = jnp.log(jnp.where(exists & ~self.is_near_one, excess * g, 1)) * self.inverse_excess
        w = jnp.where(self.is_near_one, g_near * log1p_ratio(excess * g_near), far)
        return exists, w, safe_power * jnp.exp(self.alpha * w)
