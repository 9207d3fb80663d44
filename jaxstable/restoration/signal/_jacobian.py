"""A forward model's derivative as a matrix: dense, sparse, or as its products alone.

If each reading sees only a few nodes, one product with a comb of nodes gives many columns at once.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

from ...base import _arguments
from ...base._compilation import jit
from ...base._types import Floats
from ...linalg._hints import compiling_quickly
from ...model._likelihood import Likelihood
from ...selection.evidence._fields import KNOTS
from ...selection.evidence._problem import Matrix
from ...selection.evidence._tiles import MOST_NODES
from ...system._derivatives import in_batches, tangent_map

MOST_ENTRIES = 1 << 26  # that are stored
FEW_ENTRIES = 1 << 22  # beyond these, the model's own products are quicker than a dense matrix's
_MOST_READINGS = 1 << 17  # that are solved at once
_ROUNDING = 32  # errors of the floats, by which an FFT misses a zero
_AT_ONCE = 32  # products


class Probes(NamedTuple):
    """The readings of combs, in the rows. If each comb is one node, those are the matrix's columns."""

    prediction: Array
    combs: Array
    counted: Array | None  # with each tooth multiplied by its number
    check: Array | None  # the readings of `_arbitrary` nodes


def _arbitrary(size: int) -> Floats:
    return np.random.default_rng(0).normal(size=size)


@jit
def probes(likelihood: Likelihood, u: Array, period: int) -> Probes:
    with compiling_quickly():
        prediction, adjoint = jax.vjp(likelihood._predicted, u)
        if period >= u.size >= prediction.size / 2:
            rows = in_batches(lambda v: adjoint(v)[0], prediction.size, prediction.shape, prediction.dtype)
            return Probes(prediction, rows.T, None, None)
        tangent, period = tangent_map(likelihood._predicted, u), min(period, u.size)

        def combs(weights: Array | float) -> Array:
            return in_batches(lambda e: tangent(weights * jnp.resize(e, u.shape)), period, (period,), u.dtype)

        if period == u.size:
            return Probes(prediction, combs(1.0), None, None)
        check = tangent(jnp.asarray(_arbitrary(u.size), u.dtype)).ravel()
        return Probes(prediction, combs(1.0), combs((jnp.arange(u.size) // period).astype(u.dtype)), check)


def _significant(rows: np.ndarray) -> np.ndarray:
    sizes = np.abs(rows)
    return sizes > _ROUNDING * np.finfo(rows.dtype).eps * sizes.max(axis=1, keepdims=True)


def _reach(is_seen: np.ndarray) -> int:
    """The most nodes that a row spans."""
    spans = is_seen.shape[1] - is_seen.argmax(axis=1) - is_seen[:, ::-1].argmax(axis=1)
    return int(spans[is_seen.any(axis=1)].max(initial=1))


def matrix(found: Probes, is_taken: np.ndarray, nodes: int) -> Matrix | None:
    """For the readings that were taken. None if the combs were too fine."""
    rows = np.asarray(found.combs).T[is_taken]
    is_seen, period = _significant(rows), rows.shape[1]
    if found.counted is None or found.check is None:
        is_local = nodes > KNOTS and 2 * _reach(is_seen) < nodes
        return sparse.csr_array(np.where(is_seen, rows, 0), dtype=float) if is_local else rows.astype(float)
    each, peaks = np.arange(len(rows)), np.abs(rows).argmax(axis=1)
    tops = np.where(is_seen.any(axis=1), rows[each, peaks], 1)
    places = peaks + period * np.rint(np.asarray(found.counted).T[is_taken][each, peaks] / tops).astype(int)
    row, comb = np.nonzero(is_seen)
    columns = places[row] + (comb - peaks[row] + period // 2) % period - period // 2
    stored = sparse.csr_array((rows[is_seen], (row, columns.clip(0, nodes - 1))), (len(rows), nodes), float)
    check = np.asarray(found.check)[is_taken]
    error = np.abs(stored @ _arbitrary(nodes) - check).max()
    return stored if error <= math.sqrt(np.finfo(rows.dtype).eps) * np.abs(check).max() else None


@jit
def products(likelihood: Likelihood, u: Array, rows: Array | np.ndarray, is_adjoint: bool) -> Array:
    prediction, adjoint = jax.vjp(likelihood._predicted, u)
    if is_adjoint:
        return jax.lax.map(lambda v: adjoint(v.reshape(prediction.shape).astype(prediction.dtype))[0], rows)
    return jax.lax.map(tangent_map(likelihood._predicted, u), rows).reshape(len(rows), -1)


def period(likelihood: Likelihood, u: Array) -> int | None:
    """Of combs that suit the first, the middle and the last reading. None if those see too many nodes."""
    count = likelihood.data.size
    if count * u.size <= FEW_ENTRIES:
        return u.size
    units = (np.arange(count) == np.array([[0], [count // 2], [count - 1]])).astype(u.dtype)
    with jax.ensure_compile_time_eval():
        rows = _arguments.concrete(products(likelihood, u, jnp.asarray(units), True))
    if rows is None:  # the model has traced parameters
        return min(u.size, MOST_ENTRIES // count) or None
    found = 1 << (2 * _reach(_significant(rows))).bit_length()
    return found if 2 * found < u.size and found * count <= MOST_ENTRIES else None


def operator(likelihood: Likelihood, u: Array, is_taken: np.ndarray) -> LinearOperator:
    def product(is_adjoint: bool) -> Callable[[Floats], Floats]:
        def apply(columns: Floats) -> Floats:
            given = columns.reshape(len(columns), -1).T
            width = 1 if len(given) < _AT_ONCE / 4 else _AT_ONCE  # so that only two shapes are compiled
            rows = np.zeros(
                (-(-len(given) // width) * width, len(is_taken) if is_adjoint else u.size), u.dtype
            )
            rows[: len(given), is_taken if is_adjoint else slice(None)] = given
            lots = [
                products(likelihood, u, lot, is_adjoint) for lot in rows.reshape(-1, width, rows.shape[1])
            ]
            found = np.concatenate([np.zeros((0, u.size if is_adjoint else len(is_taken))), *lots])
            return found[: len(given), slice(None) if is_adjoint else is_taken].T

        return apply

    forth, back = product(False), product(True)
    return LinearOperator((is_taken.sum(), u.size), forth, back, forth, float, back)


def fits(likelihood: Likelihood, u: Array) -> bool:
    """Whether a model whose readings see many nodes is small enough."""
    return u.size <= MOST_NODES and likelihood.data.size <= _MOST_READINGS


def at(likelihood: Likelihood, u: Array, is_taken: np.ndarray) -> Matrix | None:
    """Outside a trace. None if it is too large."""
    teeth = period(likelihood, u)
    found = matrix(probes(likelihood, u, teeth), is_taken, u.size) if teeth else None
    if isinstance(found, sparse.csr_array) or not fits(likelihood, u):
        return found if isinstance(found, sparse.csr_array) else None
    return operator(likelihood, u, is_taken) if found is None else found
