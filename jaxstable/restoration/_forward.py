"""A user's forward model as one from the prior's unknown to real readings."""

from collections.abc import Callable
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from ..base import _arguments
from ..base._preparation import as_pytree, prepared
from ..model._likelihood import readings


class _AfterExp(eqx.Module):
    forward: Callable[[Array], Array]

    def __call__(self, log_u: Array) -> Array:
        return self.forward(jnp.exp(log_u))

    def _prepared(self, u: Array) -> "_AfterExp":
        return _AfterExp(prepared(self.forward, u))


class _InParts(eqx.Module):
    """The real and the imaginary part, along a new last axis."""

    forward: Callable[[Array], Array]
    shape: tuple[int, ...] = eqx.field(static=True)

    def __call__(self, u: Array) -> Array:
        prediction = self.forward(u)
        if prediction.shape != self.shape:
            raise ValueError(f"forward(u) has shape {prediction.shape}, but data has shape {self.shape}")
        return jnp.stack([prediction.real, prediction.imag], axis=-1)


def on_real_readings(
    forward: Callable[[Array], Array], data: ArrayLike, noise_std: Any, init: Array, link: str | None
) -> tuple[Any, Array, Any]:
    """The model, the data and the noise level. The last two are in the precision of `init`."""
    forward = as_pytree("forward", forward)
    if noise_std is not None:
        noise_std = _arguments.real("noise_std", noise_std)
    if (data := _arguments.array("data", data, copy=False)).dtype.kind == "c":
        xp: Any = jnp if isinstance(data, Array) else np
        forward, data = _InParts(forward, data.shape), xp.stack([data.real, data.imag], axis=-1)
        data = xp.where(xp.any(data != data, axis=-1, keepdims=True), np.nan, data)
        if np.ndim(noise_std) == data.ndim - 1 > 0:
            noise_std = noise_std[..., None]
    with jax.ensure_compile_time_eval():
        data = _arguments.owned(readings(data), init.dtype)
    return _AfterExp(forward) if link == "log" else forward, data, noise_std


def as_given(forward: Callable[[Array], Array], values: Array | None) -> Array | None:
    """Values for the real readings of `forward`, or a mask of them, in the form of the user's data."""
    if values is None or not isinstance(
        forward.forward if isinstance(forward, _AfterExp) else forward, _InParts
    ):
        return values
    return values.any(axis=-1) if values.dtype == bool else jax.lax.complex(values[..., 0], values[..., 1])
