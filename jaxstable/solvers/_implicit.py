"""Derivatives of the MAP estimate by the implicit function theorem.

At a mode the gradient g(x, theta) of the free unknowns is zero, so H dx = -(dg/dtheta) dtheta.
The others move with their bounds. All of this is traced only when a derivative is asked for.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import Array, lax

from . import _hessian
from ._coordinates import Coordinates
from ._line_search import Bounds
from ._minimise import Minimum, Status
from ._mode import Mode, on_free, refine

T = TypeVar("T")


class _Problem(NamedTuple):
    """All that has a derivative. `loss` is a pytree, whose leaves are the arrays that it uses."""

    loss: Callable[[Array], Array]
    bounds: Bounds | None


def _constant(tree: T) -> T:
    return jax.tree.map(lambda x: lax.stop_gradient(x) if isinstance(x, jax.core.Tracer) else x, tree)


def frozen(function: Callable[..., T], *like: Array) -> Callable[..., T]:
    """With no derivatives in what it closes over."""
    return _constant(eqx.filter_closure_convert(function, *like))


def without_derivatives(function: Callable[[], T]) -> T:
    """Cut at the inputs, closed-over ones too: a cut at the output would still differentiate the loops."""
    return frozen(function)()


def _plain(problem: _Problem, vector: Coordinates, mode: Mode, z: Array) -> Array:
    x = vector.plain(z)
    if problem.bounds is None:
        return x
    return jnp.where(mode.at_lower, problem.bounds[0], jnp.where(mode.at_upper, problem.bounds[1], x))


def _nan_unless(valid: Array, right: Array, solution: Array) -> Array:
    # Zero stays zero, so that a caller can mask out the failed members of a batch.
    return jnp.where((right == 0).all(), 0, jnp.where(valid, solution, jnp.nan))


def trusted_if(valid: Any, tangent: Array) -> Array:
    # A linear solve is the one place where a rule may look at a tangent and still be transposed.
    return lax.custom_linear_solve(
        lambda v: v, tangent, lambda _, right: _nan_unless(valid, right, right), symmetric=True
    )


def _standing_for(exact: Array, answer: Array) -> Array:
    """The optimiser's `answer`, with the derivatives of `exact`."""
    return answer + jnp.where(jnp.isfinite(exact), exact - lax.stop_gradient(exact), 0)


def _tangent(
    function: Callable[..., Array], primals: tuple[Any, ...], tangents: tuple[Any, ...]
) -> tuple[Array, Array]:
    """`jax.jvp` that skips the leaves whose tangent is None: those in alpha are slow to compile."""
    value, tangent = eqx.filter_jvp(function, primals, tangents)
    return value, jnp.zeros_like(value) if tangent is None else tangent


@eqx.filter_custom_jvp
def _root(problem: _Problem, vector: Coordinates, mode: Mode) -> Array:
    return mode.x


@_root.def_jvp
def _root_jvp(primals: tuple[Any, ...], tangents: tuple[Any, ...]) -> tuple[Array, Array]:
    problem, vector, mode = primals
    z, held = _root(*primals), mode.at_lower | mode.at_upper

    def gradient(problem: _Problem, z: Array) -> Array:
        return jax.grad(lambda z: problem.loss(_plain(problem, vector, mode, z)))(z)

    def solve(hessian: _hessian.Linear, right: Array) -> Array:
        solution = _hessian.solve(hessian, mode.preconditioner, jnp.where(mode.is_strict, right, 0))
        return _nan_unless(mode.is_strict, right, solution)

    push = _tangent(lambda problem: gradient(problem, z), (problem,), tangents[:1])[1]
    hessian = on_free(jax.linearize(lambda z: gradient(problem, z), z)[1], held)
    return z, lax.custom_linear_solve(hessian, -push, solve, symmetric=True)


@eqx.filter_custom_jvp
def _estimate(problem: _Problem, vector: Coordinates, found: Minimum) -> tuple[Array, Array, Array]:
    return vector.plain(found.x), found.value, found.status


@_estimate.def_jvp
def _estimate_jvp(primals: tuple[Any, ...], tangents: tuple[Any, ...]) -> tuple[Any, Any]:
    problem, vector, found = primals
    converged, fixed = found.status == int(Status.CONVERGED), _constant(problem)
    mode = refine(lambda z: fixed.loss(vector.plain(z)), found.x, vector.bounds, converged)

    z, z_dot = _tangent(lambda problem: _root(problem, vector, mode), (problem,), tangents[:1])
    x, x_dot = _tangent(
        lambda problem, z: _plain(problem, vector, mode, z), (problem, z), (tangents[0], z_dot)
    )
    # The loss is stationary in the free unknowns, so its derivative needs no solve.
    loss, loss_dot = _tangent(lambda p: p.loss(_plain(p, vector, mode, z)), (problem,), tangents[:1])
    status = jnp.where(converged & ~mode.is_strict, jnp.int32(Status.NO_DERIVATIVE), found.status)
    answer = (_standing_for(x, vector.plain(found.x)), _standing_for(loss, found.value), status)
    return answer, (trusted_if(converged, x_dot), trusted_if(converged, loss_dot), None)


def with_derivatives(
    posterior: Any, bounds: Bounds | None, vector: Coordinates, found: Minimum
) -> tuple[Any, Array, Array]:
    """The unknowns and the log_prob of `found`, and its status, which may become `NO_DERIVATIVE`."""
    loss = eqx.filter_closure_convert(
        lambda x: -posterior.log_prob(vector.unravel(x)).astype(x.dtype), found.x
    )
    x, value, status = _estimate(_Problem(loss, bounds), _constant(vector), found)
    return vector.unravel(x), -value, status
