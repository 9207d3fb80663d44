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
        (lambda: js.GaussianLikelihood("blur", DATA, 1), "forward must be a function"),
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


@pytest.mark.parametrize("alpha", [1.0, np.ones(3)])
def test_stable_likelihood_at_alpha_one_is_cauchy(alpha):
    likelihood = js.StableLikelihood(lambda u: u**2, [0.0, np.nan, 3.5], alpha, [0.3, np.nan, 2.0])
    value, slope = jax.jit(jax.value_and_grad(js.StableLikelihood.log_prob, 1))(likelihood, U)
    assert value == pytest.approx(stats.cauchy.logpdf([0, 3.5], [0.25, 4], [0.3, 2]).sum())
    np.testing.assert_allclose(slope, [-0.5 / (0.09 + 0.0625), 0, -4 / 4.25], atol=1e-7)


def test_stable_likelihood_forgives_an_outlier():
    data = np.array([0.9, 1.0, 1.1, 500.0])
    likelihood = js.StableLikelihood(lambda level: level * jnp.ones(4), data, 1.5, 0.1)
    assert js.find_map(likelihood, 0.0).value == pytest.approx(1, abs=1e-3)


def test_poisson_likelihood_with_zero_and_missing_counts():
    likelihood = js.PoissonLikelihood(lambda u: u, [0, 0, np.nan, 7])
    value, slope = jax.value_and_grad(likelihood.log_prob)(np.array([0.0, 2.0, -1.0, 3.5]))
    assert value == pytest.approx(stats.poisson.logpmf([0, 0, 7], [0, 2, 3.5]).sum())
    np.testing.assert_allclose(slope, [-1, -1, 0, 1])
    assert likelihood.log_prob(np.array([-1.0, 1, 1, 1])) == likelihood.log_prob(np.zeros(4)) == -np.inf


def test_poisson_mode_within_bounds():
    counts = np.array([0, 3, 12])
    result = js.find_map(js.PoissonLikelihood(lambda u: 2 * u, counts), np.ones(3), bounds=(0, None))
    assert result.converged
    np.testing.assert_allclose(result.value, counts / 2, atol=1e-4)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: js.PoissonLikelihood(abs, [1, -1]), "counts of at least 0, got -1"),
        (lambda: js.StableLikelihood(abs, DATA, 2.5, 1), "alpha must be between"),
        (lambda: js.StableLikelihood(abs, DATA, 1, 0), "scale must be positive"),
    ],
)
def test_bad_input_of_the_other_likelihoods(make, message):
    with pytest.raises(ValueError, match=message):
        make()


def test_a_numpy_forward_model_is_refused_with_a_remedy_that_works():
    data, prior = np.array([0.3, 1.0, 1.2, 2.5]), js.DifferencePrior(2.0, 0.5, boundary_scale=None)

    def solve(forward):
        posterior = js.Posterior(js.GaussianLikelihood(forward, data, 1.0), prior)
        return js.find_map(posterior, np.zeros(4), start="init").value

    matrix, differences = np.tri(4), np.diff(np.eye(4), axis=0)
    with pytest.raises(ValueError, match="hands u to NumPy"):
        solve(lambda u: np.dot(matrix, u))

    def outside(matrix, x):
        return jax.pure_callback(lambda x: np.dot(matrix, x), x, x, vmap_method="sequential")

    forward = jax.custom_vjp(lambda u: outside(matrix, u))
    forward.defvjp(lambda u: (forward(u), None), lambda _, slope: (outside(matrix.T, slope),))
    exact = np.linalg.solve(matrix.T @ matrix + 2 * differences.T @ differences, matrix.T @ data)
    np.testing.assert_allclose(solve(forward), exact, atol=1e-6)
