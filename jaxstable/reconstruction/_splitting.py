"""Steps of the alternating direction method (ADMM) for a blurred array under a stable prior.

The blurred array, the differences and, with bounds, the array itself each get a copy. The copies are
updated point by point, and the array by one division between FFTs, so a step resolves every
wavelength at once. Each stable density enters through the Gaussian that touches it at the last step.

The array extends beyond the data and is unknown there, so the FFT's wrapping means nothing. All is
in units of the noise.
"""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ..distributions import _cells
from ..distributions._cells import CellTable
from ..operators import _stencils
from ._noise import Noise, compromise

_RELAXATION = 1.6


class Scene(NamedTuple):
    """The data on their canvas, and all that is known of them."""

    data: Array
    observed: Array
    spectrum: Array | None
    noise: Noise
    bounds: tuple[Array, Array] | None


class Stage(NamedTuple):
    """The prior, with the slope of its penalty held to `cap`; if `convex`, it stays at `cap` beyond."""

    table: CellTable
    alpha: Any
    scale: Any
    weight: Any
    cap: Any
    convex: Any
    stiffness: Any  # of the ties to the copies: on the prior's side, and on the data's


class Copy(NamedTuple):
    value: Array
    force: Array  # the multiplier of its tie


class State(NamedTuple):
    u: Array
    blurred: Array
    fit: Copy
    differences: tuple[Copy, ...]
    inside: Copy | None


def _cyclic_difference(u: Any, term: _stencils.Term, shift: int = -1, roll: Any = jnp.roll) -> Any:
    """With `shift=1`, its adjoint."""
    for axis, count in enumerate(term):
        for _ in range(count):
            u = roll(u, shift, axis) - u
    return u


def _roughness(shape: tuple[int, ...], order: int, dtype: Any) -> Array:
    """The spectrum of the sum of squared cyclic differences."""
    frequencies = [*map(np.fft.fftfreq, shape[:-1]), np.fft.rfftfreq(shape[-1])]
    parts = np.ix_(*((4 * np.sin(np.pi * f) ** 2).astype(dtype) for f in frequencies))
    # The barrier keeps XLA from storing the whole sum as a constant.
    return functools.reduce(jnp.add, map(lax.optimization_barrier, parts)) ** order


def _precisions(differences: list[Array], terms: list[_stencils.Term], stage: Stage) -> list[Array]:
    """For each cyclic difference; zero for those that wrap around."""
    squares = [
        z[tuple(slice(-n or None) for n in term)] ** 2 for z, term in zip(differences, terms, strict=True)
    ]
    squared_length, spread = jax.vjp(lambda squares: _stencils.pooled(squares, terms), squares)
    length = jnp.sqrt(squared_length + 1e-20)
    seen = jnp.where(stage.convex, 0, length)
    vector = (seen, *(jnp.zeros_like(seen),) * (length.ndim - 1))
    precision = stage.weight * _cells.Points(vector, stage.alpha, stage.scale, stage.table).precision()
    (shared,) = spread(jnp.minimum(precision, stage.cap / length))
    return [
        jnp.pad(part, [(0, count) for count in term]) / _stencils.multiplicity(term)
        for part, term in zip(shared, terms, strict=True)
    ]


def _pulled(copy: Copy, original: Array, stiffness: Array, settle: Callable[[Array], Array]) -> Copy:
    wanted = _RELAXATION * original + (1 - _RELAXATION) * copy.value + copy.force * (1 / stiffness)
    value = settle(wanted)
    return Copy(value, stiffness * (wanted - value))


def _pull(copy: Copy, stiffness: Array) -> Array:
    return stiffness * copy.value - copy.force


def _step(scene: Scene, stage: Stage, order: int, state: State) -> State:
    shape, (stiffness, data_stiffness) = state.u.shape, stage.stiffness
    terms = _stencils.terms(shape, order)
    precisions = _precisions([copy.value for copy in state.differences], terms, stage)

    def shrunk(copy: Copy, term: _stencils.Term, precision: Array) -> Copy:
        original = _cyclic_difference(state.u, term)
        return _pulled(copy, original, stiffness, lambda wanted: stiffness * wanted / (stiffness + precision))

    def fitted(wanted: Array) -> Array:
        return jnp.where(
            scene.observed,
            compromise(scene.noise, wanted, data_stiffness, state.fit.value, scene.data),
            wanted,
        )

    differences = tuple(map(shrunk, state.differences, terms, precisions))
    fit = _pulled(state.fit, state.blurred, data_stiffness, fitted)
    pulls = [
        _stencils.multiplicity(term) * _cyclic_difference(_pull(copy, stiffness), term, shift=1)
        for copy, term in zip(differences, terms, strict=True)
    ]
    resistance, inside = stiffness * _roughness(shape, order, state.u.dtype), None
    if scene.bounds is not None and state.inside is not None:
        wanted = state.u + state.inside.force * (1 / stiffness)
        value = jnp.clip(wanted, *scene.bounds)
        inside = Copy(value, stiffness * (wanted - value))
        pulls.append(_pull(inside, stiffness))
        resistance += stiffness
    pull, data_pull = functools.reduce(jnp.add, pulls), _pull(fit, data_stiffness)
    if scene.spectrum is None:
        u = jnp.fft.irfftn(_times(jnp.fft.rfftn(pull + data_pull), 1 / (resistance + data_stiffness)), shape)
        return State(u, u, fit, differences, inside)
    resistance += data_stiffness * (scene.spectrum.real**2 + scene.spectrum.imag**2)
    spectrum = _times(jnp.fft.rfftn(pull) + scene.spectrum.conj() * jnp.fft.rfftn(data_pull), 1 / resistance)
    u, blurred = jnp.fft.irfftn(spectrum, shape), jnp.fft.irfftn(scene.spectrum * spectrum, shape)
    return State(u, blurred, fit, differences, inside)


def _times(spectrum: Array, factor: Array) -> Array:
    return lax.complex(spectrum.real * factor, spectrum.imag * factor)


def start(u: np.ndarray, order: int, *, bounded: bool) -> State:
    def copy(value: np.ndarray) -> Copy:
        return Copy(jnp.array(value), jnp.array(np.zeros_like(value)))

    # By NumPy, which has nothing to compile.
    terms = _stencils.terms(u.shape, order)
    differences = tuple(copy(_cyclic_difference(u, term, roll=np.roll)) for term in terms)
    return State(jnp.array(u), jnp.array(u), copy(u), differences, copy(u) if bounded else None)


class Unrest(NamedTuple):
    """Of the last step, for each node, in the log-posterior's units. Both vanish at a mode.

    Each has two entries: for the prior's side, and for the data's.
    """

    drift: Array  # the copies' movement: about what the step gained
    strain: Array  # the stretch of their ties


def _unrest(before: State, after: State, stage: Stage) -> Unrest:
    def change(part: str) -> Array:
        squares = jax.tree.map(
            lambda old, new: jnp.mean((getattr(new, part) - getattr(old, part)) ** 2),
            *(((*state.differences, state.inside), state.fit) for state in (before, after)),
            is_leaf=lambda node: isinstance(node, Copy),
        )
        return jnp.stack([sum(jax.tree.leaves(squares[0])), squares[1]])

    return Unrest(change("value") * stage.stiffness, change("force") / stage.stiffness)


@functools.partial(jax.jit, static_argnames="order", donate_argnames="state")
def advance(scene: Scene, stage: Stage, state: State, steps: int, order: int) -> tuple[State, Unrest]:
    def body(step: Array, carry: tuple[State, Unrest]) -> tuple[State, Unrest]:
        after = _step(scene, stage, order, carry[0])
        return after, lax.cond(step == steps - 1, lambda: _unrest(carry[0], after, stage), lambda: carry[1])

    zero = jnp.zeros(2, state.u.dtype)
    return lax.fori_loop(0, steps, body, (state, Unrest(zero, zero)))
