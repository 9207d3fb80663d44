"""How far the scene may be from its restoration.

The prior with the best mode may be far too wide to draw from, or improper, so the draws get their own.
"""

import math
import warnings
from collections.abc import Callable
from typing import Any

import equinox as eqx
import jax
import numpy as np
from jax import Array

from .._preparation import prepared
from .._warnings import ConvergenceWarning
from ..model._difference import DifferencePrior
from ..model._likelihood import GaussianLikelihood
from ..model._posterior import Posterior
from ..model._term import Prior
from ..operators._convolution import Convolution
from ..sampling._sample import sample_posterior
from ..sampling._samples import LEAST_ESS, MOST_RHAT
from ._channel import Channel, Restored
from ._family import Edges, Floats, Settings
from ._psf import Blur

_MOST_NODES = {1: 1 << 17, 2: 1 << 21, 3: 1 << 21}  # by the number of axes
_LEAST_MIXED = 0.9
_ZERO = 1e-300
_LEAST_VARIANCE = 1e-3
# A weight near 2/3 gives an edge, which the symmetric stencil counts twice, the tail of a Cauchy jump.
_PICTURE_ALPHA, _PICTURE_WEIGHT = 1.0, 0.6
_PICTURE_RUN: dict[str, Any] = {"chains": 2, "warmup": 60, "draws": 200, "keep_draws": False}
_SIGNAL_RUN: dict[str, Any] = {"chains": 2, "warmup": 200, "draws": 400}
_SIGNAL_RUN["infer"] = {"alpha": (0.3, 2.0), "scale": (1e-9, 1e4)}


class Uncertainty(eqx.Module):
    """The posterior's `mean`, `std` and central 90% band, and the share of values whose chains `mixed`."""

    mean: np.ndarray
    std: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    mixed: float


class Spreads:
    """The summaries of all channels. One that is constant keeps its value, with no spread."""

    def __init__(self, channels: Floats) -> None:
        self._parts = np.array([channels, 0 * channels, channels, channels, np.ones_like(channels)])

    def put(self, channel: int, found: Floats, level: float, noise_std: float) -> None:
        mean, std, lower, upper = noise_std * found[:4]
        self._parts[:, channel] = level + mean, std, level + lower, level + upper, found[4]

    def finished(self, shaped: Callable[[Floats], Floats], limits: tuple[float, float]) -> Uncertainty:
        mean, lower, upper = (shaped(part.clip(*limits)) for part in self._parts[[0, 2, 3]])
        if (mixed := float(self._parts[4].mean())) < _LEAST_MIXED:
            message = f"the chains mixed at only {mixed:.0%} of the values, so the uncertainty is rough"
            warnings.warn(message, ConvergenceWarning, 3)
        return Uncertainty(mean, shaped(self._parts[1].copy()), lower, upper, mixed)


def require_size(shape: tuple[int, ...]) -> None:
    if shape and math.prod(shape) > (most := _MOST_NODES[len(shape)]):
        raise ValueError(
            f"uncertainty takes at most {most:,} values in a channel, got {math.prod(shape):,}. Crop the data"
        )


class _Seen(eqx.Module):
    """The part of the blurred scene that the data cover."""

    blur: Any
    reach: tuple[int, ...] = eqx.field(static=True)

    def cropped(self, u: Any) -> Any:
        return u[tuple(slice(reach, -reach or None) for reach in self.reach)]

    def __call__(self, u: Array) -> Array:
        return u if self.blur is None else self.cropped(self.blur(u))


def _likelihood(seen: _Seen, channel: Channel, scene: Array) -> GaussianLikelihood:
    """Outliers and clipped readings count as missing, and the variance is that at the restoration."""
    noise = channel.model.noise
    data = np.where((channel.data == channel.target) & ~noise._is_clipped(channel.data), channel.data, np.nan)
    return GaussianLikelihood(
        seen, data, np.maximum(noise._variance(np.asarray(seen(scene))), _LEAST_VARIANCE) ** 0.5
    )


def _prior(settings: Settings, ndim: int) -> Prior:
    """A signal's is only a start. A picture's is as curved at zero as the restoration's."""
    if ndim == 1:
        return DifferencePrior(1.0, 0.1**settings.order, boundary_scale=None, order=settings.order)
    unit = settings._replace(alpha=_PICTURE_ALPHA, scale=1.0, weight=_PICTURE_WEIGHT)
    scale = math.sqrt(Edges(ndim).precision(unit, _ZERO) / Edges(ndim).precision(settings, _ZERO))
    return Edges(ndim).prior(unit._replace(scale=scale))


def summaries(channel: Channel, restored: Restored, blur: Blur, settings: Settings, progress: bool) -> Floats:
    """The fields of `Uncertainty`, one after the other, in units of the noise. It needs float64."""
    psf, key, shape = channel.model.psf, jax.random.key(0), channel.data.shape
    reach = (0,) * len(shape) if psf is None else tuple(size // 2 for size in psf.shape)
    middle = restored.within_data()
    scene = jax.numpy.asarray(np.pad(middle.astype(float), [(each, each) for each in reach], "edge"))
    seen = _Seen(None if psf is None else prepared(Convolution(psf, "constant"), scene), reach)
    posterior = Posterior(_likelihood(seen, channel, scene), _prior(settings, scene.ndim))
    run = _SIGNAL_RUN if scene.ndim == 1 else _PICTURE_RUN
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        found = sample_posterior(key, posterior, scene, progress=progress, **run)
    has_mixed = (found.rhat <= MOST_RHAT) & (found.ess >= LEAST_ESS)
    return np.array(
        [
            blur.at_origin(np.asarray(each), list(reach), shape)
            for each in (found.mean, found.std, *found.interval(), has_mixed)
        ],
        float,
    )
