"""Linear systems in a Hessian that should be positive definite: solved accurately, or NaN."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.linalg import cho_solve

from ..linalg._conjugate_gradients import conjugate_gradients
from ..system._derivatives import Linear, in_batches

_MOST_DENSE = 1000  # unknowns
_SCALING_ROUNDS, _PROBES = 4, 16
_MAX_STEPS, _MAX_PASSES = 50_000, 5
_REDUCTION = {4: 1e-4, 8: 1e-7}  # by bytes a float: of the residual, in one pass
_TOLERANCE = {4: 1e-2, 8: 1e-5}  # the last correction, relative to the solution


class Factored(NamedTuple):
    """For few unknowns: S H S, whose diagonal is 1, and its Cholesky factor. S is diag(scaling)."""

    scaling: Array
    matrix: Array
    factor: Array


class Equilibrated(NamedTuple):
    """For many: the scaling alone, which gives the rows of S H S about the same length."""

    scaling: Array


Preconditioner = Factored | Equilibrated


def _noise(seed: Array | int, like: Array) -> Array:
    return jax.random.normal(jax.random.key(seed), like.shape, like.dtype)


def _factored(hessian: Linear, like: Array) -> Factored:
    matrix = in_batches(hessian, like.size, like.shape, like.dtype)
    scaling = lax.rsqrt(jnp.diag(matrix))
    matrix = scaling[:, None] * matrix * scaling
    return Factored(scaling, matrix, jnp.linalg.cholesky(matrix))


def _equilibrated(hessian: Linear, like: Array) -> Equilibrated:
    """Random products estimate the rows' lengths, which unlike the diagonal cannot come out negative."""

    def rescale(round_number: Array, scaling: Array) -> Array:
        def add_probe(probe: Array, length: Array) -> Array:
            signs = jnp.sign(_noise(1 + round_number * _PROBES + probe, like))
            return jnp.hypot(length, scaling * hessian(scaling * signs))

        length = lax.fori_loop(0, _PROBES, add_probe, jnp.zeros_like(like)) / _PROBES**0.5
        return scaling * lax.rsqrt(length)

    return Equilibrated(lax.fori_loop(0, _SCALING_ROUNDS, rescale, jnp.ones_like(like)))


def precondition(hessian: Linear, like: Array) -> Preconditioner:
    return (_factored if like.size <= _MOST_DENSE else _equilibrated)(hessian, like)


def _iterated(apply: Linear, right: Array) -> Array:
    """NaN if conjugate gradients run out of steps or meet curvature that is not positive."""
    target = _REDUCTION[right.dtype.itemsize] ** 2 * (right @ right)
    found = conjugate_gradients(apply, right, max_steps=_MAX_STEPS, tolerance=target)
    return jnp.where(found.is_definite & (found.size <= target), found.x, jnp.nan)


def _scaled_system(hessian: Linear, by: Preconditioner) -> tuple[Linear, Linear]:
    """S H S, and its rough inverse."""
    if isinstance(by, Factored):
        return lambda x: (by.matrix * x).sum(axis=1), lambda right: cho_solve((by.factor, True), right)

    def apply(x: Array) -> Array:
        return by.scaling * hessian(by.scaling * x)

    return apply, lambda right: _iterated(apply, right)


def solve_roughly(hessian: Linear, by: Preconditioner, right: Array) -> Array:
    return by.scaling * _scaled_system(hessian, by)[1](by.scaling * right)


def solve(hessian: Linear, by: Preconditioner, right: Array) -> Array:
    """With iterative refinement: if H is ill-conditioned, corrections show the error, not residuals."""
    apply, invert = _scaled_system(hessian, by)
    right = by.scaling * right
    size = jnp.abs(right).max()  # taken out, so that squares neither overflow nor vanish

    def unsettled(x: Array, change: Array) -> Array:
        return change > _TOLERANCE[right.dtype.itemsize] * jnp.abs(x).max()

    def improve(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        x, _, passes = state
        correction = invert(right / size - apply(x))
        return x + correction, jnp.abs(correction).max(), passes + 1

    first = (jnp.zeros_like(right), jnp.ones_like(size), jnp.int32(0))
    x, change, _ = lax.while_loop(lambda s: unsettled(*s[:2]) & (s[2] < _MAX_PASSES), improve, first)
    return jnp.where(unsettled(x, change), jnp.nan, by.scaling * x * size)


def is_definite(hessian: Linear, by: Preconditioner) -> Array:
    """A random right-hand side has a part along every flat or downward direction, so its solve fails."""
    return jnp.isfinite(solve(hessian, by, _noise(0, by.scaling) / by.scaling)).all()
