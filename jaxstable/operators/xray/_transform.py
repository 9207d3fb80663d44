"""The X-ray transform of a picture, for parallel and fan beams."""

import math
from collections.abc import Sequence
from typing import Any

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike, DTypeLike

from ...base import _arguments
from ...base._model import Model
from ...base._warnings import ModelWarning, warn
from . import _filtered, _joseph
from ._beam import Beam, Views

_MOST_RADIANS = 2.5 * math.pi
_MOST_SIDE, _MOST_CELLS = 1 << 15, 1 << 20
_RADIANS = "the angles look like radians, but are taken as degrees. If they are, give np.degrees(angles)"


def _length(name: str, value: Any, *, may_be_zero: bool = False) -> float:
    _arguments.require_known_number(name, value)
    (_arguments.require_non_negative if may_be_zero else _arguments.require_positive)(name, value)
    return float(value)


def _look_like_radians(angles: np.ndarray | None) -> bool:
    """Several views that as degrees would nearly coincide, and as radians lie within about a turn."""
    if angles is None or len(np.unique(angles)) < 3 or (angles == np.rint(angles)).all():
        return False
    return bool(max(np.ptp(angles), np.abs(angles).max()) < _MOST_RADIANS)


class XRayTransform(Model):
    r"""The forward model of X-ray tomography, from a picture to its sinogram, in parallel or fan beams.

    .. math:: (F u)_{a j} = \int_{L_{a j}} u \, ds

    Here :math:`L_{a j}` is the ray that meets detector cell j at angle a. The integral is Joseph's: a sum
    over the rows or columns that the ray crosses, each interpolated linearly.

    At 0 degrees the rays run from the last row to the first, and the detector's index grows with the
    column. Source and detector turn anticlockwise about the picture's middle, with the first row shown on
    top. All lengths are in one unit of your choice.

    The transform has derivatives in the picture, the angles and the offset. `jax.vmap` takes it over a
    stack of slices.

    Args:
        shape: The picture's numbers of rows and columns.
        angles: The views' angles in degrees, in any order.
        detectors: The number of cells in the flat detector. By default there are enough to see the whole
            picture.
        pixel_size: The side of a pixel.
        detector_size: The width of one cell. By default it is that of a pixel's shadow, for a pixel at the
            picture's middle.
        source_distance: The distance from the picture's middle to the source of a fan beam. None makes the
            rays parallel.
        detector_distance: The distance from the picture's middle to the detector, on the other side.
        offset: The shift of the detector's middle from the central ray, toward its last cell. It is a
            number, or one for each angle. None is 0, unless `reconstruct` finds another.

    Raises:
        ValueError: If a size or distance is traced or out of range, or `angles` is not a vector of finite
            numbers. If the source would pass through the picture, or `offset` makes the detector miss it.

    Warns:
        ModelWarning: If the angles look like radians.

    Example:
        Each view of a square holds its whole area:

        >>> u = np.pad(np.ones((8, 8)), 4)
        >>> scan = js.XRayTransform(u.shape, angles=np.arange(0, 180, 6))
        >>> sinogram = scan(u)
        >>> print(sinogram.shape, f"{sinogram.sum(axis=1).mean():.0f}")
        (30, 23) 64
        >>> print(np.isclose(np.vdot(u, scan.adjoint(sinogram)), np.vdot(sinogram, sinogram), rtol=1e-4))
        True
        >>> print(f"{scan.filtered_back_projection(sinogram)[6:10, 6:10].mean():.1f}")
        1.0
    """

    angles: Array
    offset: Array
    shape: tuple[int, int] = eqx.field(static=True)
    detectors: int = eqx.field(static=True)
    pixel_size: float = eqx.field(static=True)
    detector_size: float = eqx.field(static=True)
    source_distance: float | None = eqx.field(static=True)
    detector_distance: float = eqx.field(static=True)
    _is_offset_open: bool = eqx.field(static=True, repr=False)

    def __init__(
        self,
        shape: tuple[int, int],
        angles: ArrayLike,
        *,
        detectors: int | None = None,
        pixel_size: float = 1.0,
        detector_size: float | None = None,
        source_distance: float | None = None,
        detector_distance: float = 0.0,
        offset: ArrayLike | None = None,
    ) -> None:
        if np.shape(shape) != (2,):
            raise ValueError(
                f"shape must be a picture's (rows, columns), got {shape!r:.60}. jax.vmap takes a stack"
            )
        for size in shape:
            _arguments.require_count("each side in shape", size, most=_MOST_SIDE)
        self.shape, self.pixel_size = (int(shape[0]), int(shape[1])), _length("pixel_size", pixel_size)
        self.angles = _arguments.float_array("angles", angles)
        if self.angles.ndim != 1 or not self.angles.size:
            raise ValueError(f"angles must be a list of one or more, got shape {self.angles.shape}")
        self.offset = _arguments.float_array("offset", 0.0 if offset is None else offset)
        self._is_offset_open = offset is None
        _arguments.require_fits("offset", self.offset, "angles", self.angles.shape)
        _arguments.require_finite("angles", self.angles)
        _arguments.require_finite("offset", self.offset)
        if _look_like_radians(_arguments.concrete(self.angles)):
            warn(_RADIANS, ModelWarning)
        self.detector_distance = _length("detector_distance", detector_distance, may_be_zero=True)
        self.source_distance = (
            None if source_distance is None else _length("source_distance", source_distance)
        )
        radius = self.pixel_size * math.hypot(*self.shape) / 2
        if (self.source_distance or math.inf) <= radius:
            raise ValueError(
                f"the source would pass through the picture: source_distance is {source_distance:g}, and the "
                f"corners are {radius:g} from the middle. Give pixel_size and the distances in one unit"
            )
        zoom = self._magnification()
        shadow = zoom * radius / math.sqrt(1 - (radius / (self.source_distance or math.inf)) ** 2)
        own = zoom * self.pixel_size
        self.detector_size = own if detector_size is None else _length("detector_size", detector_size)
        name = "the count of detectors of this detector_size" if detectors is None else "detectors"
        detectors = math.ceil(2 * shadow / self.detector_size - 1e-9) if detectors is None else detectors
        _arguments.require_count(name, detectors, most=_MOST_CELLS)
        _arguments.require_room("angles and detectors", self.angles.size, detectors)
        self.detectors = int(detectors)
        most = shadow + (self.detectors - 1) * self.detector_size / 2
        allowed = f"within {most:g} of 0, or the detector misses the picture"
        _arguments.require("offset", self.offset, lambda offset: np.abs(offset) < most, allowed)

    def _magnification(self) -> float:
        return 1 + self.detector_distance / (self.source_distance or math.inf)

    def _beam(self) -> Beam:
        spacing = self.detector_size / (self._magnification() * self.pixel_size)
        return Beam(self.shape, self.detectors, spacing, self.pixel_size / (self.source_distance or math.inf))

    def _geometry(self, dtype: DTypeLike) -> tuple[Beam, Views]:
        beam = self._beam()
        radians = jnp.deg2rad(self.angles % 360).astype(dtype)
        first = beam.spacing * (self.offset.astype(dtype) / self.detector_size - (self.detectors - 1) / 2)
        return beam, Views(jnp.cos(radians), jnp.sin(radians), jnp.broadcast_to(first, radians.shape))

    def _applied(self, method: Any, name: str, value: Any, *options: Any) -> Array:
        value = _arguments.float_array(name, value)
        shape = self.shape if name == "u" else (len(self.angles), self.detectors)
        if value.shape != shape:
            hints = {value.shape[1:]: ". jax.vmap takes a stack", value.shape[::-1]: ". Transpose it"}
            raise ValueError(f"{name} must have shape {shape}, got {value.shape}{hints.get(shape, '')}")
        dtype = _arguments.working_dtype(value.dtype)
        return method(*self._geometry(dtype), value.astype(dtype), *options).astype(value.dtype)

    def __call__(self, u: ArrayLike) -> Array:
        """Project a picture.

        Args:
            u: The picture, in the transform's `shape`.

        Returns:
            The sinogram, with a row for each angle and a column for each detector cell.

        Raises:
            ValueError: If `u` is not real, or has another shape.
        """
        return self._applied(_joseph.project, "u", u) * self.pixel_size

    def adjoint(self, sinogram: ArrayLike) -> Array:
        """Back-project a sinogram, by the exact transpose of the transform.

        This is not the inverse. JAX's derivatives use it too.

        Args:
            sinogram: An array with a row for each angle and a column for each detector cell.

        Returns:
            A picture in the transform's `shape`.

        Raises:
            ValueError: If `sinogram` is not real, or has another shape.
        """
        return self._applied(_joseph.back_project, "sinogram", sinogram) * self.pixel_size

    def _gram_spectrum(self, angles: Sequence[Array]) -> Array:
        """The mean squared gain for waves that turn by `angles` from pixel to pixel, over all directions.

        It is the ramp filter's inverse, less what interpolation loses. Solvers precondition with it.
        """
        squares, density = angles[0] ** 2 + angles[1] ** 2, len(self.angles) / self._beam().spacing
        return 2 * density * self.pixel_size**2 * jnp.exp(-squares / 10) / jnp.sqrt(squares)

    def filtered_back_projection(self, sinogram: ArrayLike, window: str = "ramp") -> Array:
        """Invert the transform by the classical method, with no prior.

        Every view must see the whole object. The method needs many views over half a turn plus the fan's
        angle. For few or noisy views use `reconstruct`.

        Args:
            sinogram: An array with a row for each angle and a column for each detector cell. Missing
                readings (NaN) are interpolated.
            window: "ramp" is the plain ramp filter. "shepp-logan" damps the noise a little, and "hann"
                more.

        Returns:
            A picture in the transform's `shape`.

        Raises:
            ValueError: If `sinogram` is not real or has another shape, or `window` is unknown.
        """
        _arguments.require_choice("window", window, tuple(_filtered.WINDOWS))
        return (
            self._applied(_filtered.filtered_back_projection, "sinogram", sinogram, window) / self.pixel_size
        )
