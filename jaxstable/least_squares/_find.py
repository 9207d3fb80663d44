"""From a likelihood and a prior's terms to a point near a good mode."""

from typing import Any

import jax.numpy as jnp
from jax import Array

from ..model._term import Term
from . import _gauss_newton, _start
from ._linearisation import linearise
from ._problem import Problem, Run


def opened(likelihood: Any, terms: tuple[Term, ...], u: Array, bounds: Any) -> tuple[Problem, Run]:
    """The problem linearised at `u`, and a run that stands at a smooth fit to it."""
    data = linearise(likelihood, terms, u, bounds)
    smooth, prediction, contrast = _start.pilot(data)
    problem = Problem(data, terms, bounds, contrast, jnp.ones_like(contrast))
    return problem, _start.begin(problem, smooth, prediction)


def solved(likelihood: Any, problem: Problem, run: Run, rounds: int, max_steps: Any) -> tuple[Problem, Run]:
    """After so many rounds, each on a new linearisation if the forward model is not linear."""
    if problem.data.is_exact:
        return problem, _start.advance(problem, run, rounds, max_steps=max_steps)
    return _gauss_newton.descend(likelihood, problem, run, rounds, max_steps)
