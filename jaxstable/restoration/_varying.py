"""A varying blur as a blend of as few parts as the data can tell apart, since each costs a convolution."""

import math
from typing import Any, NamedTuple

import numpy as np
import scipy.fft
from jax.typing import DTypeLike

from ..base._types import Floats
from ..operators import _window
from ..operators._varying import blended, blended_blur
from ..spaces._differences import squared_gain

_NODES = 1 << 10  # at which the blur is sampled
_ERROR = 1 / 4  # that is left, over the noise's standard deviation


class Varying(NamedTuple):
    psfs: Floats
    places: Floats
    shape: tuple[int, ...]  # of the data
    rank: int

    def _spectra(self) -> tuple[Floats, Floats]:
        """What each psf makes of a scene whose differences are white, in rows. Also its gain for those."""
        sides = [2 * n for n in self.psfs.shape[1:]]
        roughness = sum(np.ix_(*(squared_gain(2 * np.pi * np.fft.fftfreq(n)) for n in sides))).ravel()  # type: ignore[attr-defined]
        waves = scipy.fft.fftn(self.psfs, sides).reshape(len(self.psfs), -1) / math.prod(sides) ** 0.5
        rows = waves / np.sqrt(np.maximum(roughness, np.min(roughness[1:])))
        return np.hstack([rows.real, rows.imag]), np.sum(np.abs(waves) ** 2, axis=1)

    def _components(self) -> tuple[Floats, Floats, Floats]:
        """The principal ones in the data: their sizes, each psf's share of them, and theirs of each."""
        count = math.ceil(_NODES ** (1 / len(self.shape)))
        axes = [np.linspace(0, n - 1, count) for n in self.shape]
        weights = blended(self.places, np.eye(len(self.psfs)), axes).reshape(len(self.psfs), -1)
        root = np.transpose(np.linalg.qr(self._spectra()[0].T, "r"))
        left, sizes, right = np.linalg.svd(weights.T @ root, full_matrices=False)
        shares = root @ right.T / np.maximum(sizes, np.finfo(np.float32).eps * sizes[0])
        return sizes / len(left) ** 0.5, shares, left.T @ weights.T

    def for_data(self, data: Floats) -> "Varying":
        """They are in units of their noise."""
        seen = sum(max(np.nanmean(np.diff(data, axis=k) ** 2) - 2, 0) for k in range(data.ndim))
        errors = np.cumsum(self._components()[0][::-1] ** 2) * seen / self._spectra()[1].mean()
        return self._replace(rank=max(int(np.sum(~(errors <= _ERROR**2))), 1))

    def within(self, region: tuple[slice, ...]) -> "Varying":
        """The blur changes less in a part. All parts of one size get one rank, and so one compilation."""
        shape = tuple(each.stop - each.start for each in region)
        rank = 1 + math.ceil((self.rank - 1) * max(np.divide(shape, self.shape)))
        return Varying(self.psfs, self.places - [each.start for each in region], shape, rank)

    def on_canvas(self, margins: _window.Margins, dtype: DTypeLike) -> Any:
        _, shares, mixtures = self._components()
        shares, parts = shares[:, : self.rank], np.tensordot(mixtures[: self.rank], self.psfs, 1)
        # Each keeps its sum, to which the data are far more sensitive than to its shape.
        sums = parts.reshape(len(parts), -1).sum(axis=1)
        shares = shares + np.outer(1 - shares @ sums, sums / (sums @ sums))
        axes = [
            np.arange(-before, n + after).clip(0, n - 1)
            for n, (before, after) in zip(self.shape, margins, strict=True)
        ]
        return blended_blur(parts, shares, self.places, axes, dtype)
