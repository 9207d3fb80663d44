"""Time the 2-D posterior against a SciPy CSR matrix: python scripts/benchmark_deconvolution.py"""

import resource
import time

import jax
import numpy as np
from report import verdict
from scipy import sparse, spatial
from timing import median_seconds

import jaxstable as js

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
    jax.config.update("jax_enable_x64", True)
    problem = js.problems.deconvolution_2d()
    posterior = js.Posterior(problem.likelihood, js.DifferencePrior(0.8, 0.01))
    for start in ("auto", "init"):
        began = time.perf_counter()
        result = js.find_map(posterior, problem.init, start=start)
        print(
            f"start={start}: {time.perf_counter() - began:.0f} s with compilation, {result.steps} steps, "
            f"log_prob {result.log_prob:.0f}, error {problem.error(result.value):.3f}"
        )
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    print(f"peak memory of the process: {peak:.2f} GB, target 1 GB {verdict(peak < 1)}")

    matrix, data = csr_blur(problem), np.asarray(problem.likelihood.data)
    u, noise = np.asarray(result.value).ravel(), float(problem.likelihood.noise_std)

    def by_csr() -> tuple[float, np.ndarray]:
        residual = (matrix @ u - data) / noise
        return (residual**2).sum() / 2, matrix.T @ residual / noise

    ours = jax.jit(jax.value_and_grad(lambda u: posterior.log_prob(u)))
    seconds = median_seconds({"csr": by_csr, "ours": lambda: ours(result.value)})
    ratio = seconds["csr"] / seconds["ours"]
    print(f"likelihood by CSR ({matrix.nnz / 1e6:.0f} million entries): {seconds['csr'] * 1e3:.1f} ms")
    print(
        f"posterior: {seconds['ours'] * 1e3:.1f} ms, {ratio:.0f}x faster, target 20x {verdict(ratio >= 20)}"
    )


if __name__ == "__main__":
    main()
