"""A few unknown numbers beside a field."""

from collections.abc import Mapping
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from ..base import _arguments

MOST_VALUES = 256


class Parameter(eqx.Module):
    """An unknown number of the forward model, such as a lag or a baseline, as an entry of a dict `init`.

    It may have any units. Its prior is flat within its bounds.

    Args:
        value: The first guess: a number, or an array of up to 256 numbers.
        bounds: `(lower, upper)`. Each is None, a number or an array.

    Raises:
        ValueError: If `value` is not finite, has too many numbers, or lies outside the bounds.

    Example:
        >>> times = jnp.linspace(0, 1e-3, 20)
        >>> decay = lambda p: jnp.exp(-p["rate"] * times)
        >>> likelihood = js.GaussianLikelihood(decay, decay({"rate": 2500.0}), noise_std=0.01)
        >>> found = js.find_map(likelihood, {"rate": js.Parameter(1000.0, bounds=(0, None))})
        >>> print(f"{found.value['rate']:.0f}")
        2500
    """

    value: Array
    bounds: tuple[Array | None, ...] | None

    def __init__(self, value: ArrayLike, bounds: tuple[Any, Any] | None = None) -> None:
        self.value = _arguments.float_array("a Parameter's value", value)
        _arguments.require_finite("a Parameter's value", self.value)
        if not 0 < self.value.size <= MOST_VALUES:
            raise ValueError(
                f"a Parameter has from 1 to {MOST_VALUES} numbers, got {self.value.size:,}. "
                "Give a field as a plain array"
            )
        self.bounds = None
        if bounds is not None:
            _arguments.require_bounds_pair(bounds)
            self.bounds = tuple(
                None if end is None else _arguments.float_array("bounds", end) for end in bounds
            )
            for end in self.bounds or ():
                _arguments.require_fits(
                    "a Parameter's bound", 0 if end is None else end, "its value", self.value.shape
                )
        lower, upper = self._limits()
        if (known := _arguments.concrete((lower, self.value, upper))) is not None and not (
            np.diff(known, axis=0) >= 0
        ).all():
            raise ValueError(f"a Parameter's value must lie within its bounds, got {value} and {bounds}")

    def _limits(self) -> tuple[Array, Array]:
        ends = zip(self.bounds or (None, None), (-np.inf, np.inf), strict=True)
        with jax.ensure_compile_time_eval():
            lower, upper = (jnp.full_like(self.value, own if end is None else end) for end, own in ends)
        return lower, upper


def parameters_of(init: object) -> dict[str, Parameter]:
    entries = init.items() if isinstance(init, Mapping) else ()
    return {name: each for name, each in entries if isinstance(each, Parameter)}
