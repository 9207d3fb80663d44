import io
import signal
import sys
import warnings

import numpy as np
import pytest
import tifffile
from command import run
from PIL import Image
from scipy import ndimage

import jaxstable as js
from jaxstable.base import _output
from jaxstable.cli import _planes

RNG = np.random.default_rng(0)
SHARP = np.kron([[40, 200], [160, 80]], np.ones((8, 10)))
BLURRED = ndimage.gaussian_filter(SHARP, 1.0) + RNG.normal(size=SHARP.shape)
SIGNAL = np.repeat([1e5, 1.2e5], 20) + 500 * RNG.normal(size=40)
pytestmark = pytest.mark.usefixtures("in_empty_folder")


def save(name, pixels):
    if name.endswith(".tif"):
        tifffile.imwrite(name, pixels, photometric="rgb" if pixels.ndim == 3 else None)
    else:
        Image.fromarray(pixels).save(name)


def load(name):
    return tifffile.imread(name) if name.endswith(".tif") else np.asarray(Image.open(name))


@pytest.mark.parametrize(
    ("suffix", "dtype", "gain"),
    [("png", np.uint16, 200), ("tif", np.float32, 1e-3)],
)
def test_picture_is_sharpened_and_keeps_its_depth(suffix, dtype, gain):
    save(f"in.{suffix}", (gain * BLURRED).astype(dtype))
    assert run(f"in.{suffix} --psf gaussian:1 -o out.{suffix}") == 0
    restored = load(f"out.{suffix}")
    assert restored.dtype == dtype
    assert np.abs(restored / gain - SHARP).mean() < np.abs(BLURRED - SHARP).mean() / 3


@pytest.mark.parametrize(("suffix", "colours"), [("png", 1), ("tif", 3)])
def test_each_channel_is_restored_and_opacity_kept(suffix, colours):
    opacity = RNG.integers(0, 255, SHARP.shape)
    save(f"in.{suffix}", np.dstack([*[BLURRED, 255 - BLURRED, BLURRED][:colours], opacity]).astype(np.uint8))
    assert run(f"in.{suffix} --psf gaussian:1 -o out.{suffix}") == 0
    restored = load(f"out.{suffix}")
    np.testing.assert_array_equal(restored[..., -1], opacity)
    assert np.abs(restored[..., :-1] - np.dstack([SHARP, 255 - SHARP, SHARP][:colours])).mean() < 2


def test_is_a_thin_layer_with_a_psf_from_a_file():
    np.save("in.npy", BLURRED)
    np.save("psf.npy", js.psf.gaussian(1).astype(np.longdouble))
    assert run("in.npy --psf psf.npy -o out.npy --alpha 1.3 --scale 0.7 --noise-std 2") == 0
    expected = js.deconvolve(BLURRED, js.psf.gaussian(1), alpha=1.3, scale=0.7, noise_std=2)
    np.testing.assert_array_equal(np.load("out.npy"), expected.value)


def test_a_table_is_restored_and_drawn(tmp_path):
    readings = np.where(np.arange(40) == 7, np.nan, SIGNAL)
    rows = [f"{k};{value};{k % 3}".replace(".", ",").replace("nan", "") for k, value in enumerate(readings)]
    (tmp_path / "in.csv").write_text("\n".join(["Zeit;Tiefe µ;b", *rows]), "utf-16")
    settings = "--alpha 1 --scale 25 --noise-std 500"
    assert run(f"in.csv --psf none -o out.npy --column 2 --plot plot.png {settings}") == 0
    expected = js.deconvolve(readings, alpha=1, scale=25, noise_std=500)
    np.testing.assert_array_equal(np.load("out.npy"), expected.value)
    assert load("plot.png").std() > 0


def test_says_when_it_did_not_converge(capsys):
    np.save("in.npy", SIGNAL)
    assert run("in.npy --psf none -o out.npy --alpha 1 --max-steps 2") == 0
    assert "raise --max-steps" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("missing.png --psf none -o out.png", "missing.png: no such file"),
        ("broken.png --psf none -o out.png", "cannot read broken.png"),
        ("empty.txt --psf none -o out.txt", "is empty"),
        ("commas.txt --psf none -o out.txt", "add --decimal"),
        ("pickled.npy --psf none -o out.npy", "cannot read pickled.npy"),
        ("in.png --psf none -o in.png", "would replace the input"),
        ("in.png --psf none -o link.png", "would replace the input"),
        ("in.png --psf zero.npy -o zero.npy", "would replace the point-spread function"),
        ("in.png --psf none -o out.png --plot in.png", "would replace the input"),
        ("in.png --psf none -o out.png --plot ./out.png", "would replace the output"),
        ("in.png --psf none -o out.png --plot plot.txt", "a plot's name must end"),
        ("in.png --psf none -o out.png --plot nowhere/plot.png", "does not exist"),
        ("in.png --psf none -o out.png --column 2", "--column applies only to .csv"),
        ("zero.npy --psf none -o out.jpg", "JPEG holds 8-bit"),
        ("in.png --psf none -o out.bmp", "must end in one of"),
        ("in.png --psf none -o out.txt", "text holds one column"),
        ("in.png --psf none -o nowhere/out.png", "does not exist"),
        ("zero.npy --psf none -o out.png", "PNG holds 8-bit"),
        ("in.png --psf blur:3 -o out.png", "--psf must be gaussian:SIGMA"),
        ("in.png --psf gaussian:1,2,2 -o out.png", "one for each of the 2 axes, got 3"),
        ("in.png --psf disk:-1 -o out.png", "radius must be positive"),
        ("in.png --psf zero.npy -o out.png", "all zero"),
        ("in.png --psf none --alpha 2.5 -o out.png", "alpha must be between"),
        ("in.png --psf none --scale 0 -o out.png", "scale must be positive"),
    ],
)
def test_bad_input_names_the_cause_and_writes_nothing(tmp_path, capsys, line, message):
    save("in.png", BLURRED.astype(np.uint8))
    (tmp_path / "broken.png").write_bytes((tmp_path / "in.png").read_bytes()[:80])
    (tmp_path / "link.png").hardlink_to("in.png")
    (tmp_path / "empty.txt").touch()
    (tmp_path / "commas.txt").write_text("1,5\n2,5\n")
    np.save("pickled.npy", np.array([{}]))
    np.save("zero.npy", np.zeros((3, 3)))
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    assert run(line) == 1
    assert message in capsys.readouterr().err
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_a_failed_write_keeps_the_old_file(tmp_path):
    def fail_halfway():
        with _output.atomic(tmp_path / "out") as file:
            file.write(b"new")
            raise OSError("disk full")

    (tmp_path / "out").write_bytes(b"old")
    with pytest.raises(OSError, match="disk full"):
        fail_halfway()
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"old"]


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGHUP])
def test_a_terminated_run_leaves_nothing_behind(tmp_path, monkeypatch, number):
    np.save("in.npy", SIGNAL)
    monkeypatch.setattr(_planes, "deconvolve", lambda *_, **__: signal.raise_signal(number))
    with pytest.raises(SystemExit, match=str(128 + number)):
        run("in.npy --psf none -o out.npy")
    assert [path.name for path in tmp_path.iterdir()] == ["in.npy"]


def test_a_run_under_nohup_goes_on(monkeypatch):
    np.save("in.npy", np.ones(5))
    solve, usual = _planes.deconvolve, signal.signal(signal.SIGHUP, signal.SIG_IGN)
    monkeypatch.setattr(
        _planes, "deconvolve", lambda *a, **k: signal.raise_signal(signal.SIGHUP) or solve(*a, **k)
    )
    try:
        assert run("in.npy --psf none -o out.npy") == 0
    finally:
        signal.signal(signal.SIGHUP, usual)


def test_a_name_that_the_terminal_cannot_show_is_no_failure(monkeypatch):
    np.save("in.npy", np.ones(5))
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(shown := io.BytesIO(), "cp1252", write_through=True))
    assert run("in.npy --psf none -o 水位.npy") == 0
    assert shown.getvalue().startswith(rb"wrote \u6c34\u4f4d.npy")
    assert np.load("水位.npy").tolist() == [1] * 5


@pytest.mark.filterwarnings("ignore:.*held at a bound:jaxstable.ModelWarning")
def test_the_printed_settings_repeat_the_result(capsys):
    np.save("in.npy", np.where(np.arange(40) == 9, 0, SIGNAL))
    line = "in.npy --psf none --noise stable --lower -5 --upper 119000"
    assert run(f"{line} -o first.npy") == 0
    assert run(f"{line} -o second.npy {capsys.readouterr().out.partition(' with ')[2]}") == 0
    np.testing.assert_array_equal(np.load("first.npy"), np.load("second.npy"))
    assert np.load("first.npy")[9] == pytest.approx(1e5, rel=0.005)
    assert 119_000 - 1e-9 < np.load("first.npy").max() <= 119_000


@pytest.mark.slow
def test_a_decay_and_its_response_as_a_photon_counter_saves_them(capsys):
    rng, t = np.random.default_rng(0), np.arange(400)
    pulse = np.exp(-((t - 100) ** 2) / 18)
    truth = 3 + 5000 * (t >= 100) * np.exp(-(t - 100) / 60)
    decay = np.convolve(np.pad(truth, 12, "edge"), pulse[88:113] / pulse.sum(), "valid")
    for name, means in (("decay.txt", decay), ("irf.txt", 10_000 * pulse + 30)):
        header = "Item name: Decay\n\nReal time: 32.533\n\nComment: \n\n\nChan\tData"
        np.savetxt(name, np.c_[t + 1, rng.poisson(means)], "%d", "\t", header=header, comments="")
    assert run("decay.txt --psf irf.txt --origin peak -o out.npy") == 0
    settings, notes = capsys.readouterr()
    assert "--psf-background 0 keeps it" in notes
    assert "plain counts" in notes
    assert np.std(np.load("out.npy") - truth) < np.std(decay - truth) / 1.3

    line = f"decay.txt --psf irf.txt {settings.partition(' with ')[2]}"
    assert run(f"{line} --origin 100 -o again.npy") == 0
    np.testing.assert_array_equal(np.load("again.npy"), np.load("out.npy"))
    with warnings.catch_warnings(action="always"):
        assert run(f"{line} -o shifted.npy") == 0
    assert "--origin peak" in capsys.readouterr().err


def test_the_printed_settings_repeat_a_result_with_clipped_readings_and_outliers(capsys):
    np.save("in.npy", np.where(np.arange(40) == 9, -1e5, SIGNAL.clip(max=1.199e5)) - 2e5)
    assert run("in.npy --psf none -o first.npy") == 0
    settings = capsys.readouterr().out.partition(" with ")[2]
    assert {"--saturation=-80100.0", "--outliers"} <= set(settings.split())
    assert run(f"in.npy --psf none -o second.npy {settings}") == 0
    np.testing.assert_array_equal(np.load("first.npy"), np.load("second.npy"))
