import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

import jaxstable as js

U, DATA = np.array([0.5, -1.0, 2.0]), np.array([0.0, 1.0, 3.5])


@pytest.mark.parametrize("noise", [0.3, np.array([0.1, 1.0, 2.0])])
def test_is_the_normal_density_and_an_argument_of_jit(noise):
    likelihood = js.GaussianLikelihood(lambda u: u**2, DATA, noise)
    found = jax.jit(lambda likelihood, u: likelihood.log_prob(u))(likelihood, U)
    assert found == pytest.approx(stats.norm.logpdf(DATA, U**2, noise).sum())


@pytest.mark.parametrize(
    "data", [[0.0, np.nan, 3.5], np.ma.masked_equal([0, 99, 3.5], 99), np.ma.masked_invalid([0, np.inf, 3.5])]
)
@pytest.mark.parametrize("noise", [0.5, [0.5, np.nan, 0.5]])
def test_missing_readings_carry_no_weight(data, noise):
    likelihood = js.GaussianLikelihood(lambda u: u, data, noise)
    value, (in_model, in_u) = jax.value_and_grad(js.GaussianLikelihood.log_prob, (0, 1))(likelihood, U)
    assert value == pytest.approx(stats.norm.logpdf(DATA, U, 0.5)[::2].sum())
    np.testing.assert_allclose(in_u, [-2, 0, 6])
    assert in_model.noise_std.sum() == pytest.approx(16)


def test_posterior_adds_the_two_and_keeps_float32():
    posterior = js.Posterior(js.GaussianLikelihood(lambda u: u, DATA, 1), js.DifferencePrior(1, 1))
    value = posterior.log_prob(jnp.asarray(U, jnp.float32))
    assert value.dtype == np.float32
    assert float(value) == pytest.approx(
        stats.norm.logpdf(DATA - U).sum() + stats.cauchy.logpdf(np.diff(U, prepend=0)).sum(), rel=1e-5
    )


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: js.GaussianLikelihood(jnp.sin, [], 1), "data must not be empty"),
        (lambda: js.GaussianLikelihood(jnp.sin, [np.inf], 1), "data must be finite"),
        (lambda: js.GaussianLikelihood(jnp.sin, DATA, 0), "noise_std must be positive"),
        (lambda: js.GaussianLikelihood(jnp.sin, DATA, [1, np.nan, 1]), "noise_std must be positive"),
        (lambda: js.GaussianLikelihood(jnp.sin, DATA, [1, 1]), "noise_std has shape"),
        (lambda: js.GaussianLikelihood(np.eye(3), DATA, 1), "forward must be callable"),
        (
            lambda: js.GaussianLikelihood(jnp.sin, DATA, 1).log_prob(U[:, None]),
            r"\(3, 1\), but data has shape \(3,\)",
        ),
        (lambda: js.Posterior(jnp.sin, js.DifferencePrior(1, 1)), "likelihood must have a log_prob"),
    ],
)
def test_bad_input(make, message):
    with pytest.raises(ValueError, match=message):
        make()
