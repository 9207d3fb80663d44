"""`deconvolve` with no settings on seeded pictures and volumes: its choice, its steadiness and its bands."""

import functools
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

import jaxstable as js

from .apart import apart
from .picture_cases import DEVELOPMENT, FRESH, KINDS, Case, Floats, case
from .report import Table, duration
from .tikhonov import best_tikhonov
from .timing import timed
from .total_variation import psnr

NAMED = ("edges", "smooth", "texture")
VOLUME, LARGE = (24, 24, 24), (256, 256)
FEW = 8  # bad pixels
SCORED = FRESH + 2000  # the tests hold some earlier seeds


def _restored(data: Any, psf: Floats, **options: Any) -> Any:
    with warnings.catch_warnings(action="ignore", category=js.ModelWarning):
        return js.deconvolve(data, psf, **options)


def _scores(seeds: range, shape: tuple[int, ...], prior: str = "auto") -> Floats:
    cases = (case(seed, shape) for seed in seeds)
    return np.array([psnr(_restored(each.data, each.psf, prior=prior).value, each.truth) for each in cases])


def _span(leads: Floats) -> str:
    return f"{leads.mean():+.2f} ({leads.min():+.1f} to {leads.max():+.1f})"


def _choice(seeds: range, shape: tuple[int, ...]) -> None:
    cases = [case(seed, shape) for seed in seeds]
    ours, released = _scores(seeds, shape), apart(_scores, seeds, shape, released=True)
    named = np.max([_scores(seeds, shape, prior) for prior in NAMED], axis=0)
    classical = np.array([psnr(best_tikhonov(each.data, each.psf, each.truth), each.truth) for each in cases])
    kinds = np.array([each.kind for each in cases])
    others = "Less the best named prior", "Less the best Tikhonov", "Less the released version"
    table = Table(" × ".join(map(str, shape)), "Cases", "PSNR", *others)
    for kind in (*KINDS, "all"):
        if (own := (kinds == kind) | (kind == "all")).any():
            leads = (_span((ours - other)[own]) for other in (named, classical, released))
            table.add(kind, own.sum(), f"{ours[own].mean():.1f}", *leads)
    print("\nOver 2 dB behind a named prior:", *np.array(seeds)[ours < named - 2])


def main(first: int = SCORED) -> None:
    _choice(range(first, first + 80), (64, 64))


def volumes(first: int = SCORED) -> None:
    _choice(range(first, first + 18), VOLUME)


def _changed(each: Case) -> Iterator[tuple[str, Floats]]:
    """Each change's name, and the result with it undone."""
    data, psf, rng = each.data, each.psf, np.random.default_rng([each.seed, 2])
    yield "Flipped", _restored(data[::-1], psf[::-1]).value[::-1]
    yield "Transposed", _restored(data.T, psf.T).value.T
    yield "An offset of 1,000", _restored(data + 1000, psf).value - 1000
    yield "That in float32", _restored(np.float32(data + 1000), psf).value - np.float64(1000)
    hot = data.copy()
    hot.flat[rng.choice(data.size, FEW, replace=False)] = data.max() + rng.uniform(0.2, 3, FEW)
    yield f"{FEW} hot pixels", _restored(hot, psf).value
    yield f"{FEW} clipped pixels", _restored(data.clip(max=np.sort(data, None)[-FEW - 1]), psf).value


def steadiness(first: int = SCORED + 1000) -> None:
    changes: dict[str, list[float]] = {}
    for each in map(case, seeds := range(first, first + 40)):
        plain = psnr(_restored(each.data, each.psf).value, each.truth)
        for name, u in _changed(each):
            changes.setdefault(name, []).append(abs(psnr(u, each.truth) - plain))
    table = Table("Change", "Cases", "Under 1 dB", "Most", "Its seed")
    for name, sizes in (changes | {"All": [size for each in changes.values() for size in each]}).items():
        worst = f"{max(sizes):.1f} dB", seeds[np.argmax(sizes) % len(seeds)]
        table.add(name, len(sizes), f"{np.mean(np.less(sizes, 1)):.0%}", *worst)


def bands(first: int = SCORED) -> None:
    shares: dict[str, list[tuple[float, int]]] = {}
    for each in map(case, range(first, first + 32)):
        found = _restored(each.data, each.psf, uncertainty=True).uncertainty
        covered = np.mean((found.lower <= each.truth) & (each.truth <= found.upper))
        shares.setdefault(each.kind, []).append((covered, each.seed))
    table = Table("Kind", "Cases", "Truth in the 90% band", "Least", "Its seed")
    for kind, rows in shares.items():
        table.add(kind, len(rows), f"{np.mean(rows, axis=0)[0]:.0%}", f"{min(rows)[0]:.0%}", min(rows)[1])


def _call(name: str, draw: int) -> Callable[[], Any]:
    if name in KINDS:
        each = case(FRESH + KINDS.index(name) + draw * len(KINDS), LARGE)
        return functools.partial(_restored, each.data, each.psf)
    problem = js.problems.tomography(seed=draw)
    likelihood = problem.likelihood
    return functools.partial(js.reconstruct, likelihood.forward, likelihood.data, problem.init)


def _seconds(name: str) -> tuple[float, float]:
    """Of the first call, and the mean of later ones on other data. Each of those has run before."""
    calls = [_call(name, draw) for draw in range(4 if name in KINDS else 1)]
    seconds = [timed(call)[1] for call in 2 * calls]
    return seconds[0], float(np.mean(seconds[len(calls) :]))


def times() -> None:
    table = Table("Case", "First call", "Over the released", "Later", "Over the released")
    for name in (*KINDS, "`problems.tomography`"):
        both = zip(*(apart(_seconds, name, released=each) for each in (False, True)), strict=True)
        table.add(name, *(cell for new, old in both for cell in (duration(new), f"{new / old:.2f}")))


def development() -> None:
    for part in (main, volumes, steadiness, bands):
        part(DEVELOPMENT)
