"""The law of a signal's variances, and the moves that must keep it."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import special, stats

import jaxstable as js
from jaxstable.sampling._inferred import Inferred
from jaxstable.sampling.signal import _proposal, _quantiles, _variances
from jaxstable.sampling.signal._variances import Walk

SEEDS = np.arange(-25, 60, 0.01)
log_variance = jax.jit(_quantiles.log_variance)


def test_the_variances_mix_gaussians_into_the_stable_law():
    alphas = np.array([0.1, 0.33, 0.7, 1, 1.3, 1.7, 1.9, 1.999])[:, None]
    x = np.array([0.01, 0.3, 1, 3, 6, 10, 100, 1e5])
    deviations = np.exp(log_variance(SEEDS + 0 * alphas, alphas + 0 * SEEDS) / 2)[:, None]
    logs = stats.norm.logpdf(x[:, None], scale=deviations) + stats.logistic.logpdf(SEEDS)
    np.testing.assert_allclose(special.logsumexp(logs, -1, 0.01), js.stable.logpdf(x, alphas), atol=1e-5)


def test_the_variances_in_closed_form():
    levy = stats.levy.isf(special.expit(-SEEDS[1500:4000]))
    np.testing.assert_allclose(log_variance(SEEDS, 1.0)[1500:4000], np.log(levy), atol=1e-5)
    np.testing.assert_array_equal(log_variance(SEEDS, 2.0), np.log(2))


@jax.jit
def carried(seeds, old, new):
    def moved(seeds):
        return _variances.carried(seeds, Walk(*old), Walk(*new), jnp.array(0.01))

    (there, log_ratio), (slope, _) = jax.jvp(moved, (seeds,), (jnp.ones_like(seeds),))
    return there, log_ratio, slope


@pytest.mark.parametrize("new", [(0.3, 1e-6), (1.5, 0.05), (1.999, 0.1), (1.0, np.inf)])
def test_carrying_is_reversible_and_knows_its_jacobian(new):
    seeds, old, new = np.linspace(-10, 20, 301), np.array([0.8, 0.003]), np.array(new)
    there, log_ratio, slope = carried(seeds, old, new)
    np.testing.assert_allclose(carried(there, new, old)[0], seeds, atol=1e-7)
    expected = np.log(slope) + stats.logistic.logpdf(there) - stats.logistic.logpdf(seeds)
    np.testing.assert_allclose(log_ratio, expected, atol=1e-7)


def test_refreshing_draws_from_the_law_given_the_increment():
    """Under a Cauchy prior, the precision given an increment is exponential."""
    walk, increments = Walk(jnp.array(1.0), jnp.full(4000, 0.1)), jnp.full(4000, 2.0)

    def once(seeds, key):
        return _variances.refreshed(key, seeds, walk, increments), None

    seeds = jax.lax.scan(once, jnp.zeros(4000), jax.random.split(jax.random.key(0), 20))[0]
    precisions = np.exp(-log_variance(seeds, 1.0)) / 0.1**2
    assert stats.kstest(precisions, stats.expon(scale=2 / (0.1**2 + 2.0**2)).cdf).pvalue > 0.001


@pytest.mark.slow
@pytest.mark.parametrize("is_independent", [False, True])
def test_the_proposal_alone_keeps_the_law_of_the_coordinates(is_independent):
    posterior = js.Posterior(js.GaussianLikelihood(jnp.ravel, np.zeros(3), 1), js.DifferencePrior(1.0, 0.1))
    inferred = Inferred(("alpha", "scale", "noise_std"), posterior, np.zeros(3), float)
    keys, count = jax.random.split(jax.random.key(0)), 20_000
    first = jax.random.normal(keys[0], (count, 3))
    proposal = _proposal.fitted(inferred, first[:20] + 0.5, jnp.full(20, 0.05), 0.01)

    def once(now, key):
        for_noise, for_choice = jax.random.split(key)
        noise = _proposal.noise(for_noise, (count, 3), float)
        moved, log_ratio = jax.vmap(lambda *own: proposal.moved(inferred, *own, is_independent))(now, noise)
        log_ratio += (now**2 - moved**2).sum(axis=1) / 2
        moves = jnp.log(jax.random.uniform(for_choice, (count,))) < log_ratio
        return jnp.where(moves[:, None], moved, now), None

    last = np.asarray(jax.lax.scan(once, first, jax.random.split(keys[1], 30))[0])
    assert (last != np.asarray(first)).all(axis=1).mean() > 0.8
    assert stats.kstest(last, "norm").pvalue.min() > 0.001
