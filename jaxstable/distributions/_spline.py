"""Uniform B-splines on the unit square, for NumPy and JAX arrays alike."""

import functools
import math
from typing import Any, NamedTuple

import numpy as np
from jax import Array, lax

from ._bits import polynomial

DEGREE = 5  # of the shipped tables


@functools.cache
def _basis(degree: int) -> list[list[float]]:
    """Row k is the weight of a cell's k-th coefficient, as a polynomial of the place in the cell."""

    def entry(k: int, power: int) -> float:
        terms = (
            (-1) ** (j - k) * math.comb(degree + 1, j - k) * (degree - j) ** (degree - power)
            for j in range(k, degree + 1)
        )
        return math.comb(degree, power) * sum(terms) / math.factorial(degree)

    return [[entry(k, power) for power in range(degree + 1)] for k in range(degree + 1)]


class Place(NamedTuple):
    """Where points lie along one axis."""

    cell: Array | np.ndarray
    fraction: Any
    degree: int

    def weights(self, *, of_slope: bool = False) -> list[Any]:
        # The derivative is a spline of one degree less, of the coefficients' differences.
        return [polynomial(row, self.fraction) for row in _basis(self.degree - of_slope)]


def locate(coordinate: Any, cells: int, degree: int = DEGREE) -> Place:
    position = coordinate * cells
    cell = position.astype(np.int32).clip(0, cells - 1)
    return Place(cell, position - cell.astype(position.dtype), degree)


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
    rows, columns, stride = range(len(row_weights)), range(len(column_weights)), coefficients.shape[1]
    if np.ndim(row.cell) == 0 and np.size(column.cell) > stride:
        # A matrix product, since XLA would redo a plain sum for each point.
        xp = coefficients.__array_namespace__()
        curve = xp.stack(row_weights) @ coefficients[row.cell + xp.arange(len(rows), dtype=np.int32)]
        return _weighted_sum(column_weights, neighbours(curve, column.cell, list(columns)))
    offsets = [i * stride + j for i in rows for j in columns]
    block = neighbours(coefficients.reshape(-1), row.cell * stride + column.cell, offsets)
    by_row = [block[i * len(columns) : (i + 1) * len(columns)] for i in rows]
    return _weighted_sum(row_weights, [_weighted_sum(column_weights, values) for values in by_row])
