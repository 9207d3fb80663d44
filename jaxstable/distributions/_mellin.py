"""Reference values of the spherical stable density, by a Mellin-Barnes integral.

    r^d f_d(r) = 1/(2 pi i) int K(s) (r/2)^s ds,
    K(s) = Gamma(s/alpha) Gamma((d-s)/2) / (alpha pi^(d/2) Gamma(s/2)),

along Re s = c for -alpha < c < d. Moving the line past a pole adds a term of the
series at infinity (poles -k alpha) or at zero (poles d + 2k). Each radius takes the line
on which the largest term is smallest, so that the sum hardly cancels.

This is NumPy code for building tables. It loses digits as 1/|2 - alpha|.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from ..base._types import Floats

_POLES_PASSED = 3
_STEPS_TO_POLE = 6.0  # the trapezoid rule then errs by exp(-2 pi * 6)
_NEGLIGIBLE = -40.0  # log of a term's share of the largest


class _Contour(NamedTuple):
    """A vertical line, and the terms `sign * exp(log_size) * (r/2)^power` of the poles passed."""

    position: float
    pole_distance: float
    powers: Floats
    log_sizes: Floats
    signs: Floats


def tail_series(count: int, alpha: float, dim: int) -> tuple[Floats, Floats, Floats]:
    """Powers of r/2, log-sizes and signs of the first terms of r^d f_d(r) as r grows."""
    k = np.arange(1.0, count + 1)
    sine = (-1.0) ** (k + 1) * np.sin(k * np.pi * alpha / 2)
    log_sizes = (
        special.gammaln(k * alpha / 2 + 1)
        + special.gammaln((k * alpha + dim) / 2)
        - special.gammaln(k + 1)
        - (dim / 2 + 1) * np.log(np.pi)
        + np.log(np.abs(sine))
    )
    return -k * alpha, log_sizes, np.sign(sine)


def origin_series(count: int, alpha: float, dim: int) -> tuple[Floats, Floats, Floats]:
    """Powers of r/2, log-sizes and signs of the first terms of r^d f_d(r) near r = 0."""
    k = np.arange(float(count))
    log_sizes = (
        special.gammaln((dim + 2 * k) / alpha)
        - special.gammaln(dim / 2 + k)
        - special.gammaln(k + 1)
        + np.log(2 / alpha)
        - dim / 2 * np.log(np.pi)
    )
    return dim + 2 * k, log_sizes, (-1.0) ** k


def _log_kernel(s: NDArray[np.inexact], alpha: float, dim: int) -> NDArray[np.complex128]:
    gammas = special.loggamma(s / alpha) + special.loggamma((dim - s) / 2) - special.loggamma(s / 2)
    return gammas - np.log(alpha) - dim / 2 * np.log(np.pi)


def _contours(alpha: float, dim: int) -> list[_Contour]:
    spacing = min(alpha, 1.0) / 2
    none = origin_series(0, alpha, dim)
    inner = np.arange(dim - spacing / 2, -alpha + spacing / 4, -spacing)
    contours = [_Contour(c, min(c + alpha, dim - c), *none) for c in inner]
    for count in range(1, _POLES_PASSED + 1):
        contours.append(_Contour(-(count + 0.5) * alpha, alpha / 2, *tail_series(count, alpha, dim)))
        for offset in np.arange(spacing / 2, 2, spacing):
            passed = origin_series(count, alpha, dim)
            contours.append(_Contour(passed[0][-1] + offset, min(offset, 2 - offset), *passed))
    return contours


def _log_largest_term(contour: _Contour, log_half_r: Floats, alpha: float, dim: int) -> Floats:
    # Off the real axis, because the kernel has zeros on it.
    probe = contour.position + 1j * alpha * np.array([0.05, 0.5, 2.0])
    on_line = _log_kernel(probe, alpha, dim).real.max() + contour.position * log_half_r
    at_poles = contour.log_sizes + np.outer(log_half_r, contour.powers)
    return np.maximum(on_line, at_poles.max(axis=1, initial=-np.inf))


def _log_sum(contour: _Contour, log_half_r: Floats, shift: Floats, alpha: float, dim: int) -> Floats:
    """log |r^d f_d(r)| along one contour; `shift` keeps the exponentials in range."""
    step = min(contour.pole_distance, alpha / 2) / _STEPS_TO_POLE
    count = 256
    while True:
        log_kernel = _log_kernel(contour.position + 1j * step * (np.arange(count) + 0.5), alpha, dim)
        peak = log_kernel.real.max()
        if log_kernel[-1].real < peak + _NEGLIGIBLE:
            break
        count *= 2
    last = np.flatnonzero(log_kernel.real > peak + _NEGLIGIBLE)[-1]
    weights = np.exp(log_kernel[: last + 1] - peak)
    turn = np.exp(0.5j * step * log_half_r)
    integral = (turn * np.polynomial.polynomial.polyval(turn**2, weights)).real * step / np.pi
    total = integral * np.exp(peak + contour.position * log_half_r - shift)
    residues = contour.log_sizes + np.outer(log_half_r, contour.powers) - shift[:, None]
    return shift + np.log(np.abs(total + np.exp(residues) @ contour.signs))


def log_density(log_r: Floats, alpha: float, dim: int) -> Floats:
    """log f_d(r; alpha) at unit scale for a vector of log r, where -inf stands for r = 0.

    Above alpha = 2 the same integral is no density; the log of its size is returned.
    """
    result = np.full(log_r.shape, origin_series(1, alpha, dim)[1][0] - dim * np.log(2))
    off_origin = np.flatnonzero(np.isfinite(log_r))
    log_half_r = log_r[off_origin] - np.log(2)
    contours = _contours(alpha, dim)
    largest = np.array([_log_largest_term(c, log_half_r, alpha, dim) for c in contours])
    # Once a residue is the largest term, several lines tie: take the one with the least on it.
    on_line = np.array([c.position * log_half_r for c in contours])
    best = np.argmin(largest + 1e-3 * np.tanh(on_line / 100), axis=0)
    for index in np.unique(best):
        chosen = best == index
        total = _log_sum(contours[index], log_half_r[chosen], largest[index, chosen], alpha, dim)
        result[off_origin[chosen]] = total - dim * log_r[off_origin[chosen]]
    return result
