"""The detector's likelihood against SciPy's laws, quadrature and a search on a grid."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

import jaxstable as js

DATA = np.array([96.0, 100.0, 103.0, 140.0, 400.0, 400.0, np.nan])
CAMERA = {"std": 20.0, "gain": 4.0, "offset": 100.0, "read_noise": 5.0}
MEANS = st.lists(st.floats(60, 600), min_size=7, max_size=7).map(np.array)


def likelihood(data=DATA, **noise):
    return js.Noise(**noise)._likelihood(jnp.asarray, data)


def test_counts_have_poissons_likelihood():
    counts, one, other = np.array([0.0, 3.0, 50.0]), np.array([0.5, 2.0, 70.0]), np.array([4.0, 9.0, 20.0])
    ours = likelihood(counts, std=1e-4, gain=1.0, offset=0.0, read_noise=0.0)
    expected = (stats.poisson.logpmf(counts, one) - stats.poisson.logpmf(counts, other)).sum()
    assert ours.log_prob(one) - ours.log_prob(other) == pytest.approx(expected, rel=1e-8)


@given(MEANS)
def test_it_is_the_integral_of_the_residual_over_the_variance(means):
    def of_reading(reading, mean):
        def slope(m):
            return (reading - m) / (25 + 4 * max(m - 100, 0))

        reading += (reading == 400) * stats.halfnorm.mean(scale=35)
        return 0 if 400 < reading < mean else integrate.quad(slope, reading, mean, points=[100])[0]

    expected = sum(map(of_reading, DATA[:-1], means))
    assert likelihood(**CAMERA, saturation=(-np.inf, 400)).log_prob(means) == pytest.approx(
        expected, rel=1e-6
    )


def test_with_outliers_it_has_the_stable_likelihood_below_saturation():
    ours, means = likelihood(std=3.0, saturation=(0, 1e3), outliers=True), np.linspace(90, 500, 7)
    stable = js.StableLikelihood(jnp.asarray, DATA, 1.5, 3 / 2**0.5)
    np.testing.assert_allclose(jax.grad(ours.log_prob)(means), jax.grad(stable.log_prob)(means), rtol=1e-6)


@pytest.mark.parametrize("outliers", [False, True])
@given(MEANS)
def test_the_precisions_give_its_slope(outliers, means):
    ours = likelihood(**CAMERA, saturation=(96, 400), outliers=outliers)
    np.testing.assert_allclose(*_slopes(ours, means), rtol=1e-5, atol=1e-9)


@jax.jit
def _slopes(ours, means):
    return jax.grad(ours.log_prob)(means), ours._precision(means) * ours._residual(means)


@given(MEANS, st.floats(1e-4, 1))
def test_its_proximal_step_balances_the_slopes(wanted, penalty):
    ours = likelihood(np.where(DATA == 96, 20, DATA), **CAMERA, saturation=(-np.inf, 400))
    found = ours._proximal(jnp.asarray(wanted), jnp.asarray(penalty), jnp.asarray(wanted))
    np.testing.assert_allclose(_slopes(ours, found)[0], penalty * (found - wanted), atol=1e-8)
