"""`reconstruct` with nothing tuned, on matrices, outside code, complex unknowns and dicts."""

import functools
from collections.abc import Callable
from typing import Any

import jax
import numpy as np
from jax import Array

import jaxstable as js

from . import own_cases
from .general_total_variation import TotalVariation
from .own_cases import BASELINE, LAG, Case
from .report import Table, duration
from .tikhonov import best_for_matrix
from .timing import timed

DEVELOPMENT, FRESH = 0, 1000  # the first seeds


def _solved(case: Case, **options: Any) -> Any:
    return js.reconstruct(case.forward, case.data, case.init, **options)


def _lead(ours: Any, other: Any, truth: Any) -> float:
    return float(20 * np.log10(np.linalg.norm(other - truth) / np.linalg.norm(ours - truth)))


def cross_well(first: int = FRESH) -> None:
    table = Table("Truth", "Seed", "Prior", "Lead over the best Tikhonov", "Time", "Over that in JAX")
    for kind in ("blocky", "smooth"):
        for seed in range(first, first + 3):
            case, seconds = own_cases.cross_well(seed, kind), []
            found = _solved(case)
            if seed == first:
                written = case._replace(forward=own_cases.in_jax(case.forward))
                seconds = [timed(functools.partial(_solved, each))[1] for each in (case, written, written)]
            lead = _lead(found.value, best_for_matrix(case.forward, case.data, case.truth), case.truth)
            times = (duration(seconds[0]), f"{seconds[0] / seconds[2]:.2f}") if seconds else ("", "")
            table.add(kind, seed, found.prior, f"{lead:+.1f} dB", *times)


def coils(first: int = FRESH) -> None:
    table = Table("Seed", "Prior", "Lead over the best TV", "Time")
    for seed in range(first, first + 4):
        found, seconds = timed(functools.partial(_solved, case := own_cases.coils(seed)))
        classical = TotalVariation(case.forward, case.data, case.truth).best()
        table.add(
            seed, found.prior, f"{_lead(found.value, classical, case.truth):+.1f} dB", duration(seconds)
        )


def lags(first: int = FRESH, count: int = 100) -> None:
    held, seconds, warned = [], [], 0
    for case in map(own_cases.lagged, range(first, first + count)):
        found, time = timed(functools.partial(_solved, case, uncertainty=True))
        lower, upper = found.uncertainty.interval(0.9)
        held.append(
            [np.mean((lower[k] <= case.truth[k]) & (case.truth[k] <= upper[k])) for k in (LAG, BASELINE, "u")]
        )
        seconds.append(time)
        warned += bool(found.warnings) or not found.converged
    table = Table("Cases", "Lag in its 90% interval", "Baseline", "Field", "Warned", "Median time")
    table.add(
        count, *(f"{share:.0%}" for share in np.mean(held, axis=0)), warned, duration(np.median(seconds))
    )


def instruments(first: int = FRESH) -> None:
    table = Table("Unknown", "Cases", "Less the result with both levels given", "Least", "Time over that")
    for shape, count in (((200,), 20), ((48, 48), 4)):
        leads, ratios = [], []
        for case in (own_cases.instruments(seed, shape) for seed in range(first, first + count)):
            given, found = (
                timed(functools.partial(_solved, case, noise_std=std)) for std in (case.noise_std, None)
            )
            leads.append(_lead(found[0].value, given[0].value, case.truth))
            ratios.append(found[1] / given[1])
        cells = f"{np.mean(leads):+.2f} dB", f"{min(leads):+.1f} dB", f"{np.median(ratios):.1f}"
        table.add(" × ".join(map(str, shape)), count, *cells)


def _opaque(model: Callable[[Array], Array]) -> js.External:
    compiled = jax.jit(model)
    return js.External(lambda k: np.asarray(compiled(k)))


def black_box(first: int = FRESH) -> None:
    table = Table("Seed", "Error with gradients", "Without", "Runs", "Time")
    for seed in range(first, first + 3):
        problem = js.problems.conductivity(nodes=32, truth_nodes=63, seed=seed)
        model, readings = problem.likelihood.forward, problem.likelihood.data
        opaque = _opaque(model)
        (known, _), (found, seconds) = (
            timed(functools.partial(js.reconstruct, each, readings, problem.init, link="log"))
            for each in (model, opaque)
        )
        table.add(
            seed,
            *(f"{problem.error(each.value):.3f}" for each in (known, found)),
            found.runs,
            duration(seconds),
        )


def development() -> None:
    for part in (cross_well, coils, lags, instruments, black_box):
        part(DEVELOPMENT)
