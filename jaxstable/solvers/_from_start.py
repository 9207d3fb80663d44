"""The MAP estimate from a start that the caller has found on the least-squares system."""

from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import Array

from ..linalg._hints import compiling_quickly
from . import _implicit
from ._coordinates import Coordinates
from ._descent import Settings, finish
from ._map import MAPResult
from ._minimise import Status
from .start._problem import Problem


@eqx.filter_jit
def from_start(
    posterior: Any, u: Array, bounds: Any, problem: Problem | None, steps: Array, settings: Settings
) -> tuple[MAPResult, Array]:
    """Also the status. `problem` gives the preconditioner, and `steps` were taken before."""
    bounds = jax.tree.map(lambda bound: jnp.broadcast_to(bound, u.shape).ravel(), bounds)
    vector = Coordinates(u, bounds, "plain")
    with compiling_quickly():
        found = _implicit.without_derivatives(
            lambda: finish(posterior, vector, settings, vector.start, steps, problem)
        )
        value, log_prob, status = _implicit.with_derivatives(posterior, bounds, vector, found)
    return MAPResult(value, log_prob, found.status == int(Status.CONVERGED), found.steps), status
