import io
import struct
import zipfile
from pathlib import Path

import numpy as np
import pytest
import scipy.io
import scipy.sparse
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from numpy.testing import assert_array_equal
from PIL import Image

pytestmark = pytest.mark.usefixtures("in_empty_folder")
GRID = np.arange(30.0).reshape(5, 6)


def save(name, **named):
    if name.endswith(".npy"):
        np.save(name, *named.values())
    elif name.endswith(".npz"):
        np.savez_compressed(name, **named)
    else:
        scipy.io.savemat(name, named, do_compression=True)


def load(name, array):
    if name.endswith(".npz"):
        with np.load(name) as archive:
            return archive[array]
    return np.load(name) if name.endswith(".npy") else scipy.io.loadmat(name)[array]


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    arrays(
        st.sampled_from(["<f4", ">f8", "<i2", "u1", "?"]),
        array_shapes(min_dims=2, max_dims=4, min_side=2, max_side=4),
        elements={"allow_infinity": False},
    ),
    st.sampled_from(["npy", "npz", "mat"]),
    st.integers(-2, 1),
)
def test_round_trip_keeps_values_name_and_axes(copy, array, suffix, axis):
    save(f"in.{suffix}", y=array)
    contents = copy(f"in.{suffix}", f"out.{suffix}", channel_axis=axis)
    assert_array_equal(contents.values, np.moveaxis(array, axis, -1))
    written = load(f"out.{suffix}", "y")
    assert_array_equal(written, array)
    assert written.dtype == (np.float32 if array.dtype == np.float32 else np.float64)


@pytest.mark.parametrize("suffix", ["npz", "mat"])
def test_one_array_is_found_and_several_are_listed(weights, read, suffix):
    save(f"one.{suffix}", y=GRID, rate=100, note="text", settings={"a": 1})
    assert_array_equal(read(f"one.{suffix}").values, GRID)
    save(f"two.{suffix}", y=GRID, h=GRID[:2])
    for wanted in (None, "z"):
        with pytest.raises(ValueError, match=r"--array.*y \(5 x 6\), h \(2 x 6\)"):
            read(f"two.{suffix}", array=wanted)
    assert_array_equal(read(f"two.{suffix}", array="h").values, GRID[:2])
    assert_array_equal(weights(f"two.{suffix}:h", 2), GRID[:2])


@pytest.mark.parametrize("shape", [(1, 30), (30, 1)])
def test_matlab_vectors_are_signals_and_keep_their_direction(weights, copy, shape):
    save("in.mat", y=GRID.reshape(shape))
    assert copy("in.mat", "out.mat").values.shape == (30,)
    assert load("out.mat", "y").shape == shape
    assert [weights("in.mat", ndim).shape for ndim in (1, 2)] == [(30,), shape]


def test_a_matlab_string_does_not_hide_the_arrays(read):
    def element(kind, data):
        return struct.pack("=II", kind, len(data)) + data + bytes(-len(data) % 8)

    scipy.io.savemat("reference.mat", {"r": np.uint32([[0xDD000000, 2, 1, 1, 1, 1]])})
    names = b"".join(element(1, name) for name in (b"note", b"MCOS", b"string"))
    opaque = element(6, struct.pack("=II", 17, 0)) + names + Path("reference.mat").read_bytes()[128:]
    save("in.mat", y=GRID)
    plain = Path("in.mat").read_bytes()
    Path("in.mat").write_bytes(plain[:128] + 2 * element(14, opaque) + plain[128:])
    assert_array_equal([read("in.mat").values, read("in.mat", array="y").values], [GRID, GRID])


@pytest.mark.parametrize("order", ["C", "F"])
@pytest.mark.parametrize(("shape", "axis"), [((3, 700, 4), -1), ((300, 3, 700), 1), ((300_000, 2), 1)])
def test_channels_are_found_in_an_array_that_is_read_in_pieces(copy, order, shape, axis):
    array = np.asarray(np.random.default_rng(0).random(shape), order=order)
    np.save("in.npy", array)
    copy("in.npy", "out.npy", np.negative, channel_axis=axis)
    assert np.array_equal(np.load("out.npy"), -array)


def test_an_array_that_was_cut_short_is_refused(read):
    np.save("in.npy", GRID)
    Path("in.npy").write_bytes(Path("in.npy").read_bytes()[:-1])
    with pytest.raises(ValueError, match=r"cannot read in\.npy: it is cut short"):
        read("in.npy")


def test_colours_in_an_array_must_be_named(read, copy):
    save("in.npy", y=np.full((5, 6, 3), 7, np.uint8))
    with pytest.warns(UserWarning, match="--channel-axis -1"):
        assert read("in.npy").ndim == 3
    copy("in.npy", "out.png", channel_axis=-1)
    with Image.open("out.png") as image:
        assert (image.mode, image.size) == ("RGB", (6, 5))
    with pytest.raises(ValueError, match="--channel-axis 3 is no axis"):
        read("in.npy", channel_axis=3)


@pytest.mark.parametrize("dtype", [np.longdouble, ">f4", np.float16, bool])
def test_any_real_type_is_read_as_one_that_jax_takes(weights, read, dtype):
    save("in.npy", y=np.eye(3, dtype=dtype))
    assert_array_equal(weights("in.npy", 2), np.eye(3), strict=True)
    assert read("in.npy").values.dtype in (np.float16, np.float32, np.float64)


@pytest.mark.parametrize("delimiter", [" ", ",", "\t"])
def test_a_psf_may_be_a_matrix_in_text(weights, delimiter):
    np.savetxt("psf.txt", GRID, delimiter=delimiter)
    assert_array_equal(weights("psf.txt", 2), GRID)


class Trap:
    def __reduce__(self):
        return Path("unpickled").touch, ()


@pytest.mark.parametrize(
    ("name", "array", "message"),
    [
        ("in.npy", np.array([Trap()]), "never unpickled"),
        ("in.npz", np.array([Trap()]), "never unpickled"),
        ("in.npy", GRID + 1j, "complex"),
        ("in.mat", GRID + 1j, "complex"),
        ("in.mat", scipy.sparse.eye(3), "no plain array"),
        ("in.npy", np.array(["a"]), "real numbers"),
        ("in.npy", np.zeros((0, 3)), "no values"),
        ("in.npy", np.array(1.0), "1, 2 or 3 axes"),
        ("in.npy", np.ones((2, 2, 2, 3)), "--channel-axis"),
        ("in.npy", np.array([1, np.inf]), "infinite"),
    ],
)
def test_what_is_no_array_of_readings_is_refused(read, name, array, message):
    save(name, y=array)
    with pytest.raises(ValueError, match=message):
        read(name)
    assert not Path("unpickled").exists()


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("in.mat", b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM", r"version 7\.3.*-v7"),
        ("in.mat", b"# Created by Octave\n1 2\n", "it is text"),
        ("in.npy", b"\x80\4K\1.", "not an array saved by NumPy"),
        ("in.npz", b"PK\3\4", "damaged"),
    ],
)
def test_other_content_is_named(read, name, content, message):
    Path(name).write_bytes(content)
    with pytest.raises(ValueError, match=message):
        read(name)


def test_a_large_array_is_refused_from_its_header(weights, read):
    header = io.BytesIO()
    np.lib.format.write_array_header_1_0(
        header, {"shape": (9000, 9000), "fortran_order": False, "descr": "f8"}
    )
    Path("in.npy").write_bytes(header.getvalue())
    with zipfile.ZipFile("in.npz", "w") as archive:
        archive.write("in.npy")
    scipy.io.savemat("in.mat", {"y": GRID})
    small, large = struct.pack("=ii", 5, 6), struct.pack("=ii", 9000, 9000)
    Path("in.mat").write_bytes(Path("in.mat").read_bytes().replace(small, large))
    for name in ("in.npy", "in.npz", "in.mat"):
        with pytest.raises(ValueError, match="too large: 9000 x 9000"):
            read(name)
        with pytest.raises(ValueError, match="too large: 9000 x 9000"):
            weights(name, 2)
