"""The value of --psf."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from .. import io
from ..operators import psf

SPECS = "gaussian:SIGMA, disk:RADIUS, motion:LENGTH[,ANGLE], none, or a file"
_MAKERS: dict[str, tuple[Callable[..., NDArray[Any]], int]] = {
    "gaussian": (psf.gaussian, 1),
    "disk": (psf.disk, 1),
    "motion": (psf.motion, 2),
}


def named_file(spec: str) -> tuple[Path | None, str | None]:
    """The file that `spec` names, if any, and the array in it if that is given as FILE:NAME."""
    if spec.lower() == "none" or spec.partition(":")[0].lower() in _MAKERS:
        return None, None
    before, _, array = spec.rpartition(":")
    if Path(before).suffix.lower() in io.SUFFIXES and not Path(spec).exists():
        return Path(before), array
    is_file = Path(spec).exists() or Path(spec).suffix.lower() in io.SUFFIXES
    return Path(spec) if is_file else None, None


def weights(spec: str, ndim: int) -> NDArray[Any] | None:
    path, array = named_file(spec)
    if path:
        return io.read_psf(path, ndim, array)
    if spec.lower() == "none":
        return None
    name, _, rest = spec.partition(":")
    if name.lower() in _MAKERS:
        make, most = _MAKERS[name.lower()]
        try:
            numbers = [float(part) for part in rest.split(",")]
        except ValueError:
            numbers = []
        if 1 <= len(numbers) <= most:
            try:
                return make(*numbers, ndim=ndim)
            except ValueError as error:
                raise ValueError(f"--psf {spec}: {error}") from None
    raise ValueError(f"--psf must be {SPECS}, got {spec!r}")
