"""An accelerator rounds the factors of a single-precision product to three digits, which stalls a solver."""

import functools
from collections.abc import Callable
from typing import ParamSpec, TypeVar

import jax

P = ParamSpec("P")
T = TypeVar("T")


def with_full_products(function: Callable[P, T]) -> Callable[P, T]:
    """Unless the caller has chosen their precision."""

    @functools.wraps(function)
    def wrapped(*arguments: P.args, **options: P.kwargs) -> T:
        usual = None if jax.default_backend() == "cpu" else "highest"
        with jax.default_matmul_precision(jax.default_matmul_precision.value or usual):
            return function(*arguments, **options)

    return wrapped
