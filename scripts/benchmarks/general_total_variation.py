"""The baseline for any forward model: isotropic total variation, with the best weight for a known truth.

It is ADMM with a Gauss–Newton step for the unknown, and shares no code with the package.
"""

import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

_ROUND, _MAX_ROUNDS, _SOLVER_STEPS = 30, 50, 8
_SETTLED = 3e-4  # of the error, in a round


def _gradient(u: Array) -> Array:
    after = [[(0, int(k == axis)) for k in range(u.ndim)] for axis in range(u.ndim)]
    return jnp.stack([jnp.pad(jnp.diff(u, axis=axis), after[axis]) for axis in range(u.ndim)])


def _admm(residual: Callable[[Array], Array], bounds: Any, state: Any, weight: float, penalty: float) -> Any:
    """Also how far the split gradient is from the true one, and how far it moved."""

    def split(u: Array) -> Array:
        return _gradient(u) if bounds is None else jnp.concatenate([_gradient(u), u[None]])

    def transposed(function: Callable[[Array], Array], u: Array) -> Callable[[Array], Array]:
        back = jax.vjp(function, u)[1]
        return lambda v: back(v.conj())[0].conj()

    def step(_: int, state: Any) -> Any:
        u, z, multiplier, _ = state
        error, apply = jax.linearize(residual, u)
        adjoint, divergence = transposed(residual, u), transposed(split, u)

        def system(v: Array) -> Array:
            return adjoint(apply(v)) + penalty * divergence(split(v))

        right = divergence(penalty * (z - split(u)) - multiplier) - adjoint(error)
        if u.ndim == 1:
            u += jnp.linalg.solve(jax.vmap(system, out_axes=1)(jnp.eye(u.size)), right)
        else:
            u += jax.scipy.sparse.linalg.cg(system, right, maxiter=_SOLVER_STEPS)[0]
        wanted = split(u) + multiplier / penalty
        lengths = jnp.sqrt((jnp.abs(wanted[: u.ndim]) ** 2).sum(axis=0)) + 1e-30
        new = wanted * jnp.maximum(1 - weight / penalty / lengths, 0)
        new = new if bounds is None else new.at[-1].set(jnp.clip(wanted[-1], *bounds))
        sizes = jnp.stack([jnp.linalg.norm(split(u) - new), jnp.linalg.norm(new - z)])
        return u, new, penalty * (wanted - new), sizes

    return jax.lax.fori_loop(0, _ROUND, step, state)


class TotalVariation:
    """Solutions at weights that are powers of 2, each to convergence from the last."""

    def __init__(self, forward: Callable[[Any], Any], data: Any, truth: Any, bounds: Any = None) -> None:
        def residual(u: Array) -> Array:
            error = forward(u) - data
            return jnp.stack([error.real, error.imag]) if np.iscomplexobj(data) else error

        self._truth, self._round = np.asarray(truth), jax.jit(functools.partial(_admm, residual, bounds))
        u = jnp.full(truth.shape, self._truth.mean())
        zeros = jnp.zeros((u.ndim + (bounds is not None), *u.shape), u.dtype)
        self._state, self._solutions = (u, zeros, zeros, jnp.zeros(2)), {}  # type: ignore[var-annotated]
        self._usual = 7 * float(jnp.mean(residual(jnp.asarray(truth)) ** 2)) / np.ptp(self._truth.real)

    def _error(self, octave: float, norm: int) -> float:
        def error() -> float:
            return float(np.linalg.norm((self._solutions[octave] - self._truth).ravel(), norm))

        weight = float(self._usual * 2**octave)
        penalty, history = 30 * weight, [np.inf] * 2
        for _ in range(0 if octave in self._solutions else _MAX_ROUNDS):
            self._state = self._round(self._state, weight, penalty)
            self._solutions[octave] = np.asarray(self._state[0])
            history.append(error())
            if np.abs(np.subtract(history[-3:-1], history[-1])).max() < _SETTLED * history[-1]:
                break
            gap, moved = self._state[-1]
            penalty *= 2 if gap > 3 * moved else 0.5 if moved > 10 * gap else 1
        return error()

    def best(self, norm: int = 2) -> Any:
        best = 0.0
        for step in (1, -1, 0.5, -0.5):
            while abs(best + step) < 12 and self._error(best, norm) > self._error(best + step, norm):
                best += step
        return self._solutions[best]
