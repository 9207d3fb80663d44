"""Many points under one (alpha, beta): a polynomial for each cell, fitted on each call.

Each cell's last Chebyshev coefficients estimate its error. Points in a cell that fails this check, as
at the edge of the support, get the quadrature itself.
"""

import functools
import math

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from numpy.polynomial import chebyshev
from numpy.typing import NDArray

from .. import _bits, _spline
from ._quantity import CHUNK, Quantity
from ._shape import peak_width

LEAST_POINTS = 1024

_TERMS = 8
_HALFWAY, _REACH = 4.0, 40.0  # in alpha log(1 + |y| / width)
_TOLERANCE, _LOSS_BY_DERIVATIVE = 3e-8, 30.0
_LARGE = 100.0  # a cell of larger values holds their logarithm, since light tails fall that fast


@functools.cache
def _fitting() -> tuple[NDArray[np.floating], ...]:
    """Nodes in [-1, 1], and the matrices from values there to the last Chebyshev terms and to powers."""
    nodes = chebyshev.chebpts1(_TERMS)
    to_chebyshev = np.linalg.inv(chebyshev.chebvander(nodes, _TERMS - 1))
    return nodes, to_chebyshev[-2:].T, np.linalg.inv(np.vander(nodes, increasing=True)).T


class _Cells:
    """On each side of y = 0, cells of equal width in z / (z + _HALFWAY), z = alpha log(1 + |y| / width)."""

    def __init__(self, alpha: Array, points: int) -> None:
        self.alpha, self.width = alpha, peak_width(alpha)
        self.count = int(np.clip(2 ** round(math.log2(points) / 2 - 2), 32, 128))
        self.stretch = self.count * (_REACH + _HALFWAY) / _REACH

    def nodes(self) -> Array:
        position = np.arange(self.count)[:, None] + (_fitting()[0] + 1) / 2
        z = jnp.asarray(_HALFWAY * position / (self.stretch - position), self.alpha.dtype)
        right = jnp.minimum(self.width * jnp.expm1(z / self.alpha), jnp.finfo(z.dtype).max)
        return jnp.concatenate([right, -right])

    def locate(self, y: Array) -> tuple[Array, Array]:
        """The cell, one past the last if there is none, and the place in it."""
        z = self.alpha * _bits.log(1 + jnp.minimum(jnp.abs(y) * (1 / self.width), jnp.finfo(y.dtype).max))
        position = self.stretch * z / (z + _HALFWAY)
        cell = position.astype(jnp.int32)
        place = 2 * (position - cell.astype(y.dtype)) - 1
        return jnp.where(cell < self.count, jnp.where(y < 0, cell + self.count, cell), 2 * self.count), place


def _fit(values: Array, distance: Array, derivative: tuple[int, ...]) -> Array:
    """For each cell its coefficients, then its sign if they are a logarithm's or else 0; NaN if it fails."""
    _, to_last_terms, to_powers = (jnp.asarray(part, values.dtype) for part in _fitting())
    unit = distance.max(axis=1, keepdims=True) ** -derivative.count(0)
    sign = jnp.sign(values[:, :1])
    is_large = (sign * values > _LARGE * unit).all(axis=1, keepdims=True)
    values = jnp.where(is_large, jnp.log(sign * values), values)
    size, eps = jnp.abs(values).max(axis=1, keepdims=True), jnp.finfo(values.dtype).eps
    tolerance = max(_TOLERANCE, 30 * float(eps)) * _LOSS_BY_DERIVATIVE ** len(derivative)
    allowed = jnp.where(is_large, 1, unit + size) if derivative else jnp.where(is_large, 1 / _LARGE, 1)
    rise = values - values[:, :1]
    holds = jnp.abs(rise @ to_last_terms).sum(axis=1, keepdims=True) <= tolerance * allowed + 8 * eps * size
    coefficients = (rise @ to_powers).at[:, 0].add(values[:, 0])
    table = jnp.where(holds & (size < jnp.inf), jnp.hstack([coefficients, jnp.where(is_large, sign, 0)]), jnp.nan)
    return jnp.pad(table, ((0, 1), (0, 0)), constant_values=jnp.nan)


def _look_up(table: Array, cell: Array, place: Array) -> Array:
    *coefficients, sign = _spline.neighbours(table.reshape(-1), cell * (_TERMS + 1), list(range(_TERMS + 1)))
    value = _bits.polynomial(coefficients, place)
    return jnp.where(sign == 0, value, sign * jnp.exp(value))


def _mended(rows: Array, failed: Array, quantity: Quantity, y: Array, alpha: Array, beta: Array) -> Array:
    """`rows` with the quadrature's values at the points that failed."""
    rank = jnp.cumsum(failed, dtype=jnp.int32)

    def mend(chunk: Array, rows: Array) -> Array:
        wanted = jnp.minimum(chunk * CHUNK + jnp.arange(1, CHUNK + 1, dtype=jnp.int32), rank[-1])
        index = jnp.searchsorted(rank, wanted)
        return rows.at[:, index].set(quantity.at(*jnp.broadcast_arrays(y[index], alpha, beta)))

    return lax.fori_loop(jnp.int32(0), (rank[-1] + CHUNK - 1) // CHUNK, mend, rows)


def interpolated(quantity: Quantity, y: Array, alpha: Array, beta: Array) -> Array:
    """The rows of `quantity` at a vector of finite y."""
    cells = _Cells(alpha, len(y))
    nodes = cells.nodes()
    exact = quantity.at(*jnp.broadcast_arrays(nodes.ravel(), alpha, beta)).reshape(-1, *nodes.shape)
    distance, where = cells.width + jnp.abs(nodes), cells.locate(y)
    tables = [_fit(values, distance, row) for values, row in zip(exact, quantity.rows(), strict=True)]
    rows = jnp.stack([_look_up(table, *where) for table in tables])
    failed = jnp.isnan(sum(table[:, 0] for table in tables))[where[0]]
    return lax.cond(failed.any(), lambda rows: _mended(rows, failed, quantity, y, alpha, beta), lambda rows: rows, rows)
