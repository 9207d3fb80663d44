import jax
import jax.numpy as jnp
import numpy as np
import pytest
import sparse_elliptic
from hypothesis import given
from hypothesis import strategies as st
from jax.test_util import check_grads

import jaxstable as js
from jaxstable.linalg._cholesky import Cholesky


def test_second_order_on_a_manufactured_solution():
    def error(nodes):
        grid = js.Grid((nodes, 2 * nodes), 0, (1, 2))
        x, y = np.moveaxis(grid.points, -1, 0)
        u, k = np.sin(np.pi * x) * np.sin(np.pi * y), np.exp(x)
        source = k * (2 * np.pi**2 * u - np.pi * np.cos(np.pi * x) * np.sin(np.pi * y))
        return np.abs(js.solve_elliptic(k, source, grid.spacing) - u).max()

    assert np.log2(error(17) / error(33)) == pytest.approx(2, abs=0.1)


@pytest.mark.parametrize("shape", [(3, 3), (40, 7), (9, 30), (85, 110)])
def test_equals_a_sparse_solve_at_the_highest_contrast(shape):
    rng = np.random.default_rng(0)
    source, island = (
        rng.normal(size=shape),
        np.pad(np.ones(np.subtract(shape, 2)), 1) * (np.indices(shape).min(axis=0) > 2),
    )
    for k in (
        1e2 / 1e7 ** rng.uniform(size=shape),
        rng.choice([1e-5, 1e2], shape),
        np.where(island, 1e2, 1e-5),
    ):
        exact = sparse_elliptic.solve(k, source, (0.1, 0.25))
        np.testing.assert_allclose(
            js.solve_elliptic(k, source, (0.1, 0.25)), exact, rtol=0, atol=1e-7 * np.abs(exact).max()
        )


@pytest.mark.parametrize("shape", [(2, 5), (7, 16), (15, 4)])
def test_nested_dissection_is_exact_without_refinement(shape):
    rng = np.random.default_rng(0)
    matrix = sparse_elliptic.matrix(rng.uniform(1, 9, np.add(shape, 2)), 1.0)
    offsets = (0, -shape[1], shape[1], -1, 1)
    stencil = [np.pad(matrix.diagonal(o), (max(-o, 0), max(o, 0))).reshape(shape) for o in offsets]
    u = rng.normal(size=shape)
    found = jax.jit(lambda stencil, right: Cholesky(stencil).solve(right))(
        stencil, (matrix @ u.ravel()).reshape(shape)
    )
    np.testing.assert_allclose(found, u, atol=1e-12)


@given(st.integers(0, 2**31))
def test_a_positive_source_gives_a_positive_solution(seed):
    rng = np.random.default_rng(seed)
    u = js.solve_elliptic(1e2 / 1e7 ** rng.uniform(size=(9, 30)), rng.uniform(size=(9, 30)), 0.1)
    assert (u[1:-1, 1:-1] > 0).all()
    assert np.count_nonzero(u) == 7 * 28


def test_two_orders_of_derivatives_without_callbacks():
    rng = np.random.default_rng(0)
    arguments = (rng.uniform(1, 3, (5, 6)), rng.normal(size=(5, 6)), 0.7)
    check_grads(jax.jit(js.solve_elliptic), arguments, order=2, eps=1e-5)
    assert "callback" not in str(jax.make_jaxpr(js.solve_elliptic)(*arguments))


def test_vmap_keeps_a_bad_field_to_itself():
    k = np.random.default_rng(0).uniform(1, 3, (3, 5, 6))
    k[1, 2, 2], k[2, 0, 0] = -0.01, 0
    u = jax.vmap(lambda k: js.solve_elliptic(k, 1, 1))(k)
    np.testing.assert_allclose(u[0], sparse_elliptic.solve(k[0], np.ones((5, 6)), 1), atol=1e-12)
    assert np.isnan(u[1:]).all()


def test_float32_is_right_or_says_that_it_failed():
    k = np.pad(np.full((20, 20), 10, np.float32), 5, constant_values=1)
    u = js.solve_elliptic(k, 1.0, 0.1)
    assert u.dtype == np.float32
    np.testing.assert_allclose(u, sparse_elliptic.solve(k.astype(float), np.ones(k.shape), 0.1), rtol=1e-5)
    with pytest.raises(ValueError, match="Use float64"):
        js.solve_elliptic(k**10, 1.0, 0.1)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"k": -jnp.ones((4, 4))}, "k must be positive"),
        ({"k": np.ones((2, 4))}, "at least 3 nodes"),
        ({"source": np.ones((2, 2))}, "source has shape"),
        ({"source": np.nan}, "source must be finite"),
        ({"spacing": (1, 1, 1)}, "spacing has shape"),
        ({"spacing": 0}, "spacing must be positive"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(ValueError, match=message):
        js.solve_elliptic(**{"k": np.ones((4, 4)), "source": 1, "spacing": 1} | arguments)


def test_second_order_in_a_box():
    def error(nodes):
        grid = js.Grid((nodes, 2 * nodes, nodes + 2), 0, (1, 2, 1))
        x, y, z = np.pi * np.moveaxis(grid.points, -1, 0)
        u, k = np.sin(x) * np.sin(y) * np.sin(z), np.exp(z / np.pi)
        source = k * (3 * np.pi**2 * u - np.pi * np.sin(x) * np.sin(y) * np.cos(z))
        return np.abs(js.solve_elliptic(k, source, grid.spacing) - u).max()

    assert np.log2(error(11) / error(21)) == pytest.approx(2, abs=0.15)


def test_a_box_that_is_long_on_one_axis_is_a_rectangle_there_at_high_contrast():
    rng = np.random.default_rng(0)
    k, source = rng.choice([1e-4, 1e2], (9, 12)), rng.normal(size=(9, 12))
    found = js.solve_elliptic(np.stack([k] * 4), source, (1e9, 0.1, 0.25))
    exact = sparse_elliptic.solve(k, source, (0.1, 0.25))
    np.testing.assert_allclose(found[1], exact, rtol=0, atol=1e-7 * np.abs(exact).max())


def test_derivatives_in_a_box():
    k, source = np.random.default_rng(0).uniform(1, 2, (2, 5, 4, 6))
    check_grads(lambda k, source: js.solve_elliptic(k, source, 0.2), (k, source), order=1)
