"""A signal with nothing given, under jit, vmap and grad, and through its settings and its posterior."""

import json

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import signal

import jaxstable as js

X, INIT = np.linspace(0, 1, 60), np.zeros(60)
STEPS, WAVE = np.repeat([0.0, 1.0, 0.3], 20), np.sin(6 * X)
NORMAL = np.random.default_rng(0).normal(size=(4, 60))


def blur(u, width=1.5):
    taps = jnp.exp(-((jnp.arange(-5.0, 6.0) / width) ** 2) / 2)
    return jnp.convolve(jnp.pad(u, 5, "edge"), taps / taps.sum(), "valid")


def squashed(u, width=1.5):
    return jnp.tanh(blur(u, width))


def read(truth, model=blur, std=0.01):
    return np.asarray(model(truth)) + std * NORMAL[0]


def test_jit_and_vmap_give_the_eager_results():
    data = np.stack([read(STEPS), read(WAVE)])
    data[1, 7], data[0, 30] = np.nan, 9.0
    batch = jax.jit(jax.vmap(lambda d: js.reconstruct(blur, d, INIT)))(data)
    assert batch.prior.tolist() == [0, 2]
    for k, each in enumerate(js.reconstruct(blur, d, INIT) for d in data):
        for name in ("value", "fitted", "residuals", "log_evidence", "resolution", "noise_std", "set_aside"):
            np.testing.assert_allclose(getattr(batch, name)[k], getattr(each, name), atol=1e-8)
    assert batch.converged.all()


def test_the_settings_that_were_chosen_under_jit_repeat_it():
    data = read(STEPS + WAVE / 2)
    result = jax.jit(lambda d: js.reconstruct(blur, d, INIT))(data)
    assert result.prior == "smooth"
    assert str(result.noise).startswith("Gaussian noise of 0.0")
    again = js.reconstruct(blur, data, INIT, **json.loads(json.dumps(result.settings)))
    np.testing.assert_allclose(again.value, result.value, atol=1e-9)


def test_bad_traced_input_gives_nan():
    run = jax.jit(lambda d, std: js.reconstruct(blur, d, INIT, noise_std=std))
    assert run(read(STEPS), 0.01).converged
    for result in (run(np.full(60, np.nan), 0.01), run(read(STEPS), -1.0)):
        assert np.isnan(result.value).all()
        assert not result.converged


CASES = {
    "steps": (blur, read(STEPS), {}),
    "field and outlier": (blur, read(WAVE) + 5 * (np.arange(60) == 9), {}),
    "correlated": (blur, read(STEPS, std=0) + 0.01 * signal.lfilter([1], [1, 0.9], NORMAL[1]), {}),
    "relative": (blur, read(np.exp(4 * X), std=0) * (1 + 0.02 * NORMAL[1]), {}),
    "bounds": (blur, read(np.maximum(WAVE, -0.6)), {"bounds": (-0.6, None)}),
    "nonlinear": (squashed, read(STEPS, squashed), {}),
}


@pytest.mark.parametrize("name", CASES)
@pytest.mark.slow
def test_derivatives_are_those_of_finite_differences(name):
    model, data, others = CASES[name]
    settings = js.reconstruct(model, data, INIT, **others).settings
    assert name in ("steps", "bounds", "nonlinear") or settings.keys() & {
        "outliers",
        "correlation",
        "relative",
    }

    def score(push, width, noise, size, **given):
        given = given and given | {"noise_std": noise * given["noise_std"], "scale": size * given["scale"]}
        bounds = others and {"bounds": (push / 100 - 0.6, None)}
        moved = data + 0.01 * push * NORMAL[2]
        return js.reconstruct(lambda u: model(u, width), moved, INIT, **bounds, **given).value @ NORMAL[3]

    point = np.array([0.0, 1.5, 1.0, 1.0])
    slopes = jax.jit(jax.grad(lambda x: score(*x, **settings)))(point)
    steps = 1e-4 * np.eye(4)
    expected = [(score(*point + h, **settings) - score(*point - h, **settings)) / 2e-4 for h in steps]
    np.testing.assert_allclose(slopes, expected, rtol=0.02, atol=2e-5)
    if name == "steps":
        chosen = jax.jacfwd(lambda x: score(*x, 1, 1))(point[:2])
        np.testing.assert_allclose(chosen, slopes[:2], rtol=1e-6)


@pytest.mark.parametrize("name", CASES)
def test_the_settings_repeat_the_result_and_it_is_the_mode_of_its_posterior(name):
    model, data, others = CASES[name]
    result = js.reconstruct(model, data, INIT, **others)
    again = js.reconstruct(model, data, INIT, **others, **json.loads(json.dumps(result.settings)))
    np.testing.assert_array_equal(again.value, result.value)
    assert (again.log_evidence, again.settings) == (result.log_evidence, result.settings)
    found = js.find_map(result.posterior, INIT, **others)
    assert found.converged
    np.testing.assert_allclose(found.value, result.value, atol=1e-3 * np.ptp(result.value))


@pytest.mark.slow
def test_a_second_derivative_and_none_of_the_evidence():
    settings = js.reconstruct(blur, read(STEPS), INIT).settings

    def result(gain):
        return js.reconstruct(lambda u: gain * blur(u), read(STEPS), INIT, **settings)

    assert jax.hessian(lambda gain: result(gain).value[30])(1.0) == pytest.approx(2, rel=0.01)  # of 1 / gain
    assert np.isnan(jax.grad(lambda gain: result(gain).log_evidence)(1.0))


def test_the_posterior_can_be_sampled():
    components = {"field": 1.0, "length": 20.0, "smoothness": 1.5}
    result = js.reconstruct(blur, read(WAVE), INIT, components=components, noise_std=0.01)
    samples = js.sample_posterior(
        jax.random.key(0), result.posterior, result.value, draws=300, progress=False
    )
    np.testing.assert_allclose(samples.mean, result.value, atol=0.005)
    r, matrix = 3**0.5 * 59 * abs(X[:, None] - X) / 20, np.asarray(jax.jacfwd(blur)(INIT))
    covariance = np.linalg.inv(np.linalg.inv((1 + r) * np.exp(-r) + 10) + matrix.T @ matrix / 0.01**2)
    assert np.median(samples.std / np.sqrt(covariance.diagonal())) == pytest.approx(1, abs=0.06)


def test_a_long_signal_with_a_traced_model():
    truth = np.repeat(np.random.default_rng(1).normal(size=6), 500)
    data = np.asarray(blur(truth)) + 0.05 * np.random.default_rng(2).normal(size=3000)
    result = js.reconstruct(blur, data, 0 * truth)

    def value(width):
        return js.reconstruct(lambda u: blur(u, width), data, 0 * truth, **result.settings).value

    np.testing.assert_allclose(jax.jit(value)(1.5), result.value, atol=1e-8)
    assert np.abs(result.value - truth).mean() < 0.005


def test_single_precision():
    data = read(STEPS).astype(np.float32)
    with jax.enable_x64(False):
        eager = js.reconstruct(blur, data, INIT, uncertainty=True)
        traced = jax.jit(lambda d: js.reconstruct(blur, d, INIT).value)(data)
    assert (
        eager.value.dtype == eager.fitted.dtype == eager.uncertainty.std.dtype == traced.dtype == np.float32
    )
    np.testing.assert_allclose(traced, eager.value, atol=1e-5)
    assert np.abs(np.asarray(eager.value) - STEPS).max() < 0.01
