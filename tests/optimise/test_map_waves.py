"""Pictures and volumes, whose search steps in cosine waves."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import fft, ndimage

import jaxstable as js
from jaxstable.optimise._spectral import Waves

RNG = np.random.default_rng(0)


@pytest.mark.parametrize("shape", [(5, 8), (1, 7), (3, 4, 2)])
def test_waves_are_the_orthonormal_cosine_transform(shape):
    u, waves = RNG.normal(size=shape), Waves(jnp.zeros(shape), order=1)
    np.testing.assert_allclose(waves.amplitudes(jnp.asarray(u)), fft.dctn(u, norm="ortho"), atol=1e-14)
    np.testing.assert_allclose(waves.field(jnp.asarray(u)), fft.idctn(u, norm="ortho"), atol=1e-14)


def test_probes_find_the_spectrum_of_a_reflecting_blur():
    taps, like = np.array([0.2, 0.6, 0.2]), jnp.zeros((6, 9))
    likelihood = js.GaussianLikelihood(js.Convolution(np.outer(taps, taps)), RNG.normal(size=(6, 9)), 0.1)
    gains = np.outer(*(0.6 + 0.4 * np.cos(np.pi * np.arange(size) / size) for size in like.shape))
    found = Waves(like, order=1).curvature(likelihood.log_prob, like, 0.3)
    np.testing.assert_allclose(found, (gains / 0.1) ** 2, rtol=1e-9)


def test_failed_probes_leave_all_waves_alike():
    like = jnp.zeros((3, 3))
    assert (Waves(like, order=1).scaling(like.at[1, 1].set(jnp.nan), 1.0) == 1).all()


@pytest.mark.parametrize(("shape", "order"), [((7, 6), 2), ((4, 3, 4), 1)])
def test_gaussian_closed_form_with_missing_readings(shape, order):
    data = np.where(RNG.uniform(size=shape) < 0.3, np.nan, RNG.normal(size=shape))
    likelihood = js.GaussianLikelihood(js.Convolution(js.psf.gaussian(0.8, len(shape))), data, 0.1)
    posterior = js.Posterior(likelihood, js.DifferencePrior(2.0, 0.3, order=order))
    zero = np.zeros(data.size)

    def log_prob(x):
        return posterior.log_prob(x.reshape(shape))

    exact = np.linalg.solve(-jax.jit(jax.hessian(log_prob))(zero), jax.jit(jax.grad(log_prob))(zero))
    result = js.find_map(posterior, np.zeros(shape))
    assert result.converged
    np.testing.assert_allclose(result.value.ravel(), exact, atol=1e-5)


@pytest.mark.optimised
@pytest.mark.filterwarnings("ignore::jaxstable.ConvergenceWarning")
@pytest.mark.slow
def test_an_ill_conditioned_picture_gets_further_in_waves():
    truth = 100 * np.pad(np.kron(RNG.uniform(size=(4, 4)), np.ones((5, 5))), 6)
    data = ndimage.gaussian_filter(truth, 2.0) + 0.01 * RNG.normal(size=truth.shape)
    likelihood = js.GaussianLikelihood(js.Convolution(js.psf.gaussian(2.0)), data, 0.01)
    posterior = js.Posterior(likelihood, js.DifferencePrior(1.0, 0.01))
    waves, nodes = (
        js.find_map(posterior, 0 * data, max_steps=2000, coordinates=c) for c in ("auto", "plain")
    )
    assert waves.log_prob > nodes.log_prob
    assert np.linalg.norm(waves.value - truth) < 0.7 * np.linalg.norm(nodes.value - truth)
