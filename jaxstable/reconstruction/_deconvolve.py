"""Deblurring and denoising in one call."""

import warnings
from typing import Any

import equinox as eqx
import jax
import numpy as np
from jax.typing import ArrayLike
from tqdm import tqdm

from .. import _arguments
from .._convergence import ConvergenceWarning
from .._threads import one_blas_thread
from . import _checks, _inputs, _noise, _search, _uncertainty, _units
from ._channel import Channel
from ._family import Edges, Settings
from ._risk import Risk
from ._uncertainty import Uncertainty


class Deconvolution(eqx.Module):
    """The restored array `value`, the settings that give it, and its `uncertainty` if asked for."""

    value: np.ndarray
    alpha: float
    scale: float
    weight: float
    order: int
    noise_std: float
    converged: bool
    steps: int
    uncertainty: Uncertainty | None = None

    @property
    def settings(self) -> dict[str, Any]:
        """Pass these to `deconvolve`, with the same other arguments, to repeat it without a search."""
        return {name: getattr(self, name) for name in ("alpha", "scale", "weight", "order", "noise_std")}


def _choose(channels: list[Channel], given: Settings, progress: bool) -> Settings:
    lattice = _search.Lattice(Edges(channels[0].data.ndim), channels[0].model.spread, unit=1.0)
    if not lattice.family.wanted(given):
        return given
    risk = Risk(channels, lattice)
    with tqdm(bar_format="Choosing the prior: {n} tried [{elapsed}]", disable=not progress) as bar:

        def counted(settings: Settings) -> float:
            bar.update()
            return risk(settings)

        return _search.choose(counted, given, lattice)


def deconvolve(
    data: ArrayLike,
    psf: ArrayLike | None = None,
    *,
    alpha: float | None = None,
    scale: float | None = None,
    noise_std: float | None = None,
    weight: float | None = None,
    order: int | None = None,
    noise: str = "gaussian",
    bounds: tuple[float | None, float | None] | None = None,
    channel_axis: int | None = None,
    max_steps: int = 10_000,
    tolerance: float | None = None,
    uncertainty: bool = False,
    progress: bool = False,
) -> Deconvolution:
    """Restore a blurred, noisy signal, picture or volume under a stable difference prior.

    The result is a mode of the posterior under `DifferencePrior(alpha, scale, weight=weight,
    order=order, stencil="symmetric", boundary_scale=None)`. What lies beyond the borders is unknown
    too. Each setting left at None is chosen from the data, and the rest are held fixed.

    Args:
        data: readings on a regular grid. NaN or masked ones are filled in.
        psf: the blur, with the axes of `data`; it is scaled to sum to 1. None only denoises.
        alpha: the prior's stability, in [0.1, 2].
        scale: the prior's scale, in the data's units.
        noise_std: the noise's standard deviation: without the outliers for stable noise, and at
            the data's mean for Poisson noise. Raise it for a smoother result.
        weight: multiplies the prior's log-density.
        order: 1 favours flat pieces, and 2 straight ones. It is chosen for signals, and else 1.
        noise: "gaussian", "stable" for outliers, or "poisson" for counts.
        bounds: `(lower, upper)`, each a number or None. Poisson noise implies a lower bound of 0.
        channel_axis: the axis of colours, if any. The channels share the settings, and each is
            restored on its own.
        max_steps: of the solver, for each channel.
        tolerance: it has converged when a step gains less than this in the log-posterior, for each
            node. The default is 1e-9 for most signals, and else 2e-5.
        uncertainty: also sample a posterior, which takes far longer. The result's `uncertainty` then
            has its `mean`, `std`, the 90% band `lower` to `upper`, and the share of values that `mixed`.
        progress: show the progress.
    """
    _arguments.require_choice("noise", noise, _noise.KINDS)
    _arguments.require_count("max_steps", max_steps)
    named = {"alpha": alpha, "scale": scale, "weight": weight, "noise_std": noise_std, "tolerance": tolerance}
    for name, value in named.items():
        _arguments.require_known(name, value)
    fixed = _checks.settings(alpha, scale, weight, order)
    noise_std, tolerance = _checks.number("noise_std", noise_std), _checks.number("tolerance", tolerance)
    given = _inputs.Inputs(data, psf, channel_axis, counts=noise == "poisson")
    limits = _inputs.limits(bounds, counts=noise == "poisson")
    restored = given.channels  # a copy, which is overwritten
    if uncertainty:
        _uncertainty.require_size(restored.shape[1:])
    varying = [k for k, channel in enumerate(restored) if np.nanmin(channel) < np.nanmax(channel)]
    for k in set(range(len(restored))) - set(varying):
        restored[k] = np.nanmin(restored[k])
    spreads = _uncertainty.Spreads(restored) if uncertainty else None
    chosen = (fixed.alpha or 1.0, fixed.scale or 1.0, fixed.weight or 1.0, fixed.order or 1, noise_std or 1.0)
    converged, steps = True, 0
    if varying:
        # Whatever the caller's setting, so that the result does not depend on it.
        with jax.enable_x64(True), one_blas_thread():
            noise_std = noise_std or _units.find_noise_std(restored[varying], given.psf, noise)
            channels, levels = _units.in_noise_units(restored[varying], given.psf, noise, noise_std, limits)
            in_units = fixed._replace(scale=fixed.scale and _search.rounded(fixed.scale / noise_std))
            settings = _choose(channels, in_units, progress)
            for k, level, channel in zip(varying, levels, channels, strict=True):
                u, has_converged, count = channel.restored(settings, max_steps, tolerance, progress)
                restored[k] = level + noise_std * u.astype(np.float64)
                converged, steps = converged and has_converged, steps + count
                if spreads:
                    spreads.put(k, _uncertainty.summaries(channel, u, settings, progress), level, noise_std)
        chosen = (*settings._replace(scale=fixed.scale or settings.scale * noise_std)[:4], noise_std)
    if not converged:
        warnings.warn(
            f"deconvolve did not converge in {steps} steps. Raise max_steps.", ConvergenceWarning, 2
        )
    spread = spreads.finished(given.shaped, limits) if spreads else None
    return Deconvolution(given.shaped(restored.clip(*limits)), *chosen, converged, steps, spread)
