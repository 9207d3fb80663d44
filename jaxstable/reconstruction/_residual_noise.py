"""The noise as the residuals of a fit show it, for any forward model."""

import numpy as np

from ._family import Floats
from ._noise import Noise
from ._noise_level import floor_of, robust_std
from ._outliers import isolated
from ._variance_law import Fit, Samples

_MOST_SAMPLES, _LEAST_SAMPLES = 20_000, 30
_OUTLYING, _UNEXPLAINED = 6.5, 2.0  # standard deviations


class ResidualEvidence:
    """A fit follows the noise in part, so its residuals are too small by the factor `shrinkage`."""

    def __init__(self, data: Floats, fit: Floats, shrinkage: float, used: Noise, *, is_grid: bool) -> None:
        self.data, self._fit, self._is_grid = data, fit, is_grid
        self._is_plain = ~np.isnan(data) & ~used._is_clipped(data)
        self._errors, self._own_std = shrinkage * (data - fit), used.std if np.ndim(used.std) else None
        self.floor = floor_of(data)
        self.std = robust_std(self._errors[self._is_plain]) if self._is_plain.any() else 0.0

    def fit(self, lower: float, upper: float) -> Fit | None:
        inside = (self.data > lower) & (self.data < upper)
        stride = 1 + np.count_nonzero(inside) // _MOST_SAMPLES
        levels, errors = self._fit[inside][::stride], self._errors[inside][::stride]
        if len(levels) < _LEAST_SAMPLES or not errors.any():
            return None
        return Fit(Samples(levels, errors**2, 1, len(levels)))

    def outliers(self, noise: Noise) -> np.ndarray:
        stds = np.sqrt(noise._variance(self._fit)) + (noise.gain or 0)
        if self._own_std is not None:
            stds = self._own_std * max(robust_std((self._errors / self._own_std)[self._is_plain]), 1)
        sizes = np.where(self._is_plain, np.abs(self._errors) / np.maximum(stds, self.floor), 0)
        found = sizes > _OUTLYING
        if self._is_grid:  # without a blur, the fit follows an outlier nearly all the way
            found |= isolated(self.data, None, noise) & (sizes > _UNEXPLAINED)
        return found
