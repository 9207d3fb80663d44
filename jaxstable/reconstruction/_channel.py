"""One channel of blurred data as a task for the engine. All is in units of the noise."""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np

from .._preparation import prepared, replaced
from ..model._likelihood import PoissonLikelihood
from ..operators import _window
from ..optimise._minimise import Status
from . import _noise
from ._estimate import Task, estimate
from ._family import Edges, Floats, Settings
from ._outliers import filled

_LEAST_CONTRAST = 16.0
_MOST_SPREAD_IN_SINGLE = 1e4


class Model(NamedTuple):
    """All but the prior."""

    psf: Floats | None
    noise: str
    bounds: tuple[float, float] | None
    spread: float  # of the data
    mean_count: float = 1.0  # of Poisson data, which is also how many counts a unit stands for

    @property
    def contrast(self) -> float:
        return max(self.spread, _LEAST_CONTRAST)

    def dtype(self, ndim: int) -> type:
        """Single precision is twice as fast, but too coarse for a signal's narrow priors or faint noise."""
        return np.float64 if ndim == 1 or self.spread > _MOST_SPREAD_IN_SINGLE else np.float32

    def prior(self, settings: Settings, ndim: int) -> Any:
        """Dividing it by `mean_count` gives the same modes as multiplying the log-likelihood."""
        return Edges(ndim).prior(settings._replace(weight=settings.weight / self.mean_count))


def _cropped(array: Any, shape: tuple[int, ...], margins: _window.Margins) -> Floats:
    return np.asarray(array)[
        tuple(slice(before, before + n) for n, (before, _) in zip(shape, margins, strict=True))
    ]


class Channel(NamedTuple):
    data: Floats
    clean: Floats  # without outliers, if the noise has them
    model: Model

    def at_data(self, prediction: Any) -> Floats:
        return _cropped(prediction, self.data.shape, _window.margins(self.data.shape, self.model.psf)[1])

    def task(self) -> Task:
        model, shape, dtype = self.model, self.data.shape, self.model.dtype(self.data.ndim)
        blur, (of_scene, of_data) = _window.blur(shape, model.psf, dtype), _window.margins(shape, model.psf)
        init = jnp.asarray(np.pad(filled(self.clean).astype(dtype), of_scene, "symmetric"))
        is_counted = model.noise == "poisson"
        likelihood = (
            PoissonLikelihood(blur, 0.0) if is_counted else _noise.likelihood(model.noise, blur, 0.0, 1.0)
        )
        data: Floats = np.pad(self.data.astype(dtype), of_data, constant_values=np.nan)
        likelihood = replaced(
            prepared(likelihood, init), data=jnp.asarray(data.clip(0) if is_counted else data)
        )
        bounds: Any = model.bounds and tuple(jnp.asarray(dtype(bound)) for bound in model.bounds)
        return Task(likelihood, init, bounds, model.contrast, worth=model.mean_count)

    def restored(
        self, settings: Settings, max_steps: int, tolerance: float | None, progress: bool
    ) -> tuple[Floats, bool, int]:
        """Also whether it converged, and in how many steps."""
        prior = self.model.prior(settings, self.data.ndim)
        found, status = estimate(
            self.task(), prior, max_steps=max_steps, tolerance=tolerance, progress=progress
        )
        u = _cropped(found.value, self.data.shape, _window.margins(self.data.shape, self.model.psf)[0])
        if not np.isfinite(u).all():
            raise ValueError(
                "the solver overflowed: scale, weight or noise_std is far from what suits the data"
            )
        # With steps left the start has converged, even if the knee is too narrow for L-BFGS to confirm it.
        is_at_rest = int(status) in (Status.CONVERGED, Status.STUCK, Status.TOO_COARSE)
        return u, is_at_rest, int(found.steps)
