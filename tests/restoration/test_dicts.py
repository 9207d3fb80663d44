"""Dicts of unknowns and of data sets."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from benchmarks import own_cases
from matplotlib import pyplot
from measures import noisy, relative_error
from scipy import ndimage, optimize

import jaxstable as js

X, ZEROS = np.arange(80), np.zeros(80)
STEPS, WAVE = np.repeat([0.5, 1.0, 0.3, 0.7], 20), np.sin(X / 10)
BLUR, WIDE = (ndimage.gaussian_filter1d(np.eye(80), width, axis=0) for width in (1.5, 5))
MEANS = 1e6 * np.kron(np.eye(20), np.ones(4) / 4)
MATRICES = {"fine": WIDE, "coarse": MEANS}
SETS = {
    "fine": noisy(WIDE @ STEPS, 0.005),
    "coarse": MEANS @ STEPS + 200 * np.random.default_rng(1).normal(size=20),
}


def sensor(p):
    """The lag is in milliseconds, and the baseline in millionths."""
    return own_cases.sensor({"u": p["u"], "lag": jnp.exp(-1000 / p["lag"]), "baseline": 1e-6 * p["baseline"]})


TRUTH = {"u": STEPS, "lag": 6000.0, "baseline": 2e5}
READINGS = noisy(np.asarray(sensor(jax.tree.map(jnp.asarray, TRUTH))), 0.005)
INIT = {"u": ZEROS, "lag": js.Parameter(3000.0, bounds=(500, 10_000)), "baseline": js.Parameter(0.0)}


@functools.cache
def lagged():
    return js.reconstruct(sensor, READINGS, INIT, uncertainty=True)


@pytest.mark.slow
def test_parameters_in_any_units_have_the_error_bars_of_least_squares():
    """That knows the places of the steps."""

    def readings(_, lag, baseline, *levels):
        return sensor({"u": jnp.repeat(jnp.array(levels), 20), "lag": jnp.asarray(lag), "baseline": baseline})

    found, first = lagged(), [6000, 2e5, 0.5, 1, 0.3, 0.7]
    best, covariance = optimize.curve_fit(readings, X, READINGS, first)
    assert (found.converged, found.prior, list(found.value)) == (True, {"u": "edges"}, list(INIT))
    for name, value, std in zip(("lag", "baseline"), best, np.sqrt(covariance.diagonal()), strict=False):
        assert abs(found.value[name] - value) < std / 2
        # Only the first readings tell the baseline from the field, of which faint detail is left open.
        assert 0.7 < found.uncertainty.std[name] / std < (2 if name == "lag" else 6)
        lower, upper = found.uncertainty[name].interval(0.99)
        assert lower < TRUTH[name] < upper
    np.testing.assert_allclose(found.fitted, sensor(found.value))
    np.testing.assert_allclose(found.fitted + found.residuals, READINGS)
    assert found.resolution["u"].shape == found.uncertainty.lower["u"].shape == (80,)


@pytest.mark.slow
def test_the_settings_repeat_a_dict_under_jit_with_its_derivative():
    init, settings = INIT | {"lag": js.Parameter(5000.0, bounds=(500, 10_000))}, lagged().settings
    lag = jax.jit(
        jax.value_and_grad(lambda data: js.reconstruct(sensor, data, init, **settings).value["lag"])
    )
    (value, slope), change = (
        lag(READINGS),
        1e-3 * np.asarray(sensor(TRUTH | {"lag": jnp.asarray(5000.0)}) - READINGS),
    )
    assert abs(value - lagged().value["lag"]) < lagged().uncertainty.std["lag"]
    np.testing.assert_allclose(
        slope @ change, (lag(READINGS + change)[0] - lag(READINGS - change)[0]) / 2, rtol=0.05
    )


def test_a_baseline_beside_a_bounded_field_ignores_an_outlier():
    decays, truth = (
        np.exp(-np.outer(np.linspace(0, 5, 100), np.geomspace(1, 30, 40))),
        np.exp(-((X[:40] - 20) ** 2) / 30),
    )
    data = noisy(decays @ truth + 50, 0.01) + 30 * (np.arange(100) == 70)
    init = {"u": np.zeros(40), "baseline": js.Parameter(0.0)}
    found = js.reconstruct(lambda p: decays @ p["u"] + p["baseline"], data, init, bounds={"u": (0, None)})
    assert abs(found.value["baseline"] - 50) < 0.01
    assert found.value["u"].min() >= 0
    assert np.flatnonzero(found.set_aside).tolist() == [70]


def test_a_parameter_stays_within_its_bounds():
    init = {"u": ZEROS, "baseline": js.Parameter(0.0, bounds=(-1, 0.1))}

    def forward(p):
        return jnp.append(p["u"], jnp.zeros(20)) + p["baseline"]

    with pytest.warns(js.ModelWarning, match="correlated"):
        found = js.reconstruct(
            forward, noisy(np.append(STEPS, np.zeros(20)) + 0.2, 0.002), init, noise="gaussian"
        )
    assert found.value["baseline"] == 0.1


def test_a_parameter_that_no_reading_sees_is_named():
    with pytest.warns(js.ModelWarning, match="hardly fix the parameter 'idle'"):
        js.reconstruct(
            lambda p: BLUR @ p["u"], noisy(BLUR @ STEPS, 0.01), {"u": ZEROS, "idle": js.Parameter(1.0)}
        )


@pytest.mark.slow
def test_two_fields_get_a_prior_each_and_bands_that_know_of_the_other():
    def forward(p):
        return jnp.stack([BLUR @ (p["a"] + p["b"]), BLUR @ (p["a"] + p["b"] / 2)])

    truth = {"a": STEPS, "b": WAVE}
    data = noisy(np.asarray(forward(truth)), 0.01)
    found = js.reconstruct(forward, data, {"a": ZEROS, "b": ZEROS}, uncertainty=True)
    alone = js.reconstruct(lambda a: forward({"a": a, "b": WAVE}), data, ZEROS, uncertainty=True)
    assert (found.converged, found.prior) == (True, {"a": "edges", "b": "smooth"})
    assert all(relative_error(found.value[name], truth[name]) < 0.03 for name in truth)
    assert found.uncertainty.std["a"].mean() > 1.5 * alone.uncertainty.std.mean()


@pytest.mark.slow
def test_the_width_of_a_pictures_blur_is_found():
    y, x = np.indices((32, 32))
    truth, places = (
        1.0 * (np.hypot(y - 14, x - 17) < 9) + 0.5 * (x > 24),
        1.0 * np.subtract.outer(X[:32], X[:32]),
    )

    def forward(p):
        rows = jnp.exp(-((places / p["width"]) ** 2) / 2)
        rows /= rows.sum(axis=1, keepdims=True)
        return rows @ p["u"] @ rows.T

    data = noisy(np.asarray(forward({"u": truth, "width": 1.5})), 0.005)
    init = {"u": 0 * truth, "width": js.Parameter(1.2, (0.5, 3))}
    found = js.reconstruct(forward, data, init, prior="edges", uncertainty=True)
    assert 1 < found.uncertainty.lower["width"] < 1.5 < found.uncertainty.upper["width"] < 2
    assert abs(found.value["width"] - 1.5) < 0.15


def test_two_instruments_get_their_own_noise():
    found = js.reconstruct(MATRICES, SETS, ZEROS)
    known = js.reconstruct(MATRICES, SETS, ZEROS, noise_std={"fine": 0.005, "coarse": 200})
    np.testing.assert_allclose([found.noise_std["fine"], found.noise_std["coarse"]], [0.005, 200], rtol=0.35)
    assert relative_error(found.value, STEPS) < 1.12 * relative_error(known.value, STEPS)
    np.testing.assert_allclose(found.residuals["coarse"], SETS["coarse"] - MEANS @ found.value, atol=1e-6)
    again = jax.jit(lambda data: js.reconstruct(MATRICES, data, ZEROS, **found.settings).value)(SETS)
    np.testing.assert_allclose(again, found.value, atol=1e-6)


def test_one_level_may_be_given_and_one_set_be_counts():
    counts = np.random.default_rng(0).poisson(np.tile(BLUR, (3, 1)) @ (truth := 2000 * STEPS**4))
    data = {"counts": counts, "probe": np.where(X == 3, np.nan, noisy(WIDE @ truth, 5))}
    found = js.reconstruct(
        {"counts": np.tile(BLUR, (3, 1)), "probe": WIDE}, data, ZEROS, noise_std={"probe": 5}
    )
    assert (found.noise["probe"].std, found.noise["probe"].gain) == (5, None)
    assert 0.7 < found.noise["counts"].gain < 1.4
    assert np.isnan(found.residuals["probe"][3])
    assert relative_error(found.value, truth) < 0.01


def test_two_instruments_in_one_array_are_sent_to_a_dict():
    with pytest.warns(js.ModelWarning, match="two instruments.*dict of data sets"):
        js.reconstruct(np.r_[WIDE, MEANS], np.r_[SETS["fine"], SETS["coarse"]], ZEROS)


class OwnPrior:
    def log_prob(self, p):
        return js.DifferencePrior(1.0, 0.003).log_prob(p["u"])


@pytest.mark.slow
@pytest.mark.parametrize(
    "prior",
    [{"u": js.DifferencePrior(1.0, 0.003)}, js.DifferencePrior(1.0, 0.003), OwnPrior()],
    ids=["dict", "one", "own"],
)
def test_find_map_gives_a_dict_the_start_of_an_array(prior):
    posterior = js.Posterior(js.GaussianLikelihood(sensor, READINGS, 0.005), prior)
    found = js.find_map(posterior, INIT)
    assert found.converged
    assert found.log_prob > posterior.log_prob(jax.tree.map(jnp.asarray, TRUTH))
    assert abs(found.value["lag"] / 6000 - 1) < 0.05
    np.testing.assert_allclose(found.log_prob, posterior.log_prob(found.value))


@pytest.mark.slow
@pytest.mark.optimised
def test_the_draws_of_a_dict_are_those_of_its_gaussian():
    matrix = np.c_[np.eye(12, 6), 1e-6 * np.ones(12)]
    data, precision = noisy(matrix @ np.r_[STEPS[::14], 3e6], 0.1), np.diag([2.0] * 6 + [0])
    likelihood = js.GaussianLikelihood(lambda p: matrix @ jnp.append(p["u"], p["baseline"]), data, 0.1)
    posterior, init = (
        js.Posterior(likelihood, {"u": js.StablePrior(2.0, 0.5)}),
        {"u": ZEROS[:6], "baseline": js.Parameter(0.0)},
    )
    samples = js.sample_posterior(jax.random.key(0), posterior, init, draws=500, warmup=300, progress=False)
    covariance = np.linalg.inv(100 * matrix.T @ matrix + precision)
    std = covariance[-1, -1] ** 0.5
    assert abs(samples.mean["baseline"] - (100 * covariance @ matrix.T @ data)[-1]) < 0.15 * std
    np.testing.assert_allclose(samples.std["baseline"], std, rtol=0.1)


@pytest.mark.parametrize(
    ("forward", "data", "init", "options", "message"),
    [
        (
            sensor,
            READINGS,
            INIT | {"lag": 3000.0},
            {},
            r"init\['lag'\] must be a signal.*js.Parameter\(3000.0\)",
        ),
        (sensor, READINGS, {"u": ZEROS}, {}, r"forward asks for 'lag', but init has the keys \['u'\]"),
        (sensor, READINGS, {"lag": INIT["lag"]}, {}, "must have a field"),
        (lambda p: np.cumsum(np.asarray(p["u"])) + p["lag"], READINGS, INIT, {}, "wrap it in js.External"),
        (sensor, READINGS, {1: ZEROS}, {}, "texts as their keys"),
        (sensor, READINGS, INIT["lag"], {}, "a Parameter goes into a dict"),
        (sensor, READINGS, INIT, {"prior": {"v": "edges"}}, "prior has the key 'v', but the fields are 'u'"),
        (sensor, READINGS[1:], INIT, {}, r"has shape \(80,\), but data has shape \(79,\)"),
        (BLUR, READINGS, INIT, {}, "a matrix acts on one array"),
        (BLUR, READINGS, ZEROS, {"noise_std": {"a": 1}}, "noise_std is a dict, but data is not"),
        (BLUR, READINGS, ZEROS, {"bounds": {"u": (0, 1)}}, "bounds is a dict, but init is not"),
        (BLUR, READINGS, ZEROS, {"noise_std": np.eye(80)}, r"shape \(80, 80\) of a covariance.*Cholesky"),
        (BLUR, SETS, ZEROS, {}, "give a dict of matrices"),
        (lambda u: u, SETS, ZEROS, {}, "must be a dict with the keys of data"),
        (lambda u: {"fine": u, "coarse": u}, SETS, ZEROS, {}, r"forward\(u\)\['coarse'\] has shape \(80,\)"),
        (MATRICES, SETS, ZEROS, {"noise_std": {"course": 1}}, "the key 'course', but the data sets are"),
        (MATRICES, SETS, ZEROS, {"saturation": 1}, "saturation is for one array"),
        (
            MATRICES,
            SETS | {"coarse": np.where(X[:20] < 3, 1.0, np.nan)},
            ZEROS,
            {},
            r"Give noise_std\['coarse'\]",
        ),
    ],
)
def test_a_bad_argument_is_named(forward, data, init, options, message):
    with pytest.raises(ValueError, match=message):
        js.reconstruct(forward, data, init, **options)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((2.0, (0, 1)), "within its bounds"),
        ((np.nan,), "finite"),
        ((np.zeros(300),), "from 1 to 256 numbers"),
        ((0.5, 1), "a pair"),
        ((0.5, (np.zeros(2), 1)), "does not fit"),
    ],
)
def test_a_bad_parameter_is_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        js.Parameter(*arguments)


def test_the_fit_has_a_row_for_each_data_set():
    found = js.reconstruct(MATRICES, SETS, ZEROS, noise_std={"fine": 0.005, "coarse": 200})
    fine, _, coarse, errors = js.plot.fit(found)
    assert [fine.get_ylabel(), coarse.get_ylabel()] == list(SETS)
    np.testing.assert_allclose(errors.lines[0].get_ydata(), found.residuals["coarse"], atol=1e-6)
    pyplot.close("all")


@pytest.mark.slow
@pytest.mark.parametrize(
    "options", [{}, {"prior": {"lines": "spikes", "sky": "smooth"}, "bounds": {"lines": (0, None)}}]
)
@pytest.mark.parametrize("names", [("lines", "sky"), ("sky", "lines")], ids="-".join)
def test_spikes_are_parted_from_a_smooth_background(names, options):
    truth = {"lines": 10.0 * np.isin(X, [15, 38, 61]), "sky": 1 + np.sin(X / 25)}
    data = noisy(BLUR @ truth["lines"] + truth["sky"], 0.01)
    found = js.reconstruct(
        lambda p: BLUR @ p["lines"] + p["sky"], data, dict.fromkeys(names, ZEROS), **options
    )
    assert all(relative_error(found.value[name], truth[name]) < 0.02 for name in names)


@pytest.mark.slow
def test_levels_that_only_add_up_are_said_to_be_open():
    with pytest.warns(js.ModelWarning, match="levels of 'a' and 'b'"):
        js.reconstruct(
            lambda p: p["a"] + p["b"],
            noisy(STEPS + WAVE, 0.01),
            {"a": ZEROS, "b": ZEROS},
            prior={"a": "edges", "b": "smooth"},
        )


@pytest.mark.slow
def test_a_gain_is_said_to_be_open():
    with pytest.warns(js.ModelWarning, match="hardly fix the parameter 'gain'"):
        js.reconstruct(
            lambda p: p["gain"] * BLUR @ p["u"],
            noisy(BLUR @ STEPS, 0.01),
            {"u": ZEROS, "gain": js.Parameter(1.0, (0.5, 2))},
        )


@pytest.mark.slow
def test_a_baseline_is_found_through_outside_code():
    model = js.External(lambda p: np.append(BLUR @ p["u"], np.zeros(5)) + p["baseline"] ** 3)
    data = noisy(np.append(BLUR @ STEPS, np.zeros(5)) + 8, 0.005)
    found = js.reconstruct(model, data, {"u": ZEROS, "baseline": js.Parameter(1.0)})
    assert abs(found.value["baseline"] - 2) < 0.002
    assert relative_error(found.value["u"], STEPS) < 0.02


@pytest.mark.slow
def test_a_few_precise_readings_do_a_picture_no_harm():
    truth, side = (
        np.pad(np.ones((10, 12)), [(6, 8), (8, 4)]),
        ndimage.gaussian_filter1d(np.eye(24), 1.0, axis=0),
    )
    models = {"picture": np.kron(side, side), "rows": np.kron(np.eye(24), np.ones(24))}
    data = {"picture": noisy(side @ truth @ side.T, 0.03), "rows": noisy(truth.sum(axis=1), 0.01, 1)}
    assert relative_error(js.reconstruct(models, data, 0 * truth).value, truth) < 0.05
