"""The result of `deconvolve`."""

import os
from typing import Any

import equinox as eqx
import jax
import numpy as np

from ..model._encoding import LIGHT_LAW, Gamma
from ..model._likelihood import GaussianLikelihood
from ..model._noise import Noise, law_name
from ..operators._convolution import Convolution
from ..operators._varying import VaryingConvolution
from . import _findings, _records, _storage
from ._encodings import white_of
from ._resolution import resolution
from ._uncertainty import Uncertainty


def _resolution_of(psf: Any, noise: Noise, value: Any, fitted: Any, residuals: Any, stds: Any) -> np.ndarray:
    """Of one channel, with its borders mirrored."""
    psf, unit = np.ones((1,) * value.ndim) if psf is None else psf, np.nanmedian(stds)
    blur = psf if isinstance(psf, VaryingConvolution) else Convolution(psf)
    taken = np.where(noise._is_clipped(fitted), np.nan, 0 * residuals)
    with jax.enable_x64(True):
        mode = jax.numpy.asarray(value / unit, float)
        return resolution(GaussianLikelihood(blur, taken.astype(float), stds / unit), mode).astype(
            value.dtype
        )


@_findings.with_shared_text
class Deconvolution(eqx.Module):
    """The result of `deconvolve`.

    Attributes:
        value: The restored NumPy array, in the data's shape. It has their dtype, or float64 for integers.
        prior: The prior's name: "edges", "spikes", "smooth" or "texture". None for one of your own.
        alpha: The prior's stability.
        scale: The prior's scale, in the data's units.
        weight: The factor on the prior's log-density.
        order: The order of the prior's differences.
        {settings}
        noise: The `Noise` that was found or given.
        noise_std: Short for `noise.std`.
        settings: A dict of the prior's and the noise's settings. Pass `**result.settings` to `deconvolve`,
            with the same other arguments, to repeat it without a search.
        converged: Whether the solver converged in every channel.
        steps: The solver's steps, summed over the channels.
        notes: Sentences on what was done to the point-spread function, or which was found.
        warnings: The message of each `ModelWarning`.
        uncertainty: An `Uncertainty` if it was asked for, and else None.
        psf: The blur that was found or given, with its origin in the middle. None if `psf` was None.
            A `VaryingConvolution` if it was one.
        psf_width: The width of that blur over the stated one's. It is below 1 if the data contradict that.
        gamma: The encoding that was used: "srgb" or a number. 1 is for values in proportion to light.
        {findings}

    Example:
        >>> import tempfile
        >>> data = np.repeat([0.0, 1.0], 30) + 0.05 * np.random.default_rng(0).normal(size=60)
        >>> result = js.deconvolve(data)
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     result.save(f"{folder}/step.npz")
        ...     print(js.load(f"{folder}/step.npz").prior)
        edges
    """

    value: np.ndarray
    prior: str | None = eqx.field(static=True)
    alpha: float
    scale: float
    weight: float
    order: int
    noise: Noise
    converged: bool
    steps: int
    notes: tuple[str, ...] = eqx.field(static=True)
    warnings: tuple[str, ...] = eqx.field(static=True)
    uncertainty: Uncertainty | None
    psf: Any
    psf_width: float
    gamma: Gamma = eqx.field(static=True)
    fitted: np.ndarray
    residuals: np.ndarray
    components: dict[str, float] | None
    set_aside: np.ndarray | None
    log_evidence: float | None
    candidates: Any = eqx.field(static=True, repr=False)
    _resolution: np.ndarray | None = eqx.field(repr=False)
    _channel_axis: int | None = eqx.field(static=True, repr=False)

    @property
    def resolution(self) -> np.ndarray:
        if self._resolution is not None:
            return self._resolution
        stds = self.noise._for_each_reading(self.fitted + self.residuals, self.fitted)
        arrays = self.value, self.fitted, self.residuals, np.broadcast_to(stds, self.value.shape)
        if (axis := self._channel_axis) is None:
            return _resolution_of(self.psf, self.noise, *arrays)
        channels = zip(*(np.moveaxis(each, axis, 0) for each in arrays), strict=True)
        return np.stack([_resolution_of(self.psf, self.noise, *each) for each in channels], axis)

    @property
    def noise_std(self) -> Any:
        return self.noise.std

    @property
    def settings(self) -> dict[str, Any]:
        named = _findings.settings_of(self)
        if self.noise.law and law_name(self.noise.law) == LIGHT_LAW:
            del named["noise"]
            named["light_noise"] = named.pop("relative")
        sides = [
            n for k, n in enumerate(self.value.shape) if self._channel_axis not in (k, k - self.value.ndim)
        ]
        is_picture = sum(n > 1 for n in sides) == 2 and self.psf is not None
        if self.gamma != 1 or (is_picture and white_of(self.fitted + self.residuals, self.value.dtype)[1]):
            named["gamma"] = self.gamma
        return named | ({"psf_width": self.psf_width} if self.psf_width != 1 else {})

    @_findings.with_shared_text
    def save(self, path: str | os.PathLike[str]) -> None:
        """
        {save}
        """
        own = {name: getattr(self, name) for name in ("notes", "psf", "psf_width", "gamma")}
        own["channel_axis"] = self._channel_axis
        if isinstance(self.psf, VaryingConvolution):
            own["psf"] = {"psfs": self.psf.psfs, "positions": self.psf.positions}
        # It follows from the rest, unless the noise has a law that is not saved.
        own["resolution"] = self.resolution if self.noise.law else self._resolution
        _storage.write(_storage.as_path(path), "deconvolution", _records.of_result(self, own))
