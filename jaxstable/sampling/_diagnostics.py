"""Split R-hat and effective sample size, after Vehtari, Gelman, Simpson, Carpenter and Bürkner (2021).

All arrays are NumPy's, with the axes (chains, draws, unknowns).
"""

from typing import NamedTuple

import numpy as np
import scipy.fft
from numpy.typing import NDArray
from scipy import special

from ._chains import Sums, batch_of

Floats = NDArray[np.floating]

_VALUES_AT_ONCE = 2**21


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


def _rhat(means: Floats, variances: Floats, length: float) -> Floats:
    return np.sqrt(1 - 1 / length + means.var(axis=0, ddof=1) / variances.mean(axis=0))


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
    rhat = np.maximum(*(_rhat(each.mean(1), each.var(1, ddof=1), each.shape[1]) for each in (bulk, tails)))
    summary = Summary(draws.mean((0, 1)), draws.std((0, 1), ddof=1), rhat, _ess(bulk))
    return _mixed_where_constant(summary, np.ptp(draws, axis=(0, 1)) == 0, draws[..., 0].size)


@np.errstate(all="ignore")
def of_draws(draws: Floats) -> Summary:
    """R-hat and the effective size are those of the ranks, which heavy tails do not disturb."""
    pieces = np.array_split(draws, min(1 + draws.size // _VALUES_AT_ONCE, draws.shape[-1]), axis=-1)
    return Summary(*np.concatenate([_of_few(piece.astype(float)) for piece in pieces], axis=-1))


@np.errstate(all="ignore")
def of_sums(sums: Sums, draws: int) -> Summary:
    """R-hat from the halves' means and variances, and the effective size from the batches' means."""
    first, by_batch, squares = map(np.asarray, sums)
    sizes = np.bincount(batch_of(np.arange(draws), draws))[:, None]
    middle = [0, -(-len(sizes) // 2)]
    lengths = np.add.reduceat(sizes, middle)
    means = np.add.reduceat(by_batch, middle, axis=1) / lengths
    deviations, means = np.maximum(squares - lengths * means**2, 0), means + first[:, None]
    count = len(first) * draws
    mean = (lengths * means).sum((0, 1)) / count
    variance = (deviations + lengths * (means - mean) ** 2).sum((0, 1)) / (count - 1)
    rhat = _rhat(np.concatenate(means), np.concatenate(deviations / (lengths - 1)), draws / 2)

    def ess(columns: NDArray[np.intp]) -> Floats:
        batches = by_batch[..., columns] / sizes + first[:, None, columns]
        return _ess(_halves(batches)) * variance[columns] / batches.var((0, 1), ddof=1)

    pieces = np.array_split(np.arange(len(mean)), min(1 + by_batch.size // _VALUES_AT_ONCE, len(mean)))
    summary = Summary(mean, np.sqrt(variance), rhat, np.concatenate(list(map(ess, pieces))))
    return _mixed_where_constant(summary, (squares == 0).all((0, 1)) & (np.ptp(first, axis=0) == 0), count)
