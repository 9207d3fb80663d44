"""Time the elliptic solver against SciPy's spsolve: python scripts/benchmark_elliptic.py"""

import functools
import resource
import sys
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
from report import verdict
from scipy.sparse.linalg import spsolve
from timing import median_seconds

import jaxstable as js

sys.path.append(str(Path(__file__).parents[1] / "tests"))
import sparse_elliptic

CASES = [(128, 10, 0.2), (128, 1e7, 0.5), (512, 10, None), (512, 1e7, None)]  # nodes, contrast, target


@jax.jit
@jax.value_and_grad
def energy(k: jax.Array) -> jax.Array:
    return (js.solve_elliptic(k, 1.0, 1 / (len(k) - 1)) ** 2).sum()


def main() -> None:
    jax.config.update("jax_enable_x64", True)
    rng = np.random.default_rng(0)
    fields = [100 / contrast ** rng.uniform(size=(nodes, nodes)) for nodes, contrast, _ in CASES]
    jax.block_until_ready([energy(k) for k in fields])
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    print(f"peak memory of the process: {peak:.2f} GB, target 2 GB {verdict(peak < 2)}")
    for k, (nodes, contrast, target) in zip(fields, CASES, strict=True):
        matrix = sparse_elliptic.matrix(k, 1 / (nodes - 1))
        jobs = {
            "spsolve": functools.partial(spsolve, matrix, np.ones(matrix.shape[0])),
            "ours": functools.partial(energy, jnp.asarray(k)),
        }
        seconds = median_seconds(jobs, rounds=7 if target else 1, repeats=3)
        ratio = seconds["ours"] / (2 * seconds["spsolve"])
        goal = f"target {target} {verdict(ratio <= target)}" if target else ""
        print(
            f"{nodes}^2, contrast {contrast:.0e}: value and gradient {seconds['ours'] * 1e3:.0f} ms, "
            f"two spsolve calls {seconds['spsolve'] * 2e3:.0f} ms, ratio {ratio:.2f} {goal}"
        )


if __name__ == "__main__":
    main()
