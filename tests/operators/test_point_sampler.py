import jax
import numpy as np
import pytest
from scipy.interpolate import RegularGridInterpolator

import jaxstable as js


def test_grid_geometry():
    grid = js.Grid((3, 5), (0, -1), 1)
    assert grid.spacing == (0.5, 0.5)
    assert grid.cell_volume == 0.25
    np.testing.assert_array_equal(grid.points[1, 4], [0.5, 1])


@pytest.mark.parametrize("shape", [(7,), (4, 9), (3, 2, 5)])
def test_linear_equals_scipy(shape):
    rng, grid = np.random.default_rng(0), js.Grid(shape, -1, 2)
    u, points = (
        rng.normal(size=shape),
        np.vstack([rng.uniform(-1, 2, (20, len(shape))), grid.lower, grid.upper]),
    )
    np.testing.assert_allclose(
        js.PointSampler(grid, points)(u), RegularGridInterpolator(grid.axes, u)(points), atol=1e-13
    )


@pytest.mark.parametrize("order", [3, 5])
def test_polynomials_of_the_order_are_exact_with_their_slopes(order):
    grid, points = js.Grid((8, 11)), np.random.default_rng(0).uniform(0, 1, (30, 2))
    u = grid.points.prod(axis=-1) ** order
    values, slopes = jax.jvp(lambda p: js.PointSampler(grid, p, order=order)(u), (points,), (points,))
    np.testing.assert_allclose(values, points.prod(axis=-1) ** order, atol=1e-13)
    np.testing.assert_allclose(slopes, 2 * order * values, atol=1e-12)


def test_traced_point_outside_reads_nan():
    values = jax.jit(lambda p: js.PointSampler(js.Grid(3), p)(np.arange(3)))(np.array([0.25, 1.5]))
    np.testing.assert_array_equal(values, [0.5, np.nan])


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: js.Grid(1), "at least 2"),
        (lambda: js.Grid((2, 2, 2, 2)), "1, 2 or 3 axes"),
        (lambda: js.Grid(4, 1, 0), "upper must exceed lower"),
        (lambda: js.Grid((4, 4), (0, 0, 0)), "lower has shape"),
        (lambda: js.PointSampler(js.Grid(4), [1.5]), "points must lie between"),
        (lambda: js.PointSampler(js.Grid((4, 4)), [0.5, 0.5]), r"shape \(count, 2\)"),
        (lambda: js.PointSampler(js.Grid(4), [0.5])(np.ones(5)), "grid's shape"),
    ],
)
def test_bad_input(make, message):
    with pytest.raises(ValueError, match=message):
        make()
