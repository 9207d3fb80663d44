"""Time the log-density against the closed-form Cauchy."""

import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

import jaxstable as js

from .report import Table, duration, figure, goal
from .timing import median_seconds

POINTS = 1_000_000


def summed(function: Callable[..., jax.Array], argnums: Any = 0) -> Callable[..., Any]:
    return jax.value_and_grad(lambda *arguments: function(*arguments).sum(), argnums)


def main() -> None:
    rng = np.random.default_rng(0)
    x = jnp.asarray(rng.standard_cauchy(POINTS))
    alpha = jnp.asarray(rng.uniform(0.3, 2.0, POINTS))
    scale = jnp.asarray(rng.uniform(0.5, 2.0, POINTS))

    def fixed(x: jax.Array) -> jax.Array:
        return js.stable.logpdf(x, 1.5)

    def traced(x: jax.Array, alpha: jax.Array, scale: jax.Array | float = 1.0) -> jax.Array:
        return js.stable.logpdf(x, alpha, scale=scale)

    cases: dict[str, tuple[Callable[..., Any], tuple[Any, ...], float | None]] = {
        "Cauchy": (jax.scipy.stats.cauchy.logpdf, (x,), None),
        "A known α": (fixed, (x,), 1),
        "A known α, with the gradient in x": (summed(fixed), (x,), 2),
        "One traced α": (traced, (x, 1.5), None),
        "The same, with gradients in x, α and the scale": (summed(traced, (0, 1, 2)), (x, 1.5, 1.0), None),
        "An α for each point": (traced, (x, alpha), 8),
        "The same, with the three gradients": (summed(traced, (0, 1, 2)), (x, alpha, scale), 20),
    }
    seconds = median_seconds(
        {name: functools.partial(jax.jit(f), *args) for name, (f, args, _) in cases.items()}
    )
    table = Table("Case", "A point", "Times the Cauchy's", "Target")
    for name, (_, _, target) in cases.items():
        ratio = seconds[name] / seconds["Cauchy"]
        verdict = goal(f"{target}×", ratio <= target) if target else ""
        table.add(name, duration(seconds[name] / POINTS), figure(ratio), verdict)
