"""Calling NumPy code, under `jit` too."""

from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from ..base._arguments import is_traced


def call(function: Callable[..., object], shapes: object, *arguments: object) -> Any:
    """`function` of NumPy arrays, which returns arrays like `shapes`."""

    def typed(arguments: Sequence[object]) -> object:
        return jax.tree.map(lambda like, part: np.asarray(part, like.dtype), shapes, function(*arguments))

    if not is_traced(arguments):
        return jax.tree.map(jnp.asarray, typed(jax.tree.map(np.asarray, arguments)))

    # The numbers travel as bytes: where the callback runs, float64 may be turned off.
    def on_bytes(packed: object) -> object:
        unpacked = jax.tree.map(lambda part, dtype: np.array(part).view(dtype)[..., 0], packed, dtypes)
        return jax.tree.map(lambda part: part[..., None].copy().view(np.uint8), typed(unpacked))

    dtypes = jax.tree.map(lambda part: part.dtype, arguments)
    packed = jax.tree.map(lambda part: lax.bitcast_convert_type(part, np.uint8), arguments)
    sizes = jax.tree.map(
        lambda like: jax.ShapeDtypeStruct((*like.shape, like.dtype.itemsize), np.uint8), shapes
    )
    results = jax.pure_callback(on_bytes, sizes, packed, vmap_method="sequential")
    return jax.tree.map(lambda like, part: lax.bitcast_convert_type(part, like.dtype), shapes, results)
