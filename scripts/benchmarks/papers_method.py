"""The paper's way to a MAP estimate, by SciPy's L-BFGS-B, and our time beside it."""

from collections.abc import Callable
from typing import Any

import jax
import numpy as np
from scipy import optimize

import jaxstable as js
from jaxstable._threads import one_blas_thread

from .race import Race
from .report import Table, duration, figure, goal
from .timing import timed

Misfit = Callable[[np.ndarray], tuple[float, np.ndarray]]


class Comparison:
    def __init__(self, problem: js.problems.Problem, prior: js.DifferencePrior) -> None:
        self.problem, self.posterior = problem, js.Posterior(problem.likelihood, prior)
        self.table = Table("Method", "Time", "Steps", "`log_prob`", "Relative error", "Speed")

    def add(self, name: str, seconds: float, u: Any, steps: Any, target: str = "") -> None:
        figures = f"{int(steps):,}", f"{self.posterior.log_prob(u):,.0f}", f"{self.problem.error(u):.2f}"
        self.table.add(name, duration(seconds), *figures, target)

    def by_scipy(self, misfit: Misfit, options: dict[str, int]) -> tuple[Any, float]:
        """It gets our compiled prior, which is faster than the paper's."""
        shape, start = self.problem.grid.shape, np.ravel(self.problem.init)
        of_prior = jax.jit(jax.value_and_grad(lambda x: -self.posterior.prior.log_prob(x.reshape(shape))))
        of_likelihood = jax.grad(lambda x: -self.problem.likelihood.log_prob(x.reshape(shape)))(start)
        np.testing.assert_allclose(misfit(start)[1], of_likelihood, atol=1e-3 * np.abs(of_likelihood).max())

        def objective(x: np.ndarray) -> tuple[float, np.ndarray]:
            (fit, pull), (penalty, push) = misfit(x), jax.device_get(of_prior(x))
            return fit + penalty, pull + push

        return self.minimised(objective, options)

    def minimised(self, objective: Misfit, options: dict[str, int]) -> tuple[Any, float]:
        objective(start := np.ravel(self.problem.init))
        bounds = self.problem.bounds and [self.problem.bounds] * start.size
        with one_blas_thread():  # its idle threads would slow the prior down
            return timed(
                lambda: optimize.minimize(
                    objective, start, (), "L-BFGS-B", True, bounds=bounds, options=options
                )
            )

    def race(self, misfit: Misfit, options: dict[str, int], target: int) -> None:
        found, baseline = self.by_scipy(misfit, options)
        u = found.x.reshape(self.problem.grid.shape)
        self.add("The paper's, by SciPy", baseline, u, found.nit)
        race = Race(self.posterior, self.problem.init, bounds=self.problem.bounds)
        mark = self.posterior.log_prob(u)
        seconds, result = race.first(lambda result: result.log_prob >= mark)
        verdict = goal(f"{figure(baseline / seconds)}× faster, of {target}×", baseline >= target * seconds)
        self.add("Ours, until it is as probable", seconds, result.value, result.steps, verdict)
        seconds, result = race.whole(max_steps=options["maxiter"])
        self.add(f"Ours, in at most {options['maxiter']:,} steps", seconds, result.value, result.steps)
        self.table.add("Our compilation", duration(race.compilation), "", "", "", "")
