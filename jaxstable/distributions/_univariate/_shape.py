"""What depends on alpha and beta alone, and the standard variable y.

S0 is smooth through alpha = 1, and S1 resolves the peak and the support's edge when alpha is small.
So y is the unit-scale variable of S0 when alpha is near 1, and that of S1 otherwise.
"""

import math

import jax.numpy as jnp
from jax import Array

from .._elementary import sinc
from .._table import log_width

_NEAR_ONE = 0.1


class Shape:
    """With the angle pi alpha / 2: its sine and cosine, and the skew in forms that stay finite."""

    def __init__(self, alpha: Array, beta: Array) -> None:
        self.alpha, self.beta, self.excess = alpha, beta, alpha - 1
        self.is_near_one = jnp.abs(self.excess) < _NEAR_ONE
        beyond_right_angle = math.pi / 2 * self.excess
        self.sine = jnp.sin(math.pi / 2 * jnp.where(alpha > 1, 2 - alpha, alpha))  # exactly 0 at 2
        self.cosine = -jnp.sin(beyond_right_angle)
        # beta tan(pi alpha / 2) (alpha - 1)
        self.smooth_skew = -2 / math.pi * beta * self.sine / sinc(beyond_right_angle)
        # beta tan(pi alpha / 2), the S1 variable less the S0 one; 0 at alpha = 1
        self.shift = jnp.where(alpha == 1, 0, self.smooth_skew / jnp.where(alpha == 1, 1, self.excess))

    def y_at_origin(self, parameterization: str) -> Array:
        """y where the unit-scale variable of this parameterization is 0."""
        if parameterization == "S0":
            return jnp.where(self.is_near_one, 0, self.shift)
        return jnp.where(self.is_near_one, -self.shift, 0)

    def y_at_loc(self, scale: Array, parameterization: str) -> Array:
        """y where x = loc. At alpha = 1, scaling the S1 law also moves it."""
        if parameterization == "S0":
            return self.y_at_origin("S0")
        drift = jnp.where(self.alpha == 1, 2 / math.pi * self.beta * jnp.log(scale), 0)
        return self.y_at_origin("S1") - drift

    def support(self) -> tuple[Array, Array]:
        """The least and the greatest y."""
        edge = self.y_at_origin("S1")
        lower = jnp.where((self.alpha < 1) & (self.beta == 1), edge, -jnp.inf)
        return lower, jnp.where((self.alpha < 1) & (self.beta == -1), edge, jnp.inf)


def peak_width(alpha: Array) -> Array:
    """About the distance from y = 0 at which the density starts to vary on the scale of |y|."""
    return 4 * jnp.exp(log_width(alpha))
