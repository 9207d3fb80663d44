"""The likelihood of a sample, in coordinates where its maximum is well rounded, at any data scale."""

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from .. import _radial
from .._table import ALPHA_MAX, ALPHA_MIN
from . import _newton, _quantile_start, _standard
from ._newton import Maximum
from ._shape import Shape

NAMES = ("alpha", "beta", "loc", "scale")

# For each coordinate: its bounds and its longest step. The scale's coordinate is its logarithm.
_LIMITS = {
    "alpha": (ALPHA_MIN, ALPHA_MAX, 0.3),
    "beta": (-1, 1, 1),
    "loc": (-np.inf, np.inf, np.inf),
    "scale": (-np.inf, np.inf, 1),
}
_SHARP_BELOW = 0.7  # below this alpha the peak is narrow and sits at the S1 location


class Likelihood(eqx.Module):
    """Of data less their median, over their half interquartile range, as a function of the free parameters."""

    x: Array
    given: dict[str, Array]
    quantiles: Array
    parameterization: str = eqx.field(static=True)
    is_symmetric: bool = eqx.field(static=True)

    def free(self) -> list[str]:
        return [name for name in NAMES if name not in self.given]

    def _spread(self) -> Array:
        return self.quantiles[3] / 2 - self.quantiles[1] / 2

    def units(self) -> Array:
        """Of the four standardised parameters."""
        return jnp.array([1, 1, self._spread(), self._spread()])

    def _standardised(self, x: Array) -> Array:
        return (x - self.quantiles[2]) / self._spread()

    def _standardised_given(self) -> dict[str, Array]:
        convert = {"loc": self._standardised, "scale": lambda scale: scale / self._spread()}
        return {name: convert.get(name, lambda same: same)(value) for name, value in self.given.items()}

    def _rough(self) -> tuple[Array, Array, Array, Array]:
        rough = _quantile_start.start(self._standardised(self.quantiles), self._standardised_given())
        return jax.lax.stop_gradient(rough)

    def _y_at_loc(self, shape: Shape, scale: Array) -> Array:
        """A free location is searched for in the parameterization that keeps it at the peak."""
        if "loc" in self.given:
            return shape.y_at_loc(scale * self._spread(), self.parameterization)
        return jnp.where(self._rough()[0] < _SHARP_BELOW, shape.y_at_origin("S1"), shape.y_at_origin("S0"))

    def _parameters(self, point: Array) -> tuple[Array, ...]:
        free = {name: jnp.exp(value) if name == "scale" else value for name, value in zip(self.free(), point, strict=True)}
        return tuple(map((free | self._standardised_given()).__getitem__, NAMES))

    def standardised_estimates(self, point: Array) -> Array:
        """In the caller's parameterization."""
        alpha, beta, loc, scale = self._parameters(point)
        shape = Shape(alpha, beta)
        move = shape.y_at_loc(scale * self._spread(), self.parameterization) - self._y_at_loc(shape, scale)
        return jnp.stack([alpha, beta, loc + scale * move, scale])

    def __call__(self, point: Array) -> Array:
        alpha, beta, loc, scale = self._parameters(point)
        centred = self._standardised(self.x) - loc
        if self.is_symmetric:
            return _radial.log_density((centred,), alpha, scale).sum()
        y = centred / scale + self._y_at_loc(Shape(alpha, beta), scale)
        return (_standard.log_density(y, alpha, beta) - jnp.log(scale)).sum()

    def _start(self) -> Array:
        alpha, beta, loc, scale = self._rough()
        shape, data = Shape(alpha, beta), self._standardised(self.x)
        at_loc = self._y_at_loc(shape, scale)
        loc += scale * (at_loc - shape.y_at_origin("S0"))
        # A support with an edge must hold all the data, with some room.
        lower, upper = shape.support()
        room = self._standardised(self.quantiles)[np.array([1, 3])]
        least, greatest = 1.5 * jnp.array([data.min(), data.max()]) - 0.5 * room
        loc = jnp.clip(loc, greatest - scale * (upper - at_loc), least - scale * (lower - at_loc))
        start = {"alpha": alpha, "beta": beta, "loc": loc, "scale": jnp.log(scale)}
        return jnp.stack([start[name] for name in self.free()])

    def maximum(self) -> Maximum:
        """With the log-likelihood of the data as they were given."""
        found = _maximum(self)
        return found._replace(value=found.value - self.x.size * jnp.log(self._spread()))


@jax.custom_jvp
def _maximum(likelihood: Likelihood) -> Maximum:
    free, dtype = likelihood.free(), likelihood.x.dtype
    lower, upper, longest = jnp.asarray([_LIMITS[name] for name in free], dtype).T
    noise = likelihood.x.size * max(1e-8, 30 * float(jnp.finfo(dtype).eps))

    def is_idle(point: Array) -> Array:
        return jnp.array([name == "beta" for name in free]) & (likelihood._parameters(point)[0] == 2)

    return _newton.maximise(likelihood, likelihood._start(), (lower, upper), longest, noise, is_idle)


@_maximum.defjvp
def _maximum_jvp(primals: tuple[Likelihood], tangents: tuple[Likelihood]) -> tuple[Maximum, Maximum]:
    """By the implicit function theorem."""
    found = _maximum(*primals)
    _, (value_dot, slope_dot) = jax.jvp(lambda each: jax.value_and_grad(each)(found.point), primals, tangents)
    is_free = ~found.is_held
    hessian = jax.hessian(primals[0])(found.point)
    hessian = jnp.where(is_free & is_free[:, None], hessian, jnp.eye(len(hessian), dtype=hessian.dtype))
    point_dot = -jnp.linalg.inv(hessian) @ jnp.where(is_free, slope_dot, 0)
    no_tangent = (np.zeros(np.shape(flag), jax.dtypes.float0) for flag in (found.is_held, found.converged))
    return found, Maximum(point_dot, value_dot, jnp.zeros_like(found.covariance), *no_tangent)
