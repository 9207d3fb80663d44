"""Deblurring and denoising in one call."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import jax
import numpy as np
from jax import Array, Device
from jax.typing import ArrayLike

from ..base import _arguments
from ..base._precision import with_full_products
from ..base._preparation import replaced
from ..base._threads import one_blas_thread
from ..base._warnings import ConvergenceWarning, ModelWarning, warn
from ..model import _noise
from ..model._encoding import Gamma
from ..model._noise import Noise
from ..operators._varying import VaryingConvolution
from ..selection.evidence._noises import is_known
from ..selection.families._named import candidates
from ..selection.predictive import _choice
from ..spaces._space import Space
from . import _checks, _deblurring, _drawing, _encodings, _inputs, _optics, _uncertainty
from ._deblurring import Job, Outcome
from ._deconvolution import Deconvolution
from .blind._estimate import KINDS
from .signal import _blurred, _given, _report

_WRONG_BLUR = "Check the point-spread function: it may be too wide, or turned the wrong way"
_WRONG_ESTIMATE = (
    "The blur that was found may be wrong, or not the same everywhere: try another kind, or a part"
)
_NO_LEVEL = "such a kernel hardly shows the level of the result, so only its differences can be trusted"
_NO_BLUR = "Fine detail may have been taken for noise; if so, give a smaller noise_std"


@with_full_products
@_noise.with_shared_text
def deconvolve(
    data: ArrayLike,
    psf: ArrayLike | VaryingConvolution | str | None = None,
    *,
    gamma: Gamma | Sequence[Gamma] = "auto",
    prior: Any = "auto",
    alpha: float | None = None,
    scale: float | None = None,
    noise_std: ArrayLike | None = None,
    weight: float | None = None,
    order: int | None = None,
    components: Mapping[str, float] | None = None,
    noise: str | Callable[[Any], Any] = "auto",
    gain: float | None = None,
    offset: float | None = None,
    read_noise: float | None = None,
    relative: float | None = None,
    light_noise: float | None = None,
    correlation: float | None = None,
    rounding: float | None = None,
    saturation: Any = None,
    outliers: bool | None = None,
    origin: Any = None,
    psf_background: float | None = None,
    psf_width: float | None = None,
    bounds: tuple[float | None, float | None] | None = None,
    channel_axis: int | None = None,
    max_steps: int = 10_000,
    tolerance: float | None = None,
    uncertainty: bool = False,
    chains: int | None = None,
    devices: Sequence[Device] | None = None,
    key: Array | None = None,
    progress: bool = False,
) -> Deconvolution:
    r"""Restore a blurred, noisy signal, picture or volume under a stable prior, with nothing to tune.

    .. math:: \text{data} = \text{psf} * u + \text{noise}

    The estimate of u is a mode of the posterior. What lies beyond the borders is unknown too, so there is
    no boundary rule to choose. Each setting left at None is chosen from the data, for a signal by its
    evidence. The settings that you give are held fixed.

    The result does not depend on `jax_enable_x64`. The call cannot be traced: under `jit`, `vmap` or `grad`
    use `reconstruct` or `find_map`.

    Args:
        data: Readings on a regular grid, with one to three axes besides any `channel_axis`. Those that are
            NaN or masked are filled in.
        psf: The point-spread function, with the axes of one channel. It is scaled to sum to 1. A band-pass
            kernel, whose sum is near 0, is used as it is. None only denoises. "auto", or another `kind` of
            `estimate_psf`, finds the blur from the data. A `VaryingConvolution` is one that changes from
            place to place. Each of its psfs is scaled so, and its `boundary` has no effect.
        gamma: How the values follow the light, on which the blur acted: "srgb", or a number, for light that
            is the values to that power. The result is in the same encoding. "auto" compares 1 with "srgb"
            for a picture in 8 bits or from 0 to 1, and is else 1. A list is compared likewise, and its first
            entry stays unless it is beaten. Nothing is compared without a blur, or if you give the noise's
            law or all of the prior's settings.
        prior: "edges" is for flat pieces, and "spikes" for isolated values on an even background. "smooth"
            is for smooth scenes with few or no jumps, and "texture" for photographs. "auto" chooses among
            all. With `alpha`, `scale`, `weight` or `order` given, it is "edges". A prior of your own, or
            a list of names and priors, works as in `reconstruct`.
        alpha: The prior's stability, in [0.1, 2]. A smaller one gives sharper edges.
        scale: The prior's scale, in the data's units.
        noise_std: The noise's standard deviation at the data's mean, without any outliers: a number, or
            one for each reading. Raise it for a smoother result.
        weight: A positive number that multiplies the prior's log-density.
        order: For "edges", 1 favours flat pieces and 2 straight ones. It is chosen for signals, and else 1.
            For "smooth" with `alpha=2` it is that of a Gaussian field, from 1 to 3.
        components: For a signal, the parts of its prior, as in `reconstruct`.
        noise: "auto" finds out whether the noise grows with the signal, is clipped, or has outliers, and for
            a signal whether it is correlated or rounded. A function from a reading's level to its standard
            deviation, up to a factor, is tried beside those.
            The other choices are "gaussian", "stable" for
            outliers, and "poisson" for counts, whose gain is checked. With `noise_std` and all of the
            prior's settings given, what it finds is only warned of.
        {detector}
        light_noise: Under a `gamma`, the standard deviation of even noise that was added to the light, on a
            scale that has the data's white. It takes the place of `relative`.
        origin: The entry of `psf` that means no shift: an index for each axis, or "peak". None is the
            middle.
        psf_background: A number to subtract from each entry of `psf`. None looks for a flat background, and
            0 keeps it.
        psf_width: A factor from 0 to 1 on the width of `psf`. None is 1, unless a picture or a volume has
            detail that the blur would have removed. Then it is narrowed, with a warning.
        bounds: `(lower, upper)` on u, each a number or None. Counts imply a lower bound of 0.
        channel_axis: The axis of colours, if any. The channels share the settings, and each is restored on
            its own.
        max_steps: The limit on the solver's steps, for each channel. A prior of `components` needs none.
        tolerance: The solver has converged when a step gains less than this in the log-posterior, for each
            node. The default is 1e-9 for most signals, 2e-4 for "texture", and else 2e-5.
        uncertainty: Whether to draw from a posterior too. The result's `uncertainty` then has the posterior
            mean, error bars and the draws.
        chains: The number of chains that make those draws, as in `reconstruct`.
        devices: The devices that share the chains equally, such as `jax.devices()`.
        key: A JAX random key, for the withheld readings and the draws.
            Without one they are always the same.
        progress: Whether to show the progress.

    Returns:
        A `Deconvolution`, with the restored array as its `value` and the settings that were used.

    Raises:
        ValueError: If an argument is traced or out of range, or does not go with another. If the data are
            empty, infinite or too large, or a channel has no readings. If `psf` is all zero, is not finite
            or has the wrong number of axes. If the given settings make the solver overflow.

    Warns:
        ConvergenceWarning: If the solver did not converge, or the chains of the uncertainty did not mix.
        ModelWarning: If the data contradict the model, as with a wrong blur. Also as in `estimate_psf`, if
            the blur is to be found.

    Example:
        >>> truth = np.repeat([0.0, 1.0, 0.3], 40)
        >>> psf = js.psf.gaussian(2.0, ndim=1)
        >>> data = js.Convolution(psf)(truth) + 0.01 * np.random.default_rng(0).normal(size=120)
        >>> result = js.deconvolve(data, psf)
        >>> print(result.converged, f"noise {result.noise_std:.2f}")
        True noise 0.01
        >>> print("jumps after", np.flatnonzero(abs(np.diff(result.value)) > 0.4))
        jumps after [39 79]
    """
    _arguments.require_count("max_steps", max_steps)
    named: dict[str, Any] = {
        "alpha": alpha,
        "scale": scale,
        "weight": weight,
        "noise_std": noise_std,
        "tolerance": tolerance,
    }
    noise, law = _noise.kind_and_law(noise)
    effects = gain, offset, read_noise, saturation, outliers, relative, correlation, rounding, law
    named |= {"gain": gain, "offset": offset, "read_noise": read_noise, "saturation": saturation}
    named |= {
        "relative": relative,
        "correlation": correlation,
        "rounding": rounding,
        "components": components,
    }
    for name, value in named.items():
        _arguments.require_known(name, value)
    fixed = _checks.settings(alpha, scale, weight, order)
    std = (
        _arguments.real("noise_std", noise_std)
        if noise_std is not None and np.ndim(noise_std)
        else _arguments.number("noise_std", noise_std)
    )
    _arguments.require_one_each("noise_std", std, np.shape(data) if np.ndim(std) else ())
    asked = _drawing.request(uncertainty, key, chains, devices, progress)
    kind = psf if isinstance(psf, str) else None
    if kind is not None:
        _arguments.require_choice("psf, if it is no array,", kind, KINDS)
        _arguments.require_choice("psf_width, for a blur that is to be found,", psf_width, (None, 1))
    given = _inputs.Inputs(data, channel_axis, None if isinstance(psf, str) else psf, origin, psf_background)
    families = candidates(prior, Space(given.channels.shape[1:]), float, fixed)
    has_blur = bool(kind or given.blur.weights is not None) and not given.blur.gain
    is_open = has_blur and bool(families[0].wanted(fixed))
    has_law = bool(noise == "poisson" or law or np.any(gain) or np.any(relative)) or components is not None
    encodings = _encodings.candidates(gamma, given, is_open=is_open and not has_law, is_blind=bool(kind))
    is_compared = len(encodings) > 1
    raw = _encodings.with_light_noise(Noise(std, *effects), light_noise, encodings)
    stated = as_stated = _noise.given(noise, raw)
    values, limits = given.channels, _inputs.limits(bounds)  # a copy, which is overwritten
    stds = given.stds(noise, stated) if np.ndim(std) else None
    if stds is not None:
        if _noise.law_for_each(noise, stated):
            as_stated, noise = _noise.law_for_each(noise, stated) or stated, "auto"
            bounds = limits = _inputs.limits(bounds, as_stated._least_level())
        stated = stated._with_law(Noise(float(np.quantile(stds, 1 / 4))))
    for_signal = _given.given(prior, fixed, components, noise, stated, values.ndim - 1)
    if any(encodings) or given.blur.varying:  # the evidence knows neither
        if components is not None:
            raise ValueError("components take no gamma and no VaryingConvolution")
        for_signal = None
    _noise.require_unclipped(stated, values)
    if asked:
        _uncertainty.require_size(values.shape[1:])
    varying = [k for k, channel in enumerate(values) if np.nanmin(channel) < np.nanmax(channel)]
    blur, width, encodings = (
        _optics.found(given, kind, encodings, progress=progress)
        if kind
        else _optics.stated(given, psf_width, encodings, is_open=is_open and bool(varying))
    )
    suspect = _NO_BLUR if blur.weights is None else _WRONG_ESTIMATE if kind else _WRONG_BLUR
    job = Job(
        blur,
        bounds,
        noise,
        stated,
        max_steps,
        _arguments.number("tolerance", tolerance),
        suspect,
        progress,
        stds,
        encodings,
    )
    residuals, fitted = values.copy(), np.empty_like(values)
    # Whatever the caller's setting, so that the result does not depend on it.
    with jax.enable_x64(True), one_blas_thread():
        is_light = (
            _blurred.fits(blur, values.shape[1]) and (stds is None or len(values) == 1)
            if for_signal
            else False
        )
        if varying and for_signal and (components is not None or is_light):
            found = _blurred.outcome(values, fitted, varying, job, for_signal, asked)
        elif varying:
            _given.require_common(stated)
            is_unknown = noise == "auto" and not (law or is_known(stated) or any(encodings) or blur.varying)
            is_signal = values.ndim == 2 and _blurred.fits(blur, values.shape[1])
            known = _blurred.noise_alone(values[varying], job) if is_unknown and is_signal else stated
            seed = None if key is None else int(jax.random.bits(key, dtype=np.uint32))
            found = _deblurring.outcome(values, fitted, varying, job, known, families, fixed, seed, asked)
        else:
            family = _choice.gauge(families)
            chosen = family.defaults._replace(scale=1.0, weight=1.0).with_given(fixed)
            used = _noise.closed(replaced(stated, std=stated.std or 1.0))
            found = Outcome(family.name, chosen, used, limits, True, 0, [], {}, encoding=encodings[0])
    for k in set(range(len(values))) - set(varying):
        fitted[k], values[k] = np.nanmin(values[k]), 0 if blur.gain else np.nanmin(values[k])
    if not found.converged:
        message = f"deconvolve did not converge in {found.steps} steps. Raise max_steps."
        warn(message, ConvergenceWarning)
    complaints = (*blur.warnings, *found.complaints)
    shaped = given.shaped(values.clip(*found.limits, out=values))
    drawn = [found.drawn.get(k, channel) for k, channel in enumerate(values)]
    spread = _uncertainty.gathered(drawn, given.shaped, found.limits, channel_axis) if asked else None
    notes = (*blur.notes, *[_NO_LEVEL] * bool(blur.gain and found.prior != "spikes"))
    if found.encoding and is_compared:
        notes += (
            f"the blur was found to act on light, which is stored with the gamma {found.encoding.gamma}",
        )
    weights = np.ones((1,) * len(blur.shift)) if (centred := blur.centred()) is None else centred
    used_psf: Any = None if psf is None else given.with_all_axes(weights)
    used_psf = VaryingConvolution(*blur.varying[:2]) if blur.varying else used_psf
    findings = found.findings
    if findings.components is not None:
        findings = findings._replace(
            set_aside=given.shaped(findings.set_aside) > 0, resolution=given.shaped(findings.resolution)
        )
    ends = found.converged, found.steps, notes, complaints, spread, used_psf, width
    readings = given.shaped(fitted), given.shaped(np.subtract(residuals, fitted, out=residuals))
    used = found.noise if stds is None else found.noise._with_law(_noise.closed(as_stated))
    used_gamma = found.encoding.gamma if found.encoding else 1.0
    fields: Any = *found.settings[:4], used, *ends, used_gamma, *readings, *findings, channel_axis
    result = Deconvolution(shaped, found.prior, *fields)
    # Only gaps can leave a region of a blurred picture unseen.
    if asked and findings.resolution is None and np.isnan(result.residuals).any():
        shares = result.resolution
        least = shares if channel_axis is None else shares.min(axis=channel_axis)
        complaints += tuple(_report.unresolved(least))
        result = replaced(result, warnings=complaints, _resolution=shares)
    for complaint in complaints:
        warn(complaint, ModelWarning)
    return result
