"""Movies and files of many channels."""

import tracemalloc
import warnings
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import tifffile
from astropy.io import fits
from command import run
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage

import jaxstable as js
from jaxstable.cli import _planes

pytestmark = pytest.mark.usefixtures("in_empty_folder")
RNG = np.random.default_rng(0)
SHARP = np.kron(RNG.uniform(40, 200, (6, 2, 2)), np.ones((8, 10)))
MOVIE = np.float32(ndimage.gaussian_filter(SHARP, (0, 1, 1)) + RNG.normal(size=SHARP.shape))


def save(frames, axes="TYX", **metadata):
    tifffile.imwrite("in.tif", frames, imagej=True, metadata={"axes": axes, **metadata})


@pytest.fixture
def calls(monkeypatch):
    """The solver gives way to one that doubles its data. This lists each call's shape and keywords."""

    def doubled(data, **keywords):
        calls.append((data.shape, keywords))
        spread = (
            SimpleNamespace(mean=data, std=data / 8, lower=data, upper=data, method="")
            if keywords["uncertainty"]
            else None
        )
        settings = {"scale": keywords["scale"] or float(data.mean())}
        ends = {"converged": True, "notes": (), "uncertainty": spread, "psf": None, "set_aside": None}
        return SimpleNamespace(value=2.0 * data, settings=settings, **ends)

    calls = []
    monkeypatch.setattr(_planes, "deconvolve", doubled)
    return calls


def test_each_frame_is_restored_alone_and_the_printed_settings_repeat_the_file(capsys):
    save(MOVIE)
    np.save("psf.npy", js.psf.gaussian(1))
    assert run("in.tif --psf gaussian:1 -o first.tif") == 0
    flags = capsys.readouterr().out.partition(" with ")[2]
    assert np.abs(tifffile.imread("first.tif") - SHARP).mean() < np.abs(MOVIE - SHARP).mean() / 3
    assert run(f"in.tif --psf psf.npy -o second.tif {flags}") == 0
    assert Path("first.tif").read_bytes() == Path("second.tif").read_bytes()
    save(MOVIE[4], "YX")
    assert run(f"in.tif --psf gaussian:1 -o alone.tif {flags}") == 0
    assert_array_equal(tifffile.imread("alone.tif"), tifffile.imread("first.tif")[4])


def test_the_settings_come_from_frames_that_show_something(calls, capsys):
    frames = np.concatenate([np.zeros((20, 16, 20), np.float32), MOVIE[:1], np.nan * MOVIE[:1]])
    save(frames)
    with warnings.catch_warnings(action="always"):
        assert run("in.tif --psf none -o out.tif") == 0
    assert "1 of 22 frames or channels hold no readings" in capsys.readouterr().err
    assert [keywords["scale"] for _, keywords in calls] == [None, *[pytest.approx(MOVIE[0].mean())] * 21]
    assert_array_equal(tifffile.imread("out.tif"), 2 * frames)


@pytest.mark.parametrize(("frames", "channels"), [(100, 1), (8, 2), (24, 3), (1, 40), (16, 16)])
def test_the_sample_spans_frames_and_channels(frames, channels):
    picked = _planes.spread_evenly(np.ones((frames, channels), bool))
    times, colours = np.divmod(picked, channels)
    assert (len(set(times)), len(set(colours))) == (min(frames, 4), min(channels, 4))
    assert np.ptp(times) >= frames // 2


def test_a_movie_of_volumes_gets_a_plot_and_a_standard_deviation(calls):
    frames = RNG.integers(0, 999, (3, 4, 2, 5, 6), np.uint16)
    save(frames, "TZCYX", unit="um", spacing=0.3, cf=0, c0=-100, c1=1)
    assert run("in.tif --psf gaussian:1,2,2 -o out.tif --uncertainty --plot plot.svg") == 0
    assert [(shape, each["uncertainty"]) for shape, each in calls] == [
        ((4, 5, 6, 4), False),
        *[((4, 5, 6, 1), True)] * 6,
    ]
    assert_array_equal(tifffile.imread("out.tif"), 2 * frames)
    with tifffile.TiffFile("out-std.tif") as file:
        assert_allclose(file.asarray(), frames / 8)
        assert (file.imagej_metadata["spacing"], "c0" in file.imagej_metadata) == (0.3, False)
    assert "Standard deviation, frame 2 of 3, slice 3 of 4, channel 2 of 2" in Path("plot.svg").read_text()


def test_many_signals_get_one_band(calls):
    np.save("in.npy", MOVIE[:, 0])
    assert run("in.npy --channel-axis 0 --psf none -o out.npy --uncertainty") == 0
    assert_allclose(np.genfromtxt("out-band.csv", delimiter=",", names=True)["std_6"], MOVIE[5, 0] / 8)


@pytest.mark.parametrize("axes", ["ZYX", "TZYX"])
def test_a_flat_psf_takes_a_stack_slice_by_slice(calls, capsys, axes):
    save(stack := MOVIE if axes == "ZYX" else MOVIE.reshape(2, 3, 16, 20), axes)
    np.save("psf.npy", np.ones((3, 3)))
    assert run("in.tif --psf psf.npy -o out.tif") == 0
    assert "slices are restored one by one" in capsys.readouterr().err
    assert {shape[:-1] for shape, _ in calls} == {(16, 20)}
    with tifffile.TiffFile("out.tif") as file:
        assert file.series[0].axes == axes
        assert_array_equal(file.asarray(), 2 * stack)


def test_a_psf_with_three_axes_takes_the_frames_as_a_volume(calls, capsys):
    save(MOVIE)
    np.save("psf.npy", np.ones((3, 3, 3)))
    assert run("in.tif --psf psf.npy -o out.tif") == 0
    assert "restored together" in capsys.readouterr().err
    assert [shape for shape, _ in calls] == [(*MOVIE.shape, 1)]
    with tifffile.TiffFile("out.tif") as file:
        assert file.series[0].axes == "TYX"
        assert_array_equal(file.asarray(), 2 * MOVIE)


def test_each_warning_is_given_once(calls, monkeypatch, capsys):
    def warning(data, solve=_planes.deconvolve, **keywords):
        warnings.warn(f"{data.sum()} readings look odd", stacklevel=1)
        return solve(data, **keywords)

    monkeypatch.setattr(_planes, "deconvolve", warning)
    save(frames := np.uint8(MOVIE))
    with warnings.catch_warnings(action="always"):
        assert run("in.tif --psf none -o out.tif") == 0
    odd, clipped = capsys.readouterr().err.splitlines()
    assert odd.endswith("look odd")
    assert f"{np.count_nonzero(frames > 127):,} of 1,920 values were clipped" in clipped


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("in.tif --psf gaussian:1,2,2 -o out.tif", "frames are restored one by one"),
        ("in.tif --psf none -o out.png", "not frames of"),
        ("in.tif --psf none -o out.tif", "cannot read in.tif: it holds infinite values"),
        ("in.npy --psf flat.npy -o out.npy", "--channel-axis"),
        ("large.tif --psf none -o out.tif", "too large: 500 x 500 x 500"),
        ("large.tif --psf none -o out.tif --uncertainty", "too large"),
    ],
)
def test_what_cannot_work_is_refused_before_any_solve(calls, capsys, line, message):
    save(np.concatenate([MOVIE, np.inf * MOVIE[:1]]))
    np.save("in.npy", MOVIE)
    np.save("flat.npy", np.ones((3, 3)))
    tifffile.imwrite("large.tif", shape=(500, 500, 500), dtype=np.uint8)
    assert run(line) == 1
    assert message in capsys.readouterr().err
    assert (calls, len(list(Path().iterdir()))) == ([], 4)


@pytest.mark.parametrize("name", ["in.tif", "zipped.tif", "in.npy", "in.fits"])
def test_memory_does_not_grow_with_the_planes(calls, name):
    def peak(count):
        planes = RNG.random((count, 128, 128), np.float32)
        if name.endswith(".tif"):
            options = {"compression": "packbits"} if name == "zipped.tif" else {}
            tifffile.imwrite(name, planes, ome=True, metadata={"axes": "CYX"}, **options)
        else:
            np.save(name, planes) if name == "in.npy" else fits.writeto(name, planes, overwrite=True)
        tracemalloc.start()
        status = run(
            f"{name} --psf none -o out-{name}" + " --channel-axis 0" * name.endswith(("npy", "fits"))
        )
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert status == 0
        return most

    peak(8)  # the first run also pays for imports
    assert peak(8) + 0.1 * 64 * 128 * 128 * 4 > peak(64)
