"""The spherical stable log-density with its derivative rules, by the fastest path that applies."""

import functools
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.custom_derivatives import SymbolicZero
from jax.typing import ArrayLike, DTypeLike

from ..base._arguments import concrete, float_dtype, require, require_finite, require_positive, working_dtype
from ..base._compilation import jit
from . import _bits, _cells, _general
from ._cells import CellTable
from ._general import Partials, Vector
from ._table import ALPHA_MAX, ALPHA_MIN


def _alpha_is_valid(alpha: Any) -> Any:
    # 0.1 rounded to a narrower float is still 0.1.
    return (alpha >= ALPHA_MIN * (1 - 1e-7)) & (alpha <= ALPHA_MAX)


def require_alpha(alpha: ArrayLike, name: str = "alpha") -> None:
    require(name, alpha, _alpha_is_valid, f"between {ALPHA_MIN} and {ALPHA_MAX}")


def require_parameters(alpha: ArrayLike, loc: ArrayLike, scale: ArrayLike) -> None:
    require_alpha(alpha)
    require_finite("loc", loc)
    require_positive("scale", scale)


def centre(x: ArrayLike, alpha: ArrayLike, loc: ArrayLike, scale: ArrayLike) -> Array:
    """x - loc in the arguments' common dtype."""
    dtype = float_dtype(x, alpha, loc, scale)
    x = jnp.asarray(x, dtype)
    is_centred = isinstance(loc, float) and loc == 0  # outside jit, a subtraction would compile
    return x if is_centred else x - jnp.asarray(loc, dtype)


def cell_table(alpha: Any, dim: int, dtype: DTypeLike, *, if_traced: bool = False) -> CellTable | None:
    """The fast path's table, if there is one alpha. For a traced alpha it pays only when reused."""
    if np.size(alpha) != 1:
        return None
    if (known := concrete(alpha)) is not None:
        return _cells.for_number(float(known.item()), dim, working_dtype(dtype))
    if if_traced:
        return _cells.for_traced(alpha.astype(working_dtype(dtype)).reshape(()), dim)
    return None


def log_density(x: Vector, alpha: ArrayLike, scale: ArrayLike, table: CellTable | None = None) -> Array:
    """log f at the vectors whose coordinates are the arrays in `x`, in their dtype."""
    if table is None:
        table = cell_table(alpha, len(x), x[0].dtype)
    return _in_working_dtype(x, alpha, scale, table)


@functools.partial(jit, traces_floats=True)
def _in_working_dtype(x: Vector, alpha: ArrayLike, scale: ArrayLike, table: CellTable | None) -> Array:
    dtype = working_dtype(x[0].dtype)
    arguments = jax.tree.map(lambda leaf: jnp.asarray(leaf, dtype), (x, alpha, scale, table))
    return _value(*arguments).astype(x[0].dtype)


def _points(
    x: Vector, alpha: Array, scale: Array, table: CellTable | None
) -> _general.Points | _cells.Points:
    return _general.Points(x, alpha, scale) if table is None else _cells.Points(x, alpha, scale, table)


def nan_unless_valid(alpha: Array, scale: Array) -> Array:
    return jnp.where(_alpha_is_valid(alpha) & (scale > 0) & (scale < jnp.inf), jnp.zeros_like(scale), jnp.nan)


def _value_at(points: _general.Points | _cells.Points) -> Array:
    x, alpha, scale = points.x, points.alpha, points.scale
    unit = jnp.where(alpha == 2, _general.gaussian_value(x, scale), points.unit_value())
    largest = _bits.largest(x)
    offset = nan_unless_valid(alpha, scale) - len(x) * _bits.log(scale)
    return jnp.where(largest < jnp.inf, unit + offset, offset - largest)


@jax.custom_jvp
def _value(x: Vector, alpha: Array, scale: Array, table: CellTable | None) -> Array:
    return _value_at(_points(x, alpha, scale, table))


def with_partials(x: Vector, alpha: Array, scale: Array) -> tuple[Array, Partials, Array]:
    """log f at finite points, with its derivatives in x and the scale, and that in alpha."""
    points = _general.Points(x, alpha, scale)
    return _value_at(points), points.partials(), points.alpha_partial()


def _guard(partial: Array, x: Vector, alpha: Array, scale: Array) -> Array:
    """Zero at infinity, and NaN where the density is NaN."""
    return jnp.where(_bits.largest(x) == jnp.inf, 0, partial + nan_unless_valid(alpha, scale))


def _plain_partials(x: Vector, alpha: Array, scale: Array, table: CellTable | None = None) -> Partials:
    return jax.tree.map(lambda p: _guard(p, x, alpha, scale), _points(x, alpha, scale, table).partials())


_partials = jax.custom_jvp(_plain_partials)


@functools.partial(_partials.defjvp, symbolic_zeros=True)
def _partials_jvp(primals: tuple[Any, ...], tangents: tuple[Any, ...]) -> tuple[Partials, Partials]:
    # The cells know nothing of other alphas, so second derivatives come from the splines.
    moving = jax.tree.map(lambda dot: not isinstance(dot, SymbolicZero), tangents[:3])
    varied, held = eqx.partition(primals[:3], moving)
    dots = eqx.filter(tangents[:3], moving)
    partials = _partials(*primals)
    return partials, jax.jvp(lambda v: _plain_partials(*eqx.combine(v, held)), (varied,), (dots,))[1]


@functools.partial(_value.defjvp, symbolic_zeros=True)
def _value_jvp(primals: tuple[Any, ...], tangents: tuple[Any, ...]) -> tuple[Array, Array]:
    x, alpha, scale, _ = primals
    x_dot, alpha_dot, scale_dot, _ = tangents
    value, partials = _value(*primals), _partials(*primals)
    pairs = [*zip(partials.x, x_dot, strict=True), (partials.scale, scale_dot)]
    if not isinstance(alpha_dot, SymbolicZero):
        pairs.append((_guard(_general.Points(x, alpha, scale).alpha_partial(), x, alpha, scale), alpha_dot))
    terms = [partial * dot for partial, dot in pairs if not isinstance(dot, SymbolicZero)]
    return value, functools.reduce(jnp.add, terms) if terms else jnp.zeros_like(value)
