"""`deconvolve` with no settings, beside its peers: python scripts/benchmark_quality.py

The peers get help from the truth: total variation its best weight, and Richardson-Lucy its best number
of steps. scikit-image's two get data that are extended smoothly, since they assume other borders.
"""

import argparse
import time

import jax
import numpy as np
from report import verdict
from restoration_cases import Case, cases
from skimage import restoration
from total_variation import best_total_variation, psnr

import jaxstable as js

METHODS = ("ours", "TV", "Wiener", "R-L")
TARGETS = {"piecewise-constant": 2.0, "photographs": -0.5}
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


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--development", action="store_true", help="the set on which the defaults were tuned")
    parser.add_argument("--kind", help="only piecewise-constant, photographs or signals")
    arguments = parser.parse_args()
    jax.config.update("jax_enable_x64", True)
    rows: dict[str, list[list[float]]] = {}
    print(f"{'PSNR in dB':44}" + "".join(f"{name:>8}" for name in METHODS))
    for case in cases(arguments.development):
        if arguments.kind not in (None, case.kind):
            continue
        began = time.perf_counter()
        result = js.deconvolve(case.data, case.psf)
        seconds = time.perf_counter() - began
        baseline = best_total_variation(case.data, case.psf, case.noise_std, case.truth)
        scores = [psnr(result.value, case.truth), psnr(baseline, case.truth), *by_scikit_image(case)]
        rows.setdefault(case.kind, []).append([*scores, seconds])
        print(
            f"{case.name:24}{case.blur:12}{case.noise_std:8.1%}{''.join(f'{score:8.2f}' for score in scores)}"
            f"{seconds:5.0f} s, alpha {result.alpha}, order {result.order}, {result.steps} steps",
            flush=True,
        )
    for kind, table in rows.items():
        *columns, seconds = np.transpose(table)
        gains = columns[0] - columns[1]
        target = (
            f", target {TARGETS[kind]:+} {verdict(gains.mean() >= TARGETS[kind])}" if kind in TARGETS else ""
        )
        print(
            f"{f'mean of {len(gains)}: {kind}':44}" + "".join(f"{column.mean():8.2f}" for column in columns)
        )
        print(f"  over TV {gains.mean():+.2f} ({gains.min():+.2f} to {gains.max():+.2f}){target}")
        limit = 10 if kind == "signals" else 30
        print(
            f"  {min(seconds):.0f} to {max(seconds):.0f} s, target {limit} s {verdict(max(seconds) < limit)}"
        )


if __name__ == "__main__":
    main()
