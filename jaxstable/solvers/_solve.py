"""The driver of `find_map` and `reconstruct`: a search for the mode, and then that mode's derivatives."""

from collections.abc import Callable
from typing import Any

import equinox as eqx
from jax import Array

from ..model._posterior import LogDensity
from . import _implicit, _plateau, _progress
from ._coordinates import Coordinates
from ._descent import Settings
from ._line_search import Bounds
from ._minimise import Minimum, Status

Search = Callable[[LogDensity, Coordinates, Settings], Minimum]


class MAPResult(eqx.Module):
    """The result of `find_map`, which has an example.

    Attributes:
        value: The estimate, with the structure of `init`. Under a `HierarchicalPrior` it is the dict of
            `HierarchicalPrior.describe`, whose entry "u" is the unknown.
        log_prob: The posterior's `log_prob` at `value`.
        converged: Whether the search reached a mode. Check it under `jit`, where nothing warns.
        steps: The number of steps, in all stages together.
    """

    value: Any
    log_prob: Array
    converged: Array
    steps: Array


def solve(
    posterior: LogDensity,
    init: Any,
    bounds: Bounds | None,
    settings: Settings,
    search: Search,
    coordinates: str,
) -> tuple[MAPResult, Array]:
    """Also the status. Each `search` has its own start, and ends in L-BFGS or the caller's optimiser."""
    vector = Coordinates(init, bounds, coordinates)
    found = _implicit.without_derivatives(lambda: _plateau.search_beyond(search, posterior, vector, settings))
    if settings.progress is not None:
        _progress.close(settings.progress, settings.max_steps, found.steps, found.value)
    value, log_prob, status = _implicit.with_derivatives(posterior, bounds, vector, found)
    return MAPResult(value, log_prob, found.status == int(Status.CONVERGED), found.steps), status
