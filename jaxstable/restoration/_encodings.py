"""From the argument `gamma` to the encodings that are compared, and the noise that only they have."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..base import _arguments
from ..base._preparation import replaced
from ..base._types import Floats
from ..model._encoding import TOE, Encoding, EvenInLight, Gamma, checked
from ..model._noise import Noise
from ._inputs import Inputs

_WHITES = (1.0, 255.0, 65_535.0)
_OVERSHOOT, _SOUND = (
    0.1,
    0.995,
)  # of the white, by which noise may take readings beyond the range; their share
_SAMPLE = 1 << 16


def white_of(channels: Floats, dtype: np.dtype) -> tuple[float, bool]:
    """Also whether the values are such as a photograph's: in 8 bits, or from 0 to 1."""
    if dtype in (np.uint8, np.uint16):
        return float(np.iinfo(dtype).max), dtype == np.uint8
    sample = channels.flat[:: 1 + channels.size // _SAMPLE]
    sample = sample[~np.isnan(sample)]
    low, high = np.quantile(sample, [1 - _SOUND, _SOUND]) if sample.size else (0, 0)
    white = next((each for each in _WHITES if high <= (1 + _OVERSHOOT) * each), float(high))
    is_whole = np.allclose(sample, np.rint(sample), rtol=0, atol=1e-3)
    is_within = low >= -_OVERSHOOT * high and high > _OVERSHOOT * white  # any darker, sRGB is nearly straight
    return white, bool(is_within and (white == 1 or (white == _WHITES[1] and is_whole)))


def candidates(gamma: Any, given: Inputs, *, is_open: bool, is_blind: bool) -> Sequence[Encoding | None]:
    """The first guess comes first. None is for values in proportion to light.

    `is_open` says that there is a blur, and that the other arguments allow a comparison.
    """
    white, is_photograph = white_of(given.channels, given.stored_dtype)
    if isinstance(gamma, str) and gamma == "auto":
        gammas: list[Gamma] = (
            [1.0, "srgb", 2.2] if is_open and is_photograph and given.channels.ndim == 3 else [1.0]
        )
        # The two curves differ little. An unknown blur makes up for that, and near black the noise does.
        gammas = gammas[:2] if is_blind or np.nanmin(given.channels) < TOE * white else gammas
    elif isinstance(gamma, Sequence) and not isinstance(gamma, str) and len(gamma):
        gammas = list(dict.fromkeys(map(checked, gamma)))
        gammas = gammas if is_open else [1.0 if 1 in gammas else gammas[0]]
    else:
        _arguments.require_known("gamma", None if isinstance(gamma, str) else gamma)
        gammas = [checked(gamma)]
    if given.blur.gain and gammas != [1]:
        raise ValueError("a band-pass kernel blurs no light, so it takes no gamma")
    return [None if each == 1 else Encoding(each, white).exposed_for(given.channels) for each in gammas]


def with_light_noise(noise: Noise, light_noise: Any, encodings: Sequence[Encoding | None]) -> Noise:
    """As the `relative` part under a law of its own."""
    if light_noise is None:
        return noise
    if encodings[1:] or encodings[0] is None or noise.relative is not None or noise.law is not None:
        raise ValueError("light_noise needs one gamma other than 1, and takes the place of relative noise")
    size = _arguments.number("light_noise", light_noise, _arguments.require_non_negative)
    return replaced(noise, relative=size, law=EvenInLight(encodings[0]))
