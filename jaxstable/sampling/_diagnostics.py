"""Split R-hat and effective sample size, after Vehtari, Gelman, Simpson, Carpenter and Bürkner (2021).

All arrays are NumPy's, with the axes (chains, draws, unknowns).
"""

from typing import NamedTuple

import numpy as np
import scipy.fft
from numpy.typing import NDArray
from scipy import special

from ..base._types import Floats
from ._sums import Sums, part_of

_VALUES_AT_ONCE = 2**21
_UNRESOLVED = 2.0  # the autocorrelation time, in strides, that independent thinned draws may show by chance


class Summary(NamedTuple):
    mean: Floats
    std: Floats
    rhat: Floats
    ess: Floats


def _halves(draws: Floats) -> Floats:
    half = draws.shape[1] // 2
    return np.concatenate([draws[:, :half], draws[:, -half:]])


def _normal_scores(draws: Floats) -> Floats:
    from scipy import stats  # slow to import

    count = draws.shape[0] * draws.shape[1]
    ranks = stats.rankdata(np.ascontiguousarray(draws.reshape(count, -1).T), axis=1)
    return special.ndtri((ranks - 3 / 8) / (count + 1 / 4)).T.reshape(draws.shape)


def rhat_of(between: Floats, within: Floats, length: int) -> Floats:
    """From the variance of the means of half chains of this length, and the mean of their variances."""
    return np.sqrt(1 - 1 / length + between / within)


def _rhat(halves: Floats) -> Floats:
    return rhat_of(halves.mean(1).var(0, ddof=1), halves.var(1, ddof=1).mean(0), halves.shape[1])


def _ess(draws: Floats) -> Floats:
    """By Geyer's initial monotone sequence."""
    chains, length = draws.shape[:2]
    means = draws.mean(axis=1, keepdims=True)
    size = scipy.fft.next_fast_len(2 * length, real=True)
    power = (np.abs(scipy.fft.rfft(draws - means, size, axis=1)) ** 2).mean(axis=0)
    covariances = scipy.fft.irfft(power, size, axis=0)[:length] / length
    correlations = 1 - (covariances[0] * length / (length - 1) - covariances) / (
        covariances[0] + means[:, 0].var(0, ddof=1)
    )
    correlations[0] = 1
    pairs = correlations[: length - 1 : 2] + correlations[1::2]
    time = 2 * np.minimum.accumulate(pairs.clip(0)).sum(axis=0) - 1
    return chains * length / np.maximum(time, 1 / np.log10(chains * length))


def _mixed_where_constant(summary: Summary, is_constant: NDArray[np.bool_], count: int) -> Summary:
    return summary._replace(
        rhat=np.where(is_constant, 1, summary.rhat), ess=np.where(is_constant, count, summary.ess)
    )


def _of_few(draws: Floats) -> Summary:
    halves = _halves(draws)
    bulk, tails = _normal_scores(halves), _normal_scores(np.abs(halves - np.median(halves, axis=(0, 1))))
    rhat = np.maximum(_rhat(bulk), _rhat(tails))
    summary = Summary(draws.mean((0, 1)), draws.std((0, 1), ddof=1), rhat, _ess(bulk))
    return _mixed_where_constant(summary, np.ptp(draws, axis=(0, 1)) == 0, draws[..., 0].size)


@np.errstate(all="ignore")
def of_draws(draws: Floats) -> Summary:
    """R-hat and the effective size are those of the ranks, which heavy tails do not disturb."""
    pieces = np.array_split(draws, min(1 + draws.size // _VALUES_AT_ONCE, draws.shape[-1]), axis=-1)
    return Summary(*np.concatenate([_of_few(piece.astype(float)) for piece in pieces], axis=-1))


def _batch_means_ess(scores: Floats, squares: Floats, draws: int) -> Floats:
    """Within the chains only, since each has scores of its own."""
    sizes = np.bincount(part_of(np.arange(draws), draws, scores.shape[1]))[:, None]
    mean = scores.sum(axis=1, keepdims=True, dtype=float) / draws
    batches = (scores / sizes - mean) / np.sqrt(squares[:, None] / draws - mean**2)
    variance = batches.var(axis=1, ddof=1).mean(axis=0)
    # Neighbouring batches are correlated, and centring hides 1 / batches of that.
    correlation = (batches[:, 1:] * batches[:, :-1]).mean(axis=(0, 1)) / variance + 1 / len(sizes)
    return len(scores) * len(sizes) / (variance * (1 + 2 * correlation.clip(0)))


@np.errstate(all="ignore")
def of_sums(sums: Sums, thinned: Floats, draws: int) -> Summary:
    """The moments of all draws, and the ranks' R-hat and effective size from the thinned ones.

    Those cannot show an effective size beyond their own number. There the batches' mean scores give it.
    """
    centre, _, distances, squared_distances, scores, squared_scores = map(np.asarray, sums)
    count, kept, ranked = len(centre) * draws, thinned[..., 0].size, of_draws(thinned)
    means = centre + distances.astype(float) / draws
    within = np.maximum(squared_distances - distances.astype(float) ** 2 / draws, 0).sum(axis=0)
    std = np.sqrt((within + count * means.var(axis=0)) / (count - 1))
    if kept == count:
        return ranked._replace(mean=means.mean(axis=0), std=std)
    pieces = min(1 + scores.size // _VALUES_AT_ONCE, len(std))
    split = zip(*(np.array_split(each, pieces, axis=-1) for each in (scores, squared_scores)), strict=True)
    of_batches = np.concatenate([_batch_means_ess(own, squares, draws) for own, squares in split])
    most = kept / np.sqrt(np.maximum((kept / ranked.ess) ** 2 - _UNRESOLVED**2, 0))
    ess = np.where(np.isnan(of_batches), ranked.ess, np.minimum(of_batches, most))
    return Summary(means.mean(axis=0), std, ranked.rhat, np.where(std == 0, count, ess))
