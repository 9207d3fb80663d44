"""Threads: those of the BLAS library, to which JAX hands its factorisations, and our own."""

import contextlib
import contextvars
import functools
import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import jax
import scipy.linalg  # noqa: F401  (it loads that library)
from threadpoolctl import ThreadpoolController

from ._arguments import is_staging

T = TypeVar("T")

_controller = functools.cache(ThreadpoolController)
# All that `with jax.debug_nans()` and the like can set, for one thread.
_SETTINGS = [each for each in vars(jax).values() if isinstance(each, type(jax.debug_nans))]


class _Limit:
    """It holds for the whole process, so calls that overlap share it, and the last to end lifts it."""

    lock, users, lifting = threading.Lock(), 0, contextlib.ExitStack()


@contextlib.contextmanager
def one_blas_thread() -> Iterator[None]:
    """For many small matrices. The threads spin, which costs tenfold or more when the cores are busy."""
    with _Limit.lock:
        if not _Limit.users:
            _Limit.lifting.enter_context(_controller().limit(limits=1, user_api="blas"))
        _Limit.users += 1
    try:
        yield
    finally:
        with _Limit.lock:
            _Limit.users -= 1
            if not _Limit.users:
                _Limit.lifting.close()


def cores() -> int:
    """Those that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def in_parallel(jobs: Sequence[Callable[[], T]]) -> list[T]:
    """The results of independent jobs, under the caller's settings. XLA keeps a small loop on one core."""
    values, context = [setting.value for setting in _SETTINGS], contextvars.copy_context()
    is_eager = jax.config.values["jax_disable_jit"]

    def run(job: Callable[[], T]) -> T:
        with jax.disable_jit(is_eager), contextlib.ExitStack() as stack:
            for setting, value in zip(_SETTINGS, values, strict=True):
                if setting.value != value:
                    stack.enter_context(setting(value))
            return context.copy().run(job)

    with ThreadPoolExecutor(max(min(len(jobs), cores()), 1)) as pool:
        return list(pool.map(run, jobs))


def at_once(job: Callable[[], T]) -> T:
    """Of known arrays, even under a caller's `jit`, whose trace does not reach another thread.

    `jax.ensure_compile_time_eval` would compile each constant step of a program on its own.
    """
    return in_parallel([job])[0] if is_staging() else job()
