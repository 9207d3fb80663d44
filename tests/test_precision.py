"""What surrounds each public solver: the precision of products, and the place of its warnings."""

import jax
import numpy as np
import pytest
from measures import noisy, rms

import jaxstable as js


@pytest.mark.parametrize(
    ("backend", "chosen", "expected"),
    [("gpu", None, "highest"), ("gpu", "high", "high"), ("cpu", None, None)],
)
def test_an_accelerator_gets_full_products_unless_the_caller_chose(monkeypatch, backend, chosen, expected):
    seen = set()

    def forward(u):
        seen.add(jax.default_matmul_precision.value)
        return u

    monkeypatch.setattr(jax, "default_backend", lambda: backend)
    data = np.repeat([0.0, 1.0], 10) + 0.05 * np.random.default_rng(0).normal(size=20)
    with jax.default_matmul_precision(chosen):
        js.reconstruct(forward, data, 0 * data)
    assert seen == {expected}


def test_a_warning_points_at_the_callers_line():
    with pytest.warns(js.ModelWarning) as caught:
        js.estimate_psf(np.ones(100))
    assert caught[0].filename == __file__


@pytest.mark.slow
@pytest.mark.parametrize("shape", [(60,), (12, 14)])
@pytest.mark.parametrize(("unit", "offset"), [(1e-19, 0), (1e25, 0), (1, 60), (1, 300)])
def test_float32_data_in_any_unit_and_on_any_offset(shape, unit, offset):
    truth = np.broadcast_to(np.arange(shape[-1]) > shape[-1] / 2, shape)
    data = np.float32(unit * (offset + noisy(truth, 0.02)))
    with jax.enable_x64(False):
        result = js.reconstruct(jax.numpy.flip, np.flip(data), 0 * data, alpha=1, order=1)
        assert (result.converged, result.value.dtype, result.fitted.dtype) == (True, np.float32, np.float32)
        assert (result.resolution > 0.8).all()
    assert rms(np.float64(result.value) / unit - offset - truth) < 0.01


@pytest.mark.parametrize(("unit", "offset"), [(1e-19, 0), (1, 3000)])
def test_find_map_on_such_data_has_the_mode_of_float64(unit, offset):
    data = np.float32(unit * (offset + noisy(np.repeat([0.0, 1.0], 20), 0.02)))
    prior = js.DifferencePrior(1.0, 0.01 * unit, boundary_scale=None)
    posterior = js.Posterior(js.GaussianLikelihood(jax.numpy.positive, data, 0.02 * unit), prior)
    single, double = (js.find_map(posterior, init) for init in (data, np.float64(data)))
    assert (single.converged, single.value.dtype) == (True, np.float32)
    np.testing.assert_allclose(single.value, double.value, rtol=1e-6)


def test_a_model_for_float32_alone_stays_in_it():
    def forward(u):
        return jax.lax.conv(u[None, None], np.ones((1, 1, 1), np.float32), (1,), "SAME")[0, 0]

    data = np.float32(293 + noisy(np.zeros(16), 0.02))
    result = js.reconstruct(forward, data, 0 * data)
    np.testing.assert_allclose(result.value, 293, atol=0.03)
