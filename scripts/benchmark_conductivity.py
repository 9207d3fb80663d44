"""Solve the conductivity problem by each route, and by SciPy: python scripts/benchmark_conductivity.py"""

import argparse
import time
import warnings
from typing import Any

import jax
import numpy as np
from scipy import optimize

import jaxstable as js

HISTORY = 17


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--steps", type=int, default=1000)
    steps = parser.parse_args().steps
    jax.config.update("jax_enable_x64", True)
    warnings.simplefilter("ignore", js.ConvergenceWarning)
    problem = js.problems.conductivity()
    posterior = js.Posterior(problem.likelihood, js.DifferencePrior(0.8, 0.1))
    gap = (
        problem.likelihood.forward(problem.truth) - js.problems.conductivity(noise_std=1e-12).likelihood.data
    )
    print(f"the two grids' readings differ by {np.sqrt(np.mean(gap**2)):.4f} (root mean square)")

    def report(name: str, k: Any, log_prob: float, taken: int, began: float) -> None:
        each = 1e3 * (time.perf_counter() - began) / taken
        print(
            f"{name:28} {taken:5} steps, {each:3.0f} ms each, "
            f"log_prob {log_prob:8.0f}, error {problem.error(k):.3f}",
            flush=True,
        )

    routes: dict[str, dict[str, Any]] = {
        "L-BFGS-B on log k (default)": {"bounds": problem.bounds},
        "L-BFGS on log k, no bounds": {"coordinates": "log"},
        "L-BFGS-B on k": {"bounds": problem.bounds, "coordinates": "plain"},
    }
    for name, route in routes.items():
        for limit in (1, steps):  # the first call compiles
            began = time.perf_counter()
            result = js.find_map(
                posterior, problem.init, start="init", max_steps=limit, history=HISTORY, **route
            )
        report(
            name + "*" * bool(result.converged),
            result.value,
            float(result.log_prob),
            int(result.steps),
            began,
        )

    shape = problem.grid.shape
    loss = jax.jit(jax.value_and_grad(lambda k: -posterior.log_prob(k.reshape(shape))))
    start = np.ravel(problem.init)
    loss(start)
    began = time.perf_counter()
    found = optimize.minimize(
        lambda k: jax.device_get(loss(k)),
        start,
        jac=True,
        method="L-BFGS-B",
        bounds=[problem.bounds] * start.size,
        options={"maxiter": steps, "maxcor": HISTORY},
    )
    report(
        "SciPy's L-BFGS-B on k" + "*" * found.success, found.x.reshape(shape), -found.fun, found.nit, began
    )
    print("* reported convergence")


if __name__ == "__main__":
    main()
