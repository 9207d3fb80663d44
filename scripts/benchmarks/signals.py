"""`reconstruct` with nothing given on seeded signals, beside tuned classical methods and untuned peers.

SIGNAL_BASELINES may name a JSON-lines file that keeps the other methods' errors, by seed, between runs.
"""

import json
import os
import warnings
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from scipy import stats

import jaxstable as js

from . import classical
from .apart import apart
from .report import Table, duration, figure, version
from .signal_cases import DEVELOPMENT, FRESH, KERNELS, NOISES, TRUTHS, Case, case
from .timing import timed

DEERLAB_NODES, FAR_BEHIND, POOR_COVERAGE, WORST_LISTED = 400, 3, 0.7, 5
README_NODES, LENGTHS = 200, (200, 2000, 20_000)

_CASES_BETWEEN_CLEARING = 25  # hundreds of compiled models would exhaust the memory


class Score(NamedTuple):
    case: Case
    errors: dict[str, Any]  # ours under "jaxstable", beside the baselines'
    coverage: float
    warns: bool
    seconds: float

    def ratio(self, method: str = "jaxstable") -> float:
        """A failure counts as an infinite error."""
        ratio = self.errors[method] / self.errors["best"]
        return np.inf if np.isnan(ratio) else ratio


def _deerlab_error(each: Case) -> float | None:
    """Its defaults are Tikhonov's method of order 2, weighted by Akaike's criterion.

    It is made for distributions. Without bounds, the criterion often falls to its least weight, where
    the fit interpolates the noise, so its median says more than its mean.
    """
    size = len(each.truth)
    if size > DEERLAB_NODES:
        return None
    import deerlab

    # It looks for its weight in a fixed range, so it gets the problem in units near one.
    problem = classical.Problem(each)
    matrix, lower = each.matrix @ np.eye(size) / problem.gain, np.zeros(size) if each.bounds else None
    with warnings.catch_warnings(action="ignore"):
        fit = deerlab.snlls(problem.data, matrix, lbl=lower, reg=True, uq=False)
    return classical.error(problem.unit * fit.lin, each.truth)


def baselines(seeds: Iterable[int]) -> Iterator[tuple[Case, dict[str, Any]]]:
    """Each case with the other methods' errors. In the cache, a seed's last line holds."""
    cache = Path(os.environ.get("SIGNAL_BASELINES", os.devnull))
    lines = cache.read_text().splitlines() if cache.exists() else []
    known = {row["seed"]: row for row in map(json.loads, lines)}
    for each in map(case, seeds):
        row = known.get(each.seed) or {"seed": each.seed} | classical.errors(each)
        if "deerlab" not in row and version("DeerLab"):
            row = row | {"deerlab": _deerlab_error(each)}
        if row != known.get(each.seed):
            with cache.open("a") as file:
                print(json.dumps(row), file=file)
        yield each, row


def score(each: Case, others: dict[str, Any]) -> Score:
    zeros = np.zeros_like(each.truth)
    try:
        with warnings.catch_warnings(action="ignore"):  # the result lists them
            result, seconds = timed(
                lambda: js.reconstruct(each.forward, each.data, zeros, bounds=each.bounds, uncertainty=True)
            )
    except Exception as failure:  # it counts against us, and the other cases are still scored
        print(f"\nSeed {each.seed} raised {failure!r}.", flush=True)
        return Score(each, others | {"jaxstable": np.inf}, 0.0, False, np.nan)
    coverage = np.mean((result.uncertainty.lower <= each.truth) & (each.truth <= result.uncertainty.upper))
    errors = others | {"jaxstable": classical.error(np.asarray(result.value), each.truth)}
    return Score(each, errors, float(coverage), bool(result.warnings), seconds)


def _ratios(scores: list[Score], method: str = "jaxstable") -> tuple[str, str, str, str]:
    """The geometric mean, median, share far behind and worst, among the cases that the method ran."""
    ratios = np.array([each.ratio(method) for each in scores if each.errors.get(method) is not None])
    if not len(ratios):
        return "", "", "", ""
    return (
        f"{stats.gmean(ratios):.2f}",
        f"{np.median(ratios):.2f}",
        f"{np.mean(ratios > FAR_BEHIND):.1%}",
        figure(ratios.max()),
    )


def _coverage(scores: list[Score]) -> tuple[str, str]:
    shares = np.array([each.coverage for each in scores])
    return f"{shares.mean():.1%}", f"{np.mean(shares < POOR_COVERAGE):.1%}"


def _report(scores: list[Score]) -> None:
    ratios, coverage = (
        ("Geometric mean", "Median", f"Over {FAR_BEHIND}", "Worst"),
        ("Coverage", f"Under {POOR_COVERAGE:.0%}"),
    )
    small = [each for each in scores if each.errors.get("deerlab") is not None]
    peers = {"gcv": "Tikhonov with GCV"} | ({"deerlab": "DeerLab"} if small else {})

    table = Table("Error over the best tuned method's", "Cases", *ratios)
    for name, method, group in (
        ("`reconstruct`", "jaxstable", scores),
        (peers["gcv"], "gcv", scores),
        (f"`reconstruct`, up to {DEERLAB_NODES} nodes", "jaxstable", small),
        (f"DeerLab, up to {DEERLAB_NODES} nodes", "deerlab", small),
    ):
        if group:
            table.add(name, len(group), *_ratios(group, method))

    for title, field, kinds in (
        ("Truth", "truth_kind", TRUTHS),
        ("Kernel", "kernel", KERNELS),
        ("Noise", "noise_kind", NOISES),
    ):
        table = Table(title, "Cases", *ratios, *peers.values(), *coverage)
        for kind in kinds:
            if group := [each for each in scores if getattr(each.case, field) == kind]:
                means = (_ratios(group, method)[0] for method in peers)
                table.add(kind, len(group), *_ratios(group), *means, *_coverage(group))

    table = Table("Worst seeds", "Kernel", "Truth", "Noise", "Nodes", "Ratio", "To", "Coverage")
    for each in sorted(scores, key=Score.ratio, reverse=True)[:WORST_LISTED]:
        drawn = each.case
        kinds_drawn = drawn.kernel, drawn.truth_kind, f"{drawn.noise_kind}, {drawn.noise_level:.1%}"
        outcome = figure(each.ratio()), each.errors["best_name"], f"{each.coverage:.0%}"
        table.add(drawn.seed, *kinds_drawn, len(drawn.truth), *outcome)

    copies = [each for each in scores if each.case.is_like_truth]
    worse = [
        each.case.seed
        for each in copies
        if not each.errors["jaxstable"] <= classical.error(each.case.data, each.case.truth)
    ]
    warns = [each.warns for each in scores if each.case.noise_kind == "constant"]
    seconds = [each.seconds for each in scores]
    median, total = np.nanmedian(seconds), np.nansum(seconds)
    mean, poor = _coverage(scores)
    print(f"\nThe 90% bands cover {mean} on average, and under {POOR_COVERAGE:.0%} in {poor} of the cases.")
    print(
        f"Of {len(copies)} blurred or noisy signals, {len(worse)} come out worse than their input: {worse}."
    )
    print(f"Of {len(warns)} clean cases, {np.mean(warns):.1%} warn.")
    print(f"A case takes {duration(median)} at the median, and all take {duration(total)}.")


def _benchmark(seeds: Iterable[int]) -> None:
    scores = []
    for each, others in baselines(seeds):
        scores.append(score(each, others))
        if len(scores) % _CASES_BETWEEN_CLEARING == 0:
            jax.clear_caches()
    _report(scores)


def main() -> None:
    _benchmark(FRESH)


def development() -> None:
    _benchmark(DEVELOPMENT)


def _thermometer(nodes: int, uncertainty: bool) -> Callable[[], Any]:
    """The README's example, at any length."""

    def forward(u: Any) -> jax.Array:
        return jnp.convolve(u, 0.2 * 0.8 ** np.arange(30))[:nodes:2]

    truth = np.repeat([0.0, 1.0, 0.3, 0.7], nodes // 4)
    data = jax.block_until_ready(forward(truth) + 0.02 * np.random.default_rng(0).normal(size=nodes // 2))
    return lambda: js.reconstruct(forward, data, np.zeros(nodes), uncertainty=uncertainty)


def _seconds(nodes: int, uncertainty: bool) -> tuple[float, float]:
    """Of the first call and of a later one."""
    call = _thermometer(nodes, uncertainty)
    return timed(call)[1], timed(call)[1]


def times() -> None:
    table = Table("The README's example", "This version", "Released", "Ratio")
    both = (apart(_seconds, README_NODES, True, released=each) for each in (False, True))
    for name, new, old in zip(("First call", "Later call"), *both, strict=True):
        table.add(name, duration(new), duration(old), f"{new / old:.3f}")
    table = Table("Nodes", "First call", "Later", "First, with error bars", "Later")
    for nodes in LENGTHS:
        seconds = (each for uncertainty in (False, True) for each in apart(_seconds, nodes, uncertainty))
        table.add(f"{nodes:,}", *map(duration, seconds))
