"""Uniform quintic B-splines on the unit square, for NumPy and JAX arrays alike."""

from typing import Any, NamedTuple

import numpy as np
from jax import Array, lax

from ._bits import polynomial

DEGREE = 5

# Row k holds the weight of a cell's k-th coefficient, as a polynomial of the place in the cell.
_BASIS = (
    np.array(
        [
            [1, -5, 10, -10, 5, -1],
            [26, -50, 20, 20, -20, 5],
            [66, 0, -60, 0, 30, -10],
            [26, 50, 20, -20, -20, 10],
            [1, 5, 10, 10, 5, -5],
            [0, 0, 0, 0, 0, 1],
        ]
    )
    / 120
)
# The derivative is a quartic spline of the differences of neighbouring coefficients.
_SLOPE_BASIS = -np.cumsum(_BASIS[:-1, 1:] * np.arange(1, DEGREE + 1), axis=0)


class Place(NamedTuple):
    """Where points lie along one axis."""

    cell: Any
    fraction: Any

    def weights(self, *, of_slope: bool = False) -> list[Any]:
        basis = _SLOPE_BASIS if of_slope else _BASIS
        return [polynomial(row, self.fraction) for row in basis.tolist()]


def locate(coordinate: Any, cells: int) -> Place:
    position = coordinate * cells
    cell = position.astype(np.int32).clip(0, cells - 1)
    return Place(cell, position - cell.astype(position.dtype))


def neighbours(flat: Any, start: Any, offsets: list[int]) -> list[Any]:
    """`flat[start + offset]` for each offset, with `start` known to be in range."""
    if not isinstance(flat, Array):
        return [flat[start + offset] for offset in offsets]
    # One index into shifted views is clamped once, not once a gather: twice as fast. The barrier
    # keeps XLA from making a copy of each view.
    flat, length = lax.optimization_barrier(flat), len(flat) - max(offsets)
    views = [lax.slice(flat, (offset,), (offset + length,)) for offset in offsets]
    index = lax.expand_dims(start, [start.ndim])
    layout = lax.GatherDimensionNumbers(offset_dims=(), collapsed_slice_dims=(0,), start_index_map=(0,))
    return [lax.gather(view, index, layout, (1,), mode="promise_in_bounds") for view in views]


def _weighted_sum(weights: list[Any], values: list[Any]) -> Any:
    products = [weight * value for weight, value in zip(weights, values, strict=True)]
    return sum(products[1:], start=products[0])


def evaluate(coefficients: Any, row: Place, column: Place, *, row_slope: bool = False) -> Any:
    """The spline's value; with `row_slope`, its slope from coefficients differenced by row."""
    row_weights, column_weights = row.weights(of_slope=row_slope), column.weights()
    rows, columns, stride = range(len(row_weights)), range(DEGREE + 1), coefficients.shape[1]
    if np.ndim(row.cell) == 0 and np.size(column.cell) > stride:
        # A matrix product, since XLA would redo a plain sum for each point.
        xp = coefficients.__array_namespace__()
        curve = xp.stack(row_weights) @ coefficients[row.cell + xp.arange(len(rows), dtype=np.int32)]
        return _weighted_sum(column_weights, neighbours(curve, column.cell, list(columns)))
    offsets = [i * stride + j for i in rows for j in columns]
    block = neighbours(coefficients.reshape(-1), row.cell * stride + column.cell, offsets)
    by_row = [block[i * len(columns) : (i + 1) * len(columns)] for i in rows]
    return _weighted_sum(row_weights, [_weighted_sum(column_weights, values) for values in by_row])
