"""Iteratively reweighted least squares, for a system that takes any precisions.

Each potential is replaced by the Gaussian that touches it at the last step. ADMM needs thousands of steps
to carry a change across a long flat piece of a signal; this does it in one.

A prior on the values starts as sparse Bayesian learning, which counts each value's uncertainty, and so parts
spikes that an L1 penalty merges or shifts. That needs a factor; without one, L1 serves.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from ...model._likelihood import GaussianLikelihood
from ...model._term import Term
from ...operators._values import Values, is_identity
from ...system._back_ends import systems
from ...system._direct import Factored
from ...system._system import Pair, Quadratic, prior_product
from ._problem import Problem, Run, Sizes, sizes, steepest

_CONVEX_ROUNDS, _ROUNDS, _ROUND_STEPS, _SPARSE_ROUND_STEPS = 5, 8, 4, 7
_MOMENTUM = 0.7
# By bytes a float, and over the data's precision. Beside more, the data would round away.
_BOUND_PRECISION, _MOST_PRECISION = {4: 1e3, 8: 1e6}, {4: 1e5, 8: 1e11}
_REFINEMENTS, _ITERATIONS = {4: 3, 8: 1}, 20  # with a factor, and without
_L1_SHARE = 0.25  # of the steepest slope


class _Memory(NamedTuple):
    move: Array
    determined: Array | None  # the share of each value that the data determine; zero before the first step


def _is_sparse(problem: Problem) -> bool:
    return all(is_identity(term.operator) for term in problem.terms)


def rounds(problem: Problem) -> tuple[int, int, int]:
    """The convex ones, all the planned ones, and the steps in each."""
    return _CONVEX_ROUNDS, _ROUNDS, _SPARSE_ROUND_STEPS if _is_sparse(problem) else _ROUND_STEPS


def begin(problem: Problem, u: Array, prediction: Array) -> _Memory:
    is_counted = _is_sparse(problem) and problem.data.structure.is_direct
    return _Memory(jnp.zeros_like(u), jnp.zeros_like(u) if is_counted else None)


def _sizes(problem: Problem, term: Term) -> Sizes:
    """A spike counts once it stands out from the noise, however small it is beside the others."""
    found = sizes(term, problem.contrast, problem.data.point)
    if not _is_sparse(problem):
        return found
    return found._replace(slope=_L1_SHARE * steepest(term, found.contrast, range(-24, 1)))


def stepper(problem: Problem, tolerance: Array) -> Callable[[Run, Array], Run]:
    """It takes one round, of so many steps."""
    data, terms, like = problem.data, problem.terms, problem.data.point
    of_terms, width = [_sizes(problem, term) for term in terms], like.dtype.itemsize
    fixed = systems(data, data.prediction) if isinstance(data.likelihood, GaussianLikelihood) else None
    is_sparse = _is_sparse(problem)
    # The data's precision for a node: as they see a constant, or else as the prior sees an edge.
    unit = jnp.maximum(data.curvature(data.prediction, jnp.ones_like(like)), problem.contrast**-2)
    unit = jnp.maximum(unit, data.curvature(data.prediction)) if is_sparse else unit
    limits = _BOUND_PRECISION[width] * unit, jnp.inf if is_sparse else _MOST_PRECISION[width] * unit

    def step(_: Array, run: Run) -> Run:
        u, is_convex, priors = run.u, run.round < _CONVEX_ROUNDS, []
        for term, size in zip(terms, of_terms, strict=True):
            outputs = term._outputs(u + _MOMENTUM * run.memory.move)
            squares = term._squares(outputs)
            if (determined := run.memory.determined) is None:
                opening = jnp.minimum(problem.share * size.slope * lax.rsqrt(squares), size.peak)
            else:
                counted, first = determined * term._precision(u**2), term._precision(size.contrast**2)
                opening = problem.share * jnp.where(determined > 0, counted, first)
            precision = jnp.where(is_convex, opening, term._precision(squares))
            most = limits[1] * (problem.contrast / size.contrast) ** 2
            priors.append(Quadratic(term.operator, term._by_output(jnp.minimum(precision, most), outputs)))
        right, own = Pair(data.slope(run.prediction), -prior_product(priors, u)), priors[:]
        if problem.bounds is not None:
            inward = jnp.clip(u, *problem.bounds) - u
            priors.append(Quadratic(Values(), jnp.where(inward != 0, limits[0], 0)))
            right = right._replace(nodes=right.nodes + limits[0] * inward)
        system = (fixed or systems(data, run.prediction))(priors)
        move = system.solve(right, _REFINEMENTS[width] if data.structure.is_direct else _ITERATIONS).x
        gain = sum(jnp.vdot(*pair) for pair in zip(move, right, strict=True)) / 2
        converged = ~is_convex & (gain <= tolerance * u.size)
        memory = _Memory(move.nodes, None)
        if run.memory.determined is not None:
            assert isinstance(system.back_end, Factored)
            left = 1 - prior_product(own, system.back_end.variances())
            memory = memory._replace(determined=left.clip(jnp.finfo(u.dtype).eps ** 0.5, 1))
        return Run(u + move.nodes, run.prediction + move.readings, memory, run.round, run.steps, converged)

    return lambda run, steps: lax.fori_loop(jnp.int32(0), steps, step, run)
