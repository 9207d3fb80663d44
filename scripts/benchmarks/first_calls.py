"""What a first call costs, and whether calls with ever new values of alpha compile or keep memory."""

from collections.abc import Callable
from typing import Any

import jax
import numpy as np

import jaxstable as js

from .report import Table, duration, goal, peak_bytes
from .timing import timed

CALLS = 200


def measure(table: Table, name: str, call: Callable[[float], Any], target: float | None = None) -> None:
    def repeat(count: int) -> None:
        for alpha in np.random.default_rng(count).uniform(1, 1.9, count).tolist():
            jax.block_until_ready(call(alpha))

    def note(event: str, *_: Any, **__: Any) -> None:
        compiled.extend([event] * ("backend_compile" in event))

    first, compiled = timed(lambda: call(1.5))[1], list[str]()
    repeat(CALLS // 4)  # this fills the cache of tables
    jax.monitoring.register_event_duration_secs_listener(note)
    before, later = peak_bytes(), timed(lambda: repeat(CALLS))[1] / CALLS
    growth, verdict = (peak_bytes() - before) / 1e6, goal(f"{target} s", first < target) if target else ""
    table.add(name, duration(first), verdict, duration(later), len(compiled), f"{growth:.0f} MB")


def main() -> None:
    x = np.linspace(-5, 5, 100)
    table = Table(
        "Call", "First", "Target", "Later, with a new α", f"Compilations in {CALLS}", "Peak's growth"
    )
    measure(table, "`logpdf` of 100 points", lambda alpha: js.stable.logpdf(x, alpha), 0.5)
    problem = js.problems.deconvolution_1d()

    def solve(alpha: float) -> js.MAPResult:
        return js.find_map(js.Posterior(problem.likelihood, js.DifferencePrior(alpha, 0.01)), problem.init)

    measure(table, "`find_map` in 1-D", solve, 5)
    measure(table, "Skewed `logpdf`", lambda alpha: js.stable.logpdf(x, alpha, 0.5))
    measure(table, "`cdf`", lambda alpha: js.stable.cdf(x, alpha))
