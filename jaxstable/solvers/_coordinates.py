"""The vector that the optimiser sees, and its bounds."""

from collections.abc import Callable
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.flatten_util import ravel_pytree

from ..base import _arguments
from ..linalg._bounds import inside
from ..model._hierarchical import HierarchicalPrior
from ._line_search import Bounds

CHOICES = ("auto", "plain", "log")

_DECADES_BELOW = 2  # how far the start must be above a positive lower bound for "auto" to take logarithms


def _is_list_of_numbers(node: Any) -> bool:
    return isinstance(node, list) and all(np.isscalar(leaf) for leaf in jax.tree.leaves(node))


def _is_one_limit(node: Any) -> bool:
    return node is None or _is_list_of_numbers(node)


def _flat_bound(name: str, bound: Any, init: Any, unbounded: float) -> Array:
    def spread(limit: Any, branch: Any) -> list[Array]:
        limit = _arguments.real(name, unbounded if limit is None else limit)
        leaves = jax.tree.leaves(branch)
        for leaf in leaves:
            _arguments.require_fits(name, limit, "init", leaf.shape)
        return [jnp.broadcast_to(jnp.asarray(limit, leaf.dtype), leaf.shape) for leaf in leaves]

    try:
        pairs: list[tuple[Any, Any]] = []
        jax.tree.map(lambda *pair: pairs.append(pair), bound, init, is_leaf=_is_one_limit)
    except ValueError:
        raise ValueError(
            f"{name} must be None, a number, an array or a pytree like init, but it is {bound!r:.60} "
            f"and init is {jax.tree.structure(init)}"
        ) from None
    return ravel_pytree([spread(*pair) for pair in pairs])[0]


def _flat_bounds(bounds: Any, init: Any, *, only_on_u: bool) -> Bounds | None:
    if bounds is None:
        return None
    _arguments.require_bounds_pair(bounds)
    if only_on_u:
        bounds = [dict.fromkeys(init) | (b if isinstance(b, dict) else {"u": b}) for b in bounds]
    with jax.ensure_compile_time_eval():
        lower = _flat_bound("the lower bound", bounds[0], init, -np.inf)
        upper = _flat_bound("the upper bound", bounds[1], init, np.inf)
        _arguments.require("upper bound - lower bound", upper - lower, lambda gap: gap >= 0, "at least 0")
    return lower, upper


def hierarchy_of(posterior: Any) -> HierarchicalPrior | None:
    prior = getattr(posterior, "prior", posterior)
    return prior if isinstance(prior, HierarchicalPrior) else None


def checked_start(posterior: Any, init: Any, bounds: Any) -> tuple[Any, Bounds | None]:
    """All the unknowns as floating-point arrays, and the bounds on their vector."""
    if (hierarchy := hierarchy_of(posterior)) is not None:
        init = hierarchy.unknowns(init)
    init = jax.tree.map(lambda leaf: _arguments.float_array("init", leaf), init, is_leaf=_is_list_of_numbers)
    leaves = jax.tree.leaves(init)
    if not sum(leaf.size for leaf in leaves):
        raise ValueError("init must not be empty")
    for leaf in leaves:
        _arguments.require_finite("init", leaf)
    return init, _flat_bounds(bounds, init, only_on_u=hierarchy is not None)


def resolved(choice: str, bounds: Bounds | None) -> str:
    """For "auto", the private choice "linear" if no logarithm can be taken: that compiles less code."""
    if choice != "auto" or bounds is None or (known := _arguments.concrete(bounds)) is None:
        return choice
    return choice if ((known[0] > 0) & np.isfinite(known[1])).any() else "linear"


class Coordinates(eqx.Module):
    """The unknowns as one vector, with logarithms in place of those that range over decades."""

    start: Array
    bounds: Bounds | None
    unravel: Callable[[Array], Any] = eqx.field(static=True)
    is_free: bool = eqx.field(static=True)  # whether a solver may step in coordinates of its own
    _limits: Bounds | None
    logged: Array | None

    def __init__(self, init: Any, bounds: Bounds | None, choice: str) -> None:
        x, self.unravel = ravel_pytree(init)
        self._limits, self.logged, self.is_free = bounds, None, choice != "plain"
        x = inside(x, bounds)
        if bounds is not None:  # traced bounds were not checked
            x = jnp.where(bounds[0] <= bounds[1], x, jnp.nan)
        if choice == "log":
            self.logged = jnp.ones(x.shape, bool)
        elif choice == "auto" and bounds is not None:
            self.logged = (bounds[0] > 0) & (x >= 10**_DECADES_BELOW * bounds[0]) & jnp.isfinite(bounds[1])
        self.start = self._forward(x)
        self.bounds = None if bounds is None else (self._forward(bounds[0]), self._forward(bounds[1]))

    @property
    def has_logarithms(self) -> bool:
        return self.logged is not None

    def _forward(self, x: Array) -> Array:
        return x if self.logged is None else jnp.where(self.logged, jnp.log(jnp.maximum(x, 0)), x)

    def plain(self, z: Array) -> Array:
        if self.logged is None:
            return z
        x = jnp.where(self.logged, jnp.exp(jnp.where(self.logged, z, 0)), z)
        # exp(log(bound)) can round to just outside; the gradient must not notice the correction.
        held = jax.lax.stop_gradient(x)
        return inside(held, self._limits) + (x - held)

    def unknowns(self, z: Array) -> Any:
        return self.unravel(self.plain(z))
