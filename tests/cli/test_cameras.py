"""Colour tags, and files of several blurs."""

import io
import struct

import numpy as np
import pytest
from benchmarks.camera_cases import to_srgb
from command import run
from measures import noisy, rms
from PIL import ExifTags, Image, ImageCms, PngImagePlugin
from scipy import ndimage

import jaxstable as js

pytestmark = pytest.mark.usefixtures("in_empty_folder")

LIGHT = np.pad(np.full((20, 14), 0.9), ((8, 20), (9, 25)), constant_values=0.03)
SRGB = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()


def gama(gamma):
    return {b"gAMA": struct.pack(">I", round(1e5 / gamma))}


def save(pixels, chunks, **options):
    info = PngImagePlugin.PngInfo()
    for name, data in chunks.items():
        info.add(name, data)
    Image.fromarray(pixels).save("in.png", pnginfo=info, **options)


@pytest.mark.parametrize(
    ("chunks", "gamma"),
    [
        ({}, None),
        (
            gama(2.2) | {b"cHRM": struct.pack(">8I", 31270, 32900, 64000, 33000, 30000, 60000, 15000, 6000)},
            2.2,
        ),
        (gama(1), 1),
        (gama(2.2) | {b"sRGB": b"\0"}, "srgb"),
        ({b"cICP": bytes([1, 8, 0, 1]), b"sRGB": b"\0"}, 1),
        ({b"cICP": bytes([9, 16, 0, 1])}, None),
    ],
)
def test_a_pngs_colour_tags_are_read_and_carried_over(chunks, gamma, copy):
    save(np.zeros((4, 5, 3), np.uint8), chunks)
    assert copy("in.png", "out.png").gamma == gamma
    with open("out.png", "rb") as file:
        stream = PngImagePlugin.ChunkStream(io.BytesIO(content := file.read()[8:]))
    assert {*chunks} <= {*stream.verify()}
    assert all(name + data in content for name, data in chunks.items())


@pytest.mark.parametrize("name", ["in.png", "in.jpg", "in.tif"])
def test_a_profile_gives_the_gamma_unless_it_is_damaged(name, read):
    for profile, gamma in ((SRGB, "srgb"), (SRGB[:140], None)):
        Image.new("RGB", (4, 4)).save(name, icc_profile=profile)
        assert read(name).gamma == gamma


def test_a_cameras_jpeg_says_that_it_is_srgb(read):
    (exif := Image.Exif()).get_ifd(ExifTags.IFD.Exif)[ExifTags.Base.ColorSpace] = 1
    Image.new("RGB", (4, 4)).save("in.jpg", exif=exif)
    assert read("in.jpg").gamma == "srgb"


def test_sixteen_bits_are_restored_in_light_if_they_are_tagged(read, capsys):
    stored = noisy(to_srgb(ndimage.convolve(LIGHT, js.psf.gaussian(2.0))), 0.005)
    save(np.uint16(65535 * stored), {b"sRGB": b"\0"})
    assert run("in.png --psf gaussian:2 --prior edges -o out.png") == 0
    assert "--gamma srgb" in (printed := capsys.readouterr().out)
    assert rms(read("out.png").values / 65535 - to_srgb(LIGHT)) < 0.004
    assert run(f"in.png --psf gaussian:2 -o again.png {printed.split(' with ')[1]}") == 0
    np.testing.assert_array_equal(read("again.png").values, read("out.png").values)


def test_a_file_of_psfs_is_a_varying_blur(capsys):
    blur = js.VaryingConvolution([js.psf.gaussian(1.0), js.psf.gaussian(2.5)], [(24, 10), (24, 38)])
    np.save("in.npy", noisy(blur(LIGHT), 0.005))
    np.savez("lens.npz", psfs=blur.psfs, positions=blur.positions)
    assert run("in.npy --psf lens.npz --prior edges -o out.npy") == 0
    assert rms(np.load("out.npy") - LIGHT) < 0.005
    for arrays, cause in (
        ({"kernels": blur.psfs}, "called 'psfs'"),
        ({"psfs": blur.psfs[:1]}, "positions must"),
    ):
        np.savez("lens.npz", positions=blur.positions, **arrays)
        assert run("in.npy --psf lens.npz -o out.npy") != 0
        assert cause in capsys.readouterr().err
