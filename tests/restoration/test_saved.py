"""Results that are saved, and opened again."""

import dataclasses
import functools
import io
import json
import tempfile
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from measures import noisy

import jaxstable as js
from jaxstable.base._preparation import replaced

STORED = Path(__file__).parents[1] / "released/result-1.npz"
STEPS = np.repeat([1.0, 2.0, 1.3], 10)
DATA, ODD = noisy(STEPS, 0.02), 'tiefe/λ "1".npy'
FIXED = {"alpha": 1, "scale": 0.01, "weight": 1, "order": 1, "noise_std": 0.02}


def of_dicts():
    def forward(p):
        return {"near": p[ODD] + p["level"], "file": jnp.append(p[ODD], 0 * p[ODD])}

    data = {"near": DATA + 5, "file": noisy(np.append(STEPS, 0 * STEPS), 0.1)}
    return js.reconstruct(forward, data, {ODD: 0 * STEPS, "level": js.Parameter(0.0)}, uncertainty=True)


RESULTS = {
    "signal": lambda: js.reconstruct(
        np.eye(30), DATA, 0 * STEPS, bounds=(0, None), saturation=3, uncertainty=True
    ),
    "dicts": of_dicts,
    "complex": lambda: js.reconstruct(np.eye(30), 1j * DATA, 0j * STEPS, **FIXED),
    "channels": lambda: js.deconvolve(
        np.float32([DATA, DATA]), [0.1, 0.8, 0.1], channel_axis=0, uncertainty=True
    ),
    "picture": lambda: js.deconvolve(np.outer(DATA, DATA)[:12], **FIXED),
}


@functools.cache
def made(name):
    return RESULTS[name]()


def assert_same(kept, original):
    if dataclasses.is_dataclass(original):
        assert type(kept) is type(original)
        names = {*(field.name for field in dataclasses.fields(original)), *vars(type(original))}
        skipped = {"posterior", "prior"} if isinstance(original, js.Uncertainty) else {"posterior"}
        for name in names - skipped:
            if name[0] != "_" and not callable(getattr(original, name)):
                assert_same(getattr(kept, name), getattr(original, name))
    elif isinstance(original, dict):
        assert list(kept) == list(original)
        for name in original:
            assert_same(kept[name], original[name])
    elif hasattr(original, "dtype"):
        np.testing.assert_array_equal(kept, np.asarray(original), strict=True)
    else:
        assert kept == original


@pytest.mark.parametrize("name", RESULTS)
def test_what_is_saved_opens_whole(name, tmp_path):
    made(name).save(tmp_path / "result")
    assert_same(kept := js.load(tmp_path / "result"), made(name))
    if kept.uncertainty:
        jax.tree.map(
            np.testing.assert_array_equal,
            kept.uncertainty.interval(0.999),
            made(name).uncertainty.interval(0.999),
        )
    assert repr(kept.candidates) == repr(made(name).candidates)
    kept.save(tmp_path / "again")
    assert_same(js.load(str(tmp_path / "again")), kept)


def test_the_stored_file_of_format_1_opens():
    kept = js.load(STORED)
    assert (kept.prior, kept.posterior, kept.converged) == ({ODD: "edges"}, None, True)
    np.testing.assert_allclose(kept.value[ODD], STEPS, atol=0.06)
    np.testing.assert_allclose(kept.fitted["near"] + kept.residuals["near"], DATA + 5)
    np.testing.assert_allclose([kept.noise_std["near"], kept.noise_std["file"]], [0.02, 0.1], rtol=0.3)
    assert np.subtract(*kept.uncertainty["level"].interval(0.99)) < 0 < kept.uncertainty.std["level"] < 0.05
    assert kept.candidates[ODD][0].prior == "steps"
    assert kept.settings["components"] == {ODD: {"steps": 1.0}}


def test_the_stored_file_of_format_2_opens():
    kept = js.load(STORED.with_name("result-2.npz"))
    assert (kept.gamma, kept.psf_width, kept.converged, kept.psf.tolist()) == (1, 1, True, [0.1, 0.8, 0.1])
    np.testing.assert_allclose(kept.value, STEPS, atol=0.06)
    np.testing.assert_allclose(kept.fitted + kept.residuals, np.round(DATA, 3))


@given(
    st.dictionaries(
        st.text(max_size=4),
        arrays(st.sampled_from(["f4", "f8", "c16"]), array_shapes(min_dims=0, min_side=0, max_side=3)),
        max_size=3,
    ),
    st.lists(st.text(), max_size=2).map(tuple),
    st.floats(allow_nan=False),
)
def test_any_names_texts_and_arrays_read_back(value, warnings, log_evidence):
    result = replaced(js.load(STORED), value=value, warnings=warnings, log_evidence=log_evidence)
    with tempfile.TemporaryDirectory() as folder:
        result.save(f"{folder}/result.npz")
        assert_same(js.load(f"{folder}/result.npz"), result)


def test_numpy_alone_reads_the_arrays(tmp_path):
    made("signal").save(tmp_path / "result.npz")
    with np.load(tmp_path / "result.npz", allow_pickle=False) as arrays:
        assert all(arrays[name].dtype != object for name in arrays)
        np.testing.assert_array_equal(arrays["value"], made("signal").value)
        np.testing.assert_array_equal(arrays["uncertainty.std"], made("signal").uncertainty.std)


@settings(max_examples=200)
@given(st.integers(0, 10**9), st.integers(0, 255))
def test_a_cut_or_altered_file_gives_an_error_or_the_same_result(place, bits):
    whole = bytearray(STORED.read_bytes())
    whole[place := place % len(whole)] ^= bits
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder) / "result.npz").write_bytes(whole if bits else whole[:place])
        try:
            kept, message = js.load(path), "cannot read"
        except ValueError as error:
            kept, message = js.load(STORED), str(error)
    assert message.startswith("cannot read")
    assert_same(kept, js.load(STORED))


def rewritten(**changes):
    with np.load(STORED) as stored:
        arrays = dict(stored)
    np.savez(
        file := io.BytesIO(), **arrays | {"index": json.dumps(json.loads(arrays["index"].item()) | changes)}
    )
    return file.getvalue()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (lambda: rewritten(version=3), "format 3, from a newer jaxstable"),
        (lambda: rewritten(format="other"), "not written by a result's save"),
        (lambda: rewritten(result={"dict": {}}), "damaged"),
        (lambda: b"", "damaged"),
        (lambda: b"\x80\x04N.", "damaged"),
        (None, "no such file"),
    ],
)
def test_a_file_that_cannot_be_opened_is_named(content, message, tmp_path):
    if content:
        (tmp_path / "result.npz").write_bytes(content())
    with pytest.raises(ValueError, match=rf"result\.npz: .*{message}"):
        js.load(tmp_path / "result.npz")


def test_a_save_that_fails_leaves_the_old_file(tmp_path, monkeypatch):
    def half(file, **arrays):
        file.write(b"half")
        raise OSError("No space left on device")

    (path := tmp_path / "result.npz").write_bytes(b"old")
    monkeypatch.setattr(np, "savez", half)
    with pytest.raises(OSError, match="No space"):
        js.load(STORED).save(path)
    assert [each.read_bytes() for each in tmp_path.iterdir()] == [b"old"]
    with pytest.raises(ValueError, match="does not exist"):
        js.load(STORED).save(tmp_path / "absent/result.npz")
