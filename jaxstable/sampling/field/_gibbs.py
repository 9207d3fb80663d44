"""The chain for a field: precisions given the field, the field given them, then moves of its edges."""

from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import Array

from ...base._compilation import jit
from ...base._preparation import replaced
from ...model._term import Term
from ...system._system import Quadratic
from .._chains import Draw, Time
from .._linear import LinearModel
from . import _edges, _gaussian
from ._mixture import Mixture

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


@jit
def _typical_precisions(mixtures: tuple[Mixture, ...], like: Array) -> Array:
    """1 / scale^2 for first differences. Another operator's gain is taken relative to theirs."""
    signs = jax.random.rademacher(jax.random.key(0), like.shape, like.dtype)

    def typical(term: Term) -> Array:
        outputs = tuple(map(jnp.subtract, term._outputs(signs), term._outputs(-signs)))
        return (term._squares(outputs) / term.scale**2).sum() / (8 * len(outputs) * like.size)

    return jnp.array([typical(each.term) for each in mixtures], like.dtype)


class FieldGibbs(eqx.Module):
    """The warm-up starts under a wider prior, so that each chain finds the edges on its own."""

    model: LinearModel
    mixtures: tuple[Mixture, ...]
    init: Array
    data_diagonal: Array
    typical: Array  # for each term, the precision that it gives a node
    edge_rounds: int = eqx.field(static=True)

    name, is_vectorised = "gibbs", False

    def __init__(self, model: LinearModel, mixtures: tuple[Mixture, ...], init: Array) -> None:
        self.model, self.mixtures, self.init = model, mixtures, init
        self.data_diagonal, self.typical = model.normal_diagonal(), _typical_precisions(mixtures, init)
        self.edge_rounds = EDGE_ROUNDS if _edges.are_possible(mixtures, init) else 0

    def _widened(self, time: Time) -> list[Mixture]:
        widest = jnp.sqrt(jnp.clip(self.typical / self.data_diagonal.mean(), 1, 1e8))
        factors = widest ** jnp.maximum(1 - time.share_of_warmup(widest.dtype) / _ANNEALING, 0)
        return [
            replaced(each, term=replaced(each.term, scale=factor * each.term.scale))
            for each, factor in zip(self.mixtures, factors, strict=True)
        ]

    def start(self, key: Array) -> _State:
        one = jnp.ones((), self.init.dtype)
        precision = jnp.where(self.typical.any(), self.typical.sum(), one)
        field = self.init + jax.random.normal(key, self.init.shape, one.dtype) / jnp.sqrt(precision)
        return _State(field, self.init, _MOST_TOLERANCE * one, _MOST_ACTIVITY * one)

    def step(self, key: Array, state: _State, time: Time) -> _State:
        mixtures, is_warmup = self._widened(time), time.is_warmup()
        (u, centre, tolerance, activity), keys = state, jax.random.split(key, 4)
        priors, log_error = [], jnp.zeros((), u.dtype)
        for each, own_key in zip(mixtures, jax.random.split(keys[0], len(mixtures)), strict=True):
            precisions, own_error = each.drawn(own_key, u)
            priors.append(Quadratic(each.term.operator, precisions))
            log_error += own_error
        new, log_ratio = _gaussian.proposed(
            keys[1], self.model, self.data_diagonal, priors, u, centre, tolerance
        )
        log_error -= sum(each.log_error(new) for each in mixtures)
        chance = jnp.exp(jnp.minimum(log_ratio + log_error, 0))
        # NaN is accepted, so that a bad model shows in the draws.
        u = jnp.where(~is_warmup & (jax.random.uniform(keys[2], (), u.dtype) > chance), u, new)
        tolerance *= jnp.exp(2 * (jnp.exp(jnp.minimum(log_ratio, 0)) - _FIELD_ACCEPTANCE))
        if self.edge_rounds:
            u, acceptance = _edges.shifted(
                keys[3], self.model, self.data_diagonal, mixtures, u, activity, self.edge_rounds
            )
            activity = jnp.minimum(activity * jnp.exp(acceptance - _EDGE_ACCEPTANCE), _MOST_ACTIVITY)
        tuned = _State(
            u, centre + _CENTRE_RATE * (u - centre), jnp.minimum(tolerance, _MOST_TOLERANCE), activity
        )
        return jax.tree.map(lambda new, old: jnp.where(is_warmup, new, old), tuned, state._replace(field=u))

    def draw(self, state: _State) -> Draw:
        return Draw(state.field, {}, jnp.bool(False))
