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
from ..base._model import Model
from ..base._preparation import prepared, replaced
from ..model._likelihood import readings


class Unknown(Model):
    """From the prior's coordinates to the user's. A complex unknown has its two parts along a first axis."""

    ndim: int = eqx.field(static=True)  # of the grid
    is_log: bool = eqx.field(static=True)
    reference: Array | None = None  # in the prior's coordinates
    phase: Array | None = None  # by which a complex one is turned

    def parts(self, u: Any) -> Any:
        """Still as real numbers. For NumPy too, and for several along leading axes."""
        xp: Any = jnp if isinstance(u, Array) else np
        if self.phase is not None:
            (real, imaginary), phase = xp.moveaxis(u, -1 - self.ndim, 0), xp.asarray(self.phase)
            cos, sin = xp.cos(phase), xp.sin(phase)
            u = xp.stack([cos * real - sin * imaginary, sin * real + cos * imaginary], -1 - self.ndim)
        u = u if self.reference is None else u + xp.asarray(self.reference)
        return xp.exp(u) if self.is_log else u

    def value(self, u: Array) -> Array:
        return self.parts(u) if self.phase is None else jax.lax.complex(*self.parts(u))

    def mode(self, value: Array) -> Array:
        u = jnp.log(value) if self.is_log else value
        u = u if self.phase is None else jnp.stack([u.real, u.imag])
        u = u if self.reference is None else u - self.reference
        return u if self.phase is None else self.turning(-1).parts(u)

    def turning(self, sign: int) -> "Unknown":
        """Only by its phase, forth or back."""
        return Unknown(self.ndim, False, None, None if self.phase is None else sign * self.phase)


class After(eqx.Module):
    forward: Callable[[Array], Array]
    first: Callable[[Array], Array]
    is_shift: bool = eqx.field(static=True, default=False)

    def __call__(self, u: Array) -> Array:
        return self.forward(self.first(u))

    @property
    def _declaring(self) -> Any:
        """The model whose structure it has."""
        return self.forward if self.is_shift else self

    def _prepared(self, u: Array) -> "After":
        return replaced(self, forward=prepared(self.forward, self.first(u)))


class _InParts(eqx.Module):
    """The real and the imaginary part, along a new last axis, after a `turn`."""

    forward: Callable[[Array], Array]
    turn: Array
    shape: tuple[int, ...] = eqx.field(static=True)

    def __call__(self, u: Array) -> Array:
        prediction = self.forward(u)
        if prediction.shape != self.shape:
            raise ValueError(f"forward(u) has shape {prediction.shape}, but data has shape {self.shape}")
        prediction = prediction.astype(self.turn.dtype) * self.turn
        return jnp.stack([prediction.real, prediction.imag], axis=-1)

    def _prepared(self, u: Array) -> "_InParts":
        return replaced(self, forward=prepared(self.forward, u))


def phase_of(data: ArrayLike, like: Array) -> Array:
    """That of the largest reading. Without it, the search sees the same data at any global phase."""
    values = jnp.nan_to_num(jnp.ravel(_arguments.inexact_array("data", data)))
    phase = jnp.angle(values[jnp.abs(values).argmax()]) * int(jnp.iscomplexobj(values))
    return jax.lax.stop_gradient(phase).astype(like.real.dtype)


def on_real_readings(
    forward: Callable[[Array], Array], data: ArrayLike, noise_std: Any, unknown: Unknown, dtype: np.dtype
) -> tuple[Any, Array, Any]:
    """The model, the data and the noise level."""
    if unknown.is_log or unknown.reference is not None or unknown.phase is not None:
        forward = After(forward, unknown.value, not unknown.is_log and unknown.phase is None)
    data = _arguments.array("data", data, copy=False)
    if noise_std is not None:
        noise_std = _arguments.real("noise_std", noise_std)
        _arguments.require_one_each("noise_std", noise_std, data.shape)
    with jax.ensure_compile_time_eval():
        if data.dtype.kind == "c":
            both = np.result_type(dtype, np.complex64)
            turn = jnp.ones((), both) if unknown.phase is None else jnp.exp(-1j * unknown.phase.astype(both))
            _arguments.require(
                "data", data, lambda y: ~np.isinf(y), "finite, or NaN where a reading is missing"
            )
            forward, data = _InParts(forward, turn, data.shape), _arguments.owned(data, both) * turn
            data = jnp.where(jnp.isnan(data)[..., None], np.nan, jnp.stack([data.real, data.imag], axis=-1))
            noise_std = noise_std[..., None] if np.ndim(noise_std) else noise_std
        return forward, _arguments.owned(readings(data), dtype), noise_std


def as_given(forward: Callable[[Array], Array], values: Array | None) -> Array | None:
    """Values for the real readings of `forward`, or a mask of them, in the form of the user's data."""
    if values is None or not isinstance(forward, _InParts):
        return values
    if values.dtype == bool:
        return values.any(axis=-1)
    return jax.lax.complex(values[..., 0], values[..., 1]) * forward.turn.conj()
