"""Operations that bring their own derivatives. `custom_vjp` would forbid forward ones, and so Hessians."""

from collections.abc import Sequence
from typing import Any, Protocol

import jax
import jax.numpy as jnp
from jax import Array
from jax.extend import core
from jax.interpreters import ad, batching, mlir

from . import _fingerprint
from ._compilation import jit

Tangents = Sequence[Array | None]  # None is zero


class Operation(Protocol):
    """From arrays to one array. It is hashable, and compiled code is keyed on it."""

    def computed(self, *arrays: Array) -> Array:
        """JAX never transforms this."""

    def tangent(self, arrays: Sequence[Array], value: Array, tangents: Tangents) -> Array: ...

    def transposed(self, fixed: Sequence[Array], cotangent: Array) -> Array:
        """In the last array, if it is linear in that."""


_PRIMITIVE = core.Primitive("jaxstable_operation")


def applied(operation: Operation, *arrays: Array) -> Array:
    return _PRIMITIVE.bind(*arrays, operation=operation)


def operations(program: core.Jaxpr) -> list[Operation]:
    return [step.params["operation"] for step in _fingerprint.steps(program) if step.primitive is _PRIMITIVE]


def _computed(*arrays: Array, operation: Operation) -> Array:
    return operation.computed(*arrays)


def _type(*types: Any, operation: Operation) -> jax.core.ShapedArray:
    found = jax.eval_shape(operation.computed, *(jax.ShapeDtypeStruct(x.shape, x.dtype) for x in types))
    return jax.core.ShapedArray(found.shape, found.dtype)


def _jvp(arrays: Sequence[Array], tangents: Sequence[Any], *, operation: Operation) -> tuple[Array, Array]:
    value = applied(operation, *arrays)
    return value, operation.tangent(arrays, value, [None if type(x) is ad.Zero else x for x in tangents])


def _transpose(cotangent: Array, *arrays: Any, operation: Operation) -> list[Array | None]:
    return [*[None] * len(arrays[1:]), operation.transposed(arrays[:-1], ad.instantiate_zeros(cotangent))]


def _batched(arrays: Sequence[Array], axes: Sequence[Any], *, operation: Operation) -> tuple[Array, int]:
    """In turn, so that the memory does not grow with the batch; unless it takes one as its last array."""
    if getattr(operation, "takes_batches", False) and all(axis is None for axis in axes[:-1]):
        return applied(operation, *arrays[:-1], jnp.moveaxis(arrays[-1], axes[-1], 0)), 0

    def of_one(members: dict[int, Array]) -> Array:
        return applied(operation, *(members.get(k, each) for k, each in enumerate(arrays)))

    batches = {k: jnp.moveaxis(arrays[k], axis, 0) for k, axis in enumerate(axes) if axis is not None}
    return jax.lax.map(of_one, batches), 0


_PRIMITIVE.def_impl(jit(_computed, traces_floats=True))
_PRIMITIVE.def_abstract_eval(_type)
ad.primitive_jvps[_PRIMITIVE] = _jvp
ad.primitive_transposes[_PRIMITIVE] = _transpose
batching.primitive_batchers[_PRIMITIVE] = _batched
mlir.register_lowering(_PRIMITIVE, mlir.lower_fun(_computed, multiple_results=False))
