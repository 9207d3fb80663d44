"""Conjugate gradients, for a Gaussian prior without bounds. Each round weighs the readings anew."""

from collections.abc import Callable

import jax.numpy as jnp
from jax import Array

from ...linalg._conjugate_gradients import dot
from ...system._back_ends import systems
from ...system._linearisation import Structure
from ...system._spectral import mirrored
from ...system._system import Pair, Quadratic, prior_product
from ._problem import Problem, Run

_ROUND_STEPS = 20


def rounds(problem: Problem) -> tuple[int, int, int]:
    """The convex ones, all the planned ones, and the steps in each."""
    return 1, 3, _ROUND_STEPS


def begin(problem: Problem, u: Array, prediction: Array) -> None:
    """It remembers nothing."""


def stepper(problem: Problem, tolerance: Array) -> Callable[[Run, Array], Run]:
    """It takes one round, of so many steps."""
    zero = jnp.zeros((), problem.data.point.dtype)
    priors = [Quadratic(term.operator, term._precision(zero)) for term in problem.terms]

    data = mirrored(problem.data) if problem.data.structure is Structure.FOURIER else problem.data

    def one_round(run: Run, steps: Array) -> Run:
        right = Pair(data.slope(run.prediction), -prior_product(priors, run.u))
        move = systems(data, run.prediction)(priors).solve(right, steps).x
        converged = ~(dot(move, right) / 2 > tolerance * run.u.size)
        return run._replace(
            u=run.u + move.nodes, prediction=run.prediction + move.readings, converged=converged
        )

    return one_round
