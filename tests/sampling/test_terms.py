"""Gibbs sampling under priors that users put together."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from modes import gaussian_mode_and_precision
from monte_carlo import assert_agrees, assert_expectation, assert_gaussian, on_grid, sample
from own_models import Laplace, Ridge, Student
from scipy import stats

import jaxstable as js
from jaxstable.model._term import Rescaled
from jaxstable.sampling import _choice
from jaxstable.sampling._inferred import Inferred
from jaxstable.sampling.field import _fit, _jacobi
from jaxstable.sampling.field._mixture import Mixture
from jaxstable.system._system import Quadratic

from .three_unknowns import DATA, LIKELIHOOD


class Quartic(js.Potential):
    def log_prob(self, squares):
        return -(squares**2)


class Named(js.DifferencePrior):
    def name(self):
        return "steps"


class Tilted(js.DifferencePrior):
    def log_prob(self, u):
        return super().log_prob(u) - u.sum()


def chosen(prior, likelihood=LIKELIHOOD):
    posterior, init = js.Posterior(likelihood, prior), jnp.zeros(3)
    with jax.numpy_dtype_promotion("standard"):
        return _choice.gibbs(posterior, init, None, Inferred((), posterior, init, float))


def posterior_on_grid(posterior):
    return on_grid(jax.jit(jax.vmap(posterior.log_prob)), [np.linspace(-1.2, 2.6, 96)] * 3)


@pytest.mark.slow
def test_a_sum_of_gaussian_terms_gives_the_closed_form():
    rng, shape = np.random.default_rng(0), (4, 5)
    reference, data = rng.normal(size=(2, *shape))

    def gradient_of_change(u):
        return tuple(jnp.roll(u - reference, 1, axis) - (u - reference) for axis in (0, 1))

    prior = js.StablePrior(2.0, rng.uniform(0.3, 0.6, shape), gradient_of_change) + Named(2.0, 0.2)
    posterior = js.Posterior(
        js.GaussianLikelihood(jnp.flip, data, 0.3), Rescaled(prior, *jnp.array([1.5, 0.6]))
    )
    samples = sample(posterior, np.zeros(shape), sampler="gibbs", draws=300, warmup=100)
    assert_gaussian(samples.draws, *gaussian_mode_and_precision(posterior, shape))


@pytest.mark.parametrize(
    "prior",
    [
        js.Term(jnp.diff, Laplace(), scale=0.3)
        + js.Term(None, Student(jnp.array(2.0)), scale=0.5, weight=0.7),
        pytest.param(js.StablePrior(1.2, 0.2, lambda u: (u[1:] - 1, jnp.diff(u))), marks=pytest.mark.slow),
        pytest.param(js.DifferencePrior(1.0, 0.1) + js.StablePrior(1.3, 0.2), marks=pytest.mark.slow),
        pytest.param(Rescaled(Named(1.2, 0.1, weight=2), *jnp.array([2.0, 0.5])), marks=pytest.mark.slow),
    ],
    ids=["own potentials", "own operator", "edges and spikes", "rescaled walk"],
)
def test_three_unknowns_against_quadrature(prior):
    posterior = js.Posterior(LIKELIHOOD, prior)
    samples = sample(posterior, np.zeros(3), draws=2500)
    assert samples.sampler == "gibbs"
    assert_agrees(samples.draws, *posterior_on_grid(posterior))


@pytest.mark.slow
def test_the_metropolis_step_removes_the_error_of_a_poor_mixture(monkeypatch):
    fit = _fit.fit
    monkeypatch.setattr(_fit, "fit", lambda log_density, slopes: fit(0.6 * log_density, 0.6 * slopes))
    posterior = js.Posterior(LIKELIHOOD, js.Term(jnp.diff, Laplace(), scale=0.3))
    samples = sample(posterior, np.zeros(3), sampler="gibbs", draws=2500)
    assert_agrees(samples.draws, *posterior_on_grid(posterior))


def test_the_mixture_is_the_density_and_stays_finite_far_beyond():
    mixture = Mixture(js.Term(None, Student(jnp.array(3.0))))
    x, (precisions, log_weights, _) = np.geomspace(1e-4, 1e6, 50), mixture.fit
    found = np.exp(log_weights - precisions * x[:, None] ** 2 / 2).sum(axis=1)
    np.testing.assert_allclose(found, stats.t.pdf(x, 3) / stats.t.pdf(0, 3), rtol=1e-4)
    assert -np.inf < mixture.log_error(jnp.array([1e12])) < -1e3


@pytest.mark.parametrize(("stencil", "order"), [("backward", 1), ("symmetric", 2)])
def test_the_preconditioner_has_the_diagonal(stencil, order):
    like, rng = jnp.zeros((4, 5)), np.random.default_rng(0)
    term = js.DifferencePrior(1.0, 1.0, stencil=stencil, order=order)._terms(like)[0]
    prior = Quadratic(term.operator, tuple(rng.uniform(size=each.shape) for each in term._outputs(like)))
    found, matrix = jax.jit(lambda: (_jacobi.diagonal(prior, like), jax.jacfwd(prior)(like)))()
    np.testing.assert_allclose(found.ravel(), np.diag(matrix.reshape(20, 20)))


@pytest.mark.parametrize(
    ("prior", "message"),
    [
        (Tilted(1.0, 0.1), "no log_prob of your own"),
        (js.StablePrior(1.0, 1.0) + Tilted(1.0, 0.1), "no log_prob of your own"),
        (js.StablePrior(1.0, 1.0) + Rescaled(Ridge(), *jnp.ones(2)), "no log_prob of your own"),
        (js.Term(jnp.tanh, Laplace()), "a linear operator"),
        (js.Term(None, Quartic()), "none fits this Quartic"),
        (js.Term(None, Student(jnp.array([1.0, 2.0, 3.0]))), "one potential"),
        (js.StablePrior(np.array([1.0, 1.2, 1.4]), 1.0), "one alpha"),
    ],
)
def test_what_gibbs_leaves_to_nuts(prior, message):
    with pytest.raises(_choice.Unsuitable, match=message):
        chosen(prior)
    with pytest.raises(_choice.Unsuitable, match=message):
        jax.eval_shape(lambda: chosen(prior))


def test_a_subclass_keeps_the_signal_sampler():
    assert isinstance(chosen(Named(1.0, 0.1)), _choice.SignalGibbs)


def test_an_operator_that_takes_only_float32():
    prior = js.Term(lambda u: jax.lax.mul(u, jnp.float32(2)), Laplace(), scale=0.5)
    with jax.enable_x64(False):
        posterior = js.Posterior(js.GaussianLikelihood(jnp.ravel, DATA + 2, 0.2), prior)
        samples = sample(posterior, np.zeros(3), sampler="gibbs", draws=200, warmup=50)
    np.testing.assert_allclose(samples.mean, DATA + 2 - 4 * 0.2**2, atol=0.04)


def test_a_level_that_nothing_sees_is_refused():
    with pytest.raises(ValueError, match="improper"):
        chosen(js.Term(jnp.diff, Laplace()), js.GaussianLikelihood(jnp.diff, np.ones(2), 1.0))


@pytest.mark.parametrize(
    "prior",
    ["edges", pytest.param(js.StablePrior(1.5, 1.0, jnp.diff), marks=pytest.mark.slow)],
    ids=["edges", "own"],
)
@pytest.mark.optimised
@pytest.mark.slow
def test_the_posterior_of_reconstruct_against_nuts(prior):
    truth, blur = np.outer(np.arange(5) > 1, np.arange(5) > 2), js.Convolution(js.psf.gaussian(0.6))
    data = blur(truth) + 0.1 * np.random.default_rng(0).normal(size=truth.shape)
    settings = {"noise_std": 0.1, "scale": 0.1, "weight": 0.3}
    settings |= {"alpha": 1.0, "order": 1} if isinstance(prior, str) else {}
    result = js.reconstruct(blur, data, np.zeros((5, 5)), prior=prior, **settings)
    gibbs, nuts = (sample(result.posterior, result.value, sampler=name) for name in ("auto", "nuts"))
    assert gibbs.sampler == "gibbs"
    assert_expectation(gibbs.draws - nuts.draws, 0)
    assert_expectation(gibbs.draws**2 - nuts.draws**2, 0)


@pytest.mark.slow
def test_a_posterior_beyond_the_fit_warns():
    likelihood = js.GaussianLikelihood(jnp.ravel, 10 * DATA, 0.005)
    with pytest.warns(js.ConvergenceWarning):
        sample(js.Posterior(likelihood, js.Term(None, Laplace(), scale=1e-3)), np.zeros(3), sampler="gibbs")
