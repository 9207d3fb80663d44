"""Many points under one (alpha, beta): a polynomial for each cell, fitted on each call.

Each cell's last Chebyshev coefficients estimate its error. Points in a cell that fails this check, as
at the edge of the support, get the quadrature itself.
"""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from numpy.polynomial import chebyshev
from numpy.typing import NDArray

from .. import _bits, _spline
from ._quantity import CHUNK, Quantity
from ._shape import peak_width

LEAST_POINTS = 1024

_TERMS = 12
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
        self.count = 32 if points < 100_000 else 64  # so that the nodes fill whole chunks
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


def _fit(values: Array, distance: Array, order_in_y: Array, order: Array) -> Array:
    """For each cell its coefficients, then its sign if they are a logarithm's or else 0; NaN if it fails."""
    _, to_last_terms, to_powers = (jnp.asarray(part, values.dtype) for part in _fitting())
    unit = distance.max(axis=1, keepdims=True) ** -order_in_y
    sign = jnp.sign(values[:, :1])
    is_large = (sign * values > _LARGE * unit).all(axis=1, keepdims=True)
    values = jnp.where(is_large, jnp.log(sign * values), values)
    size, eps = jnp.abs(values).max(axis=1, keepdims=True), jnp.finfo(values.dtype).eps
    tolerance = max(_TOLERANCE, 30 * float(eps)) * _LOSS_BY_DERIVATIVE**order
    allowed = jnp.where(is_large, 10 / _LARGE, unit + jnp.where(order > 0, size, 0))
    rise = values - values[:, :1]
    holds = jnp.abs(rise @ to_last_terms).sum(axis=1, keepdims=True) <= tolerance * allowed + 8 * eps * size
    coefficients = (rise @ to_powers).at[:, 0].add(values[:, 0])
    table = jnp.where(
        holds & (size < jnp.inf), jnp.hstack([coefficients, jnp.where(is_large, sign, 0)]), jnp.nan
    )
    return jnp.pad(table, ((0, 1), (0, 0)), constant_values=jnp.nan)


def _look_up(table: Array, cell: Array, place: Array) -> Array:
    *coefficients, sign = _spline.neighbours(table.reshape(-1), cell * (_TERMS + 1), list(range(_TERMS + 1)))
    value = _bits.polynomial(coefficients, place)
    return jnp.where(sign == 0, value, sign * jnp.exp(value))


class _Progress(NamedTuple):
    at_nodes: Array  # by chunk, row and node
    rows: Array
    rank: Array  # of each point among those whose cell failed
    chunks: Array  # that the next pass must sum


def interpolated(quantity: Quantity, y: Array, alpha: Array, beta: Array) -> Array:
    """The rows of `quantity` at a vector of finite y."""
    cells, derivatives = _Cells(alpha, len(y)), quantity.rows()
    nodes = cells.nodes()
    node_chunks = nodes.reshape(-1, CHUNK)

    def interpolate(progress: _Progress) -> _Progress:
        exact = jnp.moveaxis(progress.at_nodes, 0, 1).reshape(-1, *nodes.shape)
        orders = np.array([(row.count(0), len(row)) for row in derivatives], y.dtype)
        tables = jax.vmap(_fit, (0, None, 0, 0))(exact, cells.width + jnp.abs(nodes), *orders.T)
        cell, place = cells.locate(y)
        rows = lax.map(lambda table: _look_up(table, cell, place), tables)
        failed = jnp.isnan(tables[:, :, 0].sum(0))[cell]
        rank = lax.cond(failed.any(), lambda: jnp.cumsum(failed, dtype=jnp.int32), lambda: progress.rank)
        return progress._replace(rows=rows, rank=rank, chunks=(rank[-1] + CHUNK - 1) // CHUNK)

    # Two passes of one loop, first the nodes and then the failed points, compile the quadrature once.
    def one_pass(progress: _Progress, is_first: Array) -> tuple[_Progress, None]:
        def sum_chunk(chunk: Array, results: tuple[Array, Array]) -> tuple[Array, Array]:
            wanted = jnp.minimum(chunk * CHUNK + jnp.arange(1, CHUNK + 1, dtype=jnp.int32), progress.rank[-1])
            index = jnp.searchsorted(progress.rank, wanted)
            values = quantity.at(
                *jnp.broadcast_arrays(jnp.where(is_first, node_chunks[chunk], y[index]), alpha, beta)
            )
            return results[0].at[chunk].set(values), results[1].at[:, index].set(values)

        at_nodes, rows = lax.fori_loop(
            jnp.int32(0), progress.chunks, sum_chunk, (progress.at_nodes, progress.rows)
        )
        progress = progress._replace(at_nodes=at_nodes, rows=rows)
        return lax.cond(is_first, interpolate, lambda same: same, progress), None

    at_nodes = jnp.zeros((len(node_chunks), len(derivatives), CHUNK), y.dtype)
    rows, rank = jnp.zeros((len(derivatives), len(y)), y.dtype), jnp.zeros(len(y), jnp.int32)
    first = _Progress(at_nodes, rows, rank, jnp.int32(len(node_chunks)))
    return lax.scan(one_pass, first, jnp.array([True, False]))[0].rows
