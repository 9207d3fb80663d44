"""Does the result explain the data, and is it more than amplified noise?"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from jax import Array
from scipy import ndimage

from ..base._types import Floats
from ..model._noise import Noise
from ..operators.xray._transform import XRayTransform
from ..selection.noise._level import robust_std
from ..system._linearisation import declaring

MOST_MISFIT = 1.8  # the residuals' size, in standard deviations of the noise
_MOST_CORRELATION, _BY_CHANCE = 0.55, 4.0  # of neighbouring residuals; standard errors
_SUSPECT_FACTOR, _MOST_FACTOR = 2.8, 8.0  # by which errors of the model raised the noise level
_SWING, _MOST_AMPLIFIED = 0.17, 6.0  # over the blurred values' spread
_MOST_ROUGHNESS, _MOST_KURTOSIS, _BLANK, _LEAST_COUNT = 0.6, 6.0, 0.97, 30
_NEGLIGIBLE, _HARMFUL = 0.002, 0.012  # residuals, over the data's range
_HELD = 0.02  # the share of the nodes at a bound, from which that is the likely cause
_MOST_UNSEEN = 45.0  # degrees
_LARGEST = 6.0  # standard deviations

NOISIER = "the data are noisier than noise_std says, so the result may hold noise. Leave it out"


class Signs(NamedTuple):
    misfit: float
    correlation: float  # beyond chance
    size: float  # of the residuals, over that of the data
    held: float
    is_noise: bool  # whether the result looks like amplified noise


def _correlation(errors: Floats) -> float:
    """Along the axis on which it is greatest."""

    power = np.nanmean(errors**2)

    def along(axis: int) -> float:
        lines = np.moveaxis(errors, axis, 0)
        products = lines[1:] * lines[:-1]
        products = products[~np.isnan(products)]
        return (products.mean() / power - _BY_CHANCE / products.size**0.5) if products.size and power else 0

    return float(max(map(along, range(errors.ndim)), default=0))


def signs(data: Floats, fit: Floats, noise: Noise, u: Floats, bounds: Any, *, is_noise: bool) -> Signs:
    is_judged = ~np.isnan(data) & ~noise._is_clipped(data)
    if not is_judged.any():
        return Signs(1.0, 0.0, 0.0, 0.0, is_noise)
    errors = np.where(is_judged, noise._standardised(data, fit), np.nan)
    misses = data - fit
    if noise.outliers:
        most = 2 * robust_std(errors[is_judged])
        misses = misses * np.divide(
            most, np.abs(errors), out=np.ones(errors.shape), where=np.abs(errors) > most
        )
        errors = errors.clip(-most, most)
    misfit = float(np.sqrt(np.nanmean(errors**2)))
    size = np.sqrt(np.mean(misses[is_judged] ** 2)) / (np.ptp(data[is_judged]) or 1)
    held = 0.0 if bounds is None else np.mean(((u <= bounds[0]) | (u >= bounds[1])) & (bounds[0] < bounds[1]))
    errors = errors.clip(-_LARGEST * misfit, _LARGEST * misfit)
    return Signs(misfit, _correlation(errors), float(size), float(held), is_noise)


def swings(u: Floats, fit: Floats, psf: Floats | None, factor: float) -> bool:
    """Whether a restoration goes far both above and below the blurred values, and true detail is unlikely to.

    A picture's texture does so too. So there it must be extreme, or the noise level was raised by `factor`.
    """
    if psf is None or not (spread := max(fit.std(), u.std() / 2)):
        return False
    if u.ndim == 1:
        low, high = ndimage.minimum_filter(fit, psf.size | 1), ndimage.maximum_filter(fit, psf.size | 1)
    elif factor > _SUSPECT_FACTOR or u.std() > _MOST_AMPLIFIED * fit.std():
        low, high = fit.min(), fit.max()
    else:
        return False
    return bool(min(np.sqrt(np.mean(each.clip(0) ** 2)) for each in (u - high, low - u)) > _SWING * spread)


def blank(data: Floats, fit: Floats, model: str) -> list[str]:
    """A warning if the fit tells the readings hardly better than their mean does."""
    has_enough = np.count_nonzero(~np.isnan(data)) >= _LEAST_COUNT and np.nanmin(data) < np.nanmax(data)
    if has_enough and np.nanmean(np.abs(data - fit)) > _BLANK * np.nanmean(np.abs(data - np.nanmean(data))):
        return [f"under this model the data are next to pure noise. {model}"]
    return []


def two_instruments(errors: Floats, fit: Floats, noise: Noise) -> list[str]:
    """A warning if the residuals change their size at one reading, and keep it."""
    places = np.flatnonzero(np.abs(errors) > 0)
    logs = np.log(np.abs(errors / noise._std_at(fit)).ravel()[places])
    counts = np.arange(_LEAST_COUNT // 3, len(logs) - _LEAST_COUNT // 3 + 1)
    if not len(counts) or noise._is_clipped(fit + errors).any():
        return []
    gaps = (logs - logs.mean()).cumsum()[counts - 1] / np.sqrt(counts * (len(logs) - counts))
    first, second = np.split(logs, [count := counts[np.abs(gaps).argmax()]])
    (lower, upper) = sorted((np.quantile(each, [1 / 4, 3 / 4]) for each in (first, second)), key=sum)
    louder = np.split(errors.ravel()[places], [count])[int(second.mean() > first.mean())]
    is_misfit = louder[1:] @ louder[:-1] > _MOST_CORRELATION * (louder @ louder)
    if is_misfit or upper[0] - lower[1] < np.log(_MOST_FACTOR):
        return []
    return [
        f"the noise changes its size at reading {places[count]}, as if two instruments were in one array. "
        "Give the data as a dict of data sets, or a noise_std for each reading"
    ]


def is_rough(u: Floats) -> bool:
    """Whether neighbours are nearly unrelated, and not just a few spikes."""
    if u.size < _LEAST_COUNT or not (spread := u.var()):
        return False
    steps = np.mean([np.mean(np.diff(u, axis=axis) ** 2) for axis in range(u.ndim) if u.shape[axis] > 1])
    return bool(
        steps / (2 * spread) > _MOST_ROUGHNESS and np.mean((u - u.mean()) ** 4) < _MOST_KURTOSIS * spread**2
    )


def blind_spots(forward: Callable[[Array], Array]) -> list[str]:
    """Of which the error bars know nothing, since chains keep the edges that the mode has."""
    if not isinstance(forward := declaring(forward), XRayTransform):
        return []
    angles = np.sort(np.asarray(forward.angles, float) % 180)
    if (gap := np.diff(angles, append=angles[0] + 180).max()) <= _MOST_UNSEEN:
        return []
    return [
        f"the views leave out {gap:.0f} degrees of half a turn. Edges along the missing rays are guessed, so "
        "the error bars are far too narrow. Add views, or compare the results under other priors"
    ]


def complaints(
    found: Sequence[Signs], given: Noise, model: str, *, has_bounds: bool, factor: float = 1.0
) -> list[str]:
    """`model` names what may be wrong with the forward model, and its remedy."""
    if not found:
        return []
    misfit, correlation, size, held, is_noise = np.max(found, axis=0)
    is_stated = given.std is not None or bool(given.gain)
    smoother = "If the noise was smoothed or compressed, give a larger noise_std"
    is_unexplained = size > _NEGLIGIBLE and (misfit > MOST_MISFIT or correlation > _MOST_CORRELATION)
    if has_bounds and held > _HELD and is_unexplained:
        return [
            f"the result does not explain the data: {held:.0%} of it is held at a bound. Check the bounds"
        ]
    if is_stated and misfit > MOST_MISFIT and correlation <= _MOST_CORRELATION:
        return [NOISIER]
    if is_noise:  # a rough prior can fit the noise that was denied
        smoother = "Or the data are noisier than noise_std says: leave it out" if is_stated else smoother
        return [f"the result is mostly amplified noise or ringing. {model}. {smoother}"]
    if factor > _MOST_FACTOR and size > _HARMFUL:
        return [
            f"the data do not fit the model, so the result was smoothed {factor:.0f} times as much. "
            f"{model}, or the noise may be smoothed or compressed"
        ]
    if is_unexplained and not (is_stated and misfit < 1):  # a large noise_std asks for a smooth result
        return [
            f"the result does not explain the data: the residuals are more than noise. {model}. {smoother}"
        ]
    return []
