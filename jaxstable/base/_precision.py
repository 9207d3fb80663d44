"""Where single precision would stall a solver."""

import functools
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

import equinox as eqx
import jax
import numpy as np
from jax.typing import ArrayLike

from . import _fingerprint
from ._arguments import concrete, is_known, is_staging, is_traced

P = ParamSpec("P")
T = TypeVar("T")

_DOUBLES = {np.dtype(single): np.dtype(double) for single, double in ("fd", "FD")}


def with_full_products(function: Callable[P, T]) -> Callable[P, T]:
    """An accelerator would round their factors to three digits. A caller's own choice holds."""

    @functools.wraps(function)
    def wrapped(*arguments: P.args, **options: P.kwargs) -> T:
        usual = None if jax.default_backend() == "cpu" else "highest"
        with jax.default_matmul_precision(jax.default_matmul_precision.value or usual):
            return function(*arguments, **options)

    return wrapped


def is_single(tree: object) -> bool:
    return all(leaf.dtype in _DOUBLES for leaf in jax.tree.leaves(tree))


def _outgrows_single(data: ArrayLike, gain: float) -> bool:
    """Whether a solver would leave float32's range, or its digits, on these data and a model of this gain.

    Its curvatures reach the fourth power of a size, and its last steps need the lower half of the digits.
    """
    values, limits = np.asarray(data, float).ravel(), np.finfo(np.float32)
    if len(values := values[np.isfinite(values)]) < 2:
        return False
    level, change = np.abs(values).max(), np.abs(np.diff(values)).mean()
    is_far = np.abs(np.frexp([level, gain])[1]).max() > limits.maxexp / 4
    return bool(is_far or 0 < change < np.sqrt(limits.eps) * level)


def needs_double(model: Callable[[Any], object], like: Any, data: object, gain: float = 1.0) -> bool:
    """For arguments `like` these. Never under a trace, whose derivatives would run outside `in_double`."""
    known = concrete(data) if is_single(like) and not (is_traced(like) or is_staging()) else None
    if known is None or known.dtype.kind != "f" or not _outgrows_single(known, gain):
        return False
    return is_known(model, like) and not needs_single(model, like)


def in_double(function: Callable[[Any], T], tree: object) -> T:
    """Of single-precision arrays, and rounded to those again."""

    def cast(tree: Any, types: dict[np.dtype, np.dtype]) -> Any:
        return jax.tree.map(
            lambda x: x.astype(types[x.dtype]) if eqx.is_array(x) and x.dtype in types else x, tree
        )

    with jax.enable_x64(True), jax.numpy_dtype_promotion("standard"):
        return cast(function(cast(tree, _DOUBLES)), {double: single for single, double in _DOUBLES.items()})


def needs_single(forward: Callable[[Any], object], like: Any) -> bool:
    """Whether it was written for single precision alone, as a callback or a `lax.conv` may be."""
    if not is_single(like):
        return False
    wider = jax.tree.map(lambda x: jax.ShapeDtypeStruct(x.shape, _DOUBLES[x.dtype]), like)
    try:
        program = in_double(lambda _: jax.make_jaxpr(lambda u: forward(u))(wider), None).jaxpr
    except (TypeError, ValueError):
        return True
    return any(step.primitive.name == "pure_callback" for step in _fingerprint.steps(program))
