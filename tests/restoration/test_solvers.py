"""Both solvers end at modes of the posterior that the public models define."""

import jax.numpy as jnp
import numpy as np
import pytest
from modes import scipy_minimiser
from scipy import ndimage

import jaxstable as js
from jaxstable.operators import _window

LIKELIHOODS = {
    "gaussian": lambda forward, data: js.GaussianLikelihood(forward, data, 2.0),
    "stable": lambda forward, data: js.StableLikelihood(forward, data, 1.5, 2.0 / 2**0.5),
    "poisson": js.PoissonLikelihood,
}


def most_probable_beyond(value, margins, posterior, bounds):
    """The best that SciPy reaches with the nodes beyond the borders free, and then with all of them."""
    start, free = np.pad(value, margins, "edge"), np.pad(np.zeros(value.shape), margins, constant_values=1)
    minimise = scipy_minimiser(posterior, start.shape)
    options = {"method": "L-BFGS-B", "options": {"ftol": 1e-15, "gtol": 1e-9}}
    u = start.ravel()
    for movable in (free.ravel(), np.ones(u.size)):
        limits = [bounds if moves else (x, x) for x, moves in zip(u, movable, strict=True)]
        u = minimise(u, bounds=limits, **options).x
    return u.reshape(start.shape)


@pytest.mark.parametrize(
    ("shape", "by_fft", "alpha", "order", "noise", "bounds"),
    [
        ((30,), False, 0.8, 1, "gaussian", (None, None)),
        ((30,), False, 2.0, 2, "stable", (12.0, 28.0)),
        ((30,), False, 1.5, 1, "poisson", (1e-9, None)),
        ((30,), True, 1.5, 1, "gaussian", (None, None)),
        ((9, 12), True, 2.0, 1, "gaussian", (12.0, 28.0)),
        pytest.param((9, 12), True, 1.2, 2, "stable", (None, None), marks=pytest.mark.slow),
        pytest.param((4, 5, 6), True, 1.7, 1, "poisson", (1e-9, None), marks=pytest.mark.slow),
    ],
)
def test_ends_at_a_mode(monkeypatch, shape, by_fft, alpha, order, noise, bounds):
    rng = np.random.default_rng(0)
    psf = rng.uniform(0.5, 1, (4, 3, 2)[: len(shape)])  # even and lopsided
    psf /= psf.sum()
    truth = np.where(np.indices(shape).sum(axis=0) > sum(shape) // 2, 30.0, 10.0)
    data = rng.poisson(ndimage.convolve(truth, psf)).astype(float)
    data.flat[7] = np.nan
    monkeypatch.setattr(_window, "_MOST_BANDS", 0 if by_fft else 99)
    settings = {"alpha": alpha, "scale": 4.0, "weight": 1.5, "order": order}
    noise_std = None if noise == "poisson" else 2.0
    result = js.deconvolve(
        data, psf, **settings, noise_std=noise_std, noise=noise, bounds=bounds, tolerance=1e-10
    )
    assert result.converged

    margins = _window.margins(shape, psf)[0]
    inner = tuple(slice(before, -after) for before, after in margins)
    likelihood = LIKELIHOODS[noise](lambda u: js.Convolution(psf)(jnp.asarray(u))[inner], data)
    prior = js.DifferencePrior(**settings, stencil="symmetric", boundary_scale=None)
    posterior = js.Posterior(likelihood, prior)
    mode = most_probable_beyond(result.value, margins, posterior, bounds)
    np.testing.assert_allclose(result.value, mode[inner], atol=0.01)
    if bounds[1]:  # and clipping would not have done
        free = most_probable_beyond(result.value, margins, posterior, (None, None))
        assert np.abs(free[inner].clip(*bounds) - result.value).max() > 0.1
