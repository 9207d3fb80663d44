import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from jax.test_util import check_grads
from scipy import stats

import jaxstable as js


def cauchy_by_nodes(u, scale, boundary_scale):
    """The paper's formula at alpha = 1, node by node."""
    total, scale = 0.0, np.broadcast_to(scale, u.shape)
    for node in np.ndindex(u.shape):
        if min(node) == 0:
            total += stats.cauchy.logpdf(u[node], scale=boundary_scale)
        else:
            steps = [u[node] - u[tuple(node - axis)] for axis in np.eye(u.ndim, dtype=int)]
            total += stats.multivariate_t.logpdf(steps, shape=scale[node] ** 2 * np.eye(u.ndim), df=1)
    return total


@pytest.mark.parametrize("shape", [(1,), (7,), (8, 12), (4, 16), (1, 5), (3, 4, 2)])
def test_is_the_papers_density(shape):
    u = np.random.default_rng(0).normal(size=shape)
    prior = js.DifferencePrior(1.0, 0.3, boundary_scale=2.0)
    assert jax.jit(lambda u: prior.log_prob(u))(u) == pytest.approx(cauchy_by_nodes(u, 0.3, 2.0), abs=1e-8)


def test_parameters_for_each_node():
    rng = np.random.default_rng(0)
    u, scale = rng.normal(size=(4, 5)), rng.uniform(0.1, 1, 5)
    assert js.DifferencePrior(np.ones((4, 5)), scale).log_prob(u) == pytest.approx(
        cauchy_by_nodes(u, scale, 1.0)
    )


def test_alpha_two_is_a_gaussian_random_walk():
    u = np.array([0.5, 2.0, -1.0])
    exact = stats.norm.logpdf(np.diff(u, prepend=0), scale=np.sqrt(2) * np.array([1, 0.1, 0.1])).sum()
    assert js.DifferencePrior(2, 0.1).log_prob(u) == pytest.approx(exact, rel=1e-14)


def test_differentiable_in_everything():
    u = np.random.default_rng(0).normal(size=(3, 4))
    check_grads(jax.jit(js.DifferencePrior.log_prob), (js.DifferencePrior(1.3, 0.4), u), order=1, eps=1e-6)


@given(st.floats(0.1, 2), st.floats(-100, 100))
def test_free_boundary_ignores_a_constant(alpha, constant):
    u, prior = (
        np.random.default_rng(0).normal(size=(3, 4)),
        js.DifferencePrior(alpha, 0.5, boundary_scale=None),
    )
    assert prior.log_prob(u + constant) == pytest.approx(float(prior.log_prob(u)), rel=1e-10)


def test_float32_stays():
    assert js.DifferencePrior(1.5, 0.1).log_prob(jnp.ones((3, 3), jnp.float32)).dtype == np.float32


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: js.DifferencePrior(2.5, 1), "alpha must be between"),
        (lambda: js.DifferencePrior(1, -1), "scale must be positive"),
        (lambda: js.DifferencePrior(1, 1, boundary_scale=0), "boundary_scale must be positive"),
        (lambda: js.DifferencePrior(1, 1, stencil="forward"), "stencil must be one of"),
        (lambda: js.DifferencePrior(1, 1).log_prob(np.ones((2,) * 4)), "1, 2 or 3 axes"),
        (lambda: js.DifferencePrior(1, 1).log_prob([]), "empty"),
        (lambda: js.DifferencePrior(1, np.ones(3)).log_prob(np.ones(4)), "scale has shape"),
    ],
)
def test_bad_input(make, message):
    with pytest.raises(ValueError, match=message):
        make()
