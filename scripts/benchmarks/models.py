"""`reconstruct` with no settings on unlike forward models, beside total variation with its best weight."""

import functools
import itertools

import numpy as np

import jaxstable as js

from .general_total_variation import TotalVariation
from .model_cases import cases
from .report import Table, duration
from .timing import timed
from .total_variation import psnr

SEEDS = range(3)


def main(is_development: bool = False) -> None:
    table, all_leads = Table("Forward model", "Ours", "Best TV", "Lead", "First call", "Later"), []
    for name, group in itertools.groupby(cases(is_development, SEEDS), lambda case: case.name):
        rows = []
        for _, forward, data, truth in group:
            result, seconds = timed(functools.partial(js.reconstruct, forward, data, np.zeros(truth.shape)))
            baseline = TotalVariation(forward, data, truth).best()
            rows.append((psnr(result.value, truth), psnr(baseline, truth), seconds, result.converged))
        ours, theirs, times, converged = np.transpose(rows)
        all_leads += list(ours - theirs)
        leads = ", ".join(f"{lead:+.1f}" for lead in ours - theirs) + " (unconverged)" * (not converged.all())
        scores = f"{ours.mean():.1f}", f"{theirs.mean():.1f}"
        table.add(name, *scores, leads, duration(times[0]), duration(times[1:].mean()))
    print(f"\nThe mean lead is {np.mean(all_leads):+.2f} dB, and the least {min(all_leads):+.2f} dB.")


def development() -> None:
    """On the set on which the defaults were tuned."""
    main(is_development=True)
