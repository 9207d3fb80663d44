"""`reconstruct` on scans whose axis or cells are off."""

import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from measures import noisy, relative_error, rms

import jaxstable as js
from jaxstable.operators.xray._centring import centred
from jaxstable.selection.noise import _cells

I, J = np.indices((32, 32)) - 15.5  # noqa: E741
TRUTH = (
    1.0 * (np.hypot(J, I) < 13)
    - 0.6 * (np.hypot(J - 4, I + 3) < 4)
    + 0.5 * ((abs(J + 5) < 3) & (abs(I - 4) < 2))
)
ANGLES, STRIPES, ZEROS = np.arange(30) * 6.0, noisy(np.zeros(46), 0.5, 1), 0 * TRUTH


def scanner(**options):
    return js.XRayTransform(TRUTH.shape, ANGLES, detectors=46, **options)


def faulty():
    data = noisy(scanner(offset=-2.4)(TRUTH), 0.1) + STRIPES
    data[:, [12, 30]] = 0, 40
    return data


@pytest.fixture(scope="module")
def found():
    return js.reconstruct(scanner(), faulty(), ZEROS, prior="edges")


@pytest.mark.slow
@pytest.mark.optimised
def test_the_faults_are_found_and_reported(found):
    offset, stripes, dead = found.calibration.values()
    assert float(offset) == pytest.approx(-2.4, abs=0.02)
    assert list(np.flatnonzero(dead)) == [12, 30]
    assert rms((stripes - STRIPES)[~dead]) < 0.15
    assert relative_error(found.value, TRUTH) < 0.015
    np.testing.assert_allclose(found.fitted + found.residuals, faulty())
    assert rms(found.residuals[:, ~dead]) == pytest.approx(0.1, rel=0.1)


@pytest.mark.slow
@pytest.mark.optimised
def test_saved_settings_repeat_it_and_run_under_jit(found, tmp_path):
    found.save(tmp_path / "scan.npz")
    settings = js.load(tmp_path / "scan.npz").settings
    again = jax.jit(lambda data: js.reconstruct(scanner(), data, ZEROS, **settings).value)(faulty())
    np.testing.assert_allclose(again, found.value, atol=1e-3)


@pytest.mark.slow
@pytest.mark.optimised
def test_a_sound_scan_is_left_alone_and_a_given_offset_stays():
    data = noisy(scanner()(TRUTH), 0.1)
    open_, plain = (
        js.reconstruct(scanner(), data, ZEROS, prior="edges", calibration=c) for c in (None, False)
    )
    np.testing.assert_array_equal(open_.value, plain.value)
    assert "calibration" not in open_.settings
    assert js.reconstruct(scanner(offset=0.02), data, ZEROS, prior="edges").calibration["offset"] == 0.02


@pytest.mark.slow
@pytest.mark.optimised
def test_error_bars_allow_for_the_stripes():
    spread = js.reconstruct(scanner(), faulty(), ZEROS, prior="edges", uncertainty=True, chains=4).uncertainty
    assert np.mean((spread.lower <= TRUTH) & (spread.upper >= TRUTH)) > 0.75


@given(st.floats(-5, 5), st.floats(-1, 1))
def test_the_centres_of_mass_give_the_offset(offset, stated):
    shift = centred(scanner(offset=stated), np.asarray(scanner(offset=offset)(TRUTH)))
    assert stated + shift == pytest.approx(offset, abs=0.1)


@given(
    st.integers(0, 999), st.integers(8, 30), st.sampled_from(["frozen", "stuck", "erratic", "gap", "zingers"])
)
def test_dead_cells_are_told_from_stripes_and_outliers(seed, cell, kind):
    fit, rng = np.asarray(scanner()(TRUTH)), np.random.default_rng(seed)
    data, cells = (
        noisy(fit, 0.1, seed) + STRIPES,
        {"gap": range(cell, cell + 8), "zingers": []}.get(kind, [cell]),
    )
    data[:, cells] = {"stuck": noisy(np.full((30, 1), 40), 0.1), "erratic": noisy(fit[:, cells], 3)}.get(
        kind, 0
    )
    data += 30 * (rng.uniform(size=data.shape) < 0.02) * (kind == "zingers")
    assert list(np.flatnonzero(_cells.dead(data, fit, 0.02))) == list(cells)


def test_a_ring_of_the_object_is_no_stripe():
    residuals, ones = noisy(np.zeros((30, 46)), 0.1), np.ones((30, 46))
    residuals[:, [10, 35, 20]] += 1
    shares = _cells.stripes(residuals, ones, 22.5, 0.0)[1]
    assert shares[20] > 0.99
    assert shares[[10, 35]].max() < 0.8


def test_angles_in_radians_are_warned_of():
    for angles in (np.radians(ANGLES), np.linspace(-np.pi, np.pi, 9), np.radians([0, 20, 40])):
        with pytest.warns(js.ModelWarning, match="radians"):
            js.XRayTransform((8, 8), angles)
    for angles in ([0.5], [0, 1, 2, 3], np.linspace(-7.5, 7.5, 15), ANGLES):
        js.XRayTransform((8, 8), angles)


@pytest.mark.parametrize(
    ("forward", "calibration", "cause"),
    [
        (scanner(), {"centre": 1}, "keys from"),
        (scanner(), {"stripes": np.zeros(3)}, "one for each cell"),
        (scanner(), {"dead": np.arange(46)}, "a mask"),
        (lambda u: scanner()(u), {}, "is for an XRayTransform"),
    ],
)
def test_a_bad_calibration_is_named(forward, calibration, cause):
    with pytest.raises(ValueError, match=cause):
        js.reconstruct(forward, faulty(), ZEROS, calibration=calibration)
