"""`reconstruct` on pictures and volumes, with priors of a user's own, and in single precision."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from benchmarks.general_total_variation import TotalVariation
from measures import noisy, relative_error
from own_models import Ridge

import jaxstable as js

pytestmark = pytest.mark.slow

Y, X = np.indices((40, 36))
PICTURE = 0.2 + 0.8 * (np.hypot(Y - 15, X - 13) < 9) + (Y > 27) * (X > 14) * (0.3 + X / 200)


@pytest.mark.parametrize("dtype", [np.float32, pytest.param(np.float64, marks=pytest.mark.slow)])
def test_complex_readings_of_a_picture(dtype):
    rng = np.random.default_rng(0)
    mask = (rng.uniform(size=X.shape) < 0.25) | ((X < 3) & (Y < 3))

    def forward(u):
        return jnp.fft.fft2(u)[mask]

    data = np.fft.fft2(PICTURE)[mask] + [0.5, 0.5j] @ rng.normal(size=(2, mask.sum()))
    with jax.enable_x64(dtype is np.float64):
        found = js.reconstruct(forward, data, np.zeros(X.shape))
    with jax.numpy_dtype_promotion("standard"):
        baseline = TotalVariation(forward, data, PICTURE).best()
    assert found.converged
    assert found.value.dtype == dtype
    assert found.noise_std == pytest.approx(0.5, rel=0.2)
    assert relative_error(np.asarray(found.value), PICTURE) < 0.7 * relative_error(baseline, PICTURE)


def test_a_nonlinear_model_of_a_volume():
    truth, blur = 0.1 + np.pad(np.ones((6, 7, 5)), 3), js.Convolution(js.psf.gaussian(0.8, 3))

    def forward(u):
        return jnp.exp(-2 * blur(u))

    data = noisy(forward(truth), 0.005)
    found = js.reconstruct(forward, data, np.zeros(truth.shape), prior="edges", bounds=(0, None))
    assert found.converged
    assert found.noise_std == pytest.approx(0.005, rel=0.1)
    # A box along the axes is total variation's best case, and the stable prior frays its edges.
    baseline = TotalVariation(forward, data, truth).best()
    assert relative_error(found.value, truth) < 1.5 * relative_error(baseline, truth)


def test_a_small_conductivity():
    with jax.enable_x64(False):
        problem = js.problems.conductivity(nodes=32, truth_nodes=32, readings=200)
        found = js.reconstruct(problem.likelihood.forward, problem.likelihood.data, problem.init, link="log")
        assert found.converged
        assert problem.error(found.value) < 0.12
        assert found.value.min() > 0.7


def test_a_prior_on_values_finds_spikes():
    truth = np.zeros(100)
    truth[[12, 40, 47, 81]] = [1.0, -0.6, 0.8, 0.5]
    blur = js.Convolution(js.psf.gaussian(1.5, 1))
    found = js.reconstruct(blur, noisy(blur(truth), 0.003), 0 * truth, prior=js.StablePrior(1.0, 1.0))
    assert found.converged
    assert set(found.settings) == {"scale", "weight", "noise_std"}
    assert relative_error(found.value, truth) < 0.05


def test_a_prior_with_only_a_log_prob_stays_as_it_is():
    data = noisy(np.repeat([0.0, 1.0], 50), 0.2)
    found = js.reconstruct(lambda u: u, data, 0 * data, prior=Ridge())
    assert found.noise_std == pytest.approx(0.2, rel=0.2)
    np.testing.assert_allclose(found.value, data / (1 + found.noise_std**2), atol=1e-6)
