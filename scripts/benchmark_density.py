"""Time the log-density against the closed-form Cauchy: python scripts/benchmark_density.py"""

import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from report import verdict
from timing import median_seconds

import jaxstable as js

POINTS = 1_000_000


def summed(function: Callable[..., jax.Array], argnums: Any = 0) -> Callable[..., Any]:
    return jax.value_and_grad(lambda *arguments: function(*arguments).sum(), argnums)


def main() -> None:
    jax.config.update("jax_enable_x64", True)
    rng = np.random.default_rng(0)
    x = jnp.asarray(rng.standard_cauchy(POINTS))
    alpha = jnp.asarray(rng.uniform(0.3, 2.0, POINTS))
    scale = jnp.asarray(rng.uniform(0.5, 2.0, POINTS))

    def fixed(x: jax.Array) -> jax.Array:
        return js.stable.logpdf(x, 1.5)

    def traced(x: jax.Array, alpha: jax.Array, scale: jax.Array | float = 1.0) -> jax.Array:
        return js.stable.logpdf(x, alpha, scale=scale)

    cases: dict[str, tuple[Callable[..., Any], tuple[Any, ...], float | None]] = {
        "Cauchy, value": (jax.scipy.stats.cauchy.logpdf, (x,), None),
        "fixed alpha, value": (fixed, (x,), 1),
        "fixed alpha, value and gradient": (summed(fixed), (x,), 2),
        "one traced alpha, value": (traced, (x, 1.5), None),
        "one traced alpha, three gradients": (summed(traced, (0, 1, 2)), (x, 1.5, 1.0), None),
        "alpha per point, value": (traced, (x, alpha), 8),
        "alpha and scale per point, three gradients": (summed(traced, (0, 1, 2)), (x, alpha, scale), 20),
    }
    seconds = median_seconds(
        {name: functools.partial(jax.jit(f), *args) for name, (f, args, _) in cases.items()}
    )
    for name, (_, _, target) in cases.items():
        ratio = seconds[name] / seconds["Cauchy, value"]
        goal = f"target {target}x {verdict(ratio <= target)}" if target else ""
        print(f"{name:44} {seconds[name] / POINTS * 1e9:6.1f} ns  {ratio:5.2f}x  {goal}")


if __name__ == "__main__":
    main()
