"""Calls of code that is not JAX. A user's runs one at a time, counted, and with its exceptions intact."""

import collections
import functools
import threading
from collections.abc import Callable
from typing import Any, ClassVar, ParamSpec, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ._logs import diverted_log
from ._threads import one_blas_thread
from ._types import Floats

P = ParamSpec("P")
T = TypeVar("T")


class _Ledger:
    lock = threading.RLock()  # our trials run in threads, and few simulators allow that
    runs = 0
    failures: ClassVar[collections.deque[BaseException]] = collections.deque(maxlen=2)


def runs() -> int:
    """Of all models, since the import."""
    return _Ledger.runs


def run(function: Callable[..., T], *arguments: object, is_counted: bool = False) -> T:
    with _Ledger.lock:
        _Ledger.runs += is_counted
        return function(*arguments)


def on_host(function: Callable[..., Floats], shape: tuple[int, ...], *vectors: Array) -> Array:
    """`function` works in float64. Its result has this shape, and the first vector's dtype.

    The values travel as bits, since JAX's threads round to float32 where `enable_x64` is only a context.
    """
    dtype = vectors[0].dtype

    def callback(*bits: Array) -> np.ndarray:
        try:
            found = function(*(np.ravel(np.asarray(each)).view(dtype).astype(float) for each in bits))
        except BaseException as error:
            _Ledger.failures.append(error)
            raise
        with np.errstate(over="ignore"):
            return np.ascontiguousarray(found, dtype).view(np.uint32).reshape(like.shape)

    as_bits = functools.partial(lax.bitcast_convert_type, new_dtype=jnp.uint32)
    like = jax.eval_shape(as_bits, jax.ShapeDtypeStruct(shape, dtype))
    return lax.bitcast_convert_type(jax.pure_callback(callback, like, *map(as_bits, vectors)), dtype)


def in_numpy(function: Callable[..., Any], like: object, *arguments: object, is_traced: bool) -> Any:
    """Of our own code. Under a trace the result has the shapes and dtypes of `like`, and NaN for an error."""
    if not is_traced:
        return function(*arguments)

    def callback(*arguments: object) -> object:
        try:
            with one_blas_thread():
                found = function(*jax.tree.map(np.asarray, arguments))
        except ValueError:
            found = jax.tree.map(lambda x: np.nan if x.dtype.kind == "f" else 0, like)
        return jax.tree.map(lambda x, own: np.broadcast_to(np.asarray(own, x.dtype), x.shape), like, found)

    return jax.pure_callback(callback, like, *lax.stop_gradient(arguments), vmap_method="sequential")


def with_own_errors(function: Callable[P, T]) -> Callable[P, T]:
    """Compiled code keeps only the text of an exception in a callback."""

    @functools.wraps(function)
    def wrapped(*arguments: P.args, **options: P.kwargs) -> T:
        _Ledger.failures.clear()  # those under a user's own jit
        try:
            with diverted_log(jax.pure_callback.__module__):  # it would print what is raised anyway
                return function(*arguments, **options)
        except Exception as error:
            if not (causes := [each for each in _Ledger.failures if type(each).__name__ in str(error)]):
                raise
            _Ledger.failures.clear()
        raise causes[-1]

    return wrapped
