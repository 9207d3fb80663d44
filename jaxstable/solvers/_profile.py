"""A field's model with a few parameters projected out: variable projection (Kaufman 1975).

To first order they take their best values for each field, so that the field's solver need not know of them.
"""

from collections.abc import Callable
from typing import Any

import equinox as eqx
import jax.numpy as jnp
from jax import Array, lax
from jax.flatten_util import ravel_pytree

from ..base._compilation import jit
from ..linalg._hints import compiling_quickly
from ..spaces._layout import Layout
from ..system._derivatives import tangent_map
from ._implicit import frozen

Values = dict[str, Array]
Limits = dict[str, tuple[Array, Array]]  # of the parameters

_HALVINGS, _ROUNDINGS = 20, 16
SURPRISE = 0.25  # a linearisation's squared error, over the squared change or in the noise's variance


def flat(readings: Any, like: Any) -> Array:
    """In a row, as real numbers."""
    found, layout = Layout.of(readings), Layout.of(like)
    if found[:2] != layout[:2]:
        raise ValueError(f"forward(u) has shape {found}, but data has shape {layout}")
    return layout.packed(readings)


class OfEntry(eqx.Module):
    """A function of a dict, as one of an entry."""

    function: Callable[[Values], Any]
    values: Values
    name: str = eqx.field(static=True)

    def __call__(self, u: Array) -> Any:
        return self.function(self.values | {self.name: u})


class Profile(eqx.Module):
    slopes: Array  # of the readings, in a row for each number
    weights: Array  # the readings' precisions
    ridge: Array  # a precision that keeps each step within about the bounds
    covariance: Array  # of the numbers, given the fields

    def shift(self, residuals: Array) -> Array:
        """Of the numbers. Readings without weight may be NaN."""
        return self.covariance @ (self.slopes @ (self.weights * jnp.where(self.weights > 0, residuals, 0)))


class Profiled(eqx.Module):
    forward: Callable[[Values], Any]
    data: Any
    profile: Profile | None

    def __call__(self, values: Values) -> Any:
        if self.profile is None:
            return self.forward(values)
        layout, own = Layout.of(self.data), flat(self.forward(values), self.data)
        return layout.unpacked(own + self.profile.shift(layout.packed(self.data) - own) @ self.profile.slopes)


def numbers(values: Values, limits: Limits) -> tuple[Array, Array, Array, Callable[[Array], Values]]:
    """The parameters as a vector, its bounds, and all the values for another such vector."""
    x, unravel = ravel_pytree({name: values[name] for name in limits})
    lower, upper = (ravel_pytree({name: ends[k] for name, ends in limits.items()})[0] for k in range(2))
    return x, lower.astype(x.dtype), upper.astype(x.dtype), lambda x: values | unravel(x)


def slopes_of(forward: Callable[[Values], Any], data: Any, values: Values, limits: Limits) -> Array:
    def of(name: str) -> Array:
        own = values[name]
        tangent = tangent_map(lambda x: flat(forward(values | {name: x}), data), own)
        return lax.map(tangent, jnp.eye(own.size, dtype=own.dtype).reshape(-1, *own.shape))

    return jnp.concatenate([of(name) for name in sorted(limits)])


@jit
def profile(
    forward: Callable[[Values], Any],
    data: Any,
    values: Values,
    limits: Limits,
    weights: Array,
    is_held: Array,
) -> Profile:
    """At these `values`. The numbers that are held by a bound stay."""
    with compiling_quickly():
        slopes = jnp.where(is_held[:, None], 0, slopes_of(forward, data, values, limits))
    _, lower, upper, _ = numbers(values, limits)
    ridge = lax.stop_gradient(jnp.where(upper > lower, (upper - lower) ** -2, 0))
    slopes = jnp.where((upper > lower)[:, None], slopes, 0)
    return Profile(slopes, weights, ridge, inverse(slopes @ (weights * slopes).T + jnp.diag(ridge)))


def inverse(normal: Array) -> Array:
    """Of a small positive matrix, in any units. What it leaves open gets a large variance."""
    units = lax.stop_gradient(jnp.where(normal.diagonal() > 0, lax.rsqrt(normal.diagonal()), 1))
    floor = _ROUNDINGS * jnp.finfo(normal.dtype).eps * jnp.eye(len(units), dtype=units.dtype)
    return jnp.linalg.inv(normal * units * units[:, None] + floor) * units * units[:, None]


def trusted_share(predict: Callable[[Array], Array], promised: Array, weights: Array) -> Array:
    """Of a step: it is halved until it changes the readings about as `promised`."""
    here = predict(jnp.zeros((), promised.dtype))

    def is_far(share: Array) -> Array:
        error = weights @ jnp.where(weights > 0, predict(share) - here - share * promised, 0) ** 2
        return ~(error <= SURPRISE * (1 + weights @ (share * promised) ** 2)) & (share > 2.0**-_HALVINGS)

    return lax.while_loop(is_far, lambda share: share / 2, jnp.ones((), promised.dtype))


def trusted(
    forward: Callable[[Values], Any],
    data: Any,
    at: Callable[[Array], Values],
    x: Array,
    step: Array,
    slopes: Array,
    weights: Array,
) -> Array:
    """The share of a step of the parameters. It has no derivative."""
    predict = frozen(lambda share: flat(forward(at(x + share * step)), data), x[0])
    return trusted_share(predict, *lax.stop_gradient((step @ slopes, weights)))


@jit
def stepped(model: Profiled, values: Values, limits: Limits) -> tuple[Values, Array, Array]:
    """With the parameters moved; those that a bound holds; and whether the `model` foretold the readings."""
    forward, data, found = model.forward, model.data, model.profile
    assert found is not None
    x, lower, upper, at = numbers(values, limits)
    with compiling_quickly():
        here = flat(forward(values), data)
        shift = found.shift(residuals := flat(data, data) - here).astype(x.dtype)
        step = (x + shift).clip(lower, upper) - x
        slopes = slopes_of(forward, data, values, limits)
        share = trusted(forward, data, at, x, step, slopes, found.weights)
        moved = (x + share * step).clip(lower, upper)
        errors = flat(forward(at(moved)), data) - here - shift @ found.slopes
    pulls = slopes @ (found.weights * jnp.where(found.weights > 0, residuals - (moved - x) @ slopes, 0))
    is_held = ((moved <= lower) & (pulls < 0)) | ((moved >= upper) & (pulls > 0))
    was_held = (found.slopes == 0).all(axis=1) & (slopes != 0).any(axis=1) & (upper > lower)
    is_told = found.weights @ jnp.where(found.weights > 0, errors, 0) ** 2 < SURPRISE
    return at(moved), is_held, is_told & ~(was_held & ~is_held).any()
