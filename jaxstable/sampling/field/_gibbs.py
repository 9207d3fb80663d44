"""The chain for a field: precisions given the field, the field given them, then moves of its edges."""

from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import Array

from ...model._difference import DifferencePrior
from .._chains import Draw, Time
from .._linear import LinearModel
from . import _edges, _gaussian
from ._terms import Terms

EDGE_ROUNDS = 18

_ANNEALING = 0.6  # of the warm-up
_FIELD_ACCEPTANCE, _EDGE_ACCEPTANCE = 0.9, 0.5
_MOST_TOLERANCE, _MOST_ACTIVITY = 1e-2, 0.9
_CENTRE_RATE = 0.1


class _State(NamedTuple):
    field: Array
    centre: Array
    tolerance: Array
    activity: Array


class FieldGibbs(eqx.Module):
    """The warm-up starts under a wider prior, so that each chain finds the edges on its own."""

    model: LinearModel
    terms: Terms
    init: Array
    data_diagonal: Array
    edge_rounds: int = eqx.field(static=True)

    name, is_vectorised = "gibbs", False

    def __init__(self, model: LinearModel, prior: DifferencePrior, init: Array) -> None:
        self.model, self.terms, self.init = model, Terms(prior, init), init
        self.data_diagonal = model.normal_diagonal()
        self.edge_rounds = EDGE_ROUNDS if min(init.shape) > 2 * prior.order else 0

    def _widening(self, time: Time) -> Array:
        widest = jnp.sqrt(jnp.clip(self.terms.unit.mean() / self.data_diagonal.mean(), 1, 1e8))
        left = jnp.maximum(1 - time.share_of_warmup(widest.dtype) / _ANNEALING, 0)
        return widest**left

    def start(self, key: Array) -> _State:
        one = jnp.ones((), self.init.dtype)
        field = self.init + jax.random.normal(key, self.init.shape, one.dtype) / jnp.sqrt(self.terms.unit)
        return _State(field, self.init, _MOST_TOLERANCE * one, _MOST_ACTIVITY * one)

    def step(self, key: Array, state: _State, time: Time) -> _State:
        terms, is_warmup = self.terms.with_scale_times(self._widening(time)), time.is_warmup()
        (u, centre, tolerance, activity), keys = state, jax.random.split(key, 4)
        prior, log_error = terms.drawn(keys[0], u)
        new, log_ratio = _gaussian.proposed(
            keys[1], self.model, self.data_diagonal, prior, u, centre, tolerance
        )
        chance = jnp.exp(jnp.minimum(log_ratio + log_error - terms.log_error(new), 0))
        # NaN is accepted, so that a bad model shows in the draws.
        u = jnp.where(~is_warmup & (jax.random.uniform(keys[2], (), u.dtype) > chance), u, new)
        tolerance *= jnp.exp(2 * (jnp.exp(jnp.minimum(log_ratio, 0)) - _FIELD_ACCEPTANCE))
        if self.edge_rounds:
            u, acceptance = _edges.shifted(
                keys[3], self.model, self.data_diagonal, terms, u, activity, self.edge_rounds
            )
            activity = jnp.minimum(activity * jnp.exp(acceptance - _EDGE_ACCEPTANCE), _MOST_ACTIVITY)
        tuned = _State(
            u, centre + _CENTRE_RATE * (u - centre), jnp.minimum(tolerance, _MOST_TOLERANCE), activity
        )
        return jax.tree.map(lambda new, old: jnp.where(is_warmup, new, old), tuned, state._replace(field=u))

    def draw(self, state: _State) -> Draw:
        return Draw(state.field, {}, jnp.bool(False))
