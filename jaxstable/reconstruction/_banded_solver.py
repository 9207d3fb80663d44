"""The way to a good mode for a signal: reweighted least squares, each solved exactly by its bands.

Each stable density is replaced by the Gaussian that touches it at the last step. ADMM needs thousands
of steps to carry a force across a long flat piece; this does it in one.
"""

import itertools
from collections.abc import Callable, Iterator

import jax
import numpy as np
import scipy.linalg
from numpy.lib.stride_tricks import sliding_window_view

from ._channel import Channel, Solution
from ._noise import Floats, Gaussian, filled
from ._penalty import Penalty

_CONVEX_STEPS, _ROUGH_STEPS = 20, 32
_MOMENTUM = 0.7
_TOLERANCE = 1e-9
_WALL = 1e6  # the precision with which a bound holds
_STIFFEST = 1e11  # as good as rigid; beside more, the data would round away
_RIDGE = 1e-14  # of the largest entry; it shortens steps that rounding leaves open, and moves no mode

_noise_precision = jax.jit(lambda noise, prediction, data: noise.precision(prediction, data))


def _bands(kernel: Floats, weights: Floats) -> Floats:
    """Of K' diag(weights) K, where K correlates with `kernel`: the diagonal, then those below it."""
    reach = len(kernel) - 1
    if reach <= 2:
        rows = (np.convolve(weights, kernel[k:] * kernel[: len(kernel) - k]) for k in range(reach + 1))
        return np.array([np.concatenate([row, np.zeros(k)]) for k, row in enumerate(rows)])
    products = sliding_window_view(np.pad(kernel, (0, reach)), len(kernel)) * kernel
    return (sliding_window_view(np.pad(weights, reach), len(kernel)) @ products[:, ::-1].T).T


class BandedSolver:
    def __init__(self, channel: Channel) -> None:
        data, clean, self.model = channel
        self.kernel = np.ones(1) if self.model.psf is None else self.model.psf[::-1]
        before = (len(self.kernel) - 1) // 2
        self.inner = slice(before, before + len(data))
        self.data, self.observed = np.nan_to_num(data), ~np.isnan(data)
        self.start = np.pad(filled(clean), (before, len(self.kernel) // 2), "symmetric")
        is_fixed = isinstance(self.model.noise, Gaussian)
        self.fixed_bands = _bands(self.kernel, self.observed.astype(float)) if is_fixed else None

    def _blurred(self, u: Floats) -> Floats:
        return np.correlate(u, self.kernel)

    def _step(self, u: Floats, stencil: Floats, precision: Floats, fit: Floats) -> tuple[Floats, float]:
        """The move, and a lower bound on its gain. The noise's precision is taken at `fit`."""
        weights, data_bands = self.observed, self.fixed_bands
        if data_bands is None:
            weights = weights * np.asarray(_noise_precision(self.model.noise, fit, self.data))
            data_bands = _bands(self.kernel, weights)
        force = np.convolve(weights * (self.data - self._blurred(u)), self.kernel)
        force -= np.convolve(precision * np.correlate(u, stencil), stencil)
        bands = np.zeros((max(len(self.kernel), len(stencil)), len(u)), order="F")
        bands[: len(self.kernel)] = data_bands
        bands[: len(stencil)] += _bands(stencil, precision)
        if self.model.bounds is not None:
            outside = np.clip(u, *self.model.bounds) - u
            force += _WALL * outside
            bands[0] += _WALL * (outside != 0)
        bands[0] += _RIDGE * bands[0].max()
        move = scipy.linalg.solveh_banded(bands, force, overwrite_ab=True, lower=True, check_finite=False)
        return move, float(move @ force) / 2

    def _steps(self, penalty: Penalty) -> Iterator[tuple[Floats, Floats, float]]:
        order = min(penalty.order, len(self.start) - 1)
        stencil, slope = np.diff(np.eye(order + 1), order)[:, 0], self.model.starting_slope(penalty)
        u, move, fit = self.start, np.zeros_like(self.start), self.start[self.inner]
        for count in itertools.count():
            lengths = np.abs(np.correlate(u + _MOMENTUM * move, stencil)) + 1e-30
            is_convex = count < _CONVEX_STEPS
            precision = (
                np.minimum(slope / lengths, penalty.peak_precision)
                if is_convex
                else penalty.precision(lengths)
            )
            move, gain = self._step(u, stencil, np.minimum(precision, _STIFFEST), fit)
            u = u + move
            fit = self._blurred(u)
            yield u, fit, np.inf if is_convex else gain

    def rough_fit(self, penalty: Penalty) -> Floats:
        """The blurred solution after a fixed number of steps."""
        return next(itertools.islice(self._steps(penalty), _ROUGH_STEPS - 1, None))[1]

    def solve(
        self, penalty: Penalty, max_steps: int, tolerance: float | None, on_steps: Callable[[int], object]
    ) -> Solution:
        path, count, converged = self._steps(penalty), 0, False
        while count < max_steps and not converged:
            (u, _, gain), count = next(path), count + 1
            converged = gain <= (tolerance or _TOLERANCE) * len(u)
            on_steps(1)
        return Solution(u[self.inner], converged, count)
