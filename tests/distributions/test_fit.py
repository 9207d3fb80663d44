import jax
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import jaxstable as js
from jaxstable import stable

COUNT = 10_000


def draw(*parameters, seed=0):
    return np.asarray(stable.sample(jax.random.key(seed), *map(float, parameters), shape=COUNT))


def estimates(fit):
    return np.array([fit.alpha, fit.beta, fit.loc, fit.scale])


@pytest.mark.parametrize(
    "truth", [(1.5, 0.8, 3, 2), (0.25, -0.5, 1, 1), (0.8, 0.3, 0, 1), (1.9, -0.4, -5, 0.1)]
)
@pytest.mark.optimised
def test_recovers_the_law_at_a_maximum(truth):
    x = draw(*truth)
    fit = stable.fit(x)
    found, errors = estimates(fit), np.array(fit.standard_error)
    assert fit.converged
    assert (np.abs(found - truth) < 4 * errors).all()
    assert fit.log_likelihood == pytest.approx(float(stable.logpdf(x, *found).sum()), abs=1e-3)
    for step in np.r_[np.diag(errors), -np.diag(errors)] / 10:
        assert stable.logpdf(x, *found + step).sum() < fit.log_likelihood


@settings(max_examples=5)
@given(st.floats(-250, 250))
@pytest.mark.slow
def test_mirrored_and_rescaled_data(log_factor):
    x, factor = draw(1.5, 0.8, 3, 2), 10**log_factor
    fit, other = stable.fit(x), stable.fit(-factor * x)
    np.testing.assert_allclose(estimates(other) / [1, -1, -factor, factor], estimates(fit), rtol=1e-5)
    np.testing.assert_allclose(
        np.divide(other.standard_error, [1, 1, factor, factor]), fit.standard_error, rtol=1e-3
    )


@pytest.mark.slow
def test_standard_errors_match_the_scatter_of_the_estimates():
    fits = [stable.fit(draw(1.3, 0.5, 0, 1, seed=seed)) for seed in range(30)]
    scores = [(estimates(fit) - [1.3, 0.5, 0, 1]) / np.array(fit.standard_error) for fit in fits]
    np.testing.assert_allclose(np.sqrt(np.mean(np.square(scores), axis=0)), 1, atol=0.35)


def test_estimates_at_a_bound():
    x = draw(2, 0, 1, 3)
    gaussian, levy = stable.fit(x), stable.fit(draw(0.5, 1, 0, 1))
    np.testing.assert_allclose(estimates(gaussian), [2, 0, x.mean(), x.std() / 2**0.5], rtol=1e-6)
    assert np.isnan(gaussian.standard_error).tolist() == [True, True, False, False]
    assert (levy.beta, levy.alpha) == pytest.approx((1, 0.5), abs=0.015)


@pytest.mark.slow
def test_held_parameters_against_scipy_with_derivatives_and_batches():
    x = 2 + 3 * np.random.default_rng(0).standard_cauchy((2, 200))

    def cauchy(x, alpha):
        fit = stable.fit(x, alpha=alpha, beta=0.0)
        return jax.numpy.stack([fit.loc, fit.scale, fit.log_likelihood]), fit

    direction = np.cos(np.arange(200.0))
    run = jax.jit(
        jax.vmap(lambda x, alpha: jax.jvp(cauchy, (x, alpha), (direction, 0.5), has_aux=True), (0, None))
    )
    found, slopes, fit = run(x, 1.0)
    np.testing.assert_allclose(found[:, :2], [stats.cauchy.fit(row) for row in x], rtol=1e-4)
    assert (fit.alpha[0], fit.standard_error.alpha[0]) == (1, 0)
    above, below = (run(x + step * direction, 1 + step / 2)[0] for step in (1e-3, -1e-3))
    np.testing.assert_allclose(slopes, (above - below) / 2e-3, rtol=1e-3)


def test_a_support_with_an_edge():
    x = stats.levy.rvs(2, 3, size=200, random_state=0)
    fit = stable.fit(x, alpha=0.5, beta=1.0, loc=2.0)
    assert fit.scale == pytest.approx(1 / np.mean(1 / (x - 2)), rel=1e-6)
    assert fit.standard_error.scale == pytest.approx(float(fit.scale) / 10, rel=1e-3)
    with pytest.warns(js.ConvergenceWarning, match="impossible"):
        assert not stable.fit(x, alpha=0.5, beta=1.0, loc=5.0).converged


@pytest.mark.parametrize(
    ("x", "options", "message"),
    [
        (np.arange(5.0), {}, "at least 12 values to fit 4 parameters, got 5"),
        (np.ma.masked_greater(np.arange(50.0), 4), {}, "at least 12 values"),
        (np.ones(50), {}, "constant, but all of its values are 1"),
        (np.r_[np.zeros(50), 1, 2], {}, "half or more of its values are 0"),
        (np.r_[np.arange(50), np.nan], {}, "x must be finite, got nan"),
        (np.arange(50), {"alpha": 3}, "alpha must be between"),
        (np.arange(50), {"scale": [1, 2]}, "one number"),
        (np.arange(50), {"alpha": 1, "beta": 0, "loc": 0, "scale": 1}, "nothing is left to fit"),
    ],
)
def test_bad_input(x, options, message):
    with pytest.raises(ValueError, match=message):
        stable.fit(x, **options)
