import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxstable as js

KERNELS = {
    "gaussian": lambda p: jnp.exp(-150 * (p**2).sum(-1)),
    "shifted": lambda p: jnp.exp(-60 * ((p - 0.1) ** 2).sum(-1)),
    "narrow": lambda p: jnp.exp(-4000 * (p**2).sum(-1)),
    "slanted": lambda p: jnp.exp(-40 * (p**2).sum(-1) - 60 * p.sum(-1) ** 2),
    "cusp": lambda p: jnp.exp(-20 * jnp.linalg.norm(p, axis=-1)),
    "wide": lambda p: 1 / (1 + 9 * (p**2).sum(-1)),
    "disk": lambda p: (p**2).sum(-1) < 0.2**2,
    "box": lambda p: jnp.abs(p).max(-1) < 0.15,
}


def direct_matrix(kernel, grid, points):
    offsets = points[:, None] - grid.points.reshape(-1, grid.ndim)
    return np.asarray(kernel(offsets), float) * np.prod(grid.spacing)


@pytest.mark.parametrize(
    ("shape", "name"),
    [
        *(((50, 64), name) for name in KERNELS),
        ((90,), "cusp"),
        ((30_000,), "cusp"),
        ((12, 13, 14), "shifted"),
        ((12, 13, 14), "cusp"),
    ],
)
def test_within_tolerance_of_direct_summation(shape, name):
    rng, grid = np.random.default_rng(0), js.Grid(shape, -1, 1)
    points = rng.uniform(-1.1, 1.1, (200, len(shape)))
    blur, matrix = (
        js.ScatteredConvolution(KERNELS[name], grid, points),
        direct_matrix(KERNELS[name], grid, points),
    )
    u, v = rng.normal(size=shape), rng.normal(size=len(points))
    found = jax.jit(lambda blur: (blur(u), blur(jnp.ones(shape)), jax.vjp(blur, u)[1](v)[0].ravel()))(blur)
    for ours, exact in zip(found, (matrix @ u.ravel(), matrix.sum(axis=1), v @ matrix), strict=True):
        np.testing.assert_allclose(ours, exact, rtol=0, atol=1e-4 * np.abs(exact).max())


@pytest.mark.parametrize("name", ["gaussian", "slanted", "cusp"])
def test_no_dense_matrix_and_float32_stays(name):
    grid, points = js.Grid((128, 128), -1, 1), np.random.default_rng(0).uniform(-1, 1, (2000, 2))
    blur = js.ScatteredConvolution(KERNELS[name], grid, points)
    assert sum(leaf.size for leaf in jax.tree.leaves(blur)) < 128**2 * 2000 / 20
    assert blur(np.ones(grid.shape, np.float32)).dtype == np.float32


def test_differentiable_in_the_kernel_and_the_points():
    rng, grid = np.random.default_rng(0), js.Grid((9, 8))
    u, points = rng.normal(size=grid.shape), rng.uniform(0, 1, (5, 2))

    def total(rate, shift):
        return js.ScatteredConvolution(lambda p: jnp.exp(-rate * (p**2).sum(-1)), grid, points + shift)(
            u
        ).sum()

    def exact(rate, shift):
        return (
            direct_matrix(lambda p: np.exp(-rate * (p**2).sum(-1)), grid, points + shift) @ u.ravel()
        ).sum()

    assert jax.grad(total, 0)(9.0, 0.0) == pytest.approx(
        (exact(9 + 1e-5, 0) - exact(9 - 1e-5, 0)) / 2e-5, rel=1e-6
    )
    assert jax.grad(total, 1)(9.0, 0.0) == pytest.approx((exact(9, 1e-6) - exact(9, -1e-6)) / 2e-6, rel=1e-6)


@pytest.mark.parametrize(
    ("kernel", "message"),
    [
        (lambda p: p, "kernel must map"),
        (lambda p: 0 * p[..., 0], "must not be zero"),
        (lambda p: 1 / jnp.linalg.norm(p, axis=-1), "must be finite"),
        (np.ones((3, 3)), "kernel must be callable"),
    ],
)
def test_bad_kernel(kernel, message):
    with pytest.raises(ValueError, match=message):
        js.ScatteredConvolution(kernel, js.Grid((5, 5)), [[0.3, 0.3]])


@pytest.mark.parametrize("name", ["narrow", "cusp", "disk"])
def test_points_on_a_raster(name):
    grid = js.Grid((33, 33), -1, 1)
    points = js.Grid((16, 21), -1, (0.875, 1)).points.reshape(-1, 2)  # each row starts on a node
    u = np.random.default_rng(0).normal(size=grid.shape)
    exact = direct_matrix(KERNELS[name], grid, points) @ u.ravel()
    found = js.ScatteredConvolution(KERNELS[name], grid, points)(u)
    np.testing.assert_allclose(found, exact, rtol=0, atol=1e-4 * np.abs(exact).max())
