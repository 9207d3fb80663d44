"""The approximate sampler, where the truth is known in closed form or by quadrature."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from modes import gaussian_mode_and_precision
from own_models import Laplace

import jaxstable as js
from jaxstable.model._potential import CauchyPotential
from jaxstable.operators import _window
from jaxstable.sampling._batches import each_chain
from jaxstable.sampling._chains import Chains
from jaxstable.sampling._hamiltonian import Hamiltonian
from jaxstable.system._linearisation import Structure, linearise

SHAPE = (6, 8)
RNG = np.random.default_rng(0)
SENSING = RNG.normal(size=(10, 48))


def draws_of(likelihood, prior, start, count):
    terms = prior._terms(start)
    data = linearise(likelihood, tuple(term.operator for term in terms), start, None)
    sampler, plan = Hamiltonian(data, terms, None, jnp.ones(())), Chains(1, count, 10, True, False, None)
    return next(each_chain(sampler, jax.random.key(0), plan, start.dtype, 1)), data.structure


@pytest.mark.parametrize(
    ("forward", "structure"),
    [
        (_window.CyclicBlur(jnp.asarray(_window.transfer(js.psf.disk(1.0), SHAPE))), Structure.FOURIER),
        pytest.param(lambda u: jnp.cumsum(u, 0)[:, 1:], Structure.COSINE, marks=pytest.mark.slow),
        pytest.param(lambda u: SENSING @ u.ravel(), Structure.READINGS, marks=pytest.mark.slow),
    ],
)
def test_a_gaussian_is_drawn_exactly(forward, structure):
    start = jnp.zeros(SHAPE)
    data = np.random.default_rng(1).normal(size=forward(start).shape)
    likelihood = js.GaussianLikelihood(forward, data, 0.3)
    prior = js.DifferencePrior(2.0, 0.5, boundary_scale=None, stencil="symmetric")
    mean, precision = gaussian_mode_and_precision(js.Posterior(likelihood, prior), SHAPE)
    covariance = np.linalg.inv(precision)
    draws, found = draws_of(likelihood, prior, start, 4000)
    assert found is structure
    std = np.sqrt(np.diag(covariance))
    assert np.abs((draws.mean(0) - mean) / std).max() < 0.1
    assert np.abs((np.cov(draws.T) - covariance) / np.outer(std, std)).max() < 0.15
    assert np.mean(draws.std(0) / std) == pytest.approx(1, abs=0.015)


@pytest.mark.slow
@pytest.mark.parametrize("potential", [CauchyPotential(1), Laplace()], ids=["heavy tails", "a cusp"])
def test_independent_nodes_agree_with_quadrature(potential):
    data, grid = np.linspace(0, 3, 12), np.linspace(-6, 9, 3001)[:, None]
    weights = np.exp(potential.log_prob(jnp.asarray(grid / 0.3) ** 2) - (grid - data) ** 2 / 2)
    mean = (weights * grid).sum(0) / weights.sum(0)
    std = np.sqrt((weights * (grid - mean) ** 2).sum(0) / weights.sum(0))
    likelihood = js.GaussianLikelihood(lambda u: u, data, 1.0)
    draws = draws_of(likelihood, js.Term(None, potential, scale=0.3), jnp.zeros(12), 4000)[0]
    assert np.abs((draws.mean(0) - mean) / std).max() < 0.15
    np.testing.assert_allclose(draws.std(0), std, rtol=0.15)


@pytest.mark.parametrize("dim", [1, 2, 3])
def test_the_closed_form_is_the_stable_law_at_alpha_one(dim):
    lengths = jnp.array([0.01, 0.5, 3.0, 1e4])
    expected = js.spherical_stable.logpdf(lengths[:, None] * np.eye(dim)[0], 1.0)
    potential = CauchyPotential(dim)
    np.testing.assert_allclose(np.diff(potential.log_prob(lengths**2)), np.diff(expected), rtol=1e-7)
    np.testing.assert_allclose(potential.precision(lengths**2), js.Potential.precision(potential, lengths**2))
