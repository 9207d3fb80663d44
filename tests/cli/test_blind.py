from pathlib import Path

import numpy as np
import pytest
from command import run
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage

import jaxstable as js
from jaxstable.cli import _comparison_figure, _psf_file
from jaxstable.cli._excerpt import Excerpt
from jaxstable.cli._planes import Restored
from jaxstable.io import Contents

pytestmark = pytest.mark.usefixtures("in_empty_folder")
RNG = np.random.default_rng(0)
STEPS = np.repeat(RNG.uniform(size=(6, 20)), 30, axis=1)
BLURRED = ndimage.uniform_filter1d(STEPS, 11) + 0.005 * RNG.normal(size=STEPS.shape)


@pytest.mark.optimised
@pytest.mark.slow
def test_all_the_frames_share_the_blur_that_is_found_and_saved(capsys):
    np.save("in.npy", BLURRED)
    line = "in.npy --channel-axis 0 --alpha 1 --scale 0.001 --weight 1 --order 1"
    assert run(f"{line} --psf Motion --save-psf psf.csv --plot plot.png -o out.npy") == 0
    assert "the blur was found to be motion:1" in capsys.readouterr().err
    assert_allclose(np.loadtxt("psf.csv").max(), 1 / 11, rtol=0.03)
    assert np.abs(np.load("out.npy") - STEPS).mean() < np.abs(BLURRED - STEPS).mean() / 5
    assert Path("plot.png").exists()
    assert run(f"{line} --psf psf.csv -o again.npy") == 0
    assert_allclose(np.load("again.npy"), np.load("out.npy"), atol=1e-6)


@pytest.mark.parametrize(
    ("ndim", "suffix"),
    [
        (1, "txt"),
        (1, "mat"),
        (2, "png"),
        (2, "TIF"),
        (2, "csv"),
        (2, "dat"),
        (2, "fits"),
        (3, "tif"),
        (3, "npz"),
    ],
)
def test_a_saved_blur_is_read_again(weights, ndim, suffix):
    psf = RNG.uniform(size=(5, 3, 7)[:ndim]) ** 4
    _psf_file.require_can_save(path := Path(f"psf.{suffix}"), ndim)
    _psf_file.save(path, psf / psf.sum())
    found = weights(str(path), ndim)
    assert_allclose(found / found.sum(), psf / psf.sum(), atol=1e-5)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("in.npy", "replace the input"),
        ("out.npy", "replace the output"),
        ("p.jpg", "use .tif or .npy"),
        ("no/p.npy", "folder"),
    ],
)
def test_a_blur_that_cannot_be_saved_is_refused_first(capsys, name, message):
    np.save("in.npy", BLURRED[0])
    assert run(f"in.npy --psf auto --save-psf {name} -o out.npy") == 1
    assert message in capsys.readouterr().err
    assert [path.name for path in Path().iterdir()] == ["in.npy"]


def test_the_plot_shows_the_blur():
    excerpt, psf = Excerpt(contents := Contents(STEPS[:, :9])), js.psf.motion(5, 30)
    excerpt.put(next(contents.planes()), Restored(contents.values))
    (ax,) = (ax for ax in _comparison_figure.draw(excerpt, psf).axes if "blur" in ax.get_title())
    shown = np.asarray(ax.images[0].get_array())
    assert_array_equal(shown[np.ix_(shown.any(axis=1), shown.any(axis=0))], psf)
