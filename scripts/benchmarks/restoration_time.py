"""An untuned `deconvolve` of 256 × 256 pixels, beside the released version and SCICO's total variation."""

import functools
from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
import numpy as np
from scipy import ndimage

import jaxstable as js

from .apart import apart
from .report import Table, duration, version
from .restoration_cases import Case, cases
from .timing import timed
from .total_variation import psnr

SCICO_STEPS = 100
SCICO_WEIGHTS = 2.0 ** np.arange(6)  # in the noise's variance


def _pictures() -> list[Case]:
    """Each scene once, with the blurs in turn."""
    every = [case for case in cases(False) if case.data.ndim == 2]
    return [every[3 * scene + scene % 3] for scene in range(len(every) // 3)]


def _ours() -> list[tuple[float, float]]:
    rows = []
    for case in _pictures():
        result, seconds = timed(functools.partial(js.deconvolve, case.data, case.psf))
        rows.append((psnr(result.value, case.truth), seconds))
    return rows


def _scico_solver(case: Case) -> Callable[[float], Any]:
    """Its blur is cyclic, so it gets data whose borders fade into each other."""
    from scico import functional, linop, loss
    from scico.optimize.admm import ADMM, CircularConvolveSolver

    side = max(case.psf.shape) + 8
    padded, inner = np.pad(case.data, side, "symmetric"), (slice(side, -side),) * 2
    share = np.pad(np.ones(case.data.shape), side, "linear_ramp")
    smooth = ndimage.gaussian_filter(padded, side / 4, mode="wrap")
    data = jnp.asarray(share * padded + (1 - share) * smooth, np.float32)
    psf, centre = jnp.asarray(case.psf, np.float32), [size // 2 for size in case.psf.shape]
    fit = loss.SquaredL2Loss(data, linop.CircularConvolve(psf, data.shape, h_center=centre))
    gradient = linop.FiniteDifference(data.shape, circular=True)

    def solve(weight: float) -> Any:
        prior, options = weight * functional.L21Norm(), {"x0": data, "maxiter": SCICO_STEPS}
        solver = ADMM(
            fit, [prior], [gradient], [30 * weight], subproblem_solver=CircularConvolveSolver(), **options
        )
        return solver.solve()[inner]

    return solve


def _scico() -> list[tuple[float, float]]:
    """The best of its weights, and the time of one solve."""
    rows = []
    for case in _pictures():
        solve = _scico_solver(case)
        runs = [timed(functools.partial(solve, float(each * case.noise_std**2))) for each in SCICO_WEIGHTS]
        rows.append((max(psnr(u, case.truth) for u, _ in runs), float(np.median([run[1] for run in runs]))))
    return rows


def main() -> None:
    methods = {"Released": apart(_ours, released=True), "`deconvolve`": apart(_ours)}
    if version("scico"):
        methods["SCICO, one solve at the best weight"] = apart(_scico)
    table = Table("Method", "Mean PSNR", "Mean time", "Ratio", "First call")
    baseline = np.mean(methods["Released"], axis=0)[1]
    for name, rows in methods.items():
        quality, seconds = np.mean(rows, axis=0)
        table.add(
            name, f"{quality:.2f} dB", duration(seconds), f"{seconds / baseline:.2f}", duration(rows[0][1])
        )
