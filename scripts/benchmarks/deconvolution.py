"""The paper's 2-D deconvolution, beside a sparse matrix and SciPy's L-BFGS-B."""

import jax
import numpy as np
from scipy import sparse, spatial

import jaxstable as js

from .papers_method import Comparison
from .report import duration, goal, peak_bytes
from .timing import median_seconds, timed

CUT = 1e-4  # of the kernel's peak, as in the paper's program


def csr_blur(problem: js.problems.Problem) -> sparse.csr_array:
    nodes, points = problem.grid.points.reshape(-1, 2), np.asarray(problem.points)
    tree, rows = spatial.KDTree(nodes), []
    for point in points:
        near = np.array(
            tree.query_ball_point(point, np.sqrt(-np.log(CUT) / 150), return_sorted=True), np.int32
        )
        kernel = 150 / np.pi * np.exp(-150 * ((nodes[near] - point) ** 2).sum(axis=1))
        rows.append((kernel * problem.grid.cell_volume, near))
    values, columns = map(np.concatenate, zip(*rows, strict=True))
    starts = np.cumsum([0, *(len(near) for _, near in rows)], dtype=np.int32)
    return sparse.csr_array((values, columns, starts), shape=(len(points), len(nodes)))


def main() -> None:
    problem, prior = js.problems.deconvolution_2d(), js.DifferencePrior(0.8, 0.01)
    posterior = js.Posterior(problem.likelihood, prior)
    u, peak = js.find_map(posterior, problem.init, max_steps=100).value, peak_bytes() / 1e9
    matrix, data = csr_blur(problem), np.asarray(problem.likelihood.data)
    noise_std = float(problem.likelihood.noise_std)

    def misfit(x: np.ndarray) -> tuple[float, np.ndarray]:
        residual = (matrix @ x - data) / noise_std
        return residual @ residual / 2, matrix.T @ residual / noise_std

    ours = jax.jit(jax.value_and_grad(posterior.log_prob))
    seconds = median_seconds({"matrix": lambda: misfit(np.ravel(u)), "ours": lambda: ours(u)}, rounds=7)
    ratio = seconds["matrix"] / seconds["ours"]
    print(
        f"\nThe posterior and its gradient take {duration(seconds['ours'])}.",
        f"The likelihood alone takes {duration(seconds['matrix'])} through a matrix of",
        f"{matrix.nnz / 1e6:.0f} million entries ({goal(f'{ratio:.0f}×, of 20×', ratio >= 20)}).",
        f"A solve peaks at {peak:.2f} GB ({goal('1 GB', peak < 1)}).",
    )
    jax.clear_caches()
    Comparison(problem, prior).race(misfit, {"maxiter": 3000}, target=20)


def same_objective() -> None:
    """The default `find_map`, beside SciPy's L-BFGS-B on our compiled posterior."""
    problem = js.problems.deconvolution_2d()
    comparison = Comparison(problem, js.DifferencePrior(1.1, 0.015))
    posterior, shape = comparison.posterior, problem.grid.shape
    objective = jax.jit(jax.value_and_grad(lambda x: -posterior.log_prob(x.reshape(shape))))
    found, baseline = comparison.minimised(
        lambda x: jax.device_get(objective(x)), {"maxiter": 1000, "ftol": 0, "gtol": 0}
    )
    comparison.add("SciPy's L-BFGS-B", baseline, found.x.reshape(shape), found.nit)
    for name in ("Our first call", "Our later calls"):
        result, seconds = timed(lambda: js.find_map(posterior, problem.init))
        comparison.add(name, seconds, result.value, result.steps, f"{seconds / baseline:.2f} of SciPy's time")
