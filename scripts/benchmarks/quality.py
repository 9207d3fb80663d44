"""`deconvolve` with no settings, beside its peers.

The peers get help from the truth: total variation its best weight, and Richardson-Lucy its best number
of steps. scikit-image's two get data that are extended smoothly, since they assume other borders.
"""

import functools

import numpy as np
from skimage import restoration

import jaxstable as js

from .report import Table
from .restoration_cases import Case, cases
from .timing import timed
from .total_variation import best_total_variation, psnr

METHODS = ("Ours", "Best TV", "Wiener", "Richardson–Lucy")
PAD = 48


def by_scikit_image(case: Case) -> list[float]:
    data, psf = np.atleast_2d(case.data), np.atleast_2d(case.psf)
    margins = [(PAD, PAD) if size > 1 else (0, 0) for size in data.shape]
    inner = tuple(slice(before, -after or None) for before, after in margins)
    mirrored = np.pad(data - data.mean(), margins, "symmetric")
    tapered = data.mean() + mirrored * np.pad(np.ones(data.shape), margins, "linear_ramp") ** 2
    roughness = None if case.data.ndim > 1 else np.array([[-1.0, 2.0, -1.0]])
    wiener = restoration.unsupervised_wiener(tapered, psf, roughness, clip=False, rng=0)[0]
    lucy = [
        restoration.richardson_lucy(tapered.clip(0), psf, steps, clip=False)
        for steps in (1, 3, 6, 12, 25, 50, 100)
    ]
    return [
        max(psnr(u[inner].reshape(case.data.shape), case.truth) for u in each) for each in ([wiener], lucy)
    ]


def main(is_development: bool = False) -> None:
    rows: dict[str, list[list[float]]] = {}
    table = Table("Scene", "Blur", "Noise", *METHODS, "Time", "Prior")
    for case in cases(is_development):
        result, seconds = timed(functools.partial(js.deconvolve, case.data, case.psf))
        baseline = best_total_variation(case.data, case.psf, case.noise_std, case.truth)
        scores = [psnr(result.value, case.truth), psnr(baseline, case.truth), *by_scikit_image(case)]
        rows.setdefault(case.kind, []).append([*scores, seconds])
        figures = *(f"{score:.2f}" for score in scores), f"{seconds:.0f} s", result.prior
        table.add(case.name, case.blur, f"{case.noise_std:.1%}", *figures)
    summarise(rows)


def summarise(rows: dict[str, list[list[float]]]) -> None:
    table = Table("Mean PSNR in dB", "Cases", *METHODS, "Ours less TV", "Time")
    for kind, figures in rows.items():
        *columns, seconds = np.transpose(figures)
        gains = columns[0] - columns[1]
        lead = f"{gains.mean():+.2f} ({gains.min():+.1f} to {gains.max():+.1f})"
        means = (f"{column.mean():.1f}" for column in columns)
        table.add(kind, len(gains), *means, lead, f"{min(seconds):.0f} to {max(seconds):.0f} s")


def development() -> None:
    """On the set on which the defaults were tuned."""
    main(is_development=True)
