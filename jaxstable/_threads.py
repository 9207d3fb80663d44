"""The threads of the BLAS library, to which JAX hands its factorisations."""

import functools
from contextlib import AbstractContextManager
from typing import Any

import scipy.linalg  # noqa: F401  (it loads that library)
from threadpoolctl import ThreadpoolController

_controller = functools.cache(ThreadpoolController)


def one_blas_thread() -> AbstractContextManager[Any]:
    """For many small matrices. The threads spin, which costs tenfold or more when the cores are busy."""
    return _controller().limit(limits=1, user_api="blas")
