"""Timing shared by the benchmarks."""

import time
from collections.abc import Callable, Mapping

import jax
import numpy as np


def median_seconds(
    jobs: Mapping[str, Callable[[], object]], rounds: int = 15, repeats: int = 5
) -> dict[str, float]:
    """Median time of each job, compilation left out. Jobs take turns, so drift hits all alike."""
    times: dict[str, list[float]] = {name: [] for name in jobs}
    for _ in range(rounds):
        for name, job in jobs.items():
            jax.block_until_ready(job())
            for _ in range(repeats):
                start = time.perf_counter()
                jax.block_until_ready(job())
                times[name].append(time.perf_counter() - start)
    return {name: float(np.median(seconds)) for name, seconds in times.items()}


def verdict(met: bool) -> str:
    return "met" if met else "MISSED"
