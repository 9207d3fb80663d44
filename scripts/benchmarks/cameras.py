"""`deconvolve` with nothing tuned: on sRGB, under a defocus that varies, and with a wrong PSF."""

import functools
import warnings
from typing import Any

import numpy as np
from scipy import ndimage

import jaxstable as js

from .camera_cases import defocus, shot
from .camera_shake import aligned_psnr
from .report import Table
from .timing import timed
from .total_variation import Floats, psnr

FIRST_SEED = 1000  # those below served for development


def _score(u: Any, truth: Floats, *, is_aligned: bool = False) -> float:
    return (aligned_psnr if is_aligned else psnr)(np.clip(u, 0, 255) / 255, truth / 255)


def encodings(kind: str | None = None, count: int = 12, first: int = FIRST_SEED) -> None:
    """The times are those of later calls."""
    warnings.simplefilter("ignore", js.ModelWarning)
    table = Table(
        "Blurred", "Found", "PSNR", "Less that if stated", "Worst", "Less that at gamma 1", "Time over stated"
    )
    for name, right in (("In light", "srgb"), ("After encoding", 1)):
        rows = []
        for seed in range(first, first + count):
            case = shot(seed, in_light=right != 1)
            job = functools.partial(js.deconvolve, case.data, kind or case.psf)
            plain, _, (found, seconds), (stated, its) = (
                job(gamma=1) if right != 1 and not kind else None,
                job(),
                timed(job),
                timed(functools.partial(job, gamma=right)),
            )
            ours, best, old = (
                _score(each.value, case.truth, is_aligned=bool(kind))
                for each in (found, stated, plain or stated)
            )
            rows.append(
                (found.gamma == right, ours, ours - best, ours - old if plain else np.nan, seconds, its)
            )
        hits, scores, losses, gains, seconds, its = np.transpose(rows)
        figures = (
            f"{each:+.2f} dB".replace("+nan dB", "") for each in (losses.mean(), losses.min(), gains.mean())
        )
        table.add(
            name,
            f"{hits.sum():.0f} of {count}",
            f"{scores.mean():.1f} dB",
            *figures,
            f"{seconds.sum() / its.sum():.2f}",
        )


def blind() -> None:
    encodings("auto", 6, 2 * FIRST_SEED)


def varying() -> None:
    """The best single PSF is that of the disks tried whose result is nearest to the truth."""
    warnings.simplefilter("ignore", js.ModelWarning)
    table = Table(
        "Picture", "Input", "Best single PSF", "3 x 3 PSFs", "5 x 5 PSFs", "Time of those over the single's"
    )
    for seed in range(FIRST_SEED, FIRST_SEED + 5):
        case = defocus(seed)
        job = functools.partial(js.deconvolve, case.data)
        disks = [js.psf.disk(factor * case.radii.min()) for factor in (1.1, 1.3, 1.5)]
        singles = [psnr(job(each).value, case.truth) for each in disks]
        few, many = (psnr(job(case.sampled(count)).value, case.truth) for count in (3, 5))
        ours, its = (
            timed(functools.partial(job, each))[1] for each in (case.sampled(5), disks[np.argmax(singles)])
        )
        table.add(
            case.name,
            *(f"{each:.1f}" for each in (psnr(case.data, case.truth), max(singles), few, many, ours / its)),
        )


def wrong() -> None:
    """Each picture is blurred after encoding."""
    warnings.simplefilter("ignore", js.ModelWarning)
    rows: dict[str, list[tuple[Any, ...]]] = {}
    for seed in range(FIRST_SEED, FIRST_SEED + 6):
        case = shot(seed, in_light=False, side=128)
        wide = ndimage.zoom(np.pad(case.psf, 1), (2 * len(case.psf) + 3) / (len(case.psf) + 2), order=1)
        trials = {
            "Right": (case.data, case.psf),
            "Twice too wide": (case.data, wide),
            "For a sharp picture": (case.truth.round().astype(np.uint8), case.psf),
        }
        for name, (data, psf) in trials.items():
            result = js.deconvolve(data, psf)
            errors = (np.sqrt(np.mean((each - case.truth) ** 2)) for each in (data, result.value))
            rows.setdefault(name, []).append(
                (*errors, any("point-spread" in each for each in result.warnings))
            )
    table = Table(
        "The stated PSF", "Named as the cause", "Error of the input", "Of the result", "Greatest rise"
    )
    for name, own in rows.items():
        before, after, named = np.transpose(own)
        errors = (f"{each:.1f}" for each in (before.mean(), after.mean(), (after - before).max()))
        table.add(name, f"{named.sum():.0f} of {len(own)}", *errors)
