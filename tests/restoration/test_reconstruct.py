"""`reconstruct` on signals. Most share one shape, and so their compilations."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from benchmarks.general_total_variation import TotalVariation
from jax.tree_util import Partial
from measures import relative_error
from modes import scipy_minimiser

import jaxstable as js

X = np.arange(80)
TRUTH = np.repeat([0.3, 1.0, 0.5, 0.8], 20) + 0.03 * np.sin(X / 13)
MATRIX = np.exp(-((np.linspace(0, 79, 70)[:, None] - X) ** 2) / 8) / 5
FORWARD, INIT, STD = Partial(jnp.matmul, MATRIX), np.zeros(80), 0.01
NOISE = STD * np.random.default_rng(0).normal(size=70)
DATA = MATRIX @ TRUTH + NOISE
FIXED = {"alpha": 1.0, "scale": 0.005, "weight": 0.7, "order": 1, "tv_weight": 5.0, "noise_std": STD}


def error(u, truth=TRUTH):
    return relative_error(u, truth)


@pytest.fixture(scope="module")
def result():
    return js.reconstruct(FORWARD, DATA, INIT)


def test_beats_the_best_total_variation_and_finds_the_noise(result):
    assert result.converged
    assert error(result.value) < error(TotalVariation(FORWARD, DATA, TRUTH).best())
    assert result.noise_std == pytest.approx(STD, rel=0.25)


def test_its_settings_repeat_it(result):
    again = js.reconstruct(FORWARD, DATA, INIT, **result.settings)
    np.testing.assert_array_equal(again.value, result.value)
    assert again.settings == result.settings


def test_scipy_finds_nothing_more_probable_nearby(result):
    found = scipy_minimiser(result.posterior, INIT.shape)(result.value, method="BFGS")
    np.testing.assert_allclose(result.value, found.x, atol=1e-4)


def test_the_posterior_is_the_stated_one():
    posterior, u = js.reconstruct(FORWARD, DATA, INIT, **FIXED).posterior, TRUTH + 0.5 * np.sin(X**2)

    def stated(u):
        steps = np.diff(u)
        prior = -0.7 * np.log1p((steps / 0.005) ** 2).sum() - 5 * np.abs(steps).sum()
        return prior - ((MATRIX @ u - DATA) ** 2).sum() / (2 * STD**2)

    assert posterior.log_prob(u) - posterior.log_prob(2 * u) == pytest.approx(
        stated(u) - stated(2 * u), abs=0.01
    )


@pytest.mark.parametrize(("of_data", "of_unknown"), [(30, -30), (-30, 17)])
@pytest.mark.slow
def test_units_do_not_matter(result, of_data, of_unknown):
    forward = Partial(jnp.matmul, MATRIX * 10.0 ** (of_data - of_unknown))
    scaled = js.reconstruct(forward, DATA * 10.0**of_data, INIT)
    assert scaled.converged
    np.testing.assert_allclose(scaled.value / 10.0**of_unknown, result.value, atol=1e-3)


def test_given_settings_stay(capsys):
    found = js.reconstruct(FORWARD, DATA, INIT, alpha=1.2, weight=1.0, order=1, progress=True)
    assert (found.alpha, found.weight, found.order, found.tv_weight) == (1.2, 1.0, 1, None)
    assert isinstance(found.posterior.prior, js.DifferencePrior)
    assert error(found.value) < 0.02
    assert "Choosing the settings" in capsys.readouterr().err


def test_missing_readings_carry_no_weight():
    is_missing = np.arange(70) % 7 == 3
    masked = js.reconstruct(
        FORWARD, np.ma.array(DATA + 99 * is_missing, mask=is_missing), INIT, prior="edges"
    )
    with_nan = js.reconstruct(FORWARD, np.where(is_missing, np.nan, DATA), INIT, prior="edges")
    np.testing.assert_array_equal(masked.value, with_nan.value)
    assert error(masked.value) < 0.03


def test_a_reading_that_no_prior_can_predict_does_not_rule_the_choice():
    matrix = np.vstack([np.full(80, 1 / 80), MATRIX[1:] - MATRIX[1:].mean(axis=1, keepdims=True)])
    found = js.reconstruct(Partial(jnp.matmul, matrix), matrix @ (TRUTH + 5) + NOISE, INIT + 4, prior="edges")
    assert found.noise_std == pytest.approx(STD, rel=0.25)
    assert error(found.value - 5) < 0.03


def test_bounds_that_are_arrays_and_coincide():
    lower, upper = np.where(X < 5, 0.25, 0.0), np.where(X < 5, 0.25, 0.95)
    found = js.reconstruct(FORWARD, DATA, INIT, bounds=(lower, upper), **FIXED)
    minimise = scipy_minimiser(found.posterior, INIT.shape)
    best = minimise(found.value, bounds=np.c_[lower, upper], options={"ftol": 1e-15})
    assert found.converged
    assert found.value.max() == 0.95
    np.testing.assert_array_equal(found.value[:5], 0.25)
    np.testing.assert_allclose(found.value, best.x, atol=1e-4)


@pytest.mark.slow
def test_jit_vmap_and_derivatives():
    def solve(data, gain):
        return js.reconstruct(lambda u: gain * (MATRIX @ u), data, INIT, **FIXED).value

    batch = np.stack([DATA, DATA - 2 * NOISE])
    found = jax.jit(jax.vmap(solve, (0, None)))(batch, 1.0)
    for data, value in zip(batch, found, strict=True):
        np.testing.assert_allclose(value, js.reconstruct(FORWARD, data, INIT, **FIXED).value, atol=1e-5)

    def total(data, gain):
        return float(
            js.reconstruct(Partial(jnp.matmul, gain * MATRIX), data, INIT, **FIXED).value @ np.cos(X / 9)
        )

    in_data, in_gain = jax.grad(lambda *both: solve(*both) @ np.cos(X / 9), (0, 1))(DATA, 1.0)
    direction, h = np.sin(np.arange(70) / 5), 1e-3
    by_data = (total(DATA + h * direction, 1.0) - total(DATA - h * direction, 1.0)) / (2 * h)
    assert in_data @ direction == pytest.approx(by_data, rel=1e-2)
    assert in_gain == pytest.approx((total(DATA, 1 + h) - total(DATA, 1 - h)) / (2 * h), rel=1e-2)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:sample_posterior:jaxstable.ConvergenceWarning")
def test_the_posterior_goes_into_find_map_and_gibbs(result):
    mode = js.find_map(result.posterior, result.value, start="init")
    np.testing.assert_allclose(mode.value, result.value, atol=1e-4)
    samples = js.sample_posterior(
        jax.random.key(0), result.posterior, result.value, draws=200, progress=False
    )
    assert samples.sampler == "gibbs"
    assert error(samples.mean) < 0.1


@pytest.mark.slow
def test_a_nonlinear_model_with_a_link():
    truth = np.exp(5 * TRUTH - 3).clip(max=7)
    data = np.sqrt(MATRIX @ truth) + NOISE / 2
    found = js.reconstruct(
        lambda u: jnp.sqrt(MATRIX @ u), data, np.ones(80), prior="edges", link="log", bounds=(0, 7)
    )
    assert found.converged
    assert 7 - 1e-12 < found.value.max() <= 7
    assert error(np.log(found.value), np.log(truth)) < 0.1
    assert found.posterior.log_prob(np.log(found.value)) > found.posterior.log_prob(np.log(truth))


@pytest.mark.slow
def test_a_start_at_which_the_linear_model_cannot_fit():
    def forward(u):
        return jnp.exp(-3 * jnp.concatenate([MATRIX @ u, 0.1 * jnp.cumsum(u[:20])]))

    data = forward(TRUTH) + 0.002 * np.random.default_rng(0).normal(size=90)
    found = js.reconstruct(forward, data, INIT)
    assert found.converged
    assert error(found.value) < error(TotalVariation(forward, data, TRUTH).best())


@pytest.mark.slow
@pytest.mark.parametrize(("noise", "prior"), [("stable", "edges"), ("poisson", "auto")])
def test_outliers_and_counts(noise, prior):
    counts = np.random.default_rng(0).poisson(5000 * MATRIX @ TRUTH)
    data, unit = (counts, 5000) if noise == "poisson" else (DATA + 3 * (np.arange(70) % 17 == 9), 1)
    found = js.reconstruct(FORWARD, data, INIT, prior=prior, noise=noise)
    assert found.converged
    assert error(found.value / unit) < 0.04


@pytest.mark.slow
def test_a_model_outside_jax():
    @jax.custom_vjp
    def forward(u):
        return jax.pure_callback(MATRIX.dot, jax.ShapeDtypeStruct((70,), float), u, vmap_method="sequential")

    forward.defvjp(lambda u: (forward(u), None), lambda _, r: (MATRIX.T @ r,))
    found, expected = (js.reconstruct(each, DATA, INIT, **FIXED).value for each in (forward, FORWARD))
    np.testing.assert_allclose(found, expected, atol=1e-4)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"data": DATA[:-1]}, r"forward\(u\) has shape \(70,\), but data has shape \(69,\)"),
        ({"init": INIT[:-1]}, r"forward failed for an init of shape \(79,\)"),
        ({"init": 0.0}, "init must be a signal, picture or volume"),
        ({"forward": lambda u: MATRIX @ jnp.log(u)}, r"forward\(init\) is NaN or infinite"),
        ({"forward": lambda u: MATRIX @ jnp.sqrt(u)}, "derivative of forward at init is NaN"),
        ({"forward": lambda u: jnp.asarray(DATA)}, "ignores its input"),
        ({"forward": lambda u: np.convolve(u, np.ones(11), "valid")}, "must be a JAX function"),
        ({"forward": lambda u: jnp.fft.fft(u)[:70]}, "complex"),
        ({"forward": "blur"}, "forward must be a function, a matrix or a LinearOperator"),
        ({"data": np.where(np.arange(70) < 5, DATA, np.nan)}, "too few readings"),
        ({"data": np.nan * DATA}, "all are missing"),
        ({"link": "log"}, "with link='log', init must be positive"),
        ({"link": "exp"}, "link must be"),
        ({"bounds": (1, 0)}, "upper bound - lower bound"),
        ({"noise_std": -1.0}, "noise_std must be positive"),
        ({"tv_weight": -1.0}, "tv_weight must be at least 0"),
        ({"noise": "poisson", "data": -DATA}, "counts"),
        ({"prior": js.DifferencePrior(1.0, 1.0), "alpha": 1.0}, "for the built-in prior"),
    ],
)
def test_bad_input_is_named(changes, message):
    with pytest.raises(ValueError, match=message):
        js.reconstruct(**{"forward": FORWARD, "data": DATA, "init": INIT} | changes)


def test_it_cannot_choose_under_jit():
    with pytest.raises(ValueError, match=r"cannot choose scale, weight, order, noise_std under jit"):
        jax.jit(lambda data: js.reconstruct(FORWARD, data, INIT, alpha=1.0).value)(DATA)
