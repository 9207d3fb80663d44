"""The TIFF files of microscopes and maps."""

from pathlib import Path

import imagecodecs
import numpy as np
import pytest
import tifffile
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image

from jaxstable import io

pytestmark = pytest.mark.usefixtures("in_empty_folder")
SIZES = {"T": 3, "Z": 4, "C": 2, "Y": 5, "X": 6, "S": 3, "H": 2}


def noise(axes, dtype=np.uint8):
    return np.random.default_rng(0).integers(0, 256, [SIZES[axis] for axis in axes]).astype(dtype)


def save(axes, metadata=(), dtype=np.uint8, **options):
    options.setdefault("photometric", "rgb" if "S" in axes else "minisblack")
    tifffile.imwrite("in.tif", noise(axes, dtype), metadata={"axes": axes, **dict(metadata)}, **options)


def replace(old, new):
    whole = Path("in.tif").read_bytes()
    assert old in whole
    Path("in.tif").write_bytes(whole.replace(old, new))


@settings(max_examples=60, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    st.permutations("TZC"),
    st.integers(1, 3),
    st.sampled_from(["YX", "YXS"]),
    st.sampled_from(["imagej", "ome", "shaped"]),
    st.sampled_from([{}, {"compression": "zlib"}, {"byteorder": ">"}, {"tile": (16, 16)}]),
)
def test_a_stack_is_divided_into_planes_and_put_together_again(copy, order, count, page, flavour, options):
    axes = "".join(sorted(order[:count], key="TZC".index) if flavour == "imagej" else order[:count]) + page
    save(axes, **{flavour: True}, **options)
    contents = copy("in.tif", "out.tif", lambda plane: np.full(plane.shape, plane.sum() % 251))
    space = tuple(k for k, axis in enumerate(axes) if axis in "ZYX")
    assert contents.plane_shape == tuple(SIZES[axes[k]] for k in space)
    sums = np.broadcast_to(noise(axes).sum(space, keepdims=True) % 251, noise(axes).shape)
    with tifffile.TiffFile("out.tif") as file:
        written = file.series[0].axes
        assert written == axes or flavour == "shaped"
        assert_array_equal(file.asarray(), sums.transpose([axes.index(axis) for axis in written]))


def test_channels_may_be_one_pixel_wide(copy):
    np.save("in.npy", pixels := noise("CYX")[..., :1])
    copy("in.npy", "out.tif", channel_axis=0)
    assert_array_equal(tifffile.imread("out.tif"), pixels, strict=True)


@pytest.mark.parametrize("flavour", ["ome", "shaped"])
def test_lifetimes_are_frames_too(copy, flavour):
    save("THYX", **{flavour: True})
    assert copy("in.tif", "out.tif").plane_shape == (5, 6)
    with tifffile.TiffFile("out.tif") as file:
        assert_array_equal(
            file.asarray(), noise("THYX").transpose(["THYX".index(a) for a in file.series[0].axes])
        )


@pytest.mark.parametrize("flavour", ["imagej", "ome"])
def test_a_movie_beyond_four_gigabytes_keeps_its_last_frame(flavour, monkeypatch):
    monkeypatch.setattr("jaxstable.io._disk.require_room", lambda *_: None)  # both files are sparse
    shape, large = (70, 8192, 8192), {"truncate" if flavour == "imagej" else "bigtiff": True}
    tifffile.imwrite("in.tif", shape=shape, dtype="u1", metadata={"axes": "TYX"}, **large, **{flavour: True})
    with io.opened(Path("in.tif"), io.Choices()) as contents, io.created(Path("out.tif"), contents) as put:
        put((69, 8191), np.full(8192, 7))
    assert tifffile.memmap("out.tif", mode="r")[69, 8190:, 0].tolist() == [0, 7]
    with tifffile.TiffFile("out.tif") as file:
        assert (file.series[0].shape, file.is_bigtiff) == (shape, flavour == "ome")


def test_an_ome_set_is_read_across_its_files(read):
    planes = "".join(
        f'<TiffData FirstT="{t}" IFD="0" PlaneCount="1"><UUID FileName="{t}.tif">u{t}</UUID></TiffData>'
        for t in range(3)
    )
    pixels = (
        f'<Pixels DimensionOrder="XYCZT" SizeX="6" SizeY="5" SizeC="1" SizeZ="1" SizeT="3">{planes}</Pixels>'
    )
    for t, frame in enumerate(noise("TYX")):
        xml = f'<?xml version="1.0"?><OME UUID="u{t}"><Image>{pixels}</Image></OME>'
        tifffile.imwrite(f"{t}.tif", frame, description=xml, metadata=None)
    assert_array_equal(read("1.tif").values, noise("TYX"))
    Path("2.tif").unlink()
    with pytest.raises(ValueError, match="damaged"):
        read("1.tif")


@pytest.mark.parametrize("flavour", ["imagej", "ome"])
@pytest.mark.parametrize("dtype", [np.uint8, np.uint16, np.float32])
def test_an_inverted_lookup_table_leaves_the_numbers_alone(copy, flavour, dtype):
    save("YX", dtype=dtype, photometric="miniswhite", **{flavour: True})
    assert_array_equal(copy("in.tif", "out.tif").values, noise("YX"))
    with tifffile.TiffFile("out.tif") as file:
        assert_array_equal(file.asarray(), noise("YX"))
        assert file.pages[0].photometric.name == "MINISWHITE"


@pytest.mark.parametrize("axes", ["YX", "CYX", "ZCYX"])
def test_ome_keeps_its_channels_under_a_palette(copy, axes):
    palette = np.random.default_rng(0).integers(0, 65536, (3, 256))
    save(axes, ome=True, photometric="palette", colormap=palette)
    assert copy("in.tif", "out.tif").opacity is None
    assert_array_equal(tifffile.imread("out.tif"), noise(axes))


@pytest.mark.parametrize("resolution_unit", ["none", "centimeter"])
def test_imagej_s_centimetres_stay_centimetres(copy, resolution_unit):
    save("YX", {"unit": "cm"}, imagej=True, resolution=(100, 50), resolutionunit=resolution_unit)
    copy("in.tif", "out.tif")
    with tifffile.TiffFile("out.tif") as file:
        kept = (
            file.pages[0].resolution,
            file.pages[0].resolutionunit.name.lower(),
            file.imagej_metadata["unit"],
        )
    assert kept == ((100, 50), resolution_unit, "cm")
    copy("in.tif", "out.png")
    with Image.open("out.png") as image:
        assert image.info["dpi"] == pytest.approx((254, 127))


@pytest.mark.parametrize("encoding", ["utf-8", "latin-1"])
def test_imagej_keeps_its_calibration_of_values_places_and_times(copy, encoding):
    stated = {
        "cf": 0,
        "c0": -32768.0,
        "c1": 1.5,
        "vunit": "HU",
        "xorigin": 2.5,
        "yorigin": 3,
        "finterval": 0.2,
    }
    stated |= {"tunit": "min", "Labels": list("abcdef"), "Info": "37 °C", "Ranges": (0.0, 9.0, 1.0, 8.0)}
    save("TCYX", stated | {"unit": "???"}, np.uint16, imagej=True)
    replace(b"unit=???", f"unit={'µm'}".encode(encoding).ljust(8))
    copy("in.tif", "out.tif")
    with tifffile.TiffFile("out.tif") as file:
        assert {key: file.imagej_metadata[key] for key in stated} == stated
        assert file.imagej_metadata["unit"] == r"\u00B5m"  # as ImageJ itself writes it


def test_ome_keeps_the_sizes_names_and_times_of_the_chosen_image(copy):
    stated = {"PhysicalSizeX": 65.0, "PhysicalSizeXUnit": "nm", "PhysicalSizeY": 0.07, "PhysicalSizeZ": 0.3}
    stated |= {"TimeIncrement": 2.0, "TimeIncrementUnit": "µs"}
    more = {"Name": "Cell <2>", "Channel": {"Name": ["DAPI", "α & β"], "EmissionWavelength": [461, 509]}}
    with tifffile.TiffWriter("in.tif", ome=True) as file:
        file.write(noise("YX"), metadata={"PhysicalSizeX": 9})
        metadata = {"axes": "TCZYX", **stated, **more, "Plane": {"DeltaT": list(range(24))}}
        file.write(noise("TCZYX"), photometric="minisblack", metadata=metadata)
    copy("in.tif", "out.tif", array="2")
    copy("in.tif", "again.tif", array="2")
    assert Path("out.tif").read_bytes() == Path("again.tif").read_bytes()
    before, after = (
        tifffile.xml2dict(tifffile.tiffcomment(name))["OME"]["Image"] for name in ("in.tif", "out.tif")
    )
    assert after["Name"] == "Cell <2>"
    assert {key: after["Pixels"][key] for key in stated} == stated
    assert after["Pixels"]["Plane"] == before[1]["Pixels"]["Plane"]
    channels = [(each["Name"], each["EmissionWavelength"]) for each in after["Pixels"]["Channel"]]
    assert channels == [("DAPI", 461), ("α & β", 509)]


def test_a_turned_picture_swaps_its_pixel_s_sides(copy):
    save("YX", {"unit": "um"}, imagej=True, resolution=(2, 4), extratags=[(274, "H", 1, 6, True)])
    assert [step.size for step in copy("in.tif", "out.tif").spacing] == [0.5, 0.25]
    with tifffile.TiffFile("out.tif") as file:
        assert file.pages[0].resolution == (4, 2)


@pytest.mark.parametrize(
    ("model", "extras"),
    [("rgb", (0,)), ("rgb", (0, 2)), ("rgb", (1, 0)), ("separated", (0,)), ("minisblack", (2, 0))],
)
def test_only_alpha_is_taken_for_alpha(copy, model, extras):
    kinds = [0] * {"rgb": 3, "separated": 4, "minisblack": 1}[model] + list(extras)
    pixels = np.random.default_rng(0).integers(0, 256, (5, 6, len(kinds)), np.uint8)
    tifffile.imwrite("in.tif", pixels, photometric=model, planarconfig="contig", extrasamples=extras)
    copy("in.tif", "out.tif", lambda plane: 255 - plane)
    with tifffile.TiffFile("out.tif") as file:
        assert_array_equal(file.asarray(), np.where(kinds, pixels, 255 - pixels))
        assert (file.pages[0].photometric.name.lower(), file.pages[0].extrasamples) == (model, extras)


@pytest.mark.parametrize(
    ("dtype", "text", "marker"),
    [
        (np.int16, "-9999", -9999),
        (np.uint8, "255.0", 255),
        (np.float32, "-9999.9", -9999.9),
        (np.float32, "-3.40282e+38", np.finfo(np.float32).min),
        (np.float64, "nan", np.nan),
    ],
)
def test_gdal_s_marker_is_a_missing_reading_and_the_map_keeps_its_place(copy, dtype, text, marker):
    tags = [(42113, "s", 0, text, True), (33550, "d", 3, (30, 30, 0), True), (34737, "s", 0, "WGS 84|", True)]
    tifffile.imwrite("in.tif", np.array([[1, marker], [0, 4]], dtype), extratags=tags)
    assert_array_equal(
        copy("in.tif", "out.tif", lambda p: np.nan_to_num(p, nan=2)).values, [[1, np.nan], [0, 4]]
    )
    with tifffile.TiffFile("out.tif") as file:
        assert_array_equal(file.asarray(), np.array([[1, 2], [0, 4]], dtype), strict=True)
        assert [file.pages[0].tags.valueof(code) for code in (33550, 34737)] == [(30, 30, 0), "WGS 84|"]


@pytest.mark.parametrize(("dtype", "bits"), [(np.uint8, 8), (np.uint16, 16)])
@pytest.mark.parametrize("marker", [0, 7])
def test_gdal_s_marker_is_a_stored_number_even_if_zero_is_white(read, dtype, bits, marker):
    stored, tag = np.array([[0, 7], [2**bits - 1, 2**bits - 8]], dtype), (42113, "s", 0, str(marker), True)
    tifffile.imwrite("in.tif", stored, photometric="miniswhite", extratags=[tag])
    assert_array_equal(np.isnan(read("in.tif").values), stored == marker)


def test_imagej_s_signed_numbers_are_read_as_such_and_stored_as_they_came(copy):
    signed, stated = np.array([[-5, 0], [-32768, 32767]]), {"cf": 0, "c0": -32768.0, "c1": 1.0}
    tifffile.imwrite("in.tif", np.uint16(signed + 32768), imagej=True, metadata=stated)
    copy("in.tif", "out.npy")
    assert_array_equal(np.load("out.npy"), signed)
    copy("in.tif", "out.tif")
    with tifffile.TiffFile("out.tif") as file:
        assert_array_equal(file.asarray(), np.uint16(signed + 32768), strict=True)
        assert stated.items() <= file.imagej_metadata.items()


def test_planar_ycbcr_becomes_rgb(read):
    planes = np.moveaxis(np.asarray(Image.new("RGB", (16, 16), (200, 90, 30)).convert("YCbCr")), -1, 0)
    strips = (imagecodecs.jpeg_encode(np.ascontiguousarray(plane), level=100) for plane in planes)
    options = {"photometric": "ycbcr", "planarconfig": "separate", "compression": "jpeg"}
    tifffile.imwrite("in.tif", strips, shape=planes.shape, dtype=np.uint8, **options)
    assert_allclose(read("in.tif").values[8, 8], [200, 90, 30], atol=2)


@pytest.mark.parametrize("writer", ["pillow", "tifffile", "jpeg"])
def test_a_stack_that_is_cut_anywhere_is_refused_or_whole(read, writer):
    if writer == "pillow":
        first, *others = map(Image.fromarray, noise("TYX"))
        first.save("in.tif", save_all=True, append_images=others)
    else:
        options = {"compression": "jpeg"} if writer == "jpeg" else {}
        tifffile.imwrite("in.tif", noise("TYX"), photometric="minisblack", metadata=None, **options)
    whole, values = Path("in.tif").read_bytes(), read("in.tif").values
    for length in range(8, len(whole), 2 + len(whole) // 300):
        Path("in.tif").write_bytes(whole[:length])
        try:
            found = read("in.tif").values
        except ValueError:
            continue
        assert_array_equal(found, values, f"cut at {length}")


@pytest.mark.parametrize("pages", [3, 120])
def test_pages_in_a_circle_are_refused(read, pages):
    tifffile.imwrite("in.tif", np.zeros((pages, 2, 2), np.uint8), photometric="minisblack", metadata=None)
    with tifffile.TiffFile("in.tif") as file:
        first, link = file.pages[0].offset, file.pages.next_page_offset
    with Path("in.tif").open("r+b") as file:
        file.seek(link)
        file.write(np.uint32(first).tobytes())
    with pytest.raises(ValueError, match=r"damaged.*circle"):
        read("in.tif")
