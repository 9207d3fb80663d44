import struct
import zlib
from pathlib import Path

import imagecodecs
import numpy as np
import pytest
import tifffile
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image, ImageCms, ImageOps, PngImagePlugin

pytestmark = pytest.mark.usefixtures("in_empty_folder")
reusing_the_folder = settings(suppress_health_check=[HealthCheck.function_scoped_fixture])
SIDES = st.integers(1, 5)


def noise(*shape, dtype=np.uint8):
    return np.random.default_rng(0).integers(0, 256 if dtype == np.uint8 else 65536, shape).astype(dtype)


def png(width, height, depth, colour_type, rows, interlace=0, **chunks):
    """Put together here, so that the reader is not checked against its own library."""
    header = struct.pack(">IIBBBBB", width, height, depth, colour_type, 0, 0, interlace)
    chunks = {"IHDR": header, **chunks, "IDAT": zlib.compress(b"".join(b"\0" + r for r in rows)), "IEND": b""}
    named = [name.encode() + data for name, data in chunks.items()]
    framed = [struct.pack(">I", len(c) - 4) + c + struct.pack(">I", zlib.crc32(c)) for c in named]
    Path("in.png").write_bytes(b"\x89PNG\r\n\x1a\n" + b"".join(framed))


@reusing_the_folder
@given(
    arrays(st.sampled_from([np.uint8, np.uint16]), st.tuples(SIDES, SIDES, st.integers(1, 4))),
    st.sampled_from(["png", "tif"]),
)
def test_png_round_trip_keeps_depth_and_channels(copy, pixels, through):
    height, width, channels = pixels.shape
    rows = [row.astype(pixels.dtype.newbyteorder(">")).tobytes() for row in pixels]
    png(width, height, 8 * pixels.itemsize, [0, 4, 2, 6][channels - 1], rows)
    contents = copy("in.png", f"between.{through}")
    assert (contents.ndim, contents.opacity is None) == (2, channels in (1, 3))
    copy(f"between.{through}", "out.png")
    assert_array_equal(np.atleast_3d(imagecodecs.imread("out.png")), pixels, strict=True)


@reusing_the_folder
@given(
    st.sampled_from([np.uint8, np.uint16, np.int16, np.float32, np.float64]),
    st.lists(st.integers(2, 5), min_size=2, max_size=3),
    st.sampled_from([("minisblack", ()), ("rgb", (3,)), ("rgb", (4,)), ("separated", (4,))]),
    st.sampled_from([None, "lzw", "zlib", "packbits"]),
    st.sampled_from("<>"),
)
def test_tiff_round_trip_keeps_depth_and_channels(copy, dtype, shape, model, compression, byteorder):
    pixels = noise(*shape, *model[1], dtype=dtype)
    tifffile.imwrite("in.tif", pixels, photometric=model[0], compression=compression, byteorder=byteorder)
    assert copy("in.tif", "out.tif").ndim == len(shape)
    with tifffile.TiffFile("out.tif") as file:
        assert_array_equal(file.asarray(), pixels, strict=True)
        assert file.pages[0].photometric.name.lower() == model[0]


@pytest.mark.parametrize(
    ("depth", "colour_type", "row", "key"),
    [
        (8, 0, b"\7\x09", b"\0\7"),
        (16, 0, b"\1\7\1\x09", b"\1\7"),
        (1, 0, b"\x40", b"\0\0"),
        (8, 2, b"\1\2\3\1\2\4", b"\0\1\0\2\0\3"),
    ],
)
def test_colour_key_becomes_alpha(copy, depth, colour_type, row, key):
    png(2, 1, depth, colour_type, [row], tRNS=key)
    copy("in.png", "out.png")
    assert imagecodecs.imread("out.png")[0, :, -1].tolist() == [0, 2 ** max(depth, 8) - 1]


def test_interlaced_png_is_read_silently(read, capfd, caplog):
    png(2, 2, 8, 0, [b"\1", b"\2", b"\3\4"], interlace=1)
    assert read("in.png").values.tolist() == [[1, 2], [3, 4]]
    assert (capfd.readouterr().err, caplog.text) == ("", "")


@pytest.mark.parametrize("suffix", ["png", "tif"])
@pytest.mark.parametrize("mode", ["1", "L", "RGB"])
def test_palettes_and_single_bits_give_what_is_seen(read, suffix, mode):
    image = Image.fromarray(noise(6, 7, 3)).convert(mode)
    saved = image if mode == "1" else image.convert("RGB").quantize(16)
    saved.save(f"in.{suffix}")
    seen = np.asarray(saved.convert("RGB" if mode == "RGB" else "L"))
    assert_array_equal(read(f"in.{suffix}").values, seen, strict=True)


def test_palette_with_transparency(read):
    png(2, 1, 8, 3, [b"\0\1"], PLTE=b"\1\2\3\4\5\6", tRNS=b"\x80")
    contents = read("in.png")
    assert np.dstack([contents.values, contents.opacity]).tolist() == [[[1, 2, 3, 128], [4, 5, 6, 255]]]


@pytest.mark.parametrize("suffix", ["jpg", "png", "tif"])
@pytest.mark.parametrize("orientation", range(1, 9))
def test_orientation_is_applied_once(read, copy, suffix, orientation):
    image, exif = Image.fromarray(noise(6, 9, 3)), Image.Exif()
    exif[274] = orientation
    image.save(f"in.{suffix}", exif=exif)
    with Image.open(f"in.{suffix}") as saved:
        upright = np.asarray(ImageOps.exif_transpose(saved))
    assert_array_equal(copy(f"in.{suffix}", "out.png").values, upright)
    assert_array_equal(read("out.png").values, upright)


@pytest.mark.parametrize("suffix", ["jpg", "png", "tif"])
@pytest.mark.parametrize(
    "xmp",
    ['<x tiff:Orientation="6"/>', "<x tiff:Orientation = '6'/>", "<tiff:Orientation>6</tiff:Orientation>"],
)
def test_orientation_in_xmp_is_applied(read, suffix, xmp):
    texts = PngImagePlugin.PngInfo()
    texts.add_itxt("XML:com.adobe.xmp", xmp + " " * 2**21, zip=True)
    options = {
        "jpg": {"xmp": xmp.encode()},
        "png": {"pnginfo": texts},
        "tif": {"tiffinfo": {700: xmp.encode()}},
    }
    Image.fromarray(noise(6, 9)).save(f"in.{suffix}", **options[suffix])
    Image.fromarray(noise(6, 9)).save(f"plain.{suffix}")
    assert_array_equal(read(f"in.{suffix}").values, np.rot90(read(f"plain.{suffix}").values, -1))


@pytest.mark.parametrize("keyword", ["Raw profile type exif", "Raw profile type APP1", None])
@pytest.mark.parametrize("place", [33, -12])
def test_a_png_s_exif_is_found_before_and_after_its_pixels(read, keyword, place):
    exif = Image.Exif()
    exif[274] = 8
    raw = exif.tobytes()
    chunk = f"tEXt{keyword}\0\nexif\n{len(raw):8}\n{raw.hex()}\n".encode() if keyword else b"eXIf" + raw[6:]
    Image.fromarray(noise(6, 9)).save("in.png")
    plain = Path("in.png").read_bytes()
    framed = struct.pack(">I", len(chunk) - 4) + chunk + struct.pack(">I", zlib.crc32(chunk))
    Path("in.png").write_bytes(plain[:place] + framed + plain[place:])
    assert_array_equal(read("in.png").values, np.rot90(noise(6, 9)))


def test_damaged_tags_do_not_stop_a_png(read):
    png(2, 1, 8, 0, [b"\1\2"], iCCP=b"a\0\0nonsense", tEXt=b"Raw profile type exif\0\nexif\n8\nnonsense")
    with pytest.warns(UserWarning, match="EXIF data are damaged"):
        assert read("in.png").values.tolist() == [[1, 2]]


def test_long_texts_do_not_stop_a_png(read):
    png(2, 1, 8, 0, [b"\1\2"], zTXt=b"a\0\0" + zlib.compress(b"x" * 2**21), tEXt=b"b\0" + b"x" * 9_000_000)
    assert read("in.png").values.tolist() == [[1, 2]]


@pytest.mark.parametrize(
    ("tags", "dpi"),
    [
        ({}, None),
        ({274: 1}, None),
        ({282: 300, 283: 150}, (300, 150)),
        ({282: 50, 283: 50, 296: 3}, (127, 127)),
    ],
)
def test_a_jpeg_gets_the_resolution_of_its_exif_or_none(copy, tags, dpi):
    exif = Image.Exif()
    exif.update(tags)
    Image.new("L", (8, 8)).save("in.jpg", exif=exif)
    copy("in.jpg", "out.jpg")
    with Image.open("out.jpg") as image:
        assert image.info.get("dpi") == dpi


@pytest.mark.parametrize("mode", ["L", "RGB", "CMYK"])
def test_jpeg_keeps_its_mode(copy, mode):
    Image.new("RGB", (9, 8), (200, 90, 30)).convert(mode).save("in.jpg")
    before = copy("in.jpg", "out.jpeg").values
    with Image.open("out.jpeg") as image:
        assert image.mode == mode
        assert_allclose(np.asarray(image), before.astype(int), atol=2)


def test_cmyk_tiff_has_four_inks_and_no_alpha(copy):
    Image.frombytes("CMYK", (5, 6), noise(6, 5, 4).tobytes()).save("in.tif")
    assert copy("in.tif", "out.tif", lambda inks: 255 - inks).opacity is None
    with Image.open("out.tif") as image:
        assert image.mode == "CMYK"
        assert_array_equal(image, 255 - noise(6, 5, 4))
    with pytest.raises(ValueError, match="not CMYK"):
        copy("in.tif", "out.png")


@pytest.mark.parametrize("source", ["png", "jpg", "tif"])
@pytest.mark.parametrize("target", ["png", "jpg", "tif"])
def test_profile_and_resolution_are_carried_over(copy, source, target):
    profile = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    Image.fromarray(noise(6, 7, 3)).save(f"in.{source}", icc_profile=profile, dpi=(300, 150))
    copy(f"in.{source}", f"out.{target}")
    with Image.open(f"out.{target}") as image:
        assert image.info["icc_profile"] == profile
        assert [round(float(dots)) for dots in image.info["dpi"]] == [300, 150]


@pytest.mark.parametrize("flavour", ["imagej", "ome"])
@pytest.mark.parametrize(
    ("axes", "shape"), [("CYX", (2, 5, 6)), ("CYX", (3, 5, 6)), ("ZCYX", (4, 3, 5, 6)), ("TYX", (3, 5, 6))]
)
def test_microscope_channels_are_no_slices(copy, flavour, axes, shape):
    pixels = noise(*shape, dtype=np.uint16)
    tifffile.imwrite("in.tif", pixels, photometric="minisblack", metadata={"axes": axes}, **{flavour: True})
    assert copy("in.tif", "out.tif").ndim == len(axes.replace("C", "").replace("T", ""))
    with tifffile.TiffFile("out.tif") as file:
        assert file.series[0].axes == axes
        assert_array_equal(file.asarray(), pixels, strict=True)


def test_imagej_keeps_its_calibration_and_its_numbers_under_a_display_palette(copy):
    options = {"imagej": True, "resolution": (4, 4), "colormap": noise(3, 256, dtype=np.uint16)}
    tifffile.imwrite(
        "in.tif", noise(2, 5, 6), metadata={"axes": "ZYX", "unit": "um", "spacing": 2}, **options
    )
    assert_array_equal(copy("in.tif", "out.tif").values, noise(2, 5, 6))
    with tifffile.TiffFile("out.tif") as file:
        kept = file.imagej_metadata["unit"], file.imagej_metadata["spacing"], file.pages[0].resolution
    assert kept == ("um", 2, (4, 4))


def test_tiff_storage_does_not_change_the_picture(read):
    tifffile.imwrite(
        "planes.tif", np.moveaxis(noise(5, 6, 3), -1, 0), photometric="rgb", planarconfig="separate"
    )
    assert_array_equal(read("planes.tif").values, noise(5, 6, 3))
    tifffile.imwrite("white.tif", 255 - noise(5, 6), photometric="miniswhite")
    assert_array_equal(read("white.tif").values, noise(5, 6))
    tifffile.imwrite("jpeg.tif", np.full((16, 16, 3), [200, 90, 30], np.uint8), compression="jpeg")
    assert_allclose(read("jpeg.tif").values[8, 8], [200, 90, 30], atol=2)


def test_premultiplied_alpha_stays_so(copy):
    tifffile.imwrite("in.tif", noise(5, 6, 4), photometric="rgb", extrasamples=["assocalpha"])
    copy("in.tif", "out.tif")
    with tifffile.TiffFile("out.tif") as file:
        assert file.pages[0].extrasamples == (1,)
    with pytest.raises(ValueError, match="premultiplied"):
        copy("in.tif", "out.png")


def test_no_page_is_dropped_silently(read):
    with tifffile.TiffWriter("pages.tif") as file:
        for page in noise(3, 5, 6):
            file.write(page)
        file.write(noise(2, 3), subfiletype=1)  # a thumbnail
    assert_array_equal(read("pages.tif").values, noise(3, 5, 6))
    tifffile.imwrite("pages.tif", noise(7, 8), append=True)
    with pytest.raises(ValueError, match=r"--array.*4 \(7 x 8\)"):
        read("pages.tif")
    assert_array_equal(read("pages.tif", array="4").values, noise(7, 8))


def test_animation_is_refused(read):
    first, *others = map(Image.fromarray, noise(3, 5, 6))
    first.save("in.png", save_all=True, append_images=others)
    with pytest.raises(ValueError, match="animation of 3 frames"):
        read("in.png")


@pytest.mark.parametrize("name", ["in.png", "in.jpg", "in.tif", "stack.tif", "imagej.tif"])
@pytest.mark.parametrize("share", [0.01, 0.4, 0.7])
def test_a_file_that_was_cut_short_is_refused(read, name, share):
    first, *others = map(Image.fromarray, noise(5, 40, 40))
    if name == "imagej.tif":
        tifffile.imwrite(name, noise(5, 40, 40), imagej=True)
    else:
        first.save(name, **({"save_all": True, "append_images": others} if name == "stack.tif" else {}))
    whole = Path(name).read_bytes()
    Path(name).write_bytes(whole[: int(share * len(whole))])
    with pytest.raises(ValueError, match=f"cannot read {name}"):
        read(name)


def test_content_outranks_the_name(read):
    Image.fromarray(noise(5, 6)).save("in.jpg", "PNG")
    assert_array_equal(read("in.jpg").values, noise(5, 6))


@pytest.mark.parametrize("dtype", [np.uint8, np.int16, np.uint64, np.float16])
def test_clipping_is_reported(copy, dtype):
    tifffile.imwrite("in.tif", np.ones((2, 2), dtype))
    with pytest.warns(UserWarning, match="2 of 4 values were clipped"):
        copy("in.tif", "out.tif", lambda _: np.array([[-1e30, 1e30], [1, 2]]))
    low, high, *others = tifffile.imread("out.tif").ravel().tolist()
    assert (low <= 0, high >= 255, others) == (True, True, [1, 2])


def test_a_large_picture_is_refused_from_its_header(read):
    png(30_000, 30_000, 8, 0, [])
    Image.new("L", (8, 8)).save("in.jpg")
    Path("in.jpg").write_bytes(
        Path("in.jpg").read_bytes().replace(b"\x08\0\x08\0\x08", b"\x08\x75\x30\x75\x30")
    )
    tifffile.imwrite("in.tif", noise(8, 8), metadata=None, compression="zlib")
    with tifffile.TiffFile("in.tif", mode="r+") as file:
        for tag in ("ImageWidth", "ImageLength", "RowsPerStrip"):
            file.pages[0].tags[tag].overwrite(30_000)
    for name in ("in.png", "in.jpg", "in.tif"):
        with pytest.raises(ValueError, match=r"too large.* 67,108,864 "):
            read(name)


def test_a_photograph_and_a_volume_are_within_the_limit(read):
    Image.new("RGB", (4000, 3000)).save("in.jpg")
    tifffile.imwrite("in.tif", shape=(256, 256, 256), dtype=np.uint8)
    assert (read("in.jpg").values.shape, read("in.tif").values.shape) == ((3000, 4000, 3), (256, 256, 256))
