"""What is written reads back, and a cut or altered file gives a clear error or the same array."""

import functools
import warnings
from pathlib import Path

import numpy as np
import pytest
import scipy.io
import tifffile
from astropy.io import fits
from hypothesis import HealthCheck, example, given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from numpy.testing import assert_array_equal
from PIL import Image

pytestmark = pytest.mark.usefixtures("in_empty_folder")
often = settings(max_examples=25, suppress_health_check=[HealthCheck.function_scoped_fixture])

PIXELS = np.random.default_rng(0).integers(0, 256, (5, 12, 14), np.uint8)
WRITERS = {
    "in.png": lambda name: Image.fromarray(PIXELS[0]).save(name, dpi=(300, 300)),
    "in.npz": lambda name: np.savez(name, u=PIXELS),
    "packed.npz": lambda name: np.savez_compressed(name, u=PIXELS),
    "packed.mat": lambda name: scipy.io.savemat(name, {"u": PIXELS}, do_compression=True),
    "in.jpg": lambda name: Image.fromarray(PIXELS[0]).save(name),
    "in.tif": lambda name: tifffile.imwrite(name, PIXELS, imagej=True),
    "packed.tif": lambda name: tifffile.imwrite(name, PIXELS, photometric="minisblack", compression="zlib"),
    "in.fits": lambda name: fits.writeto(name, PIXELS, overwrite=True),
    "in.npy": lambda name: np.save(name, PIXELS),
    "in.mat": lambda name: scipy.io.savemat(name, {"u": PIXELS}),
}
NAMES = [pytest.param(name, marks=[pytest.mark.slow] * name.endswith(".mat")) for name in WRITERS]
WITH_CHECKSUMS = list(WRITERS)[:4]


@functools.cache
def written(read, name):
    WRITERS[name](name)
    return Path(name).read_bytes(), read(name).values


def outcome(read, name, change):
    """The values before, and after the change; None for a refusal that names the file."""
    whole, values = written(read, name)
    Path(name).write_bytes(change(bytearray(whole)))
    try:
        with warnings.catch_warnings(action="ignore"):
            return values, read(name).values
    except ValueError as error:
        message = str(error)
    assert message.startswith(f"cannot read {name}: ")
    return values, None


@often
@given(
    arrays(
        st.sampled_from(["u1", ">i2", "<u2", "f4", ">f8"]),
        array_shapes(min_side=2, max_side=4),
        elements={"min_value": 0, "max_value": 100},
    ),
    st.sampled_from(["npy", "npz", "mat", "fits"]),
    st.sampled_from([np.ascontiguousarray, np.asfortranarray]),
)
@pytest.mark.filterwarnings("ignore:.*taken as a volume")
def test_an_array_reads_back(read, copy, values, suffix, order):
    np.save("in.npy", order(values))
    Path(f"out.{suffix}").unlink(missing_ok=True)
    copy("in.npy", f"out.{suffix}")
    assert_array_equal(read(f"out.{suffix}").values, values)


@often
@pytest.mark.parametrize("name", NAMES)
@given(place=st.integers(0, 10**6))
def test_a_cut_file_is_refused_or_whole(read, name, place):
    before, after = outcome(read, name, lambda whole: whole[: place % len(whole)])
    assert after is None or np.array_equal(after, before)


@often
@pytest.mark.parametrize("name", NAMES)
@example(place=184, bits=255)  # a MAT-file's type, on which SciPy crashes
@given(place=st.integers(0, 10**6), bits=st.integers(1, 255))
def test_an_altered_file_is_refused_if_its_format_can_tell(read, name, place, bits):
    def altered(whole):
        whole[place % len(whole)] ^= bits
        return whole

    before, after = outcome(read, name, altered)
    assert after is None or np.array_equal(after, before) or name not in WITH_CHECKSUMS
