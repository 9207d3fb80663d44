"""The parameters beside a field: their steps and their error bars.

One whose effect does not depend on the fields is projected out. Any other is held while a field is solved,
since its slopes carry the last field's features, which the next could borrow at no cost to its prior.
"""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ..base._arguments import is_traced
from ..base._compilation import jit
from ..linalg._hints import compiling_quickly
from ..model._noise import Noise
from ..solvers._implicit import without_derivatives
from ..solvers._profile import Limits, Profile, Profiled, Values, flat, inverse, numbers, slopes_of, trusted
from ..system._derivatives import is_constant
from . import _uncertainty
from ._uncertainty import Uncertainty

_STARTS, _FAR = 6, 4  # the second in standard deviations
_PUSH = 0.1  # of the noise, in each reading
_LEAST_SHARE = 1e-4  # of a slope's square, that the fields cannot take up
_SETTLED = 0.1  # the square of a step, in standard deviations
_TOLD = 3 / 4  # the share of a parameter's precision that must be the data's

# From changes of the data, in the rows: what is left of each once the fields follow, and their changes.
Response = Callable[[Array], tuple[Array, Values]]


def _slope(forward: Callable[[Values], Any], data: Any, values: Values, name: str) -> Array:
    """Of the readings' sum."""
    readings, adjoint = jax.vjp(lambda x: flat(forward(values | {name: x}), data), values[name])
    return adjoint(jnp.ones(readings.shape, readings.dtype))[0]


def is_constant_in(
    others: list[str], forward: Callable[[Values], Any], data: Any, values: Values, name: str
) -> bool:
    """Whether the program shows that a parameter's slopes do not depend on these entries."""
    return is_constant(
        lambda own: _slope(forward, data, values | own, name), {each: values[each] for each in others}
    )


def seems_additive(
    fields: list[str], forward: Callable[[Values], Any], data: Any, values: Values, name: str
) -> bool:
    """For outside code and solves: whether its slopes hardly follow when the fields move a little."""
    rng, moved = np.random.default_rng(0), dict(values)
    for each in fields:
        u = np.asarray(values[each])
        moved[each] = jnp.asarray(u + _PUSH * (np.abs(u).max() or 1) * rng.uniform(size=u.shape), u.dtype)
    here, there = (slopes_of(forward, data, each, {name: (values[name],) * 2}) for each in (values, moved))
    return bool(jnp.linalg.norm(there - here) <= _PUSH / 5 * jnp.linalg.norm(here))


class Pace(NamedTuple):
    """Each reversal halves the steps, since a new choice of prior may pull the other way."""

    share: Array
    last: Array


class Marginal(NamedTuple):
    """Of the parameters that are held, with the fields left to follow."""

    profile: Profile
    fields: Values  # their changes, for a unit of each number
    growth: np.ndarray | float = 1.0  # of each number's errors


@jit
def _pushes(model: Profiled, values: Values, limits: Limits, weights: Array) -> tuple[Array, Array]:
    """The slopes, and for each the step that stands out from the solver's tolerance."""
    with compiling_quickly():
        slopes = jnp.where(weights > 0, slopes_of(model, model.data, values, limits), 0)
    squares = lax.stop_gradient(slopes**2 @ weights)
    size = jnp.maximum(_PUSH**2 * (weights > 0).sum(dtype=weights.dtype), 1)
    return slopes, jnp.sqrt(size / jnp.where(squares > 0, squares, size))


@jit
def _profile(slopes: Array, left: Array, values: Values, limits: Limits, weights: Array) -> Profile:
    _, lower, upper, _ = numbers(values, limits)
    own = slopes**2 @ weights
    units = jnp.where(own > 0, lax.rsqrt(own), 1)
    normal = slopes @ (weights * left).T * units * units[:, None]
    shares, vectors = jnp.linalg.eigh((normal + normal.T) / 2)
    normal = vectors * shares.clip(0) @ vectors.T / units / units[:, None]
    ridge = jnp.maximum((upper - lower) ** -2, _LEAST_SHARE * own).clip(max=jnp.finfo(own.dtype).max ** 0.5)
    return Profile(slopes, weights, ridge, inverse(normal + jnp.diag(ridge)))


def marginal(model: Profiled, values: Values, limits: Limits, weights: Array, response: Response) -> Marginal:
    slopes, steps = _pushes(model, values, limits, weights)
    fixed = lax.stop_gradient((slopes, values, limits, weights))

    def per_unit(change: Array) -> Array:
        return (change.T / steps.astype(change.dtype)).T

    def responses() -> tuple[Array, Values]:
        return jax.tree.map(per_unit, response(steps[:, None] * slopes))

    left, fields = without_derivatives(responses) if is_traced(slopes) else responses()
    found = _profile(fixed[0], jnp.where(weights > 0, left, 0), *fixed[1:])
    return Marginal(eqx.tree_at(lambda each: each.slopes, found, slopes), fields)


@jit
def stepped(
    model: Profiled, values: Values, limits: Limits, found: Profile, pace: Pace
) -> tuple[Values, Pace, Array]:
    """By Gauss and Newton. Also whether the step was negligible."""
    x, lower, upper, at = numbers(values, limits)
    with compiling_quickly():
        residuals = flat(model.data, model.data) - flat(model(values), model.data)
        whole, precision = found.shift(residuals), inverse(found.covariance)
        is_free = ((x > lower) | (whole > 0)) & ((x < upper) | (whole < 0))
        among_free = inverse(jnp.where(is_free & is_free[:, None], precision, jnp.diag(precision.diagonal())))
        whole = jnp.where(is_free, among_free @ precision @ whole, 0)
        step = lax.stop_gradient((x + whole).clip(lower, upper) - x)
        share = pace.share / jnp.where(step @ precision @ pace.last < 0, 2, 1)
        taken = share * step * trusted(model, model.data, at, x, share * step, found.slopes, found.weights)
    # The whole step has the derivative of the fixed point.
    moved = x + taken + (whole - lax.stop_gradient(whole))
    moved = jnp.where(x + taken <= lower, lower, jnp.where(x + taken >= upper, upper, moved))
    return at(moved), Pace(share, step), share**2 * step @ precision @ step < _SETTLED


def across_bounds(values: Values, limits: Limits, level: int) -> list[Values]:
    """Other starts, for each single number that has two bounds. Each further `level` looks half as far."""

    def starts(value: Array, lower: Array, upper: Array) -> Array:
        gap = (upper - lower).astype(value.dtype) / _STARTS
        if level:
            return jnp.stack([value - gap / 2**level, value + gap / 2**level]).clip(lower, upper)
        return jnp.stack([lower + (k + 0.5) * gap for k in range(_STARTS)])

    bounded = [
        name for name, ends in limits.items() if values[name].size == 1 and 0 < ends[1] - ends[0] < np.inf
    ]
    return [
        {name: each.astype(values[name].dtype)}
        for name in bounded
        for each in starts(values[name], *limits[name])
    ]


def nearby(found: Profile, values: Values, limits: Limits) -> list[Values]:
    """To each side of the first few numbers, where their error bars say that nothing is better."""
    x, lower, upper, at = numbers(values, limits)
    steps = _FAR * found.covariance * lax.rsqrt(found.covariance.diagonal())
    moved = (at((x + sign * step).clip(lower, upper)) for step in steps.T[:_STARTS] for sign in (1, -1))
    return [{name: each[name] for name in limits} for each in moved]


def widened(found: Marginal, values: Values, limits: Limits, falls: list[tuple[Values, float]]) -> Marginal:
    """By as much as the evidence falls more slowly at the `nearby` values, where other priors take over."""
    x = numbers(values, limits)[0]
    growth, precision = np.ones(len(x)), np.asarray(inverse(found.profile.covariance), float)
    for k, sides in enumerate(zip(falls[::2], falls[1::2], strict=True)):
        moves = [np.asarray(numbers(other, limits)[0] - x) for other, _ in sides]
        expected, seen = sum(move @ precision @ move for move in moves) / 2, sum(fall for _, fall in sides)
        growth[k] = max(expected / max(seen, 1), 1) ** 0.5
    return found._replace(growth=growth)


def _errors(found: Profile, noise: Noise, count: int, rng: np.random.Generator) -> np.ndarray:
    """Of the numbers, in the rows."""
    from scipy import signal  # slow to import

    slopes, weights, _, covariance = (np.asarray(each, float) for each in jax.tree.leaves(found))
    rows, units = slopes * np.sqrt(weights), np.sqrt(covariance.diagonal())
    # Correlated noise adds up more along a smooth slope, or less along a rough one.
    carried = (signal.lfilter([1], [1, -(noise.correlation or 0.0)], rows) * rows).sum(axis=1)
    squares = (rows**2).sum(axis=1)
    growth = np.sqrt(np.divide(2 * carried - squares, squares, out=np.ones(len(rows)), where=squares > 0))
    correlations = covariance / units / units[:, None]
    return rng.multivariate_normal(0 * units, correlations, count, check_valid="ignore") * units * growth


@jit
def _shifts(model: Profiled, values: Values, draws: Values) -> Array:
    def shift(drawn: Values) -> Array:
        assert model.profile is not None
        return model.profile.shift(
            flat(model.data, model.data) - flat(model.forward(values | drawn), model.data)
        )

    return lax.map(shift, draws)


def _as_values(moves: np.ndarray, values: Values, limits: Limits) -> dict[str, np.ndarray]:
    x, lower, upper, at = numbers(values, limits)
    drawn = jax.vmap(at)(jnp.asarray(np.asarray(x) + moves, x.dtype).clip(lower, upper))
    return {name: np.asarray(drawn[name]) for name in limits}


def with_held(
    spreads: Mapping[str, Uncertainty],
    found: Marginal,
    values: Values,
    limits: Limits,
    noise: Noise,
    rng: np.random.Generator,
) -> dict[str, Uncertainty]:
    """The fields' draws take the parameters as known. Each now follows a draw of those."""
    count, like = min(len(each.draws) for each in spreads.values()), next(iter(spreads.values()))
    drawn = _as_values(found.growth * _errors(found.profile, noise, count, rng), values, limits)
    moves = np.hstack(
        [(drawn[name] - np.asarray(values[name])).reshape(count, -1) for name in sorted(limits)]
    )

    def followed(name: str, own: Uncertainty) -> Uncertainty:
        draws = own.draws[:count] - np.tensordot(moves, np.asarray(found.fields[name]), 1)
        return _uncertainty.with_draws(own, draws.astype(own.draws.dtype))

    fields = {name: followed(name, own) for name, own in spreads.items()}
    return fields | {
        name: _uncertainty.of_draws(like, drawn[name], jax.device_get(limits[name])) for name in limits
    }


def with_additive(
    spreads: Mapping[str, Uncertainty],
    model: Profiled,
    values: Values,
    limits: Limits,
    noise: Noise,
    rng: np.random.Generator,
) -> dict[str, Uncertainty]:
    """For each draw of the rest, a draw of what the data then leave open."""
    assert model.profile is not None
    count, like = min(len(each.draws) for each in spreads.values()), next(iter(spreads.values()))
    shifts = _shifts(model, values, {name: jnp.asarray(each.draws[:count]) for name, each in spreads.items()})
    drawn = _as_values(np.asarray(shifts) + _errors(model.profile, noise, count, rng), values, limits)
    return {
        **spreads,
        **{name: _uncertainty.of_draws(like, drawn[name], jax.device_get(limits[name])) for name in limits},
    }


def complaints(found: Profile, values: Values, limits: Limits) -> list[str]:
    """Of parameters on which no reading depends, or for which another unknown can stand in."""
    (slopes, weights, ridge, covariance), (x, lower, upper, at) = (
        jax.device_get(jax.tree.leaves(found)),
        numbers(values, limits),
    )
    told = np.minimum(1 - ridge * covariance.diagonal(), np.diag(covariance @ slopes @ (weights * slopes).T))
    is_open = at(
        jnp.asarray(
            (((lower < x) & (x < upper)) | slopes.any(axis=1)) & (lower < upper) & (told < _TOLD), x.dtype
        )
    )
    return [
        f"the data hardly fix the parameter {name!r}. Check that forward uses it, and that no other unknown "
        "has the same effect"
        for name in limits
        if is_open[name].any()
    ]
