"""What the models that users call have in common."""

import types
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import equinox as eqx
import jax
import numpy as np

from ._arguments import concrete


def _same_leaf(a: Any, b: Any) -> bool:
    if a is b:
        return True
    if not (eqx.is_array(a) and eqx.is_array(b)):
        return not (eqx.is_array(a) or eqx.is_array(b)) and bool(a == b)
    if (a.shape, a.dtype) != (b.shape, b.dtype):
        return False
    if jax.dtypes.issubdtype(a.dtype, jax.dtypes.prng_key):
        with jax.ensure_compile_time_eval():
            a, b = jax.random.key_data(a), jax.random.key_data(b)
    a, b = concrete(a), concrete(b)
    return a is not None and b is not None and bool(np.all((a == b) | ((a != a) & (b != b))))


class Model(eqx.Module):
    """A pytree that, like its methods, can be a key of JAX's caches, as in `jax.jit(model.log_prob)`."""

    _key: object = eqx.field(default=None, init=False, repr=False, static=True)  # `keyed` sets it on a copy

    def __check_init__(self) -> None:
        """Equinox flattens a module wrongly if a field has only its class's default."""
        object.__setattr__(self, "_key", None)

    def __hash__(self) -> int:
        """By identity: equinox would hash the arrays, and fail."""
        return id(self)

    def __eq__(self, other: object) -> bool:
        """By value, where NaN equals NaN and a traced array only itself.

        JAX's caches call this while tracing, where equinox would answer with a tracer.
        """
        if type(other) is not type(self):
            return NotImplemented
        (ours, structure), (theirs, other_structure) = jax.tree.flatten(self), jax.tree.flatten(other)
        return (structure,) == (other_structure,) and all(map(_same_leaf, ours, theirs))

    if not TYPE_CHECKING:  # or else every misspelt attribute would pass

        def __getattribute__(self, name: str) -> object:
            """Equinox's bound methods compare their arrays in its way, whatever the model's `__eq__`."""
            found = object.__getattribute__(self, name)
            is_method = isinstance(found, types.MethodType) and found.__self__ is self
            return _Method(found.__func__, self) if is_method and not name.endswith("__") else found


class _Method(Model):
    """A bound method that is a pytree, so that it can also be an argument or a forward model."""

    __func__: Callable[..., object] = eqx.field(static=True)
    __self__: Model

    def __call__(self, *arguments: object, **options: object) -> object:
        return self.__func__(self.__self__, *arguments, **options)

    def __hash__(self) -> int:
        return hash((self.__func__, id(self.__self__)))

    def __getattribute__(self, name: str) -> object:
        """For `help`, `inspect.signature` and the names in JAX's messages."""
        if name == "__wrapped__":
            return types.MethodType(self.__func__, self.__self__)
        if name in ("__name__", "__qualname__", "__doc__"):
            return getattr(self.__func__, name)
        return object.__getattribute__(self, name)
