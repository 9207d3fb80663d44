"""The univariate law against Nolan's tables and mpmath: python scripts/measure_skewed_accuracy.py"""

import sys
from pathlib import Path

import jax
import numpy as np
import scipy

from jaxstable import stable

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
import skewed_reference

TABLES = Path(scipy.__file__).parent / "stats/tests/data/levy_stable"
RANGES, POINTS = [(0.3, 2.0), (0.1, 0.2999)], 150


def on_nolans_tables() -> None:
    for column, name in enumerate(("pdf", "cdf")):
        x, listed, alpha, beta, _ = np.load(TABLES / f"stable-Z1-{name}-sample-data.npy").T
        found = np.asarray(getattr(stable, name)(x, alpha, beta))
        for row in np.flatnonzero(np.abs(found / listed - 1) > 1e-6):
            exact = np.exp(skewed_reference.logs(x[row], alpha[row], beta[row])[column])
            print(f"  {name}({x[row]:.4f}, {alpha[row]}, {beta[row]}): {listed[row]:.8f}, mpmath {exact:.8f}")
            listed[row] = exact
        for low, high in RANGES:
            errors = np.abs(found / listed - 1)[(alpha >= low) & (alpha <= high)]
            print(f"Nolan's {name}, alpha {low} to {high}: {errors.max():.1e} in {len(errors)} rows")


def against_mpmath(low: float, high: float) -> None:
    """Half of the laws are symmetric or fully skewed. The points reach tails of 1e-30."""
    rng = np.random.default_rng(0)
    alpha = rng.uniform(low, high, POINTS)
    beta = np.where(rng.random(POINTS) < 0.5, rng.integers(-1, 2, POINTS), rng.uniform(-1, 1, POINTS))
    tail = np.exp(-(rng.uniform(0, 30**0.5, POINTS) ** 2) * np.log(10)) / 2
    x = np.where(rng.random(POINTS) < 0.5, stable.ppf(tail, alpha, beta), stable.isf(tail, alpha, beta))
    exact = np.array([skewed_reference.logs(*point) for point in zip(x, alpha, beta, strict=True)]).T
    for name, logs in zip(("pdf", "cdf", "sf"), exact, strict=True):
        function = getattr(stable, f"log{name}")
        apart = function(x, alpha, beta)
        together = [function(np.full(5000, each), *law)[0] for each, *law in zip(x, alpha, beta, strict=True)]
        error = np.abs(np.array([apart, together]) - logs).max()
        print(f"mpmath's {name}, alpha {low} to {high}: {error:.1e}")


def main() -> None:
    jax.config.update("jax_enable_x64", True)
    print("largest relative error")
    on_nolans_tables()
    for low, high in RANGES:
        against_mpmath(low, high)


if __name__ == "__main__":
    main()
