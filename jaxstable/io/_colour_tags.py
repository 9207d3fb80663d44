"""The encoding that a picture's tags state. It is None where they state none that `deconvolve` has."""

import io
import struct
from collections.abc import Mapping

import numpy as np
from PIL import Image, ImageCms

from ..model._encoding import GAMMAS, Encoding, Gamma

PNG_CHUNKS = (b"cICP", b"sRGB", b"gAMA", b"cHRM")
# By the transfer characteristics of ITU-T H.273. The curve of video cameras is near a square.
_TRANSFERS: dict[int, Gamma] = {1: 2.0, 4: 2.2, 5: 2.8, 6: 2.0, 8: 1.0, 13: "srgb", 14: 2.0, 15: 2.0}
_MODES = {b"GRAY": "L", b"RGB ": "RGB"}


def _lightness(light: np.ndarray) -> np.ndarray:
    """CIE's, from 0 to 1."""
    return np.where(light > (6 / 29) ** 3, 1.16 * np.cbrt(light) - 0.16, (29 / 3) ** 3 / 100 * light)


def of_profile(profile: bytes | None) -> Gamma | None:
    """That which is nearest to what an ICC profile makes of a grey ramp."""
    if not profile or not (mode := _MODES.get(profile[16:20])):
        return None
    stored = np.arange(256, dtype=np.uint8)
    ramp, lab = Image.fromarray(stored[None]).convert(mode), ImageCms.createProfile("LAB")
    try:
        shown = ImageCms.buildTransform(io.BytesIO(profile), lab, mode, "LAB").apply(ramp)
    except ImageCms.PyCMSError:  # the pixels may well be sound
        return None
    seen = np.asarray(shown.getchannel(0))[0] / 255
    gammas: list[Gamma] = ["srgb", *np.arange(*GAMMAS, 0.05).round(2).tolist()]
    return min(
        gammas, key=lambda each: np.sum((_lightness(Encoding(each, 1).decoded(stored / 255)) - seen) ** 2)
    )


def of_png(chunks: Mapping[bytes, bytes]) -> Gamma | None:
    """From the data of its `PNG_CHUNKS`, in the order of precedence that the format gives them."""
    if len(chunks.get(b"cICP", b"")) == 4:
        return _TRANSFERS.get(chunks[b"cICP"][1])
    if b"sRGB" in chunks:
        return "srgb"
    if len(chunks.get(b"gAMA", b"")) != 4:
        return None
    gamma = round(100_000 / max(struct.unpack(">I", chunks[b"gAMA"])[0], 1), 2)
    return gamma if GAMMAS[0] <= gamma <= GAMMAS[1] else None
