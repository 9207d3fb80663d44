"""Threads: those of the BLAS library, to which JAX hands its factorisations, and our own."""

import functools
import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager
from typing import TypeVar

import jax
import scipy.linalg  # noqa: F401  (it loads that library)
from threadpoolctl import ThreadpoolController

T = TypeVar("T")

_controller = functools.cache(ThreadpoolController)


def one_blas_thread() -> AbstractContextManager[object]:
    """For many small matrices. The threads spin, which costs tenfold or more when the cores are busy."""
    return _controller().limit(limits=1, user_api="blas")


def cores() -> int:
    return os.cpu_count() or 1


def in_parallel(jobs: Sequence[Callable[[], T]]) -> list[T]:
    """The results of independent jobs. XLA keeps a loop of small operations on one core."""
    has_double, promotion = jax.config.jax_enable_x64, jax.config.jax_numpy_dtype_promotion  # type: ignore[attr-defined]
    precision = jax.default_matmul_precision.value

    def run(job: Callable[[], T]) -> T:
        """Each thread has settings of its own."""
        with (
            jax.enable_x64(has_double),
            jax.numpy_dtype_promotion(promotion),
            jax.default_matmul_precision(precision),
        ):
            return job()

    with ThreadPoolExecutor(max(min(len(jobs), cores()), 1)) as pool:
        return list(pool.map(run, jobs))
