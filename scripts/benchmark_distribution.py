"""Time the skewed law, quantiles and fits beside SciPy: python scripts/benchmark_distribution.py"""

import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from report import verdict
from scipy import stats
from timing import median_seconds

from jaxstable import stable

POINTS, POINTS_FOR_SCIPY, POINTS_TO_FIT = 1_000_000, 200, 10_000
LAWS = [(1.5, 0.5), (1.0, -0.3), (0.5, 0.9), (1.7, 1.0), (0.8, 1.0)]
KEY = jax.random.key(0)


def compiled(function: Callable[..., Any], *arguments: Any) -> Callable[[], Any]:
    return functools.partial(jax.jit(function), *arguments)


def one_law() -> None:
    draws = {law: stable.sample(KEY, *law, shape=POINTS) for law in LAWS}
    x = draws[LAWS[0]]
    jobs = {f"logpdf at {law}": compiled(stable.logpdf, draws[law], *law) for law in LAWS}
    jobs["logpdf at (1.5, known 0)"] = compiled(lambda x: stable.logpdf(x, 1.5, 0.0), x)
    jobs["cdf at (1.5, 0.5)"] = compiled(stable.cdf, x, 1.5, 0.5)
    seconds = median_seconds({"Cauchy": compiled(jax.scipy.stats.cauchy.logpdf, x)} | jobs, rounds=7)
    for name, time in seconds.items():
        ratio = time / seconds["Cauchy"]
        goal = f"target 10x {verdict(ratio < 10)}" if name.startswith("logpdf") else ""
        print(f"{name:34} {time / POINTS * 1e9:7.1f} ns  {ratio:5.1f}x Cauchy  {goal}")


def beside_scipy(title: str, name: str, target: int, *arguments: Any) -> None:
    """SciPy's time for a point does not depend on their number, so it gets the first few."""
    few = [part[:POINTS_FOR_SCIPY] if np.ndim(part) else part for part in arguments]
    jobs: dict[str, Callable[[], Any]] = {
        "ours": compiled(getattr(stable, name), *map(jnp.asarray, arguments)),
        "SciPy": functools.partial(getattr(stats.levy_stable, name), *few),
    }
    seconds = median_seconds(jobs, rounds=2, repeats=1)
    ours, theirs = seconds["ours"] / POINTS, seconds["SciPy"] / POINTS_FOR_SCIPY
    print(
        f"{title:34} {ours * 1e9:7.0f} ns  SciPy {theirs * 1e3:.2f} ms  {theirs / ours:.0f}x faster  "
        f"target {target}x {verdict(theirs / ours >= target)}"
    )


def fits() -> None:
    for held, target in [(True, 0.1), (False, 1.0)]:
        laws = [(alpha, 0.0 if held else 0.5) for alpha in (0.3, 0.7, 1.0, 1.5, 1.9)]
        jobs = {
            str(law): functools.partial(
                stable.fit, stable.sample(KEY, *law, shape=POINTS_TO_FIT), beta=0.0 if held else None
            )
            for law in laws
        }
        seconds = median_seconds(jobs, rounds=2, repeats=1).values()
        print(
            f"{'fit, beta 0' if held else 'fit, beta free':34} {min(seconds):.3f} to {max(seconds):.3f} s  "
            f"target {target} s {verdict(max(seconds) < target)}"
        )


def main() -> None:
    jax.config.update("jax_enable_x64", True)
    rng = np.random.default_rng(0)
    one_law()
    laws = rng.uniform(0.3, 2, POINTS), rng.uniform(-1, 1, POINTS)
    beside_scipy("logpdf, a law for each point", "logpdf", 50, rng.standard_cauchy(POINTS), *laws)
    beside_scipy("ppf at (1.5, 0)", "ppf", 1000, rng.uniform(size=POINTS), 1.5, 0.0)
    fits()


if __name__ == "__main__":
    main()
