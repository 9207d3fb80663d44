"""Tikhonov's method, with the order and the weight that the truth shows to be best."""

import functools

import numpy as np
import scipy.fft
from numpy.typing import NDArray
from scipy import optimize, sparse
from scipy.sparse import linalg

Floats = NDArray[np.float64]


def _roughness(shape: tuple[int, ...], order: int) -> sparse.sparray:
    """The sum of the squared differences along each axis, or of the squared values."""

    def along(axis: int) -> sparse.sparray:
        parts = (
            sparse.csr_array(np.diff(np.eye(n), order * (k == axis), axis=0)) for k, n in enumerate(shape)
        )
        return (differences := functools.reduce(sparse.kron, parts)).T @ differences

    return sparse.csr_array(sum(map(along, range(len(shape)))))


def best_tikhonov(data: Floats, psf: Floats, truth: Floats) -> Floats:
    """Of order 0 around the data's mean, 1 or 2. The scene goes on beyond the data, as in `deconvolve`."""
    margins = [(n // 2, n // 2) for n in psf.shape]
    inner, is_read = (
        tuple(slice(k, k + n) for (k, _), n in zip(margins, data.shape, strict=True)),
        np.pad(np.ones(data.shape), margins),
    )
    shape, size = is_read.shape, is_read.size
    gains = scipy.fft.rfftn(
        np.roll(
            np.pad(psf, [(0, n - k) for n, k in zip(shape, psf.shape, strict=True)]),
            [-k for k, _ in margins],
            range(psf.ndim),
        )
    )
    waves = np.ix_(*map(np.fft.fftfreq, shape[:-1]), np.fft.rfftfreq(shape[-1]))

    def filtered(u: Floats, by: Floats) -> Floats:
        return scipy.fft.irfftn(scipy.fft.rfftn(u.reshape(shape)) * by, shape)

    right = filtered(np.pad(data - data.mean(), margins), gains.conj()).ravel()

    def best_of(order: int) -> Floats:
        roughness, spectrum = (
            _roughness(shape, order),
            sum((2 * np.sin(np.pi * each)) ** (2 * order) for each in waves),
        )

        @functools.cache
        def solved(power: float) -> Floats:
            weight = 10**power

            def normal(u: Floats) -> Floats:
                return filtered(is_read * filtered(u, gains), gains.conj()).ravel() + weight * (roughness @ u)

            inverse = 1 / (np.abs(gains) ** 2 + weight * spectrum)
            system, near = (
                linalg.LinearOperator((size, size), f, dtype=float)
                for f in (normal, lambda u: filtered(u, inverse).ravel())
            )
            return (
                data.mean()
                + linalg.cg(system, right, M=near, rtol=1e-6, maxiter=400)[0].reshape(shape)[inner]
            )

        found = optimize.minimize_scalar(
            lambda x: np.linalg.norm(solved(x) - truth), bounds=(-4, 4), options={"xatol": 0.1}
        )
        return solved(found.x)

    return min(map(best_of, range(3)), key=lambda u: np.linalg.norm(u - truth))


def best_for_matrix(matrix: sparse.sparray, data: Floats, truth: Floats) -> Floats:
    """Of order 1 or 2, with a faint term of order 0 around the truth's mean. It works among the readings."""
    found = []
    for order in (1, 2):
        prior = _roughness(truth.shape, order) + 1e-8 * sparse.eye_array(truth.size)
        spread = linalg.splu(sparse.csc_array(prior)).solve(matrix.T.toarray())
        values, vectors = np.linalg.eigh(matrix @ spread)
        along = (data - matrix @ np.full(truth.size, truth.mean())) @ vectors
        found += list(
            (spread @ (vectors @ (along[:, None] / np.add.outer(values, np.logspace(-3, 6, 73))))).T
        )
    return min(
        (truth.mean() + u.reshape(truth.shape) for u in found), key=lambda u: np.linalg.norm(u - truth)
    )
