import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

import jaxstable as js
from jaxstable.sampling._linear import LinearModel
from jaxstable.sampling.field import _edges
from jaxstable.sampling.field._mixture import Mixture


def mixtures_of(prior, like):
    return [Mixture(term) for term in prior._terms(like)]


@pytest.mark.parametrize("stencil", ["backward", "symmetric", "axes"])
@pytest.mark.parametrize("order", [1, 2])
def test_each_reflection_changes_the_prior_by_its_own_share(stencil, order):
    u = jnp.asarray(np.random.default_rng(0).normal(size=(10, 11)))
    prior = js.DifferencePrior(0.8, 0.1, stencil=stencil, order=order, weight=0.7)
    mixtures = mixtures_of(prior, u)

    @jax.jit
    def both(key):
        step = _edges._steps(key, u, mixtures)
        shares = _edges._by_node(mixtures, u, step)
        return jnp.where(step != 0, shares, 0).sum(), prior.log_prob(u + step) - prior.log_prob(u)

    for seed in range(6):
        found, expected = map(float, both(jax.random.key(seed)))
        assert expected != 0
        assert found == pytest.approx(expected, abs=1e-9)


def test_the_moves_keep_the_joint_law_of_signal_and_data():
    runs, nodes, prior = 4000, 16, js.DifferencePrior(0.5, 0.01)
    blur, rng = js.Convolution(np.ones(9) / 3), np.random.default_rng(0)
    signals = (0.01 * stats.levy_stable.rvs(0.5, 0, size=(runs, nodes), random_state=rng)).cumsum(axis=1)
    data = jax.vmap(blur)(signals) + 0.3 * rng.normal(size=signals.shape)
    mixtures = mixtures_of(prior, jnp.zeros(nodes))

    def moved(key, u, data):
        model = LinearModel(js.GaussianLikelihood(blur, data, 0.3), u)
        poor_diagonal = jnp.full(nodes, 5.0)
        new, _ = _edges.shifted(key, model, poor_diagonal, mixtures, u, 0.9, 60)
        return (new != u).mean(dtype=float), (model.residual(new) ** 2).sum()

    shares, misfits = jax.jit(jax.vmap(moved))(jax.random.split(jax.random.key(0), runs), signals, data)
    assert shares.mean() > 0.3
    assert stats.kstest(misfits, stats.chi2(nodes).cdf).pvalue > 0.01
