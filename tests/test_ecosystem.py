"""Our laws and priors in NumPyro, and our posteriors in BlackJAX."""

import blackjax
import jax
import numpy as np
import numpyro
import numpyro.distributions as dist
import pytest
from numpyro.infer import MCMC, NUTS, init_to_median
from numpyro.infer.reparam import LocScaleReparam
from numpyro.infer.util import log_density
from scipy import stats

import jaxstable as js
from jaxstable.numpyro import Prior, SphericalStable, Stable

KEY = jax.random.key(0)


@pytest.fixture(autouse=True)
def _promote_as_those_libraries_expect():
    with jax.numpy_dtype_promotion("standard"):
        yield


def test_stable_follows_the_conventions():
    law = Stable(0.5, 1.0, np.array([[0.0], [1.0]]), np.array([1.0, 2.0, 3.0]), validate_args=True)
    levy = stats.levy([[0.0], [1.0]], [1.0, 2.0, 3.0])
    law = jax.tree.unflatten(*jax.tree.flatten(law)[::-1])
    assert (law.batch_shape, law.event_shape, law.has_rsample) == ((2, 3), (), True)
    assert law.sample(KEY, (4,)).shape == (4, 2, 3)
    np.testing.assert_allclose(law.log_prob(2.0), levy.logpdf(2.0), rtol=1e-7)
    np.testing.assert_allclose(law.cdf(2.0), levy.cdf(2.0), rtol=1e-7)
    np.testing.assert_allclose(law.icdf(0.3), levy.ppf(0.3), rtol=1e-7)
    assert law.expand((5, 2, 3)).to_event(2).log_prob(np.full((2, 3), 2.0)).shape == (5,)
    assert not Stable.arg_constraints["alpha"](2.5)


def test_moments_and_parameterization_survive_jit():
    law = jax.jit(lambda law: law)(Stable(np.array([0.9, 1.5, 2.0]), 0.5, 1.0, 2.0, parameterization="S0"))
    np.testing.assert_allclose(law.mean, [np.nan, 2, 1])
    np.testing.assert_allclose(law.variance, [np.nan, np.inf, 8])


def test_spherical_follows_the_conventions():
    law = jax.jit(lambda law: law)(SphericalStable(1.0, np.array([1.0, 2.0]), np.array([1.0, 2.0, 3.0])))
    x = law.sample(KEY, (4,))
    assert (law.batch_shape, law.event_shape, x.shape, law.mean.shape) == ((3,), (2,), (4, 3, 2), (3, 2))
    expected = stats.multivariate_t([1, 2], 9 * np.eye(2), df=1).logpdf(x[:, 2])
    np.testing.assert_allclose(law.log_prob(x)[:, 2], expected, rtol=1e-8)
    assert SphericalStable(2.0, dim=3).variance.tolist() == [2, 2, 2]


@pytest.mark.slow
def test_nuts_recovers_alpha_and_the_scale():
    data = stats.levy_stable.rvs(1.4, 0, scale=2.5, size=2000, random_state=0)

    def model():
        alpha = numpyro.sample("alpha", dist.Uniform(0.1, 2))
        numpyro.sample("x", Stable(alpha, scale=numpyro.sample("scale", dist.LogNormal(0, 3))), obs=data)

    chain = MCMC(NUTS(model), num_warmup=200, num_samples=300, progress_bar=False)
    chain.run(KEY)
    for name, truth in [("alpha", 1.4), ("scale", 2.5)]:
        draws = chain.get_samples()[name]
        assert abs(draws.mean() - truth) < 3 * draws.std() < 0.1 * truth


def test_a_prior_in_a_numpyro_model():
    prior, u = js.DifferencePrior(1.0, 0.5), np.arange(6.0).reshape(2, 3)
    found, _ = log_density(lambda: numpyro.sample("u", Prior(prior, (2, 3))), (), {}, {"u": u})
    assert found == pytest.approx(prior.log_prob(u))
    walk = Prior(prior, 5)
    draws = walk.sample(KEY, (2, 3))
    expected = stats.cauchy.logpdf(np.diff(draws, prepend=0), scale=[1, 0.5, 0.5, 0.5, 0.5]).sum(-1)
    np.testing.assert_allclose(walk.log_prob(draws), expected, rtol=1e-8)


def test_nuts_under_a_prior_gives_the_gaussian_posterior():
    data, differences = np.array([1.0, 3.0, 2.0]), np.eye(3) - np.eye(3, k=-1)

    def model(data):
        u = numpyro.sample("u", Prior(js.DifferencePrior(2.0, 1.0), data.shape))
        numpyro.sample("data", dist.Normal(u, 1.0), obs=data)

    chain = MCMC(NUTS(model), num_warmup=100, num_samples=2000, progress_bar=False)
    chain.run(KEY, data)
    exact = np.linalg.solve(np.eye(3) + differences.T @ differences / 2, data)
    np.testing.assert_allclose(chain.get_samples()["u"].mean(0), exact, atol=0.08)


@pytest.mark.parametrize(("shape", "options"), [((2, 3), {}), ((3,), {"boundary_scale": None})])
def test_initialisers_fall_back_where_a_prior_has_no_draws(shape, options):
    law = Prior(js.DifferencePrior(1.0, 0.5, **options), shape)
    model = numpyro.handlers.seed(lambda: numpyro.sample("u", law), KEY)
    start = numpyro.handlers.substitute(model, substitute_fn=init_to_median)()
    assert start.shape == shape
    assert (np.abs(start) < 2).all()
    with pytest.raises(ValueError, match="draws"):
        law.sample(KEY)


@pytest.mark.parametrize("parameterization", ["S0", "S1"])
def test_decentring_keeps_the_law(parameterization, monkeypatch):
    law = Stable(1.2, 0.8, 1.0, 2.0, parameterization=parameterization).expand((20_000,))
    config = {"x": LocScaleReparam(0, shape_params=("alpha", "beta"))}
    draws = numpyro.handlers.seed(numpyro.handlers.reparam(lambda: numpyro.sample("x", law), config), KEY)()
    monkeypatch.setattr(stats.levy_stable, "parameterization", parameterization)
    assert stats.levy_stable.cdf(np.median(draws), 1.2, 0.8, 1.0, 2.0) == pytest.approx(0.5, abs=0.015)


def test_without_validation_a_bad_parameter_gives_nan():
    alpha, scale = np.array([1.0, 2.5, 1.0]), np.array([1.0, 1.0, -1.0])
    for kind, options in [(Stable, {}), (SphericalStable, {"dim": 1})]:
        law = kind(alpha, scale=scale, validate_args=False, **options)
        found = law.log_prob(np.full(law.event_shape, 0.5))
        np.testing.assert_allclose(found, [stats.cauchy.logpdf(0.5), np.nan, np.nan], rtol=1e-8)
        assert np.isnan(law.sample(KEY)).ravel().tolist() == [False, True, True]


def test_a_posterior_in_blackjax():
    posterior = js.Posterior(js.GaussianLikelihood(lambda u: u, [3.0], 2**0.5), js.DifferencePrior(2.0, 1.0))
    nuts = blackjax.nuts(posterior.log_prob, 0.7, np.ones(1))
    _, (states, _) = blackjax.util.run_inference_algorithm(KEY, nuts, 4000, initial_position=np.zeros(1))
    assert (states.position.mean(), states.position.var()) == pytest.approx((1.5, 1), abs=0.12)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Stable(2.5), "alpha must be between"),
        (lambda: SphericalStable(1.5), "give the length"),
        (lambda: SphericalStable(1.5, np.zeros(4)), "must be one of 1, 2, 3"),
        (lambda: SphericalStable(1.5, dim=2).log_prob(np.zeros(3)), "vectors of shape"),
        (lambda: Prior("tv", 3), "must be a DifferencePrior"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(ValueError, match=message):
        call()
