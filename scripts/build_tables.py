"""Rebuild the spline tables that ship in the package: python scripts/build_tables.py"""

import argparse
from pathlib import Path

import numpy as np
from scipy.interpolate import BSpline

from jaxstable.base._types import Floats
from jaxstable.distributions import _mellin, _spline, _table

ROWS, COLUMNS = 192, 384
SAMPLES_PER_CELL = 3
SETTLED = 50.0  # beyond this z the table equals its limit to machine precision


def samples(cells: int) -> Floats:
    """Gauss points of each cell. They avoid alpha = 2, where h is 0 / 0."""
    in_cell = (np.polynomial.legendre.leggauss(SAMPLES_PER_CELL)[0] + 1) / 2
    return (np.arange(cells)[:, None] + in_cell).ravel() / cells


def fitter(cells: int) -> Floats:
    """The matrix from samples to their least-squares spline coefficients."""
    knots = np.arange(-_spline.DEGREE, cells + _spline.DEGREE + 1) / cells
    return np.linalg.pinv(BSpline.design_matrix(samples(cells), knots, _spline.DEGREE).toarray())


def exact_row(column_coordinates: Floats, alpha: float, dim: int) -> Floats:
    v = np.minimum(_table.v_at(column_coordinates, alpha), 2 * SETTLED / alpha)
    log_r = _table.log_width(alpha) + (v + np.log(-np.expm1(-v))) / 2
    log_f = _mellin.log_density(log_r, alpha, dim)
    log_gaussian = _table.log_gaussian(np.exp(np.minimum(2 * log_r, 50)), dim)
    gaussian_share = np.exp(_table.log_gaussian_weight(alpha) + log_gaussian - log_f)
    log_h = log_f + np.log1p(-gaussian_share) - np.log(2 - alpha)
    return log_h + dim * _table.log_width(alpha) + (alpha + dim) * v / 2


def fit(dim: int, rows: int = ROWS, columns: int = COLUMNS) -> Floats:
    alphas = _table.alpha_at(samples(rows))
    exact = np.array([exact_row(samples(columns), alpha, dim) for alpha in alphas])
    return fitter(rows) @ exact @ fitter(columns).T


def main() -> None:
    shipped = Path(_table.__file__).with_name(_table.FILE_NAME)
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("-o", "--output", type=Path, default=shipped)
    output = parser.parse_args().output
    tables = {f"dim{dim}": fit(dim) for dim in range(1, _table.MAX_DIM + 3)}
    np.savez(output, allow_pickle=False, version=_table.FORMAT_VERSION, **tables)
    print(f"wrote {output} ({output.stat().st_size / 1e6:.1f} MB)")


if __name__ == "__main__":
    main()
