"""The value of --psf."""

import dataclasses
from pathlib import Path

import numpy as np

from .. import io
from ..operators._varying import VaryingConvolution
from ..restoration.blind._estimate import KINDS
from ..restoration.blind._kinds import FORMULAS, Formula
from ._notes import note
from ._psf_spacing import on_the_grid

SPECS = "gaussian:SIGMA[,...], disk:RADIUS[,...], motion:LENGTH[,ANGLE], none, a file, or auto"
_FRAMES_APART = "frames are restored one by one; if they are slices, mark them so in the file"


def named_file(spec: str) -> tuple[Path | None, str | None]:
    """The file that `spec` names, if any, and the array in it if that is given as FILE:NAME."""
    if spec.lower() == "none" or spec.partition(":")[0].lower() in FORMULAS:
        return None, None
    before, _, array = spec.rpartition(":")
    if Path(before).suffix.lower() in io.SUFFIXES and not Path(spec).exists():
        return Path(before), array
    is_file = Path(spec).exists() or Path(spec).suffix.lower() in io.SUFFIXES
    return Path(spec) if is_file else None, None


def _by_name(spec: str, contents: io.Contents) -> np.ndarray:
    name, _, rest = spec.lower().partition(":")
    try:
        numbers = [float(part) for part in rest.split(",")]
    except ValueError:
        numbers = []
    if name not in FORMULAS or not numbers or (name == "motion" and numbers[2:]):
        raise ValueError(f"--psf must be {SPECS}, got {spec!r}")
    try:
        return Formula(name, tuple(numbers), contents.ndim).weights()
    except ValueError as error:
        advice = f"; {_FRAMES_APART}" * bool(contents.frames and len(numbers) > contents.ndim)
        raise ValueError(f"--psf {spec}: {error}{advice}") from None


def _from_file(
    path: Path, array: str | None, contents: io.Contents, origin: object
) -> tuple[np.ndarray, io.Contents]:
    weights, spacing = io.read_psf(path, contents.ndim, array)
    mismatch = f"{path} has shape {weights.shape}, but the input has {contents.ndim} axes"
    if (len(contents.frames), contents.ndim, weights.ndim) == (1, 2, 3):
        note(f"{path} has 3 axes, so the frames are restored together, as the slices of a volume")
        contents = dataclasses.replace(contents, frames="")
    if contents.frames and weights.ndim > contents.ndim:
        raise ValueError(f"{mismatch} in a frame: {_FRAMES_APART}")
    if (weights.ndim, contents.ndim) == (2, 3):
        if not contents.has_slices:
            raise ValueError(
                f"{mismatch}; to restore its pictures one by one, name their axis with --channel-axis"
            )
        note(f"{path} has 2 axes, so the {contents.plane_shape[0]} slices are restored one by one")
        contents = contents.slice_by_slice()
    ready = on_the_grid(weights, spacing, contents.spacing) if weights.ndim == contents.ndim else weights
    if ready is not weights and origin not in (None, "peak"):
        raise ValueError(f"{path} had to be resampled, so an index no longer fits it; use --origin peak")
    return ready, contents


def blur(
    spec: str, contents: io.Contents, origin: object = None
) -> tuple[np.ndarray | VaryingConvolution | str | None, io.Contents]:
    """The weights for one plane or the kind to find, and the input as divided into such planes."""
    path, array = named_file(spec)
    if path and array is None and (varying := io.read_varying_psf(path)):
        return varying, contents
    if path:
        return _from_file(path, array, contents, origin)
    if spec.lower() in KINDS:
        return spec.lower(), contents
    return None if spec.lower() == "none" else _by_name(spec, contents), contents
