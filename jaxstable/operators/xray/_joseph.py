"""Joseph's projector: a ray adds up the rows that it crosses, each interpolated linearly.

A ray that is nearer the horizontal takes the columns. The adjoint has the same weights, gathered for
each pixel, since XLA's scatter is several times slower.
"""

import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from ...base._compilation import jit
from ._beam import Beam, Views

_AT_ONCE = 4  # lines or cells, in one pass over the sums


def paired(values: Array) -> Array:
    """Each with the next one, so that one gather fetches both."""
    return lax.complex(values[..., :-1], values[..., 1:])


def _index(whole: Array) -> Array:
    """From the bits of a whole number that is not negative. A conversion would take twice as long in all."""
    digits = jnp.finfo(whole.dtype).nmant
    bits = lax.bitcast_convert_type(whole + 2.0**digits, f"int{8 * whole.dtype.itemsize}")
    return bits & (2**digits - 1)


def _take(pairs: Array, index: Array) -> tuple[Array, Array]:
    found = pairs.at[index].get(mode="clip", wrap_negative_indices=False)
    return found.real, found.imag


def interpolated(pairs: Array, place: Array, start: Array | int = 0) -> Array:
    whole = jnp.floor(place)
    left, right = _take(pairs, _index(whole) + start)
    return left + (place - whole) * (right - left)


def summed(add: Callable[[Array, Any], Array], zeros: Array, parts: Any) -> Array:
    """A scan that fetches each part one step ahead. XLA does not vectorise a loop that also indexes them."""

    def step(state: tuple[Array, Any], following: Any) -> tuple[tuple[Array, Any], None]:
        return (add(*state), following), None

    first, rest = jax.tree.map(lambda x: x[0], parts), jax.tree.map(lambda x: jnp.roll(x, -1, 0), parts)
    return lax.scan(step, (zeros, first), rest)[0][0]


def _forward(beam: Beam, views: Views, u: Array) -> Array:
    side = max(beam.shape)
    count, width = -(-side // _AT_ONCE) * _AT_ONCE, side + 3  # a zero before each line, and two after it
    places = beam.places(views)
    by_column, by_row = beam.normals(views.cos[:, None], views.sin[:, None], places)
    is_steep = jnp.broadcast_to(jnp.abs(by_column) >= jnp.abs(by_row), places.shape)
    along, between = jnp.where(is_steep, by_column, by_row), jnp.where(is_steep, by_row, by_column)
    middles = jnp.array([(size - 1) / 2 for size in beam.shape], u.dtype)
    slope = -between / along
    entry = places / along + 1 + jnp.where(is_steep, middles[1], middles[0])
    entry -= slope * jnp.where(is_steep, middles[0], middles[1])
    start = _index(jnp.where(is_steep, 0, width).astype(u.dtype))

    @functools.partial(jax.checkpoint, prevent_cse=False)  # or a derivative would keep every crossing
    def add(total: Array, some: tuple[Array, Array]) -> Array:
        for line, number in zip(*some, strict=True):
            total += interpolated(line, jnp.clip(entry + slope * number, 0, side + 1), start)
        return total

    padded = [jnp.pad(each, [(0, count - len(each)), (1, width - 1 - each.shape[1])]) for each in (u, u.T)]
    lines = paired(jnp.concatenate(padded, axis=1)).reshape(count // _AT_ONCE, _AT_ONCE, -1)
    numbers = jnp.arange(count, dtype=u.dtype).reshape(-1, _AT_ONCE)
    return summed(add, jnp.zeros_like(places), (lines, numbers)) * beam.obliquity(places) / jnp.abs(along)


def _adjoint(beam: Beam, views: Views, sinogram: Array) -> Array:
    passes = -(-beam.footprint() // _AT_ONCE)
    taps = -(-beam.footprint() // passes)
    margin = passes * taps

    def major(cos: Array, sin: Array, place: Array) -> Array:
        return jnp.maximum(*map(jnp.abs, beam.normals(cos, sin, place)))

    places = beam.places(views)
    sinogram *= beam.obliquity(places) / major(views.cos[:, None], views.sin[:, None], places) ** 2
    lines = paired(jnp.pad(sinogram, [(0, 0), (margin, margin + 1)]))

    def add(line: Array, view: Views, done: int | Array, total: Array) -> Array:
        across, depth = beam.pixels(view.cos, view.sin)
        least = (across / depth - view.first) * (1 / beam.spacing) + (margin / 2 + 1)
        # A footprint as wide as the detector takes all of it.
        cell = jnp.floor(
            jnp.clip(least, *((margin, margin) if margin > beam.cells else (0, beam.cells + margin)))
        )
        cell += jnp.asarray(done * taps, cell.dtype)
        values = [value for tap in range(0, taps, 2) for value in _take(line[tap:], _index(cell))]
        for tap in range(taps):
            place = view.first + (cell + (tap - margin)) * beam.spacing
            reach = major(view.cos, view.sin, place)
            total += values[tap] * jnp.maximum(reach - jnp.abs(across - place * depth), 0)
        return total

    def add_view(total: Array, each: tuple[Array, Views]) -> Array:
        some = functools.partial(add, *each)
        return some(0, total) if passes == 1 else lax.fori_loop(0, passes, some, total)

    return summed(add_view, jnp.zeros_like(sinogram, shape=beam.shape), (lines, views))


def _with_transpose(linear: Callable[[Array], Array], transpose: Callable[[Array], Array], x: Array) -> Array:
    """linear(x), as the solution y of y - linear(x) = 0.

    Unlike `custom_vjp`, JAX's linear solve takes a transpose and keeps forward derivatives, also those in
    what `linear` closes over.
    """
    y = jax.eval_shape(linear, x)

    def mixed(function: Callable[[Array], Array], both: Array) -> Array:
        return jnp.pad(function(both[: x.size].reshape(x.shape)).ravel(), (x.size, 0))

    def product(both: Array) -> Array:  # JAX 0.9 transposes only a scan that it has linearised itself
        return both - mixed(jax.linearize(linear, jnp.zeros_like(x))[1], both)

    def transposed(_: object, both: Array) -> Array:
        return both + jnp.pad(transpose(both[x.size :].reshape(y.shape)).ravel(), (0, y.size))

    right = jnp.pad(x.ravel(), (0, y.size))  # one vector, since JAX fails to transpose a pair
    found = lax.custom_linear_solve(product, right, lambda _, both: both + mixed(linear, both), transposed)
    return found[x.size :].reshape(y.shape)


@jit
def project(beam: Beam, views: Views, u: Array) -> Array:
    return _with_transpose(lambda u: _forward(beam, views, u), lambda y: _adjoint(beam, views, y), u)


@jit
def back_project(beam: Beam, views: Views, sinogram: Array) -> Array:
    zeros = jnp.zeros_like(sinogram, shape=beam.shape)
    return jax.vjp(functools.partial(project, beam, views), zeros)[1](sinogram)[0]
