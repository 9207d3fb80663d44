"""`reconstruct` on scans with an offset axis, stripes and dead cells, beside Algotom's corrections."""

import functools
import warnings
from typing import Any

import jax
import numpy as np

import jaxstable as js

from .report import Table, version
from .scan_cases import Scan, scan
from .timing import timed
from .total_variation import psnr

FIRST_SEED = 2000  # those below served for development


def _classical(case: Scan) -> Any:
    """Filtered back-projection after Vo's stripe removal and centring, with filters for so few cells."""
    if not version("algotom"):
        raise SystemExit("this part needs Algotom: pip install algotom")
    from algotom.prep import calculation, removal

    xray, unit = case.transform(), case.clean.max() / 2
    intensities = np.exp(-case.faulty / unit).astype(np.float32)  # on which it removes stripes
    sinogram = -unit * np.log(removal.remove_all_stripe(intensities, 3.0, 15, 5))
    half = sinogram[: len(sinogram) // 2] if xray.source_distance else sinogram
    middle = (xray.detectors - 1) / 2
    centre = calculation.find_center_vo(half, middle - 6, middle + 6, 0.1, 2, ncore=1)
    return case.transform(offset=(middle - centre) * xray.detector_size).filtered_back_projection(
        sinogram, "hann"
    )


def main(count: int = 12) -> None:
    jax.config.update("jax_enable_x64", False)
    warnings.simplefilter("ignore", js.ModelWarning)
    rows, offsets, dead, times = [], [], [], []
    for seed in range(FIRST_SEED, FIRST_SEED + count):
        xray = (case := scan(seed)).transform()
        job = functools.partial(js.reconstruct, xray, init=np.zeros(xray.shape))
        job(case.clean, calibration=False)
        runs = [functools.partial(job, case.clean, calibration=each) for each in (False, None)]
        (plain, clean, faulty), seconds = zip(
            *map(timed, (*runs, functools.partial(job, case.faulty))), strict=True
        )
        classical = xray.filtered_back_projection(case.clean, "hann"), _classical(case)
        rows.append([psnr(u, case.truth) for u in (plain.value, clean.value, faulty.value, *classical)])
        offsets.append(abs(faulty.calibration["offset"] - case.offset) / xray.detector_size)
        found = set(np.flatnonzero(faulty.calibration["dead"]))
        dead.append((len(found & {*case.dead}), len(case.dead), len(found - {*case.dead})))
        times.append(seconds)
    names = (
        "Clean, nothing looked for",
        "Clean",
        "Faulty",
        "Clean, back-projected",
        "Faulty, Algotom and back-projected",
    )
    table, scores, ratios = (
        Table("Scan", "PSNR", "Less the first row's", "Median", "Worst", "Time over the first row's"),
        np.transpose(rows),
        np.median(np.divide(times, np.array(times)[:, :1]), axis=0),
    )
    for name, own, ratio in zip(names, scores, [*(f"{each:.1f}" for each in ratios), "", ""], strict=True):
        table.add(
            name,
            f"{own.mean():.1f} dB",
            *(f"{f(own - scores[0]):+.2f} dB" for f in (np.mean, np.median, np.min)),
            ratio,
        )
    print(
        f"\nThe offset errs by {np.median(offsets):.3f} cells in the median, and at most {max(offsets):.3f}."
    )
    print("Of {1} dead cells {0} were named, and {2} live ones.".format(*np.sum(dead, axis=0)))
