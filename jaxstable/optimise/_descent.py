"""From one start to the nearest mode, by L-BFGS or by the caller's optimiser."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from . import _progress
from ._coordinates import Coordinates
from ._line_search import ValueAndGrad
from ._minimise import Minimum, minimise
from ._optax import Optimizer, descend


class Settings(NamedTuple):
    max_steps: Array
    tolerance: Array
    history: int
    progress: Array | None
    optimizer: Optimizer | None

    def least_gain(self, x: Array) -> Array:
        return self.tolerance.astype(x.dtype) * x.size

    def reporter(self, earlier: Array, is_final: Array) -> Callable[[Array, Array], None] | None:
        if self.progress is None:
            return None
        return _progress.reporter(self.progress, self.max_steps, earlier, is_final)


def objective(loss: Callable[[Array], Array]) -> ValueAndGrad:
    return jax.value_and_grad(lambda x: loss(x).astype(x.dtype))


def finish(
    posterior: Any, vector: Coordinates, settings: Settings, x: Array, earlier_steps: Array
) -> Minimum:
    def loss(x: Array) -> Array:
        return -posterior.log_prob(vector.unknowns(x)).astype(x.dtype)

    limits: dict[str, Any] = {
        "max_steps": settings.max_steps - earlier_steps,
        "least_gain": settings.least_gain(x),
        "on_step": settings.reporter(earlier_steps, jnp.bool(True)),
    }
    if settings.optimizer is None:
        found = minimise(objective(loss), x, vector.bounds, history=settings.history, **limits)
    else:
        found = descend(settings.optimizer, loss, vector.unravel, x, vector.bounds, **limits)
    return found._replace(steps=earlier_steps + found.steps)


def from_init(posterior: Any, vector: Coordinates, settings: Settings) -> Minimum:
    return finish(posterior, vector, settings, vector.start, jnp.int32(0))
