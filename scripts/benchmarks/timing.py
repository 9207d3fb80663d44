"""Timing shared by the benchmarks."""

import time
from collections.abc import Callable, Mapping
from typing import Any

import jax
import numpy as np

_TURN_SECONDS = 0.2


def timed(job: Callable[[], Any]) -> tuple[Any, float]:
    began = time.perf_counter()
    return jax.block_until_ready(job()), time.perf_counter() - began


def median_seconds(
    jobs: Mapping[str, Callable[[], object]], rounds: int = 15, repeats: int = 5
) -> dict[str, float]:
    """Median time of each job, compilation left out.

    Jobs take turns, so drift hits all alike. A turn has a least length as well as a least count, so
    that a short job runs as it does in a solver's loop, and not on the caches that a long one left.
    """
    times: dict[str, list[float]] = {name: [] for name in jobs}
    for _ in range(rounds):
        for name, job in jobs.items():
            jax.block_until_ready(job())
            count, began = len(times[name]), time.perf_counter()
            while len(times[name]) < count + repeats or time.perf_counter() < began + _TURN_SECONDS:
                start = time.perf_counter()
                jax.block_until_ready(job())
                times[name].append(time.perf_counter() - start)
    return {name: float(np.median(seconds)) for name, seconds in times.items()}
