"""A dict of unknowns for `find_map` and `sample_posterior`: its bounds, its start and its units."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import Array
from jax.flatten_util import ravel_pytree

from ..base import _arguments, _warnings
from ..base._compilation import jit
from ..base._loop import loop
from ..base._preparation import prepared, replaced
from ..model._likelihood import Likelihood
from ..model._parameter import MOST_VALUES, parameters_of
from ..model._posterior import Posterior
from ..model._term import Sum, Term, overheard
from ..system._derivatives import tangent_map
from . import _profile
from ._coordinates import hierarchy_of
from ._implicit import without_derivatives
from ._line_search import Bounds
from ._profile import OfEntry, Profiled, Values

_ROUNDS = 12


def unwrapped(init: Any, bounds: Any) -> tuple[Any, Any]:
    """With each `Parameter` as its value, and its bounds among the others. Those given are the fields'."""
    if not (parameters := parameters_of(init)):
        return init, bounds
    values = {**init, **{name: each.value for name, each in parameters.items()}}
    if bounds is None and all(each.bounds is None for each in parameters.values()):
        return values, None
    _arguments.require_bounds_pair(bounds := (None, None) if bounds is None else bounds)
    ends = [
        dict.fromkeys(init) | (end if isinstance(end, dict) else dict.fromkeys(init, end)) for end in bounds
    ]
    return values, [
        end | {name: each._limits()[k] for name, each in parameters.items()} for k, end in enumerate(ends)
    ]


def is_flat_dict(posterior: Any, init: Any) -> bool:
    is_dict = isinstance(init, dict) and all(isinstance(each, Array) for each in init.values())
    return is_dict and hierarchy_of(posterior) is None and isinstance(_likelihood(posterior), Likelihood)


def _likelihood(posterior: Any) -> Any:
    return posterior.likelihood if isinstance(posterior, Posterior) else posterior


def _terms(posterior: Any, values: Values) -> dict[str, tuple[Term, ...]]:
    """Of each field. They are overheard, so that a user's own `log_prob` may be what applies them."""
    with overheard() as heard:
        if isinstance(posterior, Posterior):
            posterior._log_prior(values)
    found = {name: tuple(term for term, u in heard if u is own) for name, own in values.items() if own.ndim}
    return {name: terms for name, terms in found.items() if terms}


class _State(NamedTuple):
    values: Values
    is_held: Array
    is_settled: Array
    rounds: Array


def started(posterior: Any, init: Values, flat: Bounds | None, find_map: Callable[..., Any]) -> Values:
    """Each field in turn gets the start of an array, with the entries that have no terms projected out."""
    likelihood, terms = _likelihood(posterior), _terms(posterior, init)
    bounds = flat and [ravel_pytree(init)[1](end) for end in flat]
    ends = bounds or [
        jax.tree.map(lambda x, end=end: jnp.full_like(x, end), init) for end in (-jnp.inf, jnp.inf)
    ]
    limits = {name: (ends[0][name], ends[1][name]) for name in init if name not in terms}
    if not terms or (count := sum(init[name].size for name in limits)) > MOST_VALUES:
        return init
    forward, data = prepared(likelihood.forward, init), likelihood.data
    jax.eval_shape(lambda u: likelihood._predicted(u), init)  # for its checks

    def one_round(state: _State) -> _State:
        values, is_held, is_settled = state.values, state.is_held, state.rounds >= len(terms) - 1
        weights = likelihood._precision(likelihood._predicted(values)).ravel()
        found = _profile.profile(forward, data, values, limits, weights, is_held) if limits else None
        model = Profiled(forward, data, found)
        for name, own in terms.items():
            given = Posterior(replaced(likelihood, forward=OfEntry(model, values, name)), Sum(own))
            limit = bounds and (bounds[0][name], bounds[1][name])
            values = values | {name: find_map(given, values[name], bounds=limit).value}
        if limits:
            values, is_held, is_told = _profile.stepped(model, values, limits)
            is_settled &= is_told
        return _State(values, is_held, is_settled, state.rounds + 1)

    def start() -> Values:
        inside = jax.tree.map(jnp.clip, init, *ends)
        first = _State(inside, jnp.zeros(count, bool), jnp.bool(False), jnp.int32(0))
        with _warnings.held():
            last = loop(lambda state: ~state.is_settled & (state.rounds < _ROUNDS), one_round, first).values
        is_better = ~(posterior.log_prob(inside) >= posterior.log_prob(last)) & jnp.isfinite(
            posterior.log_prob(last)
        )
        return jax.tree.map(lambda new, old: jnp.where(is_better, new, old), last, inside)

    return without_derivatives(start) if _arguments.is_traced((posterior.log_prob(init), bounds)) else start()


@jit
def _curvatures(likelihood: Likelihood, values: Values, terms: Mapping[str, tuple[Term, ...]]) -> Values:
    weights = likelihood._precision(likelihood._predicted(values))

    def of(name: str) -> Array:
        own = values[name]
        probe = jax.random.rademacher(jax.random.key(0), own.shape, own.dtype)
        seen = tangent_map(OfEntry(likelihood._predicted, values, name), own)(probe)
        peaks = (term._precision(jnp.zeros((), own.dtype)).max() for term in terms.get(name, ()))
        return sum(peaks, (weights * seen**2).sum().astype(own.dtype) / own.size)

    return {name: of(name) for name in values}


def units(posterior: Any, values: Values) -> Values:
    """In which all entries have about the same curvature. As powers of 2 they round nothing."""
    terms = {name: Sum(own)._terms(values[name]) for name, own in _terms(posterior, values).items()}

    def found() -> Values:
        curvatures = _curvatures(prepared(_likelihood(posterior), values), values, terms)
        powers = jax.tree.map(lambda x: -jnp.frexp(jnp.where(jnp.isfinite(x), x, 0))[1] // 2, curvatures)
        return jax.tree.map(lambda x, power: jnp.ldexp(jnp.ones((), x.dtype), power), values, powers)

    return without_derivatives(found) if _arguments.is_traced(posterior.log_prob(values)) else found()


class InUnits(eqx.Module):
    posterior: Any
    units: Values

    def log_prob(self, values: Values) -> Array:
        return self.posterior.log_prob(self.plain(values))

    def plain(self, values: Values) -> Values:
        return jax.tree.map(jnp.multiply, values, self.units)

    def scaled(self, values: Values) -> Values:
        return jax.tree.map(jnp.divide, values, self.units)

    def flat(self, like: Values) -> Array:
        """The unit of each number."""
        return ravel_pytree(self.plain(jax.tree.map(jnp.ones_like, like)))[0]

    def _prepared(self, values: Values) -> "InUnits":
        return InUnits(prepared(self.posterior, self.plain(values)), self.units)
