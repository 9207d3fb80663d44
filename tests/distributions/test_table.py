import build_tables
import numpy as np
import pytest
import reference

from jaxstable.distributions import _mellin, _spline, _table


@pytest.mark.parametrize("dim", [1, 2, 5])
@pytest.mark.parametrize("alpha", [0.1, 0.6, 1.4, 1.99])
def test_mellin_integral_against_series(alpha, dim):
    r = np.array([1e-25, 1e-4, 0.5, 60.0, 1e80])
    exact = [reference.log_density(radius, alpha, dim) for radius in r]
    np.testing.assert_allclose(_mellin.log_density(np.log(r), alpha, dim), exact, rtol=0, atol=1e-11)


@pytest.mark.parametrize("dim", [1, 2, 3])
def test_shipped_table_is_what_the_script_fits(dim):
    columns = np.linspace(0.001, 0.999, 200)
    row = _spline.locate(np.float64(0.4), build_tables.ROWS)
    shipped = _spline.evaluate(
        _table.numpy_splines(dim).value, row, _spline.locate(columns, build_tables.COLUMNS)
    )
    np.testing.assert_allclose(
        shipped, build_tables.exact_row(columns, _table.alpha_at(0.4), dim), atol=1e-9, rtol=0
    )
