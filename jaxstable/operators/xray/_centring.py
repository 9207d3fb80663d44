"""The axis's offset from the views' centres of mass, which circle about it."""

import numpy as np
from scipy import ndimage

from ...base._types import Floats
from ._transform import XRayTransform

_WINDOW = 5  # cells, of the running median that removes large stripes


def told_apart(scan: XRayTransform) -> float:
    """The share of an offset's effect that no shift of the object has too. A narrow arc has next to none."""
    angles = np.radians(np.asarray(scan.angles, float))
    shifts = np.stack([np.cos(angles), np.sin(angles)], axis=1)
    return float(np.sqrt(np.mean((1 - shifts @ np.linalg.lstsq(shifts, 1 + 0 * angles)[0]) ** 2)))


def centred(scan: XRayTransform, sinogram: Floats) -> float:
    """What must be added to the scan's offset. It is 0 where the views do not tell.

    This is exact for parallel rays that see the whole object, and else a guess.
    """
    cells, angles = np.arange(scan.detectors), np.radians(np.asarray(scan.angles, float))
    is_read = ~np.isnan(sinogram).all(axis=1)
    lines = [np.interp(cells, cells[~np.isnan(line)], line[~np.isnan(line)]) for line in sinogram[is_read]]
    lines = ndimage.median_filter(lines, (1, _WINDOW), mode="nearest")
    masses, places = lines.sum(axis=1), scan.detector_size * (cells - cells.mean())
    terms = masses[:, None] * np.stack([1 + 0 * angles, np.cos(angles), np.sin(angles)], axis=1)[is_read]
    stated = np.broadcast_to(np.asarray(scan.offset, float), angles.shape)[is_read]
    found, left, rank, _ = np.linalg.lstsq(terms, lines @ places + masses * stated)
    if rank < 3 or not left.size:
        return 0.0
    variance = left[0] / (len(terms) - 3) * np.linalg.pinv(terms.T @ terms)[0, 0]
    return -float(found[0]) if 3 * variance**0.5 < abs(found[0]) < places[-1] else 0.0
