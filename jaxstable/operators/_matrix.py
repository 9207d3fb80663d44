"""Matrices and linear operators as forward models. They act on the flattened unknown."""

import dataclasses
import functools
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy import sparse

from ..base import _arguments
from ..base._model import Model
from ..base._preparation import as_pytree, prepared, replaced
from ..base._primitive import Tangents, applied
from . import _external

_WIDEST = 64  # entries in a piece of a row


class _Rows(NamedTuple):
    """A sparse matrix whose rows are cut into equal pieces. XLA sums those four times as fast as a BCOO."""

    entries: Array
    columns: Array
    rows: Array  # of each piece

    @classmethod
    def of(cls, matrix: sparse.csr_array) -> "_Rows":
        lengths = np.diff(matrix.indptr)
        width = int(np.clip(np.ceil(matrix.nnz / max(np.count_nonzero(lengths), 1)), 1, _WIDEST))
        pieces = -(-lengths // width)
        places = np.arange(matrix.nnz) + np.repeat(
            width * (pieces.cumsum() - pieces) - matrix.indptr[:-1], lengths
        )
        entries, columns = (np.zeros((pieces.sum(), width), dtype) for dtype in (matrix.dtype, np.int32))
        entries.flat[places], columns.flat[places] = matrix.data, matrix.indices
        return cls(
            *map(jnp.asarray, (entries, columns, np.repeat(np.arange(len(lengths), dtype=np.int32), pieces)))
        )


@dataclasses.dataclass(frozen=True)
class _Product:
    """It takes the `_Rows` of the matrix, those of its transpose, and a vector."""

    shape: tuple[int, ...]

    def computed(self, *arrays: Array) -> Array:
        entries, columns, rows, *_, x = arrays
        sums = (entries * x.at[columns].get(mode="promise_in_bounds", wrap_negative_indices=False)).sum(
            axis=1
        )
        return jax.ops.segment_sum(sums, rows, self.shape[0], indices_are_sorted=True)

    def tangent(self, arrays: Sequence[Array], value: Array, tangents: Tangents) -> Array:
        assert tangents[-1] is not None
        return applied(self, *arrays[:-1], tangents[-1])

    def transposed(self, fixed: Sequence[Array], cotangent: Array) -> Array:
        return applied(_Product(self.shape[::-1]), *fixed[3:], *fixed[:3], cotangent)


class _Sparse(eqx.Module):
    sides: tuple[_Rows, _Rows]
    shape: tuple[int, ...] = eqx.field(static=True)

    @property
    def dtype(self) -> np.dtype:
        return self.sides[0].entries.dtype

    def astype(self, dtype: np.dtype) -> "_Sparse":
        return replaced(
            self, sides=tuple(each._replace(entries=each.entries.astype(dtype)) for each in self.sides)
        )

    def __matmul__(self, x: Array) -> Array:
        return applied(_Product(self.shape), *jax.lax.stop_gradient(jax.tree.leaves(self.sides)), x)


class _Operator(eqx.Module):
    model: _external.External
    shape: tuple[int, ...] = eqx.field(static=True)
    dtype: np.dtype = eqx.field(static=True)

    def astype(self, dtype: np.dtype) -> "_Operator":
        return self

    def __matmul__(self, x: Array) -> Array:
        return self.model(x)


def _by_parts(operator: Any, method: str, *arrays: np.ndarray) -> np.ndarray:
    """A real operator may drop an imaginary part."""
    product, x = getattr(operator, method), arrays[-1]
    if np.iscomplexobj(x) and np.dtype(operator.dtype).kind != "c":
        return np.ravel(product(x.real)) + 1j * np.ravel(product(x.imag))
    return np.ravel(product(x))


class Matrix(Model):
    matrix: Any
    shape: tuple[int, ...] = eqx.field(static=True)  # of the readings

    def __call__(self, u: Array) -> Array:
        if isinstance(u, Mapping):
            raise ValueError(
                "a matrix acts on one array, but init is a dict. Write forward as a function of that dict"
            )
        u = _arguments.inexact_array("u", u)
        if u.size != self.matrix.shape[1]:
            raise ValueError(
                f"forward has {self.matrix.shape[1]:,} columns, but the unknown has {u.size:,} values, in "
                f"the shape {u.shape}. Give an init with one value for each column"
            )
        dtype = np.result_type(u.dtype, np.complex64) if self.matrix.dtype.kind == "c" else u.dtype
        return (self.matrix.astype(dtype) @ u.ravel().astype(dtype)).reshape(self.shape)

    def _prepared(self, u: Array) -> "Matrix":
        return self


def _stored(matrix: Any) -> Any:
    if hasattr(matrix, "matvec"):
        forth, back = (functools.partial(_by_parts, matrix, name) for name in ("matvec", "rmatvec"))
        try:
            back(np.zeros(matrix.shape[0]))
        except NotImplementedError:
            raise ValueError(
                "forward is a LinearOperator without rmatvec. Define that, or use js.External(forward.matvec)"
            ) from None
        return _Operator(_external.linear(forth, back), tuple(map(int, matrix.shape)), np.dtype(matrix.dtype))
    if hasattr(matrix, "nse"):  # JAX's sparse matrices
        matrix = matrix.to_bcoo() if hasattr(matrix, "to_bcoo") else matrix
        if _arguments.is_traced(matrix) or matrix.n_batch or matrix.n_dense:
            return matrix
        entries, places = np.asarray(matrix.data), np.asarray(matrix.indices)
        is_used = (places < matrix.shape).all(axis=1)
        matrix = sparse.coo_array((entries[is_used], tuple(places[is_used].T)), matrix.shape)
    if not sparse.issparse(matrix):
        _arguments.require_finite("forward", matrix := _arguments.inexact_array("forward", matrix))
        return matrix
    matrix = sparse.csr_array(matrix, dtype=np.result_type(matrix.dtype, np.float32), copy=True)
    _arguments.require_finite("forward", matrix.data)
    with jax.ensure_compile_time_eval():
        return _Sparse((_Rows.of(matrix), _Rows.of(sparse.csr_array(matrix.T))), matrix.shape)


class _ByName(Model):
    models: dict[str, Callable[[Any], Array]]

    def __call__(self, u: Any) -> dict[str, Array]:
        return {name: model(u) for name, model in self.models.items()}

    def _prepared(self, u: Any) -> "_ByName":
        return _ByName({name: prepared(model, u) for name, model in self.models.items()})


def as_model(forward: Any, data: Any) -> Any:
    """The user's `forward` as a function to readings like these, which can be an argument of `jax.jit`."""
    if isinstance(forward, Mapping):
        if not isinstance(data, Mapping) or set(forward) != set(data):
            raise ValueError(f"forward is a dict, so data must be a dict with the same keys, {list(forward)}")
        return _ByName({name: as_model(forward[name], data[name]) for name in forward})
    if not (hasattr(forward, "matvec") or (hasattr(forward, "shape") and not callable(forward))):
        if not callable(forward):
            raise ValueError(
                f"forward must be a function, a matrix or a LinearOperator, got {type(forward).__name__}"
            )
        return as_pytree("forward", forward)
    if isinstance(data, Mapping):
        raise ValueError(f"data is a dict, so give a dict of matrices as forward, with the keys {list(data)}")
    if len(forward.shape) != 2 or forward.shape[0] != math.prod(shape := np.shape(data)):
        raise ValueError(
            f"forward must be a matrix with a row for each of the {np.size(data):,} readings, got the shape "
            f"{tuple(forward.shape)}" + ". Transpose it" * (tuple(forward.shape)[1:] == (np.size(data),))
        )
    return Matrix(_stored(forward), shape)
