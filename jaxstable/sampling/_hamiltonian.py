"""Hamiltonian Monte Carlo without the Metropolis step, whose mass is the engine's system.

That mass moves every wavelength at once, and a leap costs as much as a step of ADMM. Trajectories that begin
and end with half a drift are exact for a Gaussian (Leimkuhler and Matthews 2013), and else slightly too wide.
"""

from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import Array, lax

from ..base._preparation import replaced
from ..linalg._bounds import inside
from ..model._likelihood import GaussianLikelihood
from ..model._term import Term
from ..operators._values import Values
from ..solvers.start._problem import sizes
from ..system._back_ends import systems, touching
from ..system._linearisation import Linearisation
from ..system._readings import Readings
from ..system._system import Pair, Quadratic, System, prior_product
from ._chains import Draw, Time

_LEAPS = (41, 33, 46, 38, 43, 35, 47)  # of trajectories; with a common factor, some waves would always return
_LEAP = 1.0  # in radians of the fastest wave. Beyond 2 it is unstable
_POWER_STEPS = 12
_CORE = 0.05  # length^2 * precision, within which a potential counts as Gaussian
_SOFTNESS = 0.5  # of a bound's spring, over the data's precision for a node
_LEEWAY = 2.0  # by which a precision may exceed the one in the mass


class _State(NamedTuple):
    position: Pair  # the unknown with its prediction
    ahead: Array  # half a drift farther, where the next trajectory begins
    leap: Array


def _core_precision(term: Term) -> Array:
    """Near the peak's, but finite for a cusp too."""
    squares = term.scale.min() ** 2 * 2 ** jnp.arange(-60, 40, 0.25, dtype=term.scale.dtype)
    precisions = lax.map(lambda square: term._precision(square).max(), squares)
    return precisions[jnp.argmax(squares * precisions >= jnp.minimum(_CORE, (squares * precisions).max()))]


class Hamiltonian(eqx.Module):
    """All chains start at `data.point`. In the warm-up the scales fall from `widening` times their own.

    The bounds are springs, so the draws must be clipped.
    """

    data: Linearisation
    terms: tuple[Term, ...]
    bounds: Any
    widening: Array

    name = "hamiltonian"

    @property
    def is_vectorised(self) -> bool:
        return self.data.matrix is not None

    def _subdivision(self) -> int:
        """A length that is not pooled from several outputs crosses its potential's peak in one leap."""
        return 1 if all(hasattr(term.operator, "pool") for term in self.terms) else 2

    def _most_precision(self) -> Array:
        """Of each reading. A leap cannot follow that of a count whose mean nears zero."""
        is_constant = isinstance(self.data.likelihood, GaussianLikelihood)
        return (1 if is_constant else _LEEWAY) * self.data.precision(self.data.prediction)

    def slope(self, prediction: Array) -> Array:
        """Of the log-likelihood."""
        precision = jnp.minimum(self.data.precision(prediction), self._most_precision())
        return precision * self.data.likelihood._residual(prediction)

    def _springs(self, term: Term) -> Array:
        """As stiff as the prior where the bounds coincide, and else softer than the data.

        A hard wall would push a region that lies on its bound away from it, and no band would hold the bound.
        """
        like, (lower, upper) = self.data.point, self.bounds
        stiff = _core_precision(term) * sizes(term, jnp.ones((), like.dtype), like).contrast ** 2
        probes = jnp.stack(
            [jnp.ones_like(like), jax.random.rademacher(jax.random.key(0), like.shape, like.dtype)]
        )
        seen = jnp.where(jnp.isnan(self.data.likelihood.data), 0, lax.map(self.data.products()[0], probes))
        gain = (seen.reshape(2, -1) ** 2).sum(axis=1).max() / like.size
        soft = _SOFTNESS * gain / self.data.likelihood._typical_variance().astype(like.dtype)
        return jnp.where(lower == upper, stiff, jnp.minimum(soft, stiff))

    def _mass(self, terms: list[Term], springs: Array | None) -> System:
        priors = [Quadratic(term.operator, _core_precision(term)) for term in terms]
        priors += [] if springs is None else [Quadratic(Values(), springs.max())]
        system = systems(self.data, self.data.prediction)(priors)
        if isinstance(system.back_end, Readings):
            system.back_end.ready_for_roots()
        return system._replace(weigh=lambda readings: self._most_precision() * readings)

    def _force(self, terms: list[Term], mass: System, springs: Array | None, position: Pair) -> Pair:
        u, cores = position.nodes, zip(terms, mass.priors, strict=False)
        priors = [touching(term, u, _LEEWAY * core.precisions) for term, core in cores]
        inward = 0 if springs is None else springs * (jnp.clip(u, *self.bounds) - u)
        return Pair(self.slope(position.readings), inward - prior_product(priors, u))

    def _leap(self, mass: System) -> Array:
        """The back end only resembles the system, so power iteration finds the fastest wave."""
        (apply, adjoint), like = self.data.products(), self.data.point

        def amplified(_: Array, z: Array) -> Array:
            v = mass.back_end.root(z / jnp.linalg.norm(z.ravel()))
            product = adjoint(mass.weigh(apply(v))) + prior_product(mass.priors, v)
            return mass.back_end.transposed_root(product)

        first = jax.random.normal(jax.random.key(0), like.shape, like.dtype)
        return _LEAP * lax.rsqrt(jnp.linalg.norm(lax.fori_loop(0, _POWER_STEPS, amplified, first).ravel()))

    def start(self, key: Array) -> _State:
        u = self.data.point
        return _State(Pair(self.data.prediction, u), u, jnp.zeros((), u.dtype))

    def step(self, key: Array, state: _State, time: Time) -> _State:
        like, apply = self.data.point, self.data.products()[0]
        left = jnp.maximum(1 - jnp.divide(time.step, jnp.maximum(time.warmup - 1, 1)).astype(like.dtype), 0)
        terms = [replaced(term, scale=self.widening**left * term.scale) for term in self.terms]
        springs = None if self.bounds is None else self._springs(terms[0])
        mass = self._mass(terms, springs)
        is_new = (time.step == 0) | (time.is_warmup() & (self.widening != 1))
        leap = lax.cond(is_new, lambda: self._leap(mass) / self._subdivision(), lambda: state.leap)

        def moved(pair: Pair, length: Array, rate: Pair) -> Pair:
            return jax.tree.map(lambda a, b: a + length * b, pair, rate)

        def one_leap(number: Array, carry: tuple[Pair, Pair]) -> tuple[Pair, Pair]:
            position = moved(carry[0], jnp.where(number == 0, leap / 2, leap), carry[1])
            return position, moved(carry[1], leap, mass.back_end(self._force(terms, mass, springs, position)))

        velocity = mass.back_end.root(jax.random.normal(key, like.shape, like.dtype))
        readings = lax.map(apply, jnp.stack([state.ahead - like, velocity]))
        first = Pair(self.data.prediction + readings[0], state.ahead), Pair(readings[1], velocity)
        leaps = self._subdivision() * jnp.array(_LEAPS, jnp.int32)[time.step % len(_LEAPS)]
        position, speed = lax.fori_loop(jnp.int32(0), leaps, one_leap, first)
        return _State(position, position.nodes + leap / 2 * speed.nodes, leap)

    def draw(self, state: _State) -> Draw:
        return Draw(state.position.nodes, {}, jnp.bool(False))


class Clipped(Hamiltonian):
    def draw(self, state: _State) -> Draw:
        return Draw(inside(state.position.nodes, self.bounds), {}, jnp.bool(False))
