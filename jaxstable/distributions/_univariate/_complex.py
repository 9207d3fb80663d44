"""Complex numbers as pairs of real arrays: XLA's own complex type does not vectorise on the CPU."""

import dataclasses
import math
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from .._bits import polynomial
from .._elementary import sinc

_COSINE_SERIES = [(-1) ** k / math.factorial(2 * k) for k in range(11)]


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Complex:
    """A real operand goes on the right."""

    real: Any
    imag: Any

    def __add__(self, other: Any) -> "Complex":
        if isinstance(other, Complex):
            return Complex(self.real + other.real, self.imag + other.imag)
        return Complex(self.real + other, self.imag)

    def __mul__(self, other: Any) -> "Complex":
        if isinstance(other, Complex):
            real = self.real * other.real - self.imag * other.imag
            return Complex(real, self.real * other.imag + self.imag * other.real)
        return Complex(self.real * other, self.imag * other)

    def conjugate(self) -> "Complex":
        return Complex(self.real, -self.imag)

    def squared_size(self) -> Array:
        return self.real * self.real + self.imag * self.imag

    def size(self) -> Array:
        return jnp.sqrt(self.squared_size())


def stored(z: Complex) -> Complex:
    """`z`, computed once. XLA repeats the arithmetic for each use of a value, unless that is a quotient."""
    one = lax.optimization_barrier(jnp.ones((), z.real.dtype))
    return Complex(z.real / one, z.imag / one)


def where(condition: Array, one: Complex, other: Complex) -> Complex:
    return Complex(jnp.where(condition, one.real, other.real), jnp.where(condition, one.imag, other.imag))


def sqrt(z: Complex) -> Complex:
    """One of the two roots."""
    larger = jnp.sqrt((z.size() + jnp.abs(z.real)) / 2)
    smaller = z.imag / (2 * larger)
    return where(z.real >= 0, Complex(larger, smaller), Complex(smaller, larger))


@jax.custom_jvp
def exp(z: Complex) -> Complex:
    """For a moderate imaginary part. A tiny one keeps its relative accuracy."""
    half_turns = jnp.floor(z.imag * (1 / math.pi) + 0.5)
    angle = z.imag - half_turns * math.pi
    size = jnp.exp(z.real) * (1 - 2 * (half_turns - 2 * jnp.floor(half_turns * 0.5)))
    return stored(Complex(size * polynomial(_COSINE_SERIES, angle * angle), size * angle * sinc(angle)))


@exp.defjvp
def _exp_jvp(primals: tuple[Complex], tangents: tuple[Complex]) -> tuple[Complex, Complex]:
    result = exp(*primals)
    return result, stored(result * tangents[0])
