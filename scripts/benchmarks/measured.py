"""`deconvolve` with no settings on data with the troubles of measured ones."""

import itertools
import warnings
from typing import Any

import numpy as np

import jaxstable as js

from .measured_cases import TROUBLES, Case, case
from .report import Table
from .total_variation import psnr

EACH, MIXED, CLEAN = 24, 200, 100
CAUSES = {"origin": "origin"}  # what a warning must name. The other troubles must be overcome.


def _restored(data: Any, **options: Any) -> js.Deconvolution:
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        return js.deconvolve(data, **options)


def _score(u: Any, each: Case) -> float:
    return psnr(u / np.ptp(each.truth), each.truth / np.ptp(each.truth))


def unknown_noise(is_development: bool = False) -> None:
    table = Table("Noise", "Cases", "Input", "Noise unknown", "True model given", "Difference", "Worst")
    kinds = {"Gaussian": (), "Gain": TROUBLES[:1], "Outliers": TROUBLES[1:2], "Saturation": TROUBLES[2:3]}
    for name, troubles in (kinds | {"All three": TROUBLES[:3]}).items():
        rows = []
        for seed in range(EACH * (2 if name in ("Gaussian", "Gain") else 1)):
            each = case(seed, troubles, is_development)
            ours, told = (_restored(each.data, **options) for options in ({"psf": each.psf}, each.known))
            rows.append([_score(u, each) for u in (each.data, ours.value, told.value)])
        gaps = np.diff(rows)[:, 1]
        means = (f"{mean:.1f}" for mean in np.mean(rows, axis=0))
        table.add(name, len(rows), *means, f"{-gaps.mean():+.2f}", f"{-gaps.max():+.1f}")


def _mixed(seed: int) -> tuple[str, ...]:
    is_in = np.random.default_rng(seed).uniform(size=len(TROUBLES)) < [0.6, 0.4, 0.4, 0.3, 0.15]
    return tuple(itertools.compress(TROUBLES, is_in)) or ("gain",)


def silent_failures(is_development: bool = False) -> None:
    table = Table(
        "Cases", "Count", "Mean gain", "Warned", "Worse than the input", "Of these, with no cause named"
    )
    for name, count in (("Clean", CLEAN), ("With troubles", MIXED)):
        rows = []
        for seed in range(2000, 2000 + count):
            each = case(seed, () if name == "Clean" else _mixed(seed), is_development)
            result = _restored(each.data, psf=each.psf)
            gain = _score(result.value, each) - _score(each.data, each)
            is_named = any(
                CAUSES[trouble] in " ".join(result.warnings) for trouble in CAUSES.keys() & each.troubles
            )
            rows.append(
                (gain, bool(result.warnings) or not result.converged, gain < 0, gain < 0 and not is_named)
            )
            if rows[-1][3] or (rows[-1][1] and not is_named):
                print(
                    f"Seed {seed}, {each.name} {each.troubles}: {gain:+.1f} dB.",
                    result.noise,
                    *result.warnings,
                )
        gains, *counts = np.transpose(rows)
        table.add(
            name, count, f"{gains[counts[0] == 0].mean():+.1f} dB", *(int(each.sum()) for each in counts)
        )


def development() -> None:
    """On the scenes on which the rules were tuned."""
    unknown_noise(is_development=True)
    silent_failures(is_development=True)
