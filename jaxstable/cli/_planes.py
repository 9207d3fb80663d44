"""Restoring the planes of a file in turn, under one choice of settings."""

import dataclasses
import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from tqdm import tqdm

from ..io import Contents, Index
from ..restoration import _uncertainty
from ..restoration._deconvolution import Deconvolution
from ..restoration._deconvolve import deconvolve
from ..restoration._size import require_size
from ._notes import note

_MOST_AT_ONCE = 4  # planes, so that a picture's colours are restored in one call
_MOST_LISTED = 20


class Restored(NamedTuple):
    """One plane. The fields after the first are those of `Uncertainty`."""

    value: np.ndarray
    mean: np.ndarray | None = None
    std: np.ndarray | None = None
    lower: np.ndarray | None = None
    upper: np.ndarray | None = None


Put = Callable[[Index, Restored], None]


@dataclasses.dataclass
class Outcome:
    settings: dict[str, object]
    psf: Any
    steps_without_converging: int | None = None

    def record(self, result: Deconvolution) -> None:
        if not result.converged:
            self.steps_without_converging = result.steps


def _survey(contents: Contents) -> NDArray[np.float64]:
    """Each plane's range, or NaN if it has no readings. Reading them all finds any damage before a solve."""
    planes = (contents.values[index] for index in contents.planes())
    return np.fromiter(
        (float(np.fmax.reduce(p, None)) - float(np.fmin.reduce(p, None)) for p in planes), float
    )


def spread_evenly(is_telling: NDArray[np.bool_]) -> list[int]:
    """A few of the true places in a table of frames by channels, counted along its rows."""
    channels = np.flatnonzero(is_telling.any(axis=0))
    middles, picked = (np.arange(_MOST_AT_ONCE) + 0.5) / _MOST_AT_ONCE, set()
    for k, share in enumerate(middles):
        channel = channels[int(share * len(channels)) if len(channels) > _MOST_AT_ONCE else k % len(channels)]
        frames = np.flatnonzero(is_telling[:, channel])
        picked.add(int(frames[int(share * len(frames))] * is_telling.shape[1] + channel))
    return sorted(picked)


def _solved(contents: Contents, indices: Sequence[Index], keywords: Mapping[str, Any]) -> Deconvolution:
    """The planes are the channels of its arrays."""
    dtype = np.float64 if contents.values.dtype.kind == "f" else None
    data = np.stack([contents.values[index] for index in indices], -1, dtype=dtype)
    return deconvolve(data, channel_axis=-1, **keywords)


def _surveyed(contents: Contents, indices: Sequence[Index], keywords: Mapping[str, Any]) -> Deconvolution:
    """Also says what was found."""
    result = _solved(contents, indices, keywords)
    for message in result.notes:
        note(message)
    if result.uncertainty:
        note(f"the uncertainty is from {result.uncertainty.method}")
    effects = {"gain", "relative", "light_noise", "correlation", "rounding", "saturation", "outliers"}
    is_open = [keywords[name] is None for name in result.settings.keys() & effects]
    if keywords["noise"] in ("auto", "poisson") and any(is_open):
        note(f"the data were taken to have {result.noise}")
    if result.set_aside is not None and len(places := 1 + np.flatnonzero(result.set_aside.any(axis=-1))):
        listed = ", ".join(map(str, places[:_MOST_LISTED])) + " and more" * (len(places) > _MOST_LISTED)
        note(f"these readings were set aside, counting from 1: {listed}")
    return result


def _put(result: Deconvolution, indices: Sequence[Index], put: Put) -> None:
    spreads = (
        [getattr(result.uncertainty, name) for name in Restored._fields[1:]] if result.uncertainty else []
    )
    for k, index in enumerate(indices):
        put(index, Restored(*(array[..., k] for array in (result.value, *spreads))))


def _one_by_one(
    contents: Contents, indices: Sequence[Index], keywords: Mapping[str, Any], put: Put, outcome: Outcome
) -> None:
    each = {**keywords, **outcome.settings, "progress": False}
    for index in tqdm(indices, "Restoring", unit="plane", disable=not keywords["progress"]):
        try:
            result = _solved(contents, [index], each)
        except ValueError as error:
            names = [*["frame"] * len(contents.frames), *[""] * contents.ndim, "channel"]
            where = (f"{name} {k + 1}" for name, k in zip(names, index, strict=False) if isinstance(k, int))
            raise ValueError(f"in {', '.join(where)}: {error}") from None
        outcome.record(result)
        _put(result, [index], put)


def require_size_of(contents: Contents, *, uncertainty: bool) -> None:
    require_size(contents.plane_shape)
    if uncertainty:
        _uncertainty.require_size(tuple(size for size in contents.plane_shape if size > 1))


def restore(contents: Contents, keywords: Mapping[str, Any], put: Put) -> Outcome:
    """`keywords` are those of `deconvolve`, but for the data and their channel axis."""
    indices, ranges = list(contents.planes()), _survey(contents)
    if (is_empty := np.isnan(ranges)).all():
        raise ValueError("data must hold readings, but all are missing")
    if is_empty.any():
        message = f"{is_empty.sum()} of {len(indices)} frames or channels hold no readings"
        warnings.warn(f"{message}, and are written as NaN, or as 0 among integers", stacklevel=1)
    for k in np.flatnonzero(is_empty):
        put(
            indices[k],
            Restored(*[np.full(contents.plane_shape, np.nan)] * (5 if keywords["uncertainty"] else 1)),
        )
    filled = [indices[k] for k in np.flatnonzero(~is_empty)]
    if len(filled) <= _MOST_AT_ONCE:
        result = _surveyed(contents, filled, keywords)
        (outcome := Outcome(result.settings, result.psf)).record(result)
        _put(result, filled, put)
        return outcome
    # A blank frame says nothing of the noise or the edges.
    is_telling = ranges > 0 if (ranges > 0).any() else ~is_empty
    sample = [indices[k] for k in spread_evenly(is_telling.reshape(-1, contents.channels))]
    result = _surveyed(contents, sample, {**keywords, "uncertainty": False})
    outcome = Outcome(result.settings, result.psf)
    if isinstance(keywords["psf"], str):  # all the planes share the one that was found
        keywords = {**keywords, "psf": None if outcome.psf.size == 1 else outcome.psf}
    # A camera's gain is the same in all frames, but their mean is not.
    if outcome.settings.keys() & {"gain", "relative", "light_noise"}:
        del outcome.settings["noise_std"]
        keywords = {**keywords, "noise_std": None}
    _one_by_one(contents, filled, keywords, put, outcome)
    return outcome
