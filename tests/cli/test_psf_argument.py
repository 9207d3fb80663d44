from pathlib import Path

import numpy as np
import pytest
import tifffile
from astropy.io import fits
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage, special

from jaxstable import io
from jaxstable.cli import _psf_argument, _psf_spacing

pytestmark = pytest.mark.usefixtures("in_empty_folder")


def bead(*sigmas):
    """A Gaussian's flux in each pixel."""
    edges = [np.arange(-np.ceil(5 * sigma), np.ceil(5 * sigma) + 2) - 0.5 for sigma in sigmas]
    lines = (np.diff(special.ndtr(each / sigma)) for each, sigma in zip(edges, sigmas, strict=True))
    return np.prod(np.broadcast_arrays(*np.ix_(*lines)), axis=0).astype(np.float32)


def imagej(size=None, **metadata):
    return {
        "imagej": True,
        "resolution": size and (1 / size, 1 / size),
        "metadata": {"axes": "ZYX", **metadata},
    }


def ome(size, depth, unit):
    sizes = {f"PhysicalSize{axis}": each for axis, each in zip("XYZ", (size, size, depth), strict=True)}
    return {"ome": True, "metadata": {"axes": "ZYX", **sizes, **{f"{key}Unit": unit for key in sizes}}}


def blur(spec, source="in.tif"):
    with io.opened(Path(source), io.Choices()) as contents:
        return _psf_argument.blur(spec, contents)[0]


def blur_from_tiff(weights, own, of_input):
    tifffile.imwrite("psf.tif", weights, **own)
    tifffile.imwrite("in.tif", np.zeros((5, 6, 7), np.uint8), **of_input)
    return blur("psf.tif")


def assert_alike(found, expected):
    canvas = np.pad([[[1.0]]] if found.ndim == 3 else [[1.0]], 8)
    found, expected = (ndimage.convolve(canvas, each, mode="constant") for each in (found, expected))
    assert_allclose(found, expected, atol=0.02 * expected.max())


def test_a_width_for_each_axis_follows_the_array_s_order(weights):
    point = np.pad([[[1.0]]], 8)
    assert_allclose(
        ndimage.convolve(point, weights("gaussian:0.5,1,0.7", 3)),
        ndimage.gaussian_filter(point, (0.5, 1, 0.7)),
        atol=1e-15,
    )
    assert weights("disk:1,3", 2).shape == (3, 7)


@pytest.mark.parametrize(
    ("sigmas", "own", "of_input", "said"),
    [
        ((3, 1, 1), imagej(spacing=0.1), imagej(spacing=0.3), "slices from 0.1 to 0.3"),
        (
            (3, 1, 1),
            imagej(0.1, spacing=0.1, unit="um"),
            imagej(100, spacing=300, unit="nm"),
            "0.1 um to 300 nm",
        ),
        (
            (1, 2.5, 2.5),
            ome(40, 300, "nm"),
            imagej(0.1, spacing=0.3, unit=r"\u00B5m"),
            "rows from 40 nm to 0.1 µm",
        ),
        ((2, 2, 2), imagej(0.5, spacing=1, unit="micron"), ome(1, 2, "µm"), "slices from 1 micron to 2 µm"),
        ((1, 2, 2), {"resolution": (2e5, 2e5), "resolutionunit": "centimeter"}, ome(0.1, 2, "µm"), "0.05 µm"),
    ],
)
def test_a_psf_is_resampled_to_the_input_s_spacing(capsys, sigmas, own, of_input, said):
    assert_alike(blur_from_tiff(bead(*sigmas), own, of_input), bead(1, 1, 1))
    assert said in capsys.readouterr().err


@pytest.mark.parametrize(
    ("own", "of_input"),
    [
        ({}, imagej(0.1, spacing=0.3, unit="um")),
        (imagej(0.1, spacing=0.3, unit="um"), imagej()),
        (imagej(0.1, spacing=0.3, unit="um"), imagej(1, unit="pixel")),
        (imagej(0.1, spacing=0.3, unit="um"), ome(100.4, 300, "nm")),
        ({"resolution": (72, 72)}, {"resolution": (1200, 1200)}),
        (imagej(1 / 72, unit="inch"), imagej(1 / 300, unit="inch")),
        (imagej(1 / 96, unit="inch"), imagej(0.1, spacing=0.3, unit="um")),
    ],
)
def test_no_calibration_or_the_same_raises_no_alarm(capsys, own, of_input):
    assert_array_equal(blur_from_tiff(bead(1, 1, 1), own, of_input), bead(1, 1, 1))
    assert not capsys.readouterr().err


def test_a_doubtful_calibration_is_named_and_not_acted_on():
    own = imagej(0.1, spacing=0.3, unit="um")
    with pytest.warns(UserWarning, match=r"slices are 0\.3 um apart, and the input's 1 um, if"):
        assert_array_equal(blur_from_tiff(bead(1, 1, 1), own, imagej(0.1, unit="um")), bead(1, 1, 1))
    with pytest.raises(ValueError, match=r"0\.1 um apart, and the input's 0\.1 mm; correct"):
        blur_from_tiff(bead(1, 1, 1), own, ome(0.1, 0.3, "mm"))


@pytest.mark.parametrize(
    "own", [{"PIXELSCL": 0.18}, {"CDELT1": 0.003, "CDELT2": 0.003, "CUNIT1": "arcmin", "CUNIT2": "arcmin"}]
)
def test_an_oversampled_star_is_brought_to_a_turned_picture_s_pixels(own):
    turned = {
        "CTYPE1": "RA---TAN",
        "CTYPE2": "DEC--TAN",
        "CD1_1": -6e-5,
        "CD1_2": 8e-5,
        "CD2_1": 8e-5,
        "CD2_2": 6e-5,
    }
    fits.writeto("in.fits", np.zeros((5, 6)), fits.Header(turned))
    fits.writeto("psf.fits", bead(2, 2)[None], fits.Header(own))
    assert_alike(blur("psf.fits", "in.fits"), bead(1, 1))


@given(st.lists(st.floats(0, 1), min_size=2, max_size=12), st.floats(0.15, 4))
def test_resampling_keeps_the_flux_its_sign_and_its_place(weights, ratio):
    weights = np.round(weights, 3) + 1e-3
    found = _psf_spacing.resampled(weights, -1, ratio)
    assert (found.sum(), found.min() > -1e-12) == (pytest.approx(weights.sum()), True)
    before, after = (np.average(np.arange(len(w)) - len(w) // 2, weights=w) for w in (weights, found))
    assert after == pytest.approx(ratio * before, abs=0.5 + 0.25 * ratio)
