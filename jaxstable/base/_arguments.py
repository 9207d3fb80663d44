"""Conversion and checking of the arguments that users pass."""

import math
import numbers
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike, DTypeLike

MOST_VALUES = 1 << 31  # in one array: 16 GB in float64


def is_traced(tree: object) -> bool:
    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(tree))


def is_staging() -> bool:
    """Whether we are under `jit`, where a new array is traced whatever the arguments."""
    return is_traced(jnp.zeros(()))


def is_known(forward: Callable[[Any], object], like: object) -> bool:
    """Whether nothing that `forward` holds or closes over is being traced."""
    used = jax.make_jaxpr(lambda u: forward(u))(like).consts
    return not is_traced((forward, used))


def concrete(value: object) -> np.ndarray | None:
    """`value` as a NumPy array, or None while JAX is tracing it or if other processes hold parts of it."""
    if is_traced(value):
        return None
    is_elsewhere = isinstance(value, Array) and not (value.is_fully_addressable or value.is_fully_replicated)
    return None if is_elsewhere else np.asarray(value)


def _from_other_library(value: Any, copy: bool) -> np.ndarray:
    """A plain array that JAX takes. What NumPy masks, or pandas calls NA, becomes NaN."""
    plain = np.asarray(value)
    if plain.dtype == object and hasattr(value, "isna"):  # pandas' types that can hold NA
        types = np.atleast_1d(np.asarray(getattr(value, "dtypes", None), object))
        if all(getattr(each, "kind", "O") in "biuf" for each in types):
            plain = value.to_numpy(np.float64, na_value=np.nan)
    if np.ma.is_masked(value) and plain.dtype.kind in "biufc":
        plain = np.where(np.ma.getmaskarray(value), np.nan, plain)
    longest = {"g": np.float64, "G": np.complex128}.get(plain.dtype.char)
    return plain.astype(longest or plain.dtype.newbyteorder("="), copy=copy)


def array(name: str, value: object, *, copy: bool = True) -> Any:
    """`value` as a NumPy or JAX array; what is known stays known under `jit`. Every entry point uses it.

    The user may change a NumPy array later, so only a caller that copies it itself passes `copy=False`.
    """
    if isinstance(value, Array):
        return value
    if isinstance(value, np.ndarray):  # which may be a view of far fewer
        require_room(name, *value.shape)
    try:
        return jnp.asarray(value) if is_traced(value) else _from_other_library(value, copy)
    except ValueError as error:
        raise ValueError(f"{name} must be a number or a rectangular array: {error}") from None


def real(name: str, value: object, *, copy: bool = True) -> Any:
    """`value` as a Python float or an array of real numbers."""
    if isinstance(value, (int, float)):  # NumPy's float64 scalars are Python floats too
        return float(value)
    found = array(name, value, copy=copy)
    if not any(jnp.issubdtype(found.dtype, kind) for kind in (jnp.floating, jnp.integer, jnp.bool)):
        raise ValueError(f"{name} must hold real numbers, got {found.dtype} in {value!r:.60}")
    return found


def float_dtype(*values: ArrayLike) -> np.dtype:
    """The common type of the floating-point values; integers and Python numbers follow it."""
    floats = [value for value in values if jnp.issubdtype(jnp.result_type(value), jnp.floating)]
    return jnp.result_type(*floats, float)


def working_dtype(dtype: DTypeLike) -> np.dtype:
    """Half precision is computed in single precision."""
    return np.dtype(dtype if np.dtype(dtype).itemsize >= 4 else np.float32)


def owned(value: object, dtype: DTypeLike | None = None) -> Array:
    """`value` as a JAX array that shares no memory with a NumPy array, which its owner may change."""
    return jnp.asarray(value if isinstance(value, Array) else np.array(value, dtype), dtype)


def float_array(name: str, value: object) -> Array:
    """`value` as a floating-point JAX array."""
    value = real(name, value, copy=False)
    with jax.ensure_compile_time_eval():
        return owned(value, float_dtype(value))


def inexact_array(name: str, value: object) -> Array:
    """`value` as a floating-point or complex JAX array."""
    if np.iscomplexobj(found := array(name, value, copy=False)):
        with jax.ensure_compile_time_eval():
            return owned(found)
    return float_array(name, value)


def require(name: str, value: object, holds: Callable[[np.ndarray], np.ndarray], allowed: str) -> None:
    """Raise unless `holds` is true of every element. Traced values pass."""
    known = concrete(value)
    if known is not None and not np.all(good := holds(known)):
        raise ValueError(f"{name} must be {allowed}, got {known[~good].flat[0]}")


def require_positive(name: str, value: object) -> None:
    require(name, value, lambda v: (v > 0) & np.isfinite(v), "positive and finite")


def require_non_negative(name: str, value: object) -> None:
    require(name, value, lambda v: (v >= 0) & np.isfinite(v), "at least 0 and finite")


def positive_array(name: str, value: object) -> Array:
    array = float_array(name, value)
    require_positive(name, array)
    return array


def require_finite(name: str, value: ArrayLike) -> None:
    require(name, value, np.isfinite, "finite")


def require_known(name: str, value: object) -> None:
    if concrete(value) is None:
        raise ValueError(f"{name} cannot be traced: give it outside jit, vmap and grad")


def require_number(name: str, value: ArrayLike) -> None:
    if np.ndim(value):
        raise ValueError(f"{name} must be one number, got shape {np.shape(value)}")


def require_known_number(name: str, value: object) -> None:
    require_known(name, value := real(name, value))
    require_number(name, value)


def number(name: str, value: Any, check: Callable[[str, ArrayLike], None] | None = require_positive) -> Any:
    """A Python float that passes the check, unless it is None or traced."""
    if value is None:
        return None
    require_number(name, value := real(name, value))
    if check:
        check(name, value)
    return value if is_traced(value) else float(value)


def require_bounds_pair(bounds: object) -> None:
    if not isinstance(bounds, (tuple, list)) or len(bounds) != 2:
        raise ValueError(f"bounds must be a pair (lower, upper), got {bounds!r:.60}")


def require_count(name: str, value: object, least: int = 1, most: float = MOST_VALUES - 1) -> None:
    if not isinstance(value, numbers.Integral) or int(value) < least:
        raise ValueError(f"{name} must be a whole number of at least {least}, got {value!r}")
    if int(value) > most:
        raise ValueError(f"{name} must be at most {most:,}, got {int(value):,}")


def require_room(name: str, *factors: int, advice: str = "") -> None:
    """For an array with so many values along its axes."""
    if math.prod(map(int, factors)) > MOST_VALUES:
        asked = " x ".join(f"{each:,}" for each in factors)
        raise ValueError(f"{name} would take {asked} values, but the limit is {MOST_VALUES:,}{advice}")


def sizes(shape: int | Sequence[int], least: int = 1) -> tuple[int, ...]:
    """From a shape, or from the length of its one axis."""
    found = tuple(np.ravel(np.array(shape, object)))
    for size in found:
        require_count("each size in shape", size, least)
    require_room("shape", *found)
    return tuple(map(int, found))


def require_choice(name: str, value: object, choices: tuple[object, ...]) -> None:
    if value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}, got {value!r}")


def require_instance(name: str, value: object, kind: type) -> None:
    if not isinstance(value, kind):
        raise ValueError(f"{name} must be a {kind.__name__}, got {type(value).__name__}")


def require_key(key: Any) -> None:
    is_typed = isinstance(key, Array) and jnp.issubdtype(key.dtype, jax.dtypes.prng_key)
    is_raw = getattr(key, "dtype", None) == np.uint32 if not is_typed else False
    if not (is_typed or is_raw) or key.ndim != is_raw:
        raise ValueError(f"key must be one JAX random key, such as jax.random.key(0), got {key!r:.60}")


def common_shape(**shapes: tuple[int, ...]) -> tuple[int, ...]:
    """The shape that the named shapes broadcast to."""
    try:
        shape = np.broadcast_shapes(*shapes.values())
    except ValueError:
        listing = ", ".join(f"{name} {shape}" for name, shape in shapes.items())
        raise ValueError(f"these shapes do not broadcast together: {listing}") from None
    require_room(f"the broadcast of {', '.join(shapes)}", *shape)
    return shape


def require_names(name: str, entries: Mapping[Any, object]) -> None:
    if not entries or not all(isinstance(key, str) for key in entries):
        raise ValueError(f"a dict as {name} must have entries, and texts as their keys, got {list(entries)}")


def require_one_each(name: str, value: Any, shape: tuple[int, ...]) -> None:
    """Of a standard deviation, for readings of this shape."""
    if math.prod(shape) > 1 and np.shape(value) == (math.prod(shape),) * 2:
        raise ValueError(
            f"{name} has the shape {np.shape(value)} of a covariance matrix, but must be one number, or one "
            "for each reading. For independent readings give the root of its diagonal. Else whiten the data "
            "and the forward model by its Cholesky factor, and give 1"
        )
    require_fits(name, value, "data", shape)


def require_fits(name: str, value: ArrayLike, target: str, shape: tuple[int, ...]) -> None:
    """Raise unless `value` broadcasts to `shape` without enlarging it."""
    own = np.shape(value)
    if len(own) > len(shape) or any(a not in (1, b) for a, b in zip(own[::-1], shape[::-1], strict=False)):
        raise ValueError(f"{name} has shape {own}, which does not fit {target} of shape {shape}")
