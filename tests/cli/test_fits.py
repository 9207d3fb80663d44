import gzip
import sys
from pathlib import Path

import numpy as np
import pytest
import tifffile
from astropy.io import fits
from astropy.wcs import WCS, DistortionLookupTable
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image

pytestmark = pytest.mark.usefixtures("in_empty_folder")
GRID = np.arange(30).reshape(5, 6)


def sky():
    wcs = WCS(naxis=2)
    wcs.wcs.ctype, wcs.wcs.crval, wcs.wcs.cdelt = ["RA---TAN", "DEC--TAN"], [83.6, 22], [-1e-4, 1e-4]
    return wcs


def written(name="out.fits"):
    """Each HDU's header and data, if the file follows the standard."""
    with fits.open(name, checksum=True, memmap=False) as hdus:
        hdus.verify("exception")
        return [(hdu.header, hdu.data) for hdu in hdus]


@pytest.mark.parametrize("kind", [fits.PrimaryHDU, fits.ImageHDU, fits.CompImageHDU])
@pytest.mark.parametrize("dtype", ["u1", "i2", "u2", "u4", "f4", "f8"])
def test_values_and_header_survive(copy, kind, dtype):
    values = (GRID + {"u2": 40_000, "u4": 3_000_000_000}.get(dtype, 0)).astype(dtype)
    header = sky().to_header()
    header["OBJECT"], header["HIERARCH ESO DET GAIN"], header["NOTE"] = (
        ("M1", "Crab"),
        1.5,
        "long " * 30 + ".",
    )
    header["HISTORY"] = "flattened"
    hdus = [] if kind is fits.PrimaryHDU else [fits.PrimaryHDU(header=fits.Header({"TELESCOP": "ours"}))]
    options = {"compression_type": "GZIP_1", "quantize_level": 0} if kind is fits.CompImageHDU else {}
    fits.HDUList([*hdus, kind(values, header, **options)]).writeto("in.fits", checksum=True)
    assert_array_equal(copy("in.fits", "out.fits", lambda plane: plane + 0.5).values, values)
    *primary, (kept, data) = written()
    assert_array_equal(data, values + 0.5)
    assert [tuple(kept.cards[key]) for key in header] == [tuple(header.cards[key]) for key in header]
    assert [each["TELESCOP"] for each, _ in primary] == ["ours"] * len(hdus)


@pytest.mark.parametrize(("gain", "zero"), [(1, 0), (1, 32768), (0.25, -7.5)])
@pytest.mark.parametrize("kind", [fits.ImageHDU, fits.CompImageHDU])
def test_scaling_and_blanks_follow_the_standard(copy, kind, gain, zero):
    hdu = kind(GRID.astype(np.int16))
    hdu.header.update(BSCALE=gain, BZERO=zero, BLANK=7)
    hdu.writeto("in.fits")
    expected = np.where(GRID == 7, np.nan, zero + gain * GRID)
    assert_array_equal(copy("in.fits", "out.fits").values, expected)
    assert_array_equal(written()[1][1], expected)


def test_unsigned_values_become_a_picture_whatever_the_name(copy):
    fits.writeto("in.fits", np.uint16(GRID + 40_000))
    Path("in.fits").rename("in.dat")
    copy("in.dat", "out.png")
    with Image.open("out.png") as image:
        assert_array_equal(image, GRID + 40_000)


def test_one_of_several_images_is_picked_by_name_version_or_number(read, weights):
    images = [
        fits.ImageHDU(GRID + k, name=name, ver=v)
        for k, (name, v) in enumerate([("SCI", 1), ("SCI", 2), ("PSF", 1)])
    ]
    table = fits.BinTableHDU(np.zeros(3, [("a", "f8")]))
    fits.HDUList([fits.PrimaryHDU(), table, *images]).writeto("in.fit")
    with pytest.raises(ValueError, match=r"--array.*SCI,1 \(5 x 6\), SCI,2 \(5 x 6\), PSF \(5 x 6\)$"):
        read("in.fit")
    assert [read("in.fit", array=name).values[0, 0] for name in ("2", "sci,2", "psf")] == [0, 1, 2]
    assert_array_equal(weights("in.fit:PSF", 2), GRID + 2)


def test_the_tables_that_coordinates_need_are_kept(copy):
    wcs = sky()
    wcs.cpdis1 = wcs.cpdis2 = DistortionLookupTable(np.full((4, 4), 3, np.float32), (1, 1), (1, 1), (2, 2))
    hdus = wcs.to_fits()
    hdus[0].data = GRID
    hdus.writeto("in.fits")
    copy("in.fits", "out.fits")
    with fits.open("out.fits") as file:
        assert_allclose(
            WCS(file[0].header, file, fix=False).all_pix2world(2, 3, 0), wcs.all_pix2world(2, 3, 0), 1e-12
        )


@pytest.mark.parametrize(
    ("shape", "types", "axis", "plane"),
    [
        ((1, 1, 5, 6), {}, None, (5, 6)),
        ((1, 30), {}, None, (30,)),
        ((2, 5, 6), {}, None, (2, 5, 6)),
        ((2, 5, 6), {"CTYPE3": "WAVE"}, None, (5, 6)),
        ((4, 2, 5, 6), {"CTYPE3": "FREQ", "CTYPE4": "STOKES"}, None, (5, 6)),
        ((1, 3, 5, 6), {}, 1, (5, 6)),
    ],
)
def test_the_axes_of_a_cube(copy, shape, types, axis, plane):
    cube = np.random.default_rng(0).random(shape)
    fits.writeto("in.fts", cube, fits.Header(types))
    assert copy("in.fts", "out.fits", channel_axis=axis).plane_shape == plane
    assert_array_equal(written()[0][1], cube)


def test_a_calibrated_colour_picture_becomes_a_cube(copy):
    pixels = np.uint8(np.dstack([GRID, GRID + 1, GRID + 2]))
    tifffile.imwrite("in.tif", pixels, imagej=True, resolution=(4, 2), metadata={"unit": "um"})
    copy("in.tif", "out.fits")
    ((header, data),) = written()
    assert_array_equal(data, np.moveaxis(pixels, -1, 0))
    assert (header["CDELT1"], header["CDELT2"], header["CUNIT1"]) == (0.25e-6, 0.5e-6, "m")


@pytest.mark.parametrize(
    "cards",
    [
        {"PC1_1": -2e-4, "PC1_2": 1e-4, "PC2_1": 3e-5, "PC2_2": 4e-4},
        {
            "CD1_1": 5e-4,
            "CD2_2": 7e-4,
            "PC1_1": 0.6,
            "PC1_2": -0.8,
            "PC2_1": 0.8,
            "PC2_2": 0.6,
            "CDELT1": 1e-4,
            "CDELT2": 1e-4,
        },
        {"CD1_1": -2e-4, "CD1_2": 1e-4, "CD2_1": 3e-5, "CD2_2": 4e-4, "CDELT1": 1.0},
        {"CDELT1": -2e-4, "CDELT2": 3e-4, "CROTA2": 30.0},
        {"CDELT1": 2e-4, "CDELT2": 3e-4, "PC001001": 2.0, "PC002002": 3.0},
    ],
)
@pytest.mark.filterwarnings("ignore::astropy.utils.exceptions.AstropyWarning", "ignore:cdelt will be ignored")
def test_the_spacing_is_that_of_the_world_coordinates(read, cards):
    header = fits.Header({"CTYPE1": "RA---TAN", "CTYPE2": "DEC--TAN", **cards})
    fits.writeto("in.fits", GRID, header)
    origin, *steps = WCS(header).pixel_to_world([0, 0, 1], [0, 1, 0])
    found = read("in.fits").spacing
    assert [each.unit for each in found] == ["deg", "deg"]
    assert_allclose([each.size for each in found], [origin.separation(each).deg for each in steps], 1e-3)


@pytest.mark.parametrize("cards", [{"CROTA2": 20.0}, {"PC1_1": 1.0, "PC2_2": 1.0}])
def test_a_mere_rotation_states_no_spacing(read, cards):
    fits.writeto(
        "in.fits", GRID, fits.Header({"CTYPE1": "RA---TAN", "CTYPE2": "DEC--TAN", "PIXSCALE": 0.1, **cards})
    )
    assert list(map(str, read("in.fits").spacing)) == ["0.1 arcsec"] * 2


def test_a_header_that_bends_the_standard_is_carried_over(copy):
    fits.writeto("in.fits", GRID, fits.Header({"OBSERVER": "Zoe", "EXPTIME": 1.25, "GAIN": 2}))
    bent = Path("in.fits").read_bytes().replace(b"Zoe", b"Zo\xeb").replace(b"1.25", b"1,2s")
    Path("in.fits").write_bytes(bent.replace(b"GAIN ", b"gain "))
    copy("in.fits", "out.fits")
    ((header, data),) = written()
    assert (header["OBSERVER"], header["EXPTIME"], header["GAIN"], data.tolist()) == (
        "Zo?",
        "1,2s",
        2,
        GRID.tolist(),
    )


def test_damage_is_named(read):
    fits.writeto("whole.fits", GRID, checksum=True)
    whole = Path("whole.fits").read_bytes()
    Path("in.fits").write_bytes(whole[:2900] + b"\1" + whole[2901:])
    with pytest.warns(UserWarning, match="DATASUM"):
        read("in.fits")
    for content, message in [
        (whole[:2900], "cut short"),
        (whole[:900], "damaged"),
        (gzip.compress(whole), "unpack"),
    ]:
        Path("in.fits").write_bytes(content)
        with pytest.raises(ValueError, match=message):
            read("in.fits")


def test_a_missing_library_is_named_with_its_extra(copy, monkeypatch):
    fits.writeto("in.fits", GRID)
    np.save("in.npy", GRID)
    monkeypatch.setitem(sys.modules, "astropy.io", None)
    for source, target in [("in.fits", "out.npy"), ("in.npy", "out.fits")]:
        with pytest.raises(ValueError, match=r"jaxstable\[fits\]"):
            copy(source, target)
    assert sorted(path.name for path in Path().iterdir()) == ["in.fits", "in.npy"]
