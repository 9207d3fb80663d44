"""The priors on a mesh. Each is an integral, so that it does not depend on the cells."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ...base._rounding import three_digits
from ...base._types import Floats
from ...model._on_mesh import Part
from ...spaces._geometry import Derivative, Geometry
from ..families._family import Settings


class Family(NamedTuple):
    name: str
    label: str
    defaults: Settings
    derivative: str | None = None  # of a `Geometry`, which has the stable law. A Gaussian field has none.
    knee: float = 1.0  # the scale, over the contrast
    weight: float = 1.0  # the usual one
    tail: float = 2.0  # the slope of total variation, over weight / scale
    choice: float = 0.0  # twice the evidence that each degree of freedom pays for its place
    reach: float = 1 / 4  # the most by which its features may be out of place, for the error bars


EDGES = Family("edges", "edges", Settings(1.0, order=1), "gradient", 1 / 4, 24.0)
FAMILIES = (
    EDGES,
    Family(
        "spikes", "spikes", Settings(1.0, order=1), "values", 1 / 64, 512.0, 0.2, choice=1.0, reach=1 / 32
    ),
    *(Family("smooth", f"field of order {order}", Settings(2.0, order=order)) for order in (2, 3, 1)),
    Family("smooth", "curvature", Settings(1.0, order=2), "curvature", 25.0, 64.0),
)
LENGTH = 0.25
_BACKGROUND, _BACKGROUND_KNEE = 8.0, 1 / 100  # over the weight of total variation; over the contrast
# The most for the root of that weight, over the signal of the contrast. So it erases nothing that shows.
_KEPT = 1 / 100
_VAGUE = 4.0  # over the contrast: the spread of the level


class Prior(NamedTuple):
    family: Family
    settings: Settings
    components: Mapping[str, Any]  # the "length" of a field, or for edges the weight of a "background"
    variances: Floats | float = 1.0  # a factor at each place of its derivative

    @property
    def contrast(self) -> Any:
        return self.settings.scale / self.family.knee

    @property
    def is_gaussian(self) -> bool:
        return bool(self.settings.alpha == 2 and (self.settings.tv_weight == 0 or not self.family.derivative))

    def for_contrast(self, contrast: float) -> "Prior":
        """With the same slope at an edge."""
        scale, weight = (
            contrast / self.contrast * each for each in (self.settings.scale, self.settings.weight)
        )
        return self._replace(settings=self.settings._replace(scale=scale, weight=weight))

    def derivative(self, on: Geometry) -> Derivative:
        return getattr(on, self.family.derivative or "values")

    def parts(self, on: Geometry) -> list[Part]:
        alpha, scale, weight, order, tv_weight = self.settings
        if not self.family.derivative:
            return _matern(on, scale, weight, order, self.components.get("length", LENGTH))
        (matrix, sizes, _), slope = (
            self.derivative(on),
            self.family.tail if tv_weight is None else tv_weight * scale / weight,
        )
        own = Part(matrix, sizes / self.variances, alpha, scale, weight, slope)
        if (pull := self.components.get("background")) is None:
            return [own]
        return [own, Part(*on.values[:2], 1.0, _BACKGROUND_KNEE * self.contrast, pull * weight)]

    def with_background(self, gain: float) -> "Prior":
        """Values are drawn to one level where no reading holds them. `gain` is that of `Readings`."""
        settings = self.settings
        slope = (
            self.family.tail
            if settings.tv_weight is None
            else settings.tv_weight * settings.scale / settings.weight
        )
        pull = min(_BACKGROUND * slope, (_KEPT * gain * self.contrast) ** 2 / settings.weight)
        return (
            self._replace(components={"background": three_digits(pull)})
            if self.family == EDGES and pull
            else self
        )

    def ridge(self, on: Geometry) -> Floats:
        """The precisions of a vague prior, for what the parts leave open. It moves no mode."""
        return np.append(on.sizes, 1) / (_VAGUE * self.contrast) ** 2


def _matern(on: Geometry, scale: Any, weight: Any, order: int, length: float) -> list[Part]:
    """The field whose precision is a power of 1 - length^2 Laplacian (Lindgren, Rue and Lindström 2011)."""
    inner = on.sharpening(length) if order > 1 else on.values.matrix
    pairs = [(inner, on.sizes), (length * on.gradient.matrix @ inner, on.gradient.sizes)]
    return [Part(*pair, 2.0, scale, weight / length**on.mesh.ndim) for pair in pairs[: 1 + order % 2]]
