"""Arithmetic on the bits of floats: it vectorises on the CPU, where XLA's float64 log does not."""

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

LOG_2 = math.log(2)


def mantissa_bits(x: Array) -> int:
    return int(jnp.finfo(x.dtype).nmant)


def bits_of_one(x: Array) -> int:
    return (int(jnp.finfo(x.dtype).maxexp) - 1) << mantissa_bits(x)


def to_bits(x: Array) -> Array:
    return lax.bitcast_convert_type(x, jnp.int64 if x.dtype.itemsize == 8 else jnp.int32)


def from_bits(bits: Array) -> Array:
    return lax.bitcast_convert_type(bits, jnp.float64 if bits.dtype.itemsize == 8 else jnp.float32)


def polynomial(coefficients: Sequence[Array | float], t: Array) -> Array:
    """Horner's rule, constant term first."""
    total = coefficients[-1] * t
    for coefficient in coefficients[-2:0:-1]:
        total = (total + coefficient) * t
    return total + coefficients[0]


def shift_right(bits: Array, count: int) -> Array:
    """For non-negative bits. AVX2 has this shift for 64 bits, but not the signed one."""
    return lax.shift_right_logical(bits, jnp.asarray(count, bits.dtype))


def exponent_field(bits: Array, like: Array) -> Array:
    return shift_right(bits, mantissa_bits(like)).astype(jnp.int32).astype(like.dtype)


@functools.cache
def _log_coefficients(degree: int) -> list[float]:
    """Of log(1 + t) / t for 1 + t between sqrt(1/2) and sqrt(2): its series, economised."""
    series = np.polynomial.Polynomial((-1.0) ** np.arange(50) / np.arange(1, 51))
    chebyshev = series.convert([math.sqrt(0.5) - 1, math.sqrt(2) - 1], np.polynomial.Chebyshev)
    return list(map(float, chebyshev.truncate(degree + 1).convert(kind=np.polynomial.Polynomial).coef))


@jax.custom_jvp
def log(x: Array) -> Array:
    """The logarithm of a positive, finite, normal number, to a few units in the last place.

    It has no division, at which XLA would split the kernel.
    """
    shift, one = mantissa_bits(x), bits_of_one(x)
    root_half = to_bits(jnp.asarray(math.sqrt(0.5), x.dtype))
    bits = to_bits(x) + (one - root_half)
    t = from_bits((bits & ((1 << shift) - 1)) + root_half) - 1
    series = polynomial(_log_coefficients(19 if x.dtype.itemsize == 8 else 8), t)
    return t * series + (exponent_field(bits, x) - (one >> shift)) * LOG_2


log.defjvps(lambda tangent, _, x: tangent / x)


@jax.custom_jvp
def reciprocal(x: Array) -> Array:
    """1 / x for positive x well inside the range of floats, by Newton's method.

    XLA stores every quotient that is used twice; this it recomputes in place.
    """
    one = bits_of_one(x)
    guess = from_bits(2 * one - (1 << mantissa_bits(x)) // 10 - to_bits(x))
    error = 1 - x * guess
    for _ in range(3 if x.dtype.itemsize == 8 else 2):
        guess, error = guess * (1 + error), error * error
    return guess + guess * (1 - x * guess)


reciprocal.defjvps(lambda tangent, result, _: -(tangent * result) * result)


class Radius(NamedTuple):
    """y = 1 + |x / width|^2, held as `reduced * 4^octaves` so that no finite x overflows."""

    reduced: Array
    excess: Array  # the octaves, as exponent bits
    coordinates: tuple[Array, ...]  # x / width / 2^octaves
    factor: Array  # coordinates / x

    def octaves(self) -> Array:
        return exponent_field(self.excess, self.reduced)

    def log(self) -> Array:
        return log(self.reduced) + self.octaves() * (2 * LOG_2)

    def chain(self, slope: Array) -> tuple[tuple[Array, ...], Array]:
        """From a derivative in `reduced`, those in each coordinate of x and in log width."""
        in_x = tuple(2 * slope * z * self.factor for z in self.coordinates)
        return in_x, -2 * slope * squared_norm(self.coordinates)


def squared_norm(x: Sequence[Array]) -> Array:
    return functools.reduce(jnp.add, [coordinate * coordinate for coordinate in x])


def largest(x: Sequence[Array]) -> Array:
    return functools.reduce(jnp.maximum, map(jnp.abs, x))


@jax.custom_jvp
def _halved(x: Array, exponent_bits: Array) -> Array:
    return from_bits(to_bits(x) - exponent_bits)


_halved.defjvps(lambda tangent, result, x, _: tangent / x * result, None)


def radius(x: Sequence[Array], inverse_width: Array, headroom: int) -> Radius:
    """Halve x / width until it is about 2^headroom, where the 1 in y must be negligible."""
    shift, one = mantissa_bits(inverse_width), bits_of_one(inverse_width)
    limit = one + jnp.minimum(one + (headroom << shift) - to_bits(inverse_width), one)
    excess = jnp.maximum(to_bits(largest(x)) - limit, 0) & -(1 << shift)
    factor = _halved(inverse_width, excess)
    coordinates = tuple(coordinate * factor for coordinate in x)
    return Radius(1 + squared_norm(coordinates), excess, coordinates, factor)
