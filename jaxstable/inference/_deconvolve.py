"""Deblurring and denoising in one call."""

from typing import Any

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike
from scipy import ndimage

from .. import _arguments
from ..distributions._radial import require_alpha
from ..operators._convolution import Convolution
from ..priors._difference import DifferencePrior
from ._likelihood import GaussianLikelihood, readings
from ._map import find_map
from ._noise import estimate_noise_std
from ._posterior import Posterior
from ._size import require_size

_ALPHA = 1.0
_SCALE_IN_NOISE_STDS = {1: 0.05, 2: 3.0, 3: 3.0}
_TOLERANCE = 1e-6


class Deconvolution(eqx.Module):
    """The restored array `value`, and the settings that give it."""

    value: Array
    alpha: float
    scale: float
    noise_std: float
    converged: bool
    steps: int


def _unchanged(u: Array) -> Array:
    return u


def _blur(psf: ArrayLike | None, ndim: int) -> Any:
    if psf is None:
        return _unchanged
    weights = np.asarray(Convolution(psf).psf, np.float64)
    if weights.ndim != ndim:
        raise ValueError(
            f"psf has shape {weights.shape}, but the data have {ndim} axes besides any channel_axis"
        )
    if abs(weights.sum()) <= 1e-6 * np.abs(weights).sum():
        raise ValueError("psf must not sum to zero")
    return Convolution(weights / weights.sum())


def _filled(data: np.ndarray) -> np.ndarray:
    """Each missing reading replaced by the nearest one."""
    missing = np.isnan(data)
    if not missing.any():
        return data
    return data[tuple(ndimage.distance_transform_edt(missing, return_distances=False, return_indices=True))]


def _channels(data: Array, channel_axis: int | None) -> np.ndarray:
    known = _arguments.concrete(data)
    if known is None:
        raise ValueError(
            "deconvolve looks at the data, so it cannot be traced: under jit or vmap use find_map"
        )
    if channel_axis is not None:
        _arguments.require_choice("channel_axis", channel_axis, tuple(range(-known.ndim, known.ndim)))
    channels = known[None] if channel_axis is None else np.moveaxis(known, channel_axis, 0)
    if not 2 <= channels.ndim <= 4:
        raise ValueError(f"data must have 1, 2 or 3 axes besides any channel_axis, got shape {known.shape}")
    require_size(channels.shape[1:], len(channels))
    if any(np.isnan(channel).all() for channel in channels):
        raise ValueError("data must hold readings, but all are missing")
    return channels.astype(np.float64)


def deconvolve(
    data: ArrayLike,
    psf: ArrayLike | None = None,
    *,
    alpha: float | None = None,
    scale: float | None = None,
    noise_std: float | None = None,
    channel_axis: int | None = None,
    max_steps: int = 10_000,
    progress: bool = False,
) -> Deconvolution:
    """Restore a blurred, noisy signal, picture or volume under a stable difference prior.

    Args:
        data: readings on a regular grid. NaN or masked ones are filled in.
        psf: the blur, with the axes of `data`; it is scaled to sum to 1. None only denoises.
        alpha: the prior's stability, in [0.1, 2]; smaller gives sharper edges. Default 1.
        scale: the typical difference of neighbours, in the data's units; smaller gives flatter
            results. By default it follows the noise.
        noise_std: the noise's standard deviation. By default it is estimated.
        channel_axis: the axis of colours, if any. Each channel is restored on its own.
        max_steps: as in `find_map`, for each channel.
        progress: show a progress bar.
    """
    data = readings(data)
    channels = _channels(data, channel_axis)
    blur = _blur(psf, channels.ndim - 1)
    for name, value in {"alpha": alpha, "scale": scale, "noise_std": noise_std}.items():
        if value is not None and np.ndim(_arguments.real(name, value)):
            raise ValueError(f"{name} must be one number, got shape {np.shape(value)}")
    alpha = _ALPHA if alpha is None else float(alpha)
    if noise_std is None:
        noise_std = float(np.mean([estimate_noise_std(channel) for channel in channels])) or 1.0
    scale = _SCALE_IN_NOISE_STDS[channels.ndim - 1] * noise_std if scale is None else scale
    require_alpha(alpha)
    _arguments.require_positive("noise_std", noise_std)
    _arguments.require_positive("scale", scale)

    # In units of the noise, around the median, the solver sees the same problem whatever the units.
    prior, results, restored = DifferencePrior(alpha, scale / noise_std, boundary_scale=None), [], []
    for channel in channels:
        level = np.nanmedian(channel)
        standard = ((channel - level) / noise_std).astype(_arguments.working_dtype(data.dtype))
        posterior = Posterior(GaussianLikelihood(blur, standard, 1.0), prior)
        results.append(
            find_map(
                posterior, _filled(standard), max_steps=max_steps, tolerance=_TOLERANCE, progress=progress
            )
        )
        restored.append(level + noise_std * np.asarray(results[-1].value, np.float64))
    stacked = restored[0] if channel_axis is None else np.stack(restored, channel_axis)
    converged, steps = all(r.converged for r in results), sum(int(r.steps) for r in results)
    return Deconvolution(
        jnp.asarray(stacked, data.dtype), alpha, float(scale), float(noise_std), converged, steps
    )
