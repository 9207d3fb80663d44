import jax
import numpy as np
import pytest
from scipy import fft, ndimage, stats

from jaxstable.model import _texture
from jaxstable.operators._filters import FilterBank


@pytest.mark.parametrize("sides", [(5,), (3, 5), (3, 1, 3)])
def test_a_bank_correlates_as_scipy_does(sides):
    rng = np.random.default_rng(len(sides))
    filters, u = rng.normal(size=(2, 3, *sides)), rng.normal(size=rng.integers(4, 9, len(sides)))
    expected = [[ndimage.correlate(u, each, mode="reflect") for each in row] for row in filters]
    np.testing.assert_allclose(jax.jit(lambda u: FilterBank(filters)(u))(u), expected, atol=1e-12)


def test_the_spectrum_is_the_squared_gain():
    filters = np.asarray(_texture._own(2).filters)
    angles = np.ix_(2 * np.pi * fft.fftfreq(8), 2 * np.pi * fft.fftfreq(11))
    expected = (np.abs(fft.fft2(filters, (8, 11))) ** 2).sum(axis=(0, 1))
    np.testing.assert_allclose(FilterBank(filters).spectrum(angles), expected, atol=1e-5 * expected.max())


def test_the_prior_for_texture_is_cauchy_on_each_pair():
    (filters, weights), u = _texture._own(2), np.random.default_rng(0).normal(size=(2, 6, 7))
    law = stats.multivariate_t(shape=0.3**2 * np.eye(2), df=1)

    def expected(u):
        outputs = np.array(
            [[ndimage.correlate(u, np.asarray(f), mode="reflect") for f in row] for row in filters]
        )
        return 0.4 * np.asarray(weights) @ law.logpdf(np.moveaxis(outputs, 0, -1)).sum(axis=(1, 2))

    ours = jax.jit(lambda alpha, u: _texture.TexturePrior(alpha, 0.3, 0.4).log_prob(u))
    closed = jax.jit(_texture.TexturePrior(1.0, 0.3, 0.4).log_prob)
    difference = expected(u[0]) - expected(u[1])
    assert ours(1.0, u[0]) - ours(1.0, u[1]) == pytest.approx(difference, rel=1e-6)
    assert closed(u[0]) - closed(u[1]) == pytest.approx(difference, rel=1e-6)
