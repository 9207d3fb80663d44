"""The evidence for a blur: the probability of the data under it, with the scene integrated out.

The most probable pair of scene and blur is the data themselves and no blur, but the evidence is not misled so
(Levin, Weiss, Durand and Freeman 2009). The scene's gradients have a Cauchy prior, so given their precisions
the engine's system is the posterior's. Variational Bayes sets them from the expected squared gradients.
"""

import functools
from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy import ndimage

from ...base._compilation import jit
from ...base._threads import in_parallel
from ...base._types import Floats
from ...model._potential import CauchyPotential
from ...operators import _window
from ...selection.noise._outliers import filled
from ...spaces._differences import differences
from ...system._spectral import Fourier, wave_angles
from ...system._system import Pair, Quadratic, System
from ...system._variances import marginals, wave_shares
from . import _support
from ._observed import View
from ._scene_spectrum import departures

_KNEE = 0.05  # of the prior, in the data's root mean squared gradient
# In that unit too. Below the second, errors of the model would rule, such as noise that is not white.
_FIRST_NOISE, LEAST_NOISE = 1.0, 0.3
_SOLVER_STEPS, _OPENING_SWEEPS = {1: 30, 2: 5, 3: 5}, 3  # a signal has long flat pieces
_DAMPING, _SLOWEST = 2.0, 0.02  # of a step, and the squared frequency below which it grows no longer
_MOMENTUM, _LONGEST_STEP = 0.5, 0.3
_DIRECTIONS_PRECISION = 0.01  # for each reading, of the scene's departures by direction


class Slope(NamedTuple):
    """Of the evidence's logarithm, for each wave of the blur's transfer function."""

    transfer: Floats
    gradient: Floats
    curvature: Floats  # negated, and roughly
    free_energy: float  # minus that logarithm, for each reading


class _Tile(NamedTuple):
    data: Array  # on the canvas, with NaN for what was not read
    window: Array  # it fades toward those
    is_seen: Array  # through the blur; the other nodes would only slow the solver


class _Scene(NamedTuple):
    u: Array
    precisions: Array


@functools.partial(jit, traces_floats=True)
def _sweep(tile: _Tile, scene: _Scene, transfer: Any, std: Any) -> tuple[_Scene, tuple[Array, ...]]:
    (u, precisions), blur, (operator,) = scene, _window.CyclicBlur(transfer), differences(scene.u.shape)
    is_read, noise = ~jnp.isnan(tile.data), std**-2
    counts, weights = is_read[operator.nodes].astype(u.dtype), jnp.where(is_read, noise, 0)

    def mean(values: Array) -> Array:
        return (counts * values).sum() / counts.sum()

    prior = Quadratic(operator, jnp.where(tile.is_seen[operator.nodes], precisions, 0))
    typical = Quadratic(operator, jnp.exp(mean(jnp.log(precisions))))
    system = System(lambda readings: weights * readings, [prior], Fourier(blur, u, noise, [typical]))
    residual = jnp.where(is_read, tile.data - blur(u), 0)
    move = system.solve(Pair(weights * residual, -prior(u)), _SOLVER_STEPS[u.ndim]).x
    u, residual = u + move.nodes, residual - move.readings

    of_data, of_operator = noise * jnp.abs(transfer) ** 2, operator.spectrum(wave_angles(u))
    spread = marginals(u.shape, of_data, of_operator, precisions, counts)
    squares = functools.reduce(jnp.add, [each**2 for each in operator(u)])
    fit = (weights * residual**2).sum() + (counts * precisions * (squares + _KNEE**2)).sum()
    energy = (fit + spread.log_determinant) / 2 + (counts * (jnp.log(std) - jnp.log(precisions) / 2)).sum()

    waves = jnp.fft.rfftn(jnp.stack([weights * residual, u, tile.window * u]), axes=range(1, u.ndim + 1))
    gradient = waves[0] * waves[1].conj() - (noise * spread.waves).astype(transfer.dtype) * transfer
    # With the scene held fixed a step would be far too short, since the scene makes up for most of it.
    held = _DAMPING * mean(precisions) * (of_operator + _SLOWEST)
    curvature = noise * (jnp.abs(waves[2]) ** 2 + spread.waves) * held / (held + of_data)

    expected = squares + spread.outputs
    precisions = CauchyPotential(u.ndim).precision(expected / _KNEE**2)
    # The prior's weight is learned too. A wrong one would be made up for by a wrong blur.
    return _Scene(u, precisions / mean(precisions * expected)), (gradient, curvature, energy)


class Evidence:
    """Of tiles with one shape, in units of their root mean squared gradient. It keeps their scenes."""

    def __init__(self, view: View) -> None:
        tiles, self.shape, self.std, reach, self.count, _ = view
        extras = np.subtract(self.shape, tiles[0].shape)
        margins = [(extra // 2, (extra + 1) // 2) for extra in extras]
        tiles = [(tile - np.nanmean(tile)).astype(np.float32) for tile in tiles]
        padded = [np.pad(tile, margins, constant_values=np.nan) for tile in tiles]
        windows = [ndimage.gaussian_filter(np.isfinite(each).astype(np.float32), 2) for each in padded]
        seen = [ndimage.maximum_filter(np.isfinite(each), reach + 4) for each in padded]
        self._tiles = jax.device_put(list(map(_Tile._make, zip(padded, windows, seen, strict=True))))
        self._starts = [np.pad(filled(tile), margins, "symmetric") for tile in tiles]
        self._departures = departures(self.shape)

    def least_std(self, least: float = LEAST_NOISE) -> float:
        return max(self.std, least)

    def stds(self, count: int, least: float = LEAST_NOISE) -> Floats:
        """Falling noise levels for so many sweeps. Under a high one only strong edges count."""
        last = self.least_std(least)
        return np.r_[np.geomspace(max(_FIRST_NOISE, last), last, count - count // 3), [last] * (count // 3)]

    def transfer(self, psf: Floats) -> Floats:
        """With the scene's own departures."""
        if (np.array(psf.shape) > self.shape).any():  # a streak may turn across a narrow strip
            psf = _support.resampled(psf, np.minimum(psf.shape, self.shape))
        return _window.transfer(psf.astype(np.float32), self.shape) * self.gains

    def _depart(self, amounts: Floats) -> None:
        self.amounts = amounts
        self.gains = np.exp(np.tensordot(amounts.astype(np.float32), self._departures, 1))

    def begin(self, psf: Floats, std: float, softness: float, directions: Floats | float = 0.0) -> None:
        """Forget the scenes, and fit new ones."""
        self._depart(np.r_[softness, np.broadcast_to(directions, len(self._departures) - 1)])
        precisions = np.full(np.subtract(self.shape, 1), 0.25, np.float32)
        self._scenes = jax.device_put([_Scene._make((start, precisions)) for start in self._starts])
        self._move = np.zeros(())
        for _ in range(_OPENING_SWEEPS):
            self.sweep(psf, std)

    def sweep(self, psf: Floats, std: float) -> Slope:
        """Bring the scenes nearer to this blur and noise level."""
        transfer = self.transfer(psf)

        def job(tile: _Tile, scene: _Scene) -> tuple[_Scene, tuple[Floats, ...]]:
            scene, sums = _sweep(tile, scene, transfer, np.float32(std))
            return scene, jax.device_get(sums)

        jobs = [functools.partial(job, *pair) for pair in zip(self._tiles, self._scenes, strict=True)]
        self._scenes, sums = map(list, zip(*in_parallel(jobs), strict=True))
        gradient, curvature, energy = (np.sum(each, axis=0) for each in zip(*sums, strict=True))
        return Slope(transfer, gradient, curvature, float(energy / self.count))

    def unevenness(self) -> float:
        """Of the scene's squared gradients: the logarithm of their mean over their geometric mean."""
        nodes = differences(self.shape)[0].nodes
        is_read = np.isfinite([np.asarray(tile.data)[nodes] for tile in self._tiles])
        precisions = np.array([scene.precisions for scene in self._scenes])[is_read]
        return float(np.log(np.mean(1 / precisions)) + np.mean(np.log(precisions)))

    def step(
        self, slope: Slope, softness: tuple[float, float], changes: Sequence[Floats] = (), room: Any = ()
    ) -> Floats:
        """Newton's, with momentum: for the departures, which take it, and a blur's numbers, which get it.

        `changes` are the transfer function's derivatives in those numbers, and `room` has their least and
        greatest steps. The scene's softness stays between the ends `softness`.
        """
        # The last row is for the blur's sum, which the prior's weight makes up for.
        rows = np.reshape(
            [*changes, *(self._departures * slope.transfer), slope.transfer], (-1, slope.transfer.size)
        )
        own = np.full((len(self.amounts), 2), [-_LONGEST_STEP, _LONGEST_STEP])
        own[0] = (softness - self.amounts[0]).clip(*own[0])
        least, most = np.vstack([np.reshape(room, (-1, 2)), own, [-np.inf, np.inf]]).T
        shares = wave_shares(self.shape)
        hessian = (rows.conj() * (shares * slope.curvature).ravel() @ rows.T).real.astype(float)
        gradient = (rows.conj() @ (shares * slope.gradient).ravel()).real.astype(float)
        directions = np.arange(len(changes) + 1, len(rows) - 1)
        hessian[directions, directions] += _DIRECTIONS_PRECISION * self.count
        gradient[directions] -= _DIRECTIONS_PRECISION * self.count * self.amounts[1:]
        step, is_free = np.zeros(len(rows)), least < most
        for _ in range(2):  # again without those that ran out of room
            left = (gradient - hessian @ np.where(is_free, 0, step))[is_free]
            step[is_free] = np.linalg.lstsq(hessian[np.ix_(is_free, is_free)], left)[0]
            is_free, step = is_free & (least < step) & (step < most), step.clip(least, most)
        self._move = (step + _MOMENTUM * self._move).clip(least, most)
        self._depart(self.amounts + self._move[len(changes) : -1])
        return self._move[: len(changes)]
