"""Filtered back-projection for a flat detector: a ramp filter, and then each view spread over the picture."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
import scipy.fft
from jax import Array, lax

from ...base._compilation import jit
from ._beam import Beam, Views
from ._joseph import interpolated, paired, summed

# The ramp filter's factor at each frequency, in turns per cell.
WINDOWS = {"ramp": np.ones_like, "shepp-logan": np.sinc, "hann": lambda turns: np.cos(np.pi * turns) ** 2}

_TURN = 2 * np.pi
_WIDE_GAP, _LEAST_MISSING = 4.0, _TURN / 36  # an arc is missing beyond both; the first is in usual gaps
_TAPER = _TURN / 36


def _filled(line: Array) -> Array:
    """Each missing reading by interpolation between its neighbours."""
    cell, is_taken = jnp.arange(len(line)), ~jnp.isnan(line)
    before = lax.cummax(jnp.where(is_taken, cell, jnp.argmax(is_taken)))
    after = lax.cummin(jnp.where(is_taken, cell, before[-1]), reverse=True)
    share = (cell - before).astype(line.dtype) / jnp.maximum(after - before, 1).astype(line.dtype)
    known = jnp.where(is_taken, line, 0)
    return known[before] + share * (known[after] - known[before])


def _shares(beam: Beam, views: Views, is_taken: Array) -> Array:
    """The angle that each ray stands for. One that was also read from the other side shares it."""
    angle = jnp.arctan2(views.sin, views.cos) % _TURN
    angle = jnp.where(is_taken, angle, angle[jnp.argmax(is_taken)])
    order = jnp.argsort(angle)
    ordered = angle[order]
    gap = jnp.diff(ordered, append=ordered[0] + _TURN)  # after each view
    distinct = jnp.where(gap > 1e-5, gap, jnp.nan)
    usual = jnp.minimum(jnp.nanquantile(distinct, 0.5, method="lower"), _TURN / 2)
    is_missing = gap > jnp.minimum(jnp.maximum(_WIDE_GAP * usual, _LEAST_MISSING), _TURN / 2)
    counted = jnp.where(is_missing, usual, gap)
    # Views at one angle share it evenly.
    is_twin = jnp.abs(jnp.sin((angle[:, None] - ordered) / 2)) <= 1e-5
    twins = jnp.maximum((is_twin & is_taken[order]).sum(axis=1), 1).astype(angle.dtype)
    own = jnp.where(is_twin, (counted + jnp.roll(counted, 1)) / 2, 0).sum(axis=1) / twins

    def cover(at: Array) -> Array:
        """It falls from 1 to 0 toward a missing arc."""
        beyond = jnp.abs((at[..., None] - ordered - gap / 2 + np.pi) % _TURN - np.pi) - (gap - usual) / 2
        return (
            jnp.sin(np.pi / 2 * jnp.clip(jnp.where(is_missing, beyond, _TAPER).min(-1) / _TAPER, 0, 1)) ** 2
        )

    grid = jnp.arange(0, _TURN, _TAPER / 100, dtype=angle.dtype)
    opposite = angle[:, None] + np.pi - 2 * jnp.arctan(beam.spread * beam.places(views))
    here, there = (jnp.interp(at, grid, cover(grid), period=_TURN) for at in (angle[:, None], opposite))
    return jnp.where(is_taken, own, 0)[:, None] * (here + 1e-9) / (here + there + 1e-9)


def _ramp_filtered(lines: Array, spacing: float, window: str) -> Array:
    """The kernel is sampled in space: a sampled ramp would lose the mean."""
    length = scipy.fft.next_fast_len(2 * lines.shape[1], real=True)
    shift = np.abs(np.fft.fftfreq(length, 1 / length)).round()
    kernel = np.where(shift == 0, 1 / 4, -(shift % 2) / (np.pi * np.maximum(shift, 1)) ** 2) / spacing
    gain = np.fft.rfft(kernel).real * WINDOWS[window](np.fft.rfftfreq(length))  # type: ignore[operator]
    waves = jnp.fft.rfft(lines, length)
    return jnp.fft.irfft(waves * gain.astype(waves.dtype), length)[:, : lines.shape[1]]


@jit
def filtered_back_projection(beam: Beam, views: Views, sinogram: Array, window: str) -> Array:
    # Beyond the detector the filtered readings are not zero, and the picture's corners need them.
    margin = beam.cells // 2
    weights = _shares(beam, views, ~jnp.isnan(sinogram).all(axis=1)) / beam.obliquity(beam.places(views))
    lines = jnp.pad(jax.vmap(_filled)(sinogram) * weights, [(0, 0), (margin, margin)])
    lines = paired(jnp.pad(_ramp_filtered(lines, beam.spacing, window), [(0, 0), (1, 2)]))

    @functools.partial(jax.checkpoint, prevent_cse=False)
    def add(total: Array, each: tuple[Array, Views]) -> Array:
        line, view = each
        across, depth = beam.pixels(view.cos, view.sin)
        cell = (across / depth - view.first) / beam.spacing + (margin + 1)
        return total + interpolated(line, jnp.clip(cell, 0, len(line) - 1)) / depth**2

    return summed(add, jnp.zeros_like(sinogram, shape=beam.shape), (lines, views))
