"""Iteratively reweighted least squares, for a system that is solved exactly.

Each potential is replaced by the Gaussian that touches it at the last step. ADMM needs thousands of steps
to carry a change across a long flat piece of a signal; this does it in one.
"""

from collections.abc import Callable

import jax.numpy as jnp
from jax import Array, lax

from ..model._likelihood import GaussianLikelihood
from ..operators._values import Values
from ._back_ends import systems
from ._problem import Problem, Run, sizes
from ._system import Pair, Quadratic, prior_product

CONVEX_ROUNDS, ROUNDS, ROUND_STEPS = 5, 8, 4

_MOMENTUM = 0.7
# By bytes a float, and over the data's precision. Beside more, the data would round away.
_BOUND_PRECISION, _MOST_PRECISION = {4: 1e3, 8: 1e6}, {4: 1e5, 8: 1e11}
_REFINEMENTS = {4: 3, 8: 1}


def begin(problem: Problem, u: Array, prediction: Array) -> Array:
    """The last move."""
    return jnp.zeros_like(u)


def stepper(problem: Problem, tolerance: Array) -> Callable[[Run, Array], Run]:
    """It takes one round, of so many steps."""
    data, terms, like = problem.data, problem.terms, problem.data.point
    of_terms, width = [sizes(term, problem.contrast, like) for term in terms], like.dtype.itemsize
    fixed = systems(data, data.prediction) if isinstance(data.likelihood, GaussianLikelihood) else None
    seen = data.products()[0](jnp.ones_like(like))
    # The data's precision for a node: as they see a constant, or else as the prior sees an edge.
    unit = jnp.maximum((seen * data.weigher(data.prediction)(seen)).sum() / like.size, problem.contrast**-2)
    limits = _BOUND_PRECISION[width] * unit, _MOST_PRECISION[width] * unit

    def step(_: Array, run: Run) -> Run:
        u, is_convex, priors = run.u, run.round < CONVEX_ROUNDS, []
        for term, size in zip(terms, of_terms, strict=True):
            outputs = term._outputs(u + _MOMENTUM * run.memory)
            squares = term._squares(outputs)
            convex = jnp.minimum(problem.share * size.slope * lax.rsqrt(squares), size.peak)
            precision = jnp.where(is_convex, convex, term._precision(squares))
            most = limits[1] * (problem.contrast / size.contrast) ** 2
            priors.append(Quadratic(term.operator, term._by_output(jnp.minimum(precision, most), outputs)))
        right = Pair(data.slope(run.prediction), -prior_product(priors, u))
        if problem.bounds is not None:
            inward = jnp.clip(u, *problem.bounds) - u
            priors.append(Quadratic(Values(), jnp.where(inward != 0, limits[0], 0)))
            right = right._replace(nodes=right.nodes + limits[0] * inward)
        system = (fixed or systems(data, run.prediction))(priors)
        move = system.solve(right, _REFINEMENTS[width]).x
        gain = sum(jnp.vdot(*pair) for pair in zip(move, right, strict=True)) / 2
        converged = ~is_convex & (gain <= tolerance * u.size)
        return Run(
            u + move.nodes, run.prediction + move.readings, move.nodes, run.round, run.steps, converged
        )

    return lambda run, steps: lax.fori_loop(jnp.int32(0), steps, step, run)
