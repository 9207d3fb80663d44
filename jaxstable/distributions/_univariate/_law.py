"""A stable law with its location and scale, from a user's arguments."""

import functools
import itertools
import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from ...base import _arguments
from ...base._compilation import jit
from ...base._threads import at_once
from .. import _draws, _radial
from . import _quantile, _standard
from ._chambers import standard_draws
from ._shape import Shape

PARAMETERIZATIONS = ("S0", "S1")

_BLOCK, _BLOCK_OF_ONE_LAW = 128, 1 << 17

REQUIREMENTS: dict[str, Callable[[ArrayLike], None]] = {
    "alpha": _radial.require_alpha,
    "beta": lambda beta: _arguments.require("beta", beta, lambda b: np.abs(b) <= 1, "between -1 and 1"),
    "q": lambda q: _arguments.require("q", q, lambda p: ~((p < 0) | (p > 1)), "between 0 and 1"),
    "loc": functools.partial(_arguments.require_finite, "loc"),
    "scale": functools.partial(_arguments.require_positive, "scale"),
}


def checked(parameterization: str, **named: object) -> tuple[dict[str, Any], tuple[int, ...]]:
    """The named arguments as numbers or arrays, and their common shape."""
    _arguments.require_choice("parameterization", parameterization, PARAMETERIZATIONS)
    values = {name: _arguments.real(name, value) for name, value in named.items()}
    for name in filter(REQUIREMENTS.__contains__, values):
        REQUIREMENTS[name](values[name])
    return values, _arguments.common_shape(**{name: np.shape(value) for name, value in values.items()})


def is_symmetric(beta: ArrayLike) -> bool:
    known = _arguments.concrete(beta)
    return known is not None and not known.any()


class Law:
    """Parameters in the widest float there is. Bad ones are replaced, and `factor` is NaN there, else 1."""

    def __init__(self, alpha: Any, beta: Any, loc: Any, scale: Any, parameterization: str) -> None:
        alpha, beta, self.loc, self.scale = (jnp.asarray(part, float) for part in (alpha, beta, loc, scale))
        has_shape = (_radial.nan_unless_valid(alpha, jnp.ones_like(alpha)) == 0) & (jnp.abs(beta) <= 1)
        is_valid = has_shape & (self.scale > 0) & (self.scale < jnp.inf)
        self.factor = jnp.where(is_valid, jnp.ones_like(self.scale), jnp.nan)
        self.alpha, self.beta = jnp.where(has_shape, alpha, 1.5), jnp.where(has_shape, beta, 0)
        self.y_at_loc = Shape(self.alpha, self.beta).y_at_loc(self.scale, parameterization)

    def _y(self, x: Array) -> Array:
        # An infinite x stays out of the quotient, whose derivative in the scale would be NaN.
        is_infinite = jnp.isinf(x)
        return jnp.where(
            is_infinite, x, (jnp.where(is_infinite, 0, x) - self.loc) / self.scale + self.y_at_loc
        )

    def _x(self, y: Array) -> Array:
        is_infinite = jnp.isinf(y)
        return jnp.where(
            is_infinite, y, self.loc + self.scale * (jnp.where(is_infinite, 0, y) - self.y_at_loc)
        )

    def logpdf(self, x: Array) -> Array:
        return _standard.log_density(self._y(x), self.alpha, self.beta) - jnp.log(self.scale)

    def logcdf(self, x: Array) -> Array:
        # JAX's log_sigmoid loses the relative accuracy of its derivative far out.
        odds = _standard.log_odds(self._y(x), self.alpha, self.beta)
        return jnp.where(odds < 0, odds, 0) - jnp.log1p(jnp.exp(jnp.where(odds < 0, odds, -odds)))

    def ppf(self, q: Array) -> Array:
        return self._x(_quantile.at_probability(q, self.alpha, self.beta))

    def from_uniforms(self, uniforms: Array) -> Array:
        return self._x(standard_draws(uniforms, Shape(self.alpha, self.beta)))


@functools.partial(jit, traces_floats=True)
def _apply(
    method: Callable[[Law, Array], Array], parameterization: str, dtype: Any, x: Any, *parameters: Any
) -> Array:
    alpha, beta, loc, scale = parameters
    law = Law(alpha, beta, loc, scale, parameterization)
    return (method(law, jnp.asarray(x, float)) * law.factor).astype(dtype)


def _in_blocks(function: Callable[..., Array], shape: tuple[int, ...], *arguments: ArrayLike) -> np.ndarray:
    """`function` of known arguments, in blocks of two set sizes, so that a new shape compiles nothing."""
    size = math.prod(shape)
    has_one_law = np.size(arguments[1]) == np.size(arguments[2]) == 1
    block = _BLOCK_OF_ONE_LAW if has_one_law and size > 32 * _BLOCK else _BLOCK

    def blocks(argument: ArrayLike, is_shared: bool) -> Iterable[np.ndarray]:
        argument = np.asarray(argument, float)
        if is_shared:
            return itertools.repeat(argument.reshape(()))
        return np.pad(np.broadcast_to(argument, shape).ravel(), (0, -size % block), "edge").reshape(-1, block)

    columns = (blocks(each, block > _BLOCK and index in (1, 2)) for index, each in enumerate(arguments))
    found = at_once(lambda: [function(*row) for row in zip(*columns, strict=False)])
    return np.concatenate(found)[:size].reshape(shape)


def evaluate(
    method: Callable[[Law, Array], Array], parameterization: str, *, mirrored: bool = False, **named: Any
) -> Array:
    """`method` at the first named argument, under the law of the other four, or under that of -X at -x."""
    values, shape = checked(parameterization, **named)
    dtype = _arguments.float_dtype(*values.values())
    arguments = [-1.0 * v if mirrored and name in ("x", "beta", "loc") else v for name, v in values.items()]
    function = functools.partial(_apply, method, parameterization, dtype)
    if 0 < math.prod(shape) <= _BLOCK_OF_ONE_LAW and all(
        _arguments.concrete(v) is not None for v in arguments
    ):
        return jnp.asarray(_in_blocks(function, shape, *arguments))
    return function(*arguments)


@functools.partial(jit, traces_floats=True)
def _sample(shape: tuple[int, ...], parameterization: str, dtype: Any, key: Array, *parameters: Any) -> Array:
    return _apply(Law.from_uniforms, parameterization, dtype, _draws.uniforms(key, shape, float), *parameters)


def sample(key: Array, shape: int | Sequence[int] | None, parameterization: str, **named: ArrayLike) -> Array:
    values, common = checked(parameterization, **named)
    dtype = _arguments.float_dtype(*values.values())
    return _sample(_draws.checked_shape(key, shape, common), parameterization, dtype, key, *values.values())
