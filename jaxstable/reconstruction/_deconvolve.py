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
from ..distributions._radial import require_alpha
from ..operators._stencils import ORDERS
from . import _inputs, _search, _uncertainty, _units
from ._channel import Channel
from ._penalty import Penalty
from ._risk import Risk
from ._solver import solver_for
from ._uncertainty import Uncertainty

NOISES = ("gaussian", "stable", "poisson")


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


def _number(name: str, value: Any) -> float | None:
    if value is None:
        return None
    _arguments.require_known_number(name, value)
    if name == "alpha":
        require_alpha(value)
    _arguments.require_positive(name, value)
    return float(value)


def _choose(channels: list[Channel], given: _search.Given, progress: bool) -> Penalty:
    dim, spread = channels[0].data.ndim, channels[0].model.spread
    if all(given):
        return Penalty(*given, dim)  # type: ignore[arg-type]
    risk = Risk(channels)
    with tqdm(bar_format="Choosing the prior: {n} tried [{elapsed}]", disable=not progress) as bar:

        def counted(penalty: Penalty) -> float:
            bar.update()
            return risk(penalty)

        return _search.choose(counted, given, dim, spread)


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
    _arguments.require_choice("noise", noise, NOISES)
    _arguments.require_count("max_steps", max_steps)
    alpha, scale, weight = _number("alpha", alpha), _number("scale", scale), _number("weight", weight)
    noise_std, tolerance = _number("noise_std", noise_std), _number("tolerance", tolerance)
    if order is not None:
        _arguments.require_choice("order", order, ORDERS)
    given = _inputs.Inputs(data, psf, channel_axis, counts=noise == "poisson")
    limits = _inputs.limits(bounds, counts=noise == "poisson")
    restored = given.channels  # a copy, which is overwritten
    if uncertainty:
        _uncertainty.require_size(restored.shape[1:])
    varying = [k for k, channel in enumerate(restored) if np.nanmin(channel) < np.nanmax(channel)]
    for k in set(range(len(restored))) - set(varying):
        restored[k] = np.nanmin(restored[k])
    spreads = _uncertainty.Spreads(restored) if uncertainty else None
    chosen = (alpha or 1.0, scale or 1.0, weight or 1.0, order or 1, noise_std or 1.0)
    converged, steps = True, 0
    if varying:
        with jax.enable_x64(True):  # whatever the caller's setting, so that the result does not depend on it
            noise_std = noise_std or _units.find_noise_std(restored[varying], given.psf, noise)
            channels, levels = _units.in_noise_units(restored[varying], given.psf, noise, noise_std, limits)
            fixed = _search.Given(
                alpha, scale and _search.rounded(scale / noise_std), weight, order and int(order)
            )
            penalty = _choose(channels, fixed, progress)
            for k, level, channel in zip(varying, levels, channels, strict=True):
                with tqdm(bar_format="Restoring: {n} steps [{elapsed}]", disable=not progress) as bar:
                    solution = solver_for(channel).solve(penalty, max_steps, tolerance, bar.update)
                restored[k] = level + noise_std * solution.u.astype(np.float64)
                converged, steps = converged and solution.converged, steps + solution.steps
                if spreads:
                    found = _uncertainty.summaries(channel, solution.u, penalty, progress)
                    spreads.put(k, found, level, noise_std)
        chosen = (penalty.alpha, scale or penalty.scale * noise_std, penalty.weight, penalty.order, noise_std)
    if not converged:
        warnings.warn(
            f"deconvolve did not converge in {steps} steps. Raise max_steps.", ConvergenceWarning, 2
        )
    spread = spreads.finished(given.shaped, limits) if spreads else None
    return Deconvolution(given.shaped(restored.clip(*limits)), *chosen, converged, steps, spread)
