"""Whether the bands of `uncertainty=True` hold, how good its mean is, and what it costs."""

import functools
import warnings
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from skimage import transform

import jaxstable as js

from . import model_cases, restoration_cases
from .apart import apart
from .report import Table, duration
from .timing import timed

EDGE = 0.1  # of the truth's range: a jump between neighbours
TAIL = 0.05  # on each side of the band


class Case(NamedTuple):
    kind: str
    name: str
    solve: Callable[..., Any]
    truth: np.ndarray


def interval_score(lower: Any, upper: Any, truth: np.ndarray) -> float:
    """Of Gneiting and Raftery (2007): the width, and a penalty for each miss. Less is better."""
    return float(np.mean(upper - lower + ((lower - truth).clip(0) + (truth - upper).clip(0)) / TAIL))


def beside_edges(truth: np.ndarray) -> np.ndarray:
    found = np.zeros(truth.shape, bool)
    for axis in range(truth.ndim):
        jumps = np.abs(np.diff(truth, axis=axis)) > EDGE * np.ptp(truth)
        for side in ((0, 1), (1, 0)):
            found |= np.pad(jumps, [side if k == axis else (0, 0) for k in range(truth.ndim)])
    return found


def scores(mean: Any, lower: Any, upper: Any, truth: np.ndarray) -> tuple[float, float, float]:
    """The coverage, that beside edges, and the score over that of the best band of constant width."""
    is_covered, edges = (lower <= truth) & (truth <= upper), beside_edges(truth)
    width = np.quantile(np.abs(mean - truth), 1 - 2 * TAIL)
    ratio = interval_score(lower, upper, truth) / interval_score(mean - width, mean + width, truth)
    return is_covered.mean(), is_covered[edges].mean() if edges.any() else np.nan, ratio


def _reconstruction(forward: Any, data: Any, truth: np.ndarray) -> Callable[..., Any]:
    return functools.partial(js.reconstruct, forward, data, np.zeros(truth.shape))


def cases(is_development: bool) -> Iterator[Case]:
    """Each model on one scene, and on a photograph if it takes pictures. Each other scene under one blur."""
    photographs, rng = restoration_cases.scenes(is_development)["photographs"], np.random.default_rng(0)
    unused = list(photographs.items())
    for name, forward, data, truth in model_cases.cases(is_development, range(1)):
        yield Case(
            "Signals" if truth.ndim == 1 else "Blocky", name, _reconstruction(forward, data, truth), truth
        )
        if truth.ndim == 2 and unused and "shadows" not in name:  # those take minutes
            title, photograph = unused.pop()
            photograph = transform.resize(photograph / photograph.max(), truth.shape)
            noise = rng.permutation(np.ravel(data - forward(truth))).reshape(data.shape)
            solve = _reconstruction(forward, np.asarray(forward(photograph)) + noise / 2, photograph)
            yield Case("Photographs", f"{name}: {title}", solve, photograph)
    kinds = {"piecewise-constant": "Blocky", "photographs": "Photographs", "signals": "Signals"}
    for number, case in enumerate(restoration_cases.cases(is_development)):
        if number % 3 == number // 3 % 3:
            solve = functools.partial(js.deconvolve, case.data, case.psf)
            yield Case(kinds[case.kind], f"{case.blur}: {case.name}", solve, case.truth)


def _cells(covered: float, at_edges: float, ratio: float, error: float) -> list[str]:
    return [f"{covered:.1%}", "" if np.isnan(at_edges) else f"{at_edges:.0%}", f"{ratio:.2f}", f"{error:.2f}"]


def coverage(is_development: bool = False) -> None:
    warnings.simplefilter("ignore", js.ModelWarning)
    columns = "Covered", "Beside edges", "Score over a constant band's", "Mean's error over the mode's"
    table, rows = Table("Kind", "Case", *columns), dict[str, list[Any]]()
    for kind, name, solve, truth in cases(is_development):
        found = (result := solve(uncertainty=True)).uncertainty
        error = np.linalg.norm(found.mean - truth) / np.linalg.norm(result.value - truth)
        rows.setdefault(kind, []).append([*scores(found.mean, found.lower, found.upper, truth), error])
        table.add(kind, name, *_cells(*rows[kind][-1]))
    print()
    table = Table("Kind", "Cases", "Least covered", "Least beside edges", *columns)
    for kind, figures in rows.items():
        least = (f"{each:.0%}" for each in np.nanmin(figures, axis=0)[:2])
        table.add(kind, len(figures), *least, *_cells(*np.nanmean(figures, axis=0)))


def development() -> None:
    """On the set on which the defaults were tuned."""
    coverage(is_development=True)


def _seconds(name: str) -> list[float]:
    """In a first call, without and with the uncertainty, and then the same in a later call."""
    solve = next(case.solve for case in cases(False) if case.name.endswith(name))
    first, added, later, whole = (
        timed(functools.partial(solve, uncertainty=k % 2 == 1))[1] for k in range(4)
    )
    return [first, first + added - later, later, whole]


def cost() -> None:
    table = Table(
        "Case", "First call", "With uncertainty", "Ratio", "Later call", "With uncertainty", "Ratio"
    )
    for name in ("Abel integral", "80 steps", "Fourier spokes", ": horse", ": camera"):
        times = np.reshape(apart(_seconds, name), (2, 2))
        table.add(
            name.strip(": "), *(cell for a, b in times for cell in (duration(a), duration(b), f"{b / a:.1f}"))
        )
