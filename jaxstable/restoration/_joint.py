"""Several fields at once, each under the Gaussian that touches its prior at its mode.

Solved in turn, fields that the data confound would creep toward their mode, and their bands be too narrow.
"""

import functools
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..base._compilation import jit
from ..base._preparation import prepared
from ..base._threads import one_blas_thread
from ..linalg._bounds import inside
from ..linalg._conjugate_gradients import conjugate_gradients
from ..model._term import Term
from ..solvers._profile import OfEntry, Profiled, Values, flat, trusted_share
from ..system import _back_ends
from ..system._derivatives import tangent_map
from ..system._linearisation import Linearisation, linearise
from ..system._system import prior_product
from ._forward import Unknown
from ._result import Reconstruction

_STEPS, _DRAWS = 200, 32
_SETTLED = 0.01  # the mean square of what a field's step does to the readings, in the noise's variance


class _OfModes(eqx.Module):
    model: Profiled
    values: Values
    unknowns: dict[str, Unknown]

    def __call__(self, modes: Values) -> Array:
        fields = {name: unknown.value(modes[name]) for name, unknown in self.unknowns.items()}
        return flat(self.model(self.values | fields), self.model.data)


class _Block(NamedTuple):
    data: Linearisation
    terms: tuple[Term, ...]
    bounds: Any

    @property
    def is_held(self) -> Array:
        u = self.data.point
        return (
            jnp.zeros(u.shape, bool) if self.bounds is None else (u <= self.bounds[0]) | (u >= self.bounds[1])
        )


class _System:
    def __init__(
        self, forward: Callable[[Values], Array], blocks: Mapping[str, _Block], weights: Array
    ) -> None:
        self.modes, self._weights = {name: each.data.point for name, each in blocks.items()}, weights
        self.prediction, self._adjoint = jax.vjp(forward, self.modes)
        self.tangents = {
            name: tangent_map(OfEntry(forward, self.modes, name), u) for name, u in self.modes.items()
        }
        self.priors = {
            name: [_back_ends.touching(term, each.data.point) for term in each.terms]
            for name, each in blocks.items()
        }
        self._held = {name: each.is_held for name, each in blocks.items()}
        self._ends = {
            name: _back_ends.preconditioner(*each[:2], each.data.point, each.is_held)
            for name, each in blocks.items()
        }

    def pull(self, readings: Array, on_priors: Values) -> Values:
        found = self._adjoint(self._weights * jnp.where(self._weights > 0, readings, 0))[0]
        return {name: jnp.where(self._held[name], 0, found[name] + on_priors[name]) for name in found}

    def of_priors(self, values: Values) -> Values:
        return {name: prior_product(self.priors[name], u) for name, u in values.items()}

    def solve(self, right: Values, *, is_coupled: bool = True) -> Values:
        def apply(steps: Values) -> Values:
            seen, own = {name: self.tangents[name](u) for name, u in steps.items()}, self.of_priors(steps)
            if is_coupled:
                return self.pull(functools.reduce(jnp.add, seen.values()), own)
            return {name: self.pull(each, own)[name] for name, each in seen.items()}

        def precondition(residuals: Values) -> Values:
            ends = self._ends
            return {
                name: jnp.where(self._held[name], 0, ends[name].root(ends[name].transposed_root(r)))
                for name, r in residuals.items()
            }

        tolerance = _SETTLED**2
        return conjugate_gradients(apply, right, precondition, max_steps=_STEPS, tolerance=tolerance).x


@jit
def _step(forward: Any, blocks: dict[str, _Block], data: Array, weights: Array) -> tuple[Values, Array]:
    system = _System(forward, blocks, weights)
    steps = system.solve(
        system.pull(data - system.prediction, jax.tree.map(jnp.negative, system.of_priors(system.modes)))
    )
    seen = jnp.stack([system.tangents[name](step) for name, step in steps.items()])

    def moved(share: Array) -> Values:
        return {name: u + share * steps[name] for name, u in system.modes.items()}

    share = trusted_share(lambda share: forward(moved(share)), seen.sum(axis=0), weights)
    is_small = (seen**2 @ weights).max() < _SETTLED * (weights > 0).sum(dtype=weights.dtype)
    return {name: inside(u, blocks[name].bounds) for name, u in moved(share).items()}, is_small


@jit
def _couplings(forward: Any, blocks: dict[str, _Block], weights: Array, keys: Array) -> Values:
    """A joint draw, less the part that it would have with the other fields known."""
    system = _System(forward, blocks, weights)

    def drawn(key: Array) -> Values:
        numbers = iter(range(1 << 30))

        def noise(precision: Array) -> Array:
            return jax.random.normal(jax.random.fold_in(key, next(numbers)), precision.shape, precision.dtype)

        def of_prior(name: str) -> Array:
            priors, u = system.priors[name], system.modes[name]
            parts = (
                each.adjoint(tuple(jnp.sqrt(p) * noise(p) for p in each.precisions), u) for each in priors
            )
            return functools.reduce(jnp.add, parts)

        right = system.pull(
            noise(weights) * jax.lax.rsqrt(weights), {name: of_prior(name) for name in blocks}
        )
        return jax.tree.map(jnp.subtract, system.solve(right), system.solve(right, is_coupled=False))

    return jax.lax.map(drawn, keys)


def _opened(
    model: Profiled, values: Values, parts: Mapping[str, Reconstruction]
) -> tuple[Any, dict[str, _Block]]:
    def block(part: Reconstruction) -> _Block:
        (u, _, bounds, _), posterior = part._mode, part.posterior
        prior = prepared(posterior.prior, u)
        if not (terms := prior._terms(u) if hasattr(prior, "_terms") else ()):
            raise ValueError(
                "beside another field, a prior of your own must be made of terms, such as a Term"
            )
        return _Block(
            linearise(prepared(posterior.likelihood, u), tuple(each.operator for each in terms), u, bounds),
            terms,
            bounds,
        )

    forward = _OfModes(model, values, {name: part._mode.unknown for name, part in parts.items()})
    modes = {name: part._mode.value for name, part in parts.items()}
    return prepared(forward, modes), {name: block(part) for name, part in parts.items()}


def stepped(
    model: Profiled, values: Values, parts: Mapping[str, Reconstruction], weights: Array
) -> tuple[Values, bool]:
    """After a step of Gauss and Newton; and whether that was small."""
    with one_blas_thread():
        modes, is_small = _step(*_opened(model, values, parts), flat(model.data, model.data), weights)
        return values | {name: parts[name]._mode.unknown.value(u) for name, u in modes.items()}, bool(
            is_small
        )


def coupled_draws(
    model: Profiled, values: Values, parts: Mapping[str, Reconstruction], weights: Array, key: Array
) -> dict[str, np.ndarray]:
    """Each part's own draws take the other fields as known. These do not."""
    with one_blas_thread():
        shifts = _couplings(*_opened(model, values, parts), weights, jax.random.split(key, _DRAWS))

    def of(part: Reconstruction, own: Array) -> np.ndarray:
        assert part.uncertainty is not None
        (_, unknown, bounds, _), draws = part._mode, jnp.asarray(part.uncertainty.draws)
        own = jnp.concatenate([own, -own])[np.arange(len(draws)) % (2 * _DRAWS)]
        return np.asarray(
            jax.vmap(lambda draw, shift: unknown.value(inside(unknown.mode(draw) + shift, bounds)))(
                draws, own
            )
        )

    return {name: of(part, shifts[name]) for name, part in parts.items()}
