"""A picture's blur in a table or a PNG."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import jaxstable as js
from jaxstable.cli import _psf_file

pytestmark = pytest.mark.usefixtures("in_empty_folder")
BELL = js.psf.gaussian(0.6)
COUNTS = np.rint(1000 * BELL)


def write(matrix, header=None, label=""):
    rows = [label.format(k, k + 1) + ",".join(map(repr, row)) for k, row in enumerate(matrix.tolist())]
    Path("psf.csv").write_text("\n".join([header] * bool(header) + rows) + "\n")


@pytest.mark.parametrize(
    ("matrix", "header", "label", "left_out"),
    [
        (BELL, ",0,1,2,3,4", "{0},", "column"),
        (COUNTS, ",0,1,2,3,4", "{0},", "column"),
        (BELL, "0,1,2,3,4", "", "row"),
        (BELL, '"","V1","V2","V3","V4","V5"', '"{1}",', "column"),
    ],
    ids=["pandas", "pandas with whole numbers", "pandas without an index", "R"],
)
def test_the_numbers_of_rows_and_columns_are_no_weights(weights, matrix, header, label, left_out):
    write(matrix, header, label)
    with pytest.warns(UserWarning, match=f"first {left_out} counts"):
        assert_allclose(weights("psf.csv", 2), matrix)


def test_a_matrix_of_whole_numbers_may_count(weights):
    write(matrix := np.add.outer(np.arange(3), np.arange(1, 4)))
    assert_array_equal(weights("psf.csv", 2), matrix)


def test_a_png_warns_that_it_loses_negative_weights():
    with pytest.warns(UserWarning, match="2 of 3 values were clipped"):
        _psf_file.save(Path("psf.png"), np.array([[-1.0, 2.0, -1.0]]))


@pytest.mark.parametrize(("name", "ndim"), [("psf.tif", 1), ("psf.png", 3), ("psf.csv", 3), ("psf.pdf", 2)])
def test_a_format_that_cannot_hold_the_blur_is_refused(name, ndim):
    with pytest.raises(ValueError, match=r"\.npy"):
        _psf_file.require_can_save(Path(name), ndim)
