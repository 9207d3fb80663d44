import itertools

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


@pytest.mark.parametrize("shape", [(5,), (4, 6), (1, 3), (3, 4, 2)])
def test_axes_stencil_is_a_cauchy_field_with_zeros_beyond_the_border(shape):
    u = np.random.default_rng(0).normal(size=shape)
    steps = [np.diff(u, axis=axis, prepend=0, append=0) for axis in range(u.ndim)]
    exact = sum(stats.cauchy.logpdf(each, scale=0.3).sum() for each in steps)
    prior = js.DifferencePrior(1.0, 0.3, boundary_scale=0.3, stencil="axes")
    assert jax.jit(js.DifferencePrior.log_prob)(prior, u) == pytest.approx(exact, abs=1e-8)


def test_axes_stencil_of_second_order_takes_the_scale_of_each_last_node():
    u, scale = np.random.default_rng(0).uniform(0.1, 1, (2, 4, 5))
    exact = stats.cauchy.logpdf(np.diff(u, 2, axis=0), scale=scale[2:]).sum()
    exact += stats.cauchy.logpdf(np.diff(u, 2, axis=1), scale=scale[:, 2:]).sum()
    prior = js.DifferencePrior(1.0, scale, boundary_scale=None, stencil="axes", order=2)
    assert prior.log_prob(u) == pytest.approx(exact, abs=1e-8)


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
        (lambda: js.DifferencePrior(1, 1, order=3), "order must be one of"),
        (lambda: js.DifferencePrior(1, 1, weight=0), "weight must be positive"),
        (lambda: js.DifferencePrior(1, 1, weight=2).sample(jax.random.key(0), 3), "weight must be 1"),
        (lambda: js.DifferencePrior(1, np.ones(3)).log_prob(np.ones(4)), "scale has shape"),
    ],
)
def test_bad_input(make, message):
    with pytest.raises(ValueError, match=message):
        make()


def cauchy_by_lengths(u, scale, stencil, order):
    """With no boundary term, from each difference written out."""
    steps, total = np.eye(u.ndim, dtype=int), 0.0

    def square(node, *moves):
        corners = [(np.add(node, np.dot(k, moves)), (-1) ** sum(k)) for k in np.ndindex((2,) * len(moves))]
        inside = all((corner >= 0).all() and (corner < u.shape).all() for corner, _ in corners)
        return sum(sign * u[tuple(corner)] for corner, sign in corners) ** 2 if inside else 0.0

    for node in np.ndindex(u.shape):
        if stencil == "backward" or u.ndim == 1:
            if min(node) < order:
                continue
            squared = sum(square(node, *moves) for moves in itertools.product(-steps, repeat=order))
        elif order == 1:
            squared = sum(square(node, a) + square(node, -a) for a in steps) / 2
        else:
            squared = sum(square(node - a, a, a) for a in steps)
            pairs = itertools.product(itertools.permutations(steps, 2), (1, -1), (1, -1))
            squared += sum(square(node, s * a, t * b) for (a, b), s, t in pairs) / 4
        total += stats.multivariate_t.logpdf(squared**0.5 * steps[0], shape=scale**2 * np.eye(u.ndim), df=1)
    return total


@pytest.mark.parametrize("shape", [(7,), (4, 6), (1, 5), (3, 4, 3)])
@pytest.mark.parametrize(("stencil", "order"), [("symmetric", 1), ("symmetric", 2), ("backward", 2)])
def test_other_stencils_and_the_weight(shape, stencil, order):
    u = np.random.default_rng(0).normal(size=shape)
    prior = js.DifferencePrior(1.0, 0.3, boundary_scale=None, stencil=stencil, order=order, weight=0.4)
    exact = 0.4 * cauchy_by_lengths(u, 0.3, stencil, order)
    assert jax.jit(lambda u: prior.log_prob(u))(u) == pytest.approx(exact, abs=1e-8)


@pytest.mark.parametrize("order", [1, 2])
@given(seed=st.integers(0, 99), axes=st.permutations(range(3)), flips=st.sets(st.integers(0, 2)))
def test_symmetric_stencil_ignores_mirroring_and_turning(order, seed, axes, flips):
    u = np.random.default_rng(seed).standard_cauchy((5, 5, 5))
    prior = js.DifferencePrior(0.7, 0.3, stencil="symmetric", order=order)
    moved = np.flip(u.transpose(axes), tuple(flips))
    assert prior.log_prob(moved) == pytest.approx(float(prior.log_prob(u)), rel=1e-12)


def test_symmetric_boundary_term_is_the_mean_over_mirror_images():
    def boundary_term(u, stencil):
        tied, free = (js.DifferencePrior(1, 1, boundary_scale=b, stencil=stencil) for b in (2.0, None))
        return float(tied.log_prob(u) - free.log_prob(u))

    u = np.random.default_rng(0).normal(size=(3, 4))
    mean = np.mean([boundary_term(np.flip(u, axes), "backward") for axes in [(), 0, 1, (0, 1)]])
    assert boundary_term(u, "symmetric") == pytest.approx(mean)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_symmetric_stencil_has_the_right_hessian_on_a_flat_array(dtype):
    log_prob = js.DifferencePrior(1.0, 0.5, boundary_scale=None, stencil="symmetric").log_prob
    ring = np.array([[2, -1, -1, 0], [-1, 2, 0, -1], [-1, 0, 2, -1], [0, -1, -1, 2]])
    hessian = jax.jit(jax.hessian(lambda u: log_prob(u)))(np.zeros((2, 2), dtype))
    np.testing.assert_allclose(hessian.reshape(4, 4), -3 / 0.5**2 * ring, atol=1e-3)


def test_second_order_draws_match_their_density():
    prior = js.DifferencePrior(2.0, 0.5, boundary_scale=3.0, order=2)
    draws = np.asarray(
        jax.vmap(lambda key: prior.sample(key, 4))(jax.random.split(jax.random.key(0), 20_000))
    )
    parts = np.column_stack([draws[:, :2], np.diff(draws, 2)]) / (2**0.5 * np.array([3, 3, 0.5, 0.5]))
    np.testing.assert_allclose(np.cov(parts.T), np.eye(4), atol=0.04)
    exact = stats.norm.logpdf(parts[0]).sum() - np.log(4 * 9 * 0.25)
    assert prior.log_prob(draws[0]) == pytest.approx(exact)
