"""The paper's way to a MAP estimate, by SciPy's L-BFGS-B, and the default `find_map` beside it."""

from collections.abc import Callable
from typing import Any

import jax
import numpy as np
from scipy import optimize

import jaxstable as js
from jaxstable.base._threads import one_blas_thread

from .report import Table, duration
from .timing import timed

Misfit = Callable[[np.ndarray], tuple[float, np.ndarray]]


class Comparison:
    def __init__(self, problem: js.problems.Problem, prior: js.DifferencePrior) -> None:
        self.problem, self.posterior = problem, js.Posterior(problem.likelihood, prior)
        self.table = Table("Method", "Time", "Steps", "`log_prob`", "Relative error")

    def add(self, name: str, seconds: float, u: Any, steps: Any) -> None:
        figures = f"{int(steps):,}", f"{self.posterior.log_prob(u):,.0f}", f"{self.problem.error(u):.2f}"
        self.table.add(name, duration(seconds), *figures)

    def with_our_prior(self, misfit: Misfit) -> Misfit:
        """It is compiled, and faster than the paper's."""
        shape, start = self.problem.grid.shape, np.ravel(self.problem.init)
        of_prior = jax.jit(jax.value_and_grad(lambda x: -self.posterior.prior.log_prob(x.reshape(shape))))
        of_likelihood = jax.grad(lambda x: -self.problem.likelihood.log_prob(x.reshape(shape)))(start)
        np.testing.assert_allclose(misfit(start)[1], of_likelihood, atol=1e-3 * np.abs(of_likelihood).max())

        def objective(x: np.ndarray) -> tuple[float, np.ndarray]:
            (fit, pull), (penalty, push) = misfit(x), jax.device_get(of_prior(x))
            return fit + penalty, pull + push

        return objective

    def by_scipy(self, name: str, objective: Misfit, options: dict[str, int]) -> None:
        objective(start := np.ravel(self.problem.init))
        bounds = self.problem.bounds and [self.problem.bounds] * start.size
        with one_blas_thread():  # its idle threads would slow the prior down
            found, seconds = timed(
                lambda: optimize.minimize(
                    objective, start, (), "L-BFGS-B", True, bounds=bounds, options=options
                )
            )
        self.add(name, seconds, found.x.reshape(self.problem.grid.shape), found.nit)

    def by_default(self) -> None:
        result, seconds = timed(
            lambda: js.find_map(self.posterior, self.problem.init, bounds=self.problem.bounds)
        )
        self.add("`find_map`, with compilation", seconds, result.value, result.steps)
