"""The noise as the residuals of a fit show it, for any forward model."""

from collections.abc import Callable
from typing import Protocol, TypeVar

import numpy as np

from ..base._preparation import replaced
from ..base._types import Floats
from ..model import _noise
from ..model._noise import Noise
from . import _detection, _saturation
from ._cross_validation import Verdict
from ._noise_level import floor_of, robust_std
from ._outliers import isolated
from ._variance_law import Fit, Samples

_MOST_SAMPLES, _LEAST_SAMPLES = 20_000, 30
_OUTLYING, _UNEXPLAINED = 6.5, 2.0  # standard deviations
_BEYOND_DOUBT = 12.0  # likewise, of withheld readings' errors, whose own tails are heavy
_LOOKS = 3  # at the noise, each under what the last one found
_LEAST_SHARE = 1e-3  # of the first guess of its level


class ResidualEvidence:
    """A fit follows the noise in part, so its residuals are too small by the verdict's `shrinkage`."""

    def __init__(self, data: Floats, verdict: Verdict, used: Noise, *, is_grid: bool) -> None:
        fit, shrinkage = verdict.fit, verdict.shrinkage
        self.data, self._fit, self._is_grid = data, fit, is_grid
        self._doubt = verdict.doubt * np.sqrt(used._variance(fit))
        self._is_plain = ~np.isnan(data) & ~used._is_clipped(data)
        self._errors, self._own_std = shrinkage * (data - fit), used.std if np.ndim(used.std) else None
        self.floor = floor_of(data) or np.inf  # even readings show no noise
        self.std = robust_std(self._errors[self._is_plain]) if self._is_plain.any() else 0.0

    def fit(self, lower: float, upper: float) -> Fit | None:
        inside = (self.data > lower) & (self.data < upper)
        stride = 1 + np.count_nonzero(inside) // _MOST_SAMPLES
        levels, errors = self._fit[inside][::stride], self._errors[inside][::stride]
        if len(levels) < _LEAST_SAMPLES or not errors.any():
            return None
        return Fit(Samples(levels, errors**2, 1, len(levels)))

    def outliers(self, noise: Noise) -> np.ndarray:
        stds = noise._leeway(self._fit)
        if self._own_std is not None:
            stds = self._own_std * max(robust_std((self._errors / self._own_std)[self._is_plain]), 1)
        sizes = np.where(self._is_plain, np.abs(self._errors) / np.maximum(stds, self.floor), 0)
        # A reading that only grazes an edge is as hard to predict. Without it, the fit would lose the edge.
        found = (sizes > _OUTLYING) & (np.abs(self._errors) > _BEYOND_DOUBT * self._doubt)
        # Without a blur, the fit follows an outlier nearly all the way.
        if self._is_grid and (sizes > _UNEXPLAINED).any():
            found |= isolated(self.data, None, noise) & (sizes > _UNEXPLAINED)
        return found


class _Fitted(Protocol):
    noise: Noise

    def evidence(self) -> ResidualEvidence: ...


F = TypeVar("F", bound=_Fitted)


def _is_alike(one: Noise, other: Noise, data: np.ndarray) -> bool:
    if len({(each.saturation, each.outliers, each.gain is None) for each in (one, other)}) > 1:
        return False
    levels = np.nanquantile(data, [0.05, 0.95])
    ratios = one._variance(levels) / other._variance(levels) if one.gain else 1
    return bool(np.all((ratios > 0.5) & (ratios < 2)))


def settled(
    fit_under: Callable[[Noise], F], data: np.ndarray, kind: str, given: Noise, guess: float
) -> tuple[F, list[str]]:
    """A fit under the noise that its own residuals show, and warnings of what `kind` leaves out."""
    first = given.std if given.std is not None or given.gain else guess
    piles = given.saturation or (_saturation.piles(data[~np.isnan(data)]) if kind == "auto" else None)
    fit = fit_under(_noise.closed(replaced(given, std=first, saturation=piles))._at(data))
    for look in range(_LOOKS):
        evidence = fit.evidence()
        found = _detection.detected(evidence, given, is_counted=kind == "poisson")
        if fit.noise.outliers and given.outliers is None:  # or else the looks might take turns
            found = replaced(found, outliers=True)
        noise = _detection.of_kind(kind, given, found, data)
        if given.std is None and not found.gain:
            noise = replaced(noise, std=max(evidence.std, _LEAST_SHARE * guess))
        noise = noise._at(data)
        # Heavy tails need the level, which a Gaussian fit does not.
        is_level = not noise.outliers or np.all(np.abs(np.log2(noise.std / fit.noise.std)) < 1)
        if look == _LOOKS - 1 or (_is_alike(noise, fit.noise, data) and is_level):
            break
        fit = fit_under(noise)
    return fit, _detection.left_out(kind, fit.noise, found, evidence)
