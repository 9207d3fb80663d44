"""One channel of blurred data as a task for the engine. All is in units of the noise."""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from scipy import ndimage

from ..base._preparation import prepared, replaced
from ..base._rounding import seven_digits
from ..base._types import Floats
from ..model._encoding import Encoding
from ..model._noise import Noise
from ..operators import _window
from ..selection.families._family import Family, Settings
from ..selection.noise._outliers import ISOLATED, filled
from ..solvers._driver import Task, estimate, predicted
from ..solvers._minimise import Status
from ..solvers.start._problem import LARGE
from . import _diagnosis
from ._background import background
from ._psf import is_band_pass
from ._varying import Varying

_LEAST_CONTRAST, _PASSES = 16.0, 3
_MOST_SPREAD_IN_SINGLE = 1e4


class Model(NamedTuple):
    """All but the prior."""

    psf: Floats | None
    noise: Noise
    bounds: tuple[float, float] | None
    spread: float  # of the data
    level: float  # which was taken from the scene
    is_stiff: bool = False  # whether the prior may be, as a smooth field is
    varying: Varying | None = None  # if so, `psf` is the sharpest

    @property
    def contrast(self) -> float:
        return max(self.spread, _LEAST_CONTRAST)

    def dtype(self, ndim: int) -> type:
        """Single precision is twice as fast, but too coarse for faint noise, or a signal's stiff priors."""
        is_fine = ndim == 1 or self.is_stiff or self.spread > _MOST_SPREAD_IN_SINGLE
        return np.float64 if is_fine else np.float32


class Restored(NamedTuple):
    scene: Floats  # it reaches beyond the data
    first: list[int]  # its node at the first reading
    prediction: Floats
    converged: bool
    steps: int

    def within_data(self) -> Floats:
        return self.scene[
            tuple(slice(k, k + n) for k, n in zip(self.first, self.prediction.shape, strict=True))
        ]


class Channel(NamedTuple):
    data: Floats
    sound: Floats  # by which a fit is judged: NaN at outliers, and around steep saturation
    start: Floats
    model: Model
    is_wild: np.ndarray | None = None  # if the outliers are few: those that stand out from their neighbours

    def within(self, region: tuple[slice, ...]) -> "Channel":
        is_wild = None if self.is_wild is None else self.is_wild[region]
        noise, varying = self.model.noise, self.model.varying
        noise = replaced(noise, std=noise.std[region]) if np.ndim(noise.std) else noise
        model = self.model._replace(noise=noise, varying=varying and varying.within(region))
        return Channel(self.data[region], self.sound[region], self.start[region], model, is_wild)

    def with_stiffness(self, is_stiff: bool) -> "Channel":
        return self._replace(model=self.model._replace(is_stiff=is_stiff))

    def grounded(self, has_origin: bool, has_background: bool) -> "Channel":
        """With zero at the background, or where the user has it. Most priors do not care."""
        psf, noise, bounds, _, level, *_ = self.model
        if not has_origin or is_band_pass(psf):
            return self
        shift = seven_digits(background(self.sound, psf, noise)) if has_background else -level
        moved: Any = bounds and tuple(bound - shift for bound in bounds)
        model = self.model._replace(noise=noise._in_units(shift, 1.0), bounds=moved, level=level + shift)
        return Channel(self.data - shift, self.sound - shift, self.start - shift, model, self.is_wild)

    def _stds(self) -> Any:
        """Of the noise, at the readings' local mean."""
        noise = self.model.noise
        return noise._std_at(self._local_mean() if noise._grows() else None)

    def _local_mean(self) -> Floats:
        return ndimage.gaussian_filter(filled(self.start), 1)

    def in_light(self, encoding: Encoding | None, unit: float) -> "Channel":
        """Decoded, with the noise that the decoding makes of its own. `unit` is the noise's, as stored."""
        if encoding is None:
            return self
        model, level = self.model, float(encoding.decoded(unit * self.model.level)) / unit

        def decoded(x: Any) -> Any:
            return encoding.decoded(unit * (model.level + x)) / unit - level

        def of_ends(ends: Any) -> Any:
            return ends and tuple(float(decoded(end)) for end in ends)

        stds = self._stds() * encoding.slope(unit * (model.level + self._local_mean()))
        noise = Noise(stds, saturation=of_ends(model.noise.saturation), outliers=model.noise.outliers)
        own = model._replace(noise=noise, bounds=of_ends(model.bounds), level=level)
        return Channel(decoded(self.data), decoded(self.sound), decoded(self.start), own, self.is_wild)

    def _margins(self) -> tuple[_window.Margins, _window.Margins]:
        shape, psf = self.data.shape, self.model.psf
        return (
            (_window.canvas_margins(shape, psf),) * 2 if self.model.varying else _window.margins(shape, psf)
        )

    def _blur(self) -> tuple[Any, Any]:
        """Also what it adds to each reading, of the level that was taken from the scene."""
        shape, dtype, varying = self.data.shape, self.model.dtype(self.data.ndim), self.model.varying
        if varying is None:
            return _window.blur(shape, self.model.psf, dtype), 0
        blur = varying.on_canvas(margins := self._margins()[0], dtype)
        flat = _window.cropped(blur(jnp.ones(blur.weights.shape[1:], dtype)), margins)
        return blur, self.model.level * (flat - 1)

    def task(self) -> Task:
        model, dtype = self.model, self.model.dtype(self.data.ndim)
        (blur, added), (of_scene, of_data) = self._blur(), self._margins()
        init = jnp.asarray(np.pad(filled(self.start).astype(dtype), of_scene, "symmetric"))
        data = np.where(model.noise._is_clipped(self.data), self.data, self.data - added)
        data, noise = np.pad(data.astype(dtype), of_data, constant_values=np.nan), model.noise
        if np.ndim(noise.std):
            noise = replaced(noise, std=np.pad(noise.std.astype(dtype), of_data, "edge"))
        elif (
            data.ndim > 1 and data.size < LARGE and not noise._grows()
        ):  # so that one compilation serves both
            noise = replaced(noise, std=np.full(data.shape, noise.std, dtype))
        likelihood = prepared(noise._likelihood(blur, data), init)
        bounds: Any = model.bounds and tuple(jnp.asarray(dtype(bound)) for bound in model.bounds)
        return Task(likelihood, init, bounds, model.contrast)

    def for_trials(self) -> Task:
        """The sound readings under Gaussian noise, whose variance is that at their local mean."""
        sound = np.where(self.model.noise._is_clipped(self.data), np.nan, self.sound)
        return self._replace(data=sound, model=self.model._replace(noise=Noise(self._stds()))).task()

    def signs(self, found: Restored, family: Family, factor: float) -> _diagnosis.Signs:
        """`factor` is that by which errors of the model raised the noise level."""
        u = found.within_data()
        fit, (psf, noise, bounds, *_) = found.prediction, self.model
        if family.is_sparse or is_band_pass(psf):  # then the result is rightly unlike the data
            is_noise = _diagnosis.is_rough(u)
        else:
            is_noise = _diagnosis.swings(np.where(np.isnan(self.sound), fit, u), fit, psf, factor)
        limits = bounds and np.array(bounds, u.dtype)
        return _diagnosis.signs(self.data.astype(u.dtype), fit, noise, u, limits, is_noise=is_noise)

    def restored(
        self, family: Family, settings: Settings, max_steps: int, tolerance: float | None, progress: bool
    ) -> Restored:
        """Without the outliers, if they can be named. Heavy tails would also excuse a misplaced edge."""
        is_wild, noise = self.is_wild, replaced(self.model.noise, outliers=False)
        if is_wild is None:
            return self._solved(family, settings, max_steps, tolerance, progress)
        for _ in range(_PASSES):
            rest = self._replace(
                data=np.where(is_wild, np.nan, self.data), model=self.model._replace(noise=noise)
            )
            found = rest._solved(family, settings, max_steps, tolerance, progress)
            sizes = np.abs(noise._standardised(rest.data, found.prediction))
            sizes = np.where(noise._is_clipped(rest.data) | np.isnan(sizes), 0, sizes)
            if sizes.max() < ISOLATED:
                return found
            reach = 1 if self.model.psf is None else self.model.psf.shape  # of the ringing around one
            is_wild = is_wild | (sizes >= np.maximum(ndimage.maximum_filter(sizes, reach), ISOLATED))
        return self._solved(family, settings, max_steps, tolerance, progress)

    def _solved(
        self, family: Family, settings: Settings, max_steps: int, tolerance: float | None, progress: bool
    ) -> Restored:
        task, options = self.task(), {"max_steps": max_steps, "tolerance": tolerance, "progress": progress}
        found = estimate(task, family.prior(settings), family.route(settings, task.init), **options)  # type: ignore[arg-type]
        if not np.isfinite(scene := np.asarray(found.value)).all():
            raise ValueError(
                "the solver overflowed: scale, weight or noise_std is far from what suits the data"
            )
        # With steps left the start has converged, even if the knee is too narrow for L-BFGS to confirm it.
        is_at_rest = int(found.status) in (Status.CONVERGED, Status.STUCK, Status.TOO_COARSE)
        first, of_data = [before for before, _ in self._margins()[0]], self._margins()[1]
        prediction = _window.cropped(predicted(task.likelihood, found.value), of_data)
        prediction = prediction + self._blur()[1] if self.model.varying else prediction
        return Restored(scene, first, prediction, is_at_rest, int(found.steps))
