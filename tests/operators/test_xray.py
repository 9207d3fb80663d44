from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from measures import relative_error
from skimage.transform import iradon, radon

import jaxstable as js
from jaxstable.linalg._cosine import CosineTransform

SHAPE, PIXEL = (61, 80), 0.5
ANGLES = np.array([0, 17.3, 45, 90, 133, 180, 211.7, 270, -40, 400.5])
BEAMS = {
    "parallel": {"detectors": 90, "offset": 1.3},
    "fine cells": {"detectors": 300, "detector_size": 0.14},
    "fan": {
        "detectors": 101,
        "detector_size": 0.7,
        "source_distance": 90,
        "detector_distance": 40,
        "offset": -2,
    },
    "wide fan": {"detectors": 120, "detector_size": 0.6, "source_distance": 26},
}
MIDDLE, RADII, TURN = np.array([4.0, -2.5]), np.array([13.0, 7.0]), np.radians(25)
TO_DISC = np.array([[np.cos(TURN), np.sin(TURN)], [-np.sin(TURN), np.cos(TURN)]]) / RADII[:, None]
beams = pytest.mark.parametrize("beam", BEAMS.values(), ids=BEAMS)


def places(shape, finer=1):
    """Of the pixels: x to the right and y upward, as the picture is shown."""
    down, right = (PIXEL * (np.arange(finer * n) - (finer * n - 1) / 2) / finer for n in shape)
    return np.stack(np.meshgrid(right, -down), axis=-1)


def ellipse():
    inside = (((places(SHAPE, 8) - MIDDLE) @ TO_DISC.T) ** 2).sum(axis=-1) < 1
    return inside.reshape(SHAPE[0], 8, SHAPE[1], 8).mean(axis=(1, 3))


def bump(shape=SHAPE):
    return np.exp(-4 * (((places(shape) - MIDDLE) @ TO_DISC.T) ** 2).sum(axis=-1))


def closed_forms(angles, detectors, detector_size=PIXEL, source_distance=1e9, detector_distance=0, offset=0):
    """The sinograms of the ellipse and of the bump, from where the source and each cell stand."""
    radians = np.radians(angles)[:, None, None]
    along, ahead = (np.concatenate([np.cos(a), np.sin(a)], axis=-1) for a in (radians, radians + np.pi / 2))
    cells = ((np.arange(detectors) - (detectors - 1) / 2) * detector_size + offset)[:, None] * along
    cells = cells + detector_distance * ahead
    direction = cells + source_distance * ahead
    direction = direction / np.linalg.norm(direction, axis=-1, keepdims=True) @ TO_DISC.T
    start, speed = (cells - MIDDLE) @ TO_DISC.T, np.linalg.norm(direction, axis=-1)
    miss = (start**2).sum(axis=-1) - ((start * direction).sum(axis=-1) / speed) ** 2
    return 2 * np.sqrt(np.maximum(1 - miss, 0)) / speed, np.sqrt(np.pi) / 2 * np.exp(-4 * miss) / speed


@beams
def test_ellipses_in_closed_form(beam):
    xray = js.XRayTransform(SHAPE, ANGLES, pixel_size=PIXEL, **beam)
    chords, smooth = closed_forms(ANGLES, **beam)
    assert relative_error(xray(ellipse()), chords) < 0.02  # a shift by half a pixel makes 0.04
    assert relative_error(xray(bump()), smooth) < 0.002


@pytest.mark.parametrize("shape", [(65, 65), (41, 81), (64, 64), (50, 33)])
def test_the_guides_recipe_matches_radon_at_any_size(shape):
    guide = (Path(__file__).parents[2] / "docs/guides/tomography.md").read_text("utf-8")
    u = np.outer(*(np.hanning(n) ** 2 * np.linspace(0, 1, n) for n in shape))
    names = {"np": np, "js": js, "u": u, "angles": (angles := np.arange(0, 360, 7.0))}
    exec(guide[guide.index("cells = int(") : guide.index("np.testing.assert_allclose(scan(u), radon")], names)
    assert relative_error(names["scan"](u), radon(u, angles, circle=False).T) < 2e-3


def test_radon_and_iradon_of_scikit_image():
    u, angles = bump((81, 81)), np.arange(0, 180, 2.0)
    xray = js.XRayTransform(u.shape, angles)
    theirs = radon(u, angles, circle=False)
    assert relative_error(xray(u), theirs.T) < 1e-3
    for window in ("ramp", "shepp-logan", "hann"):
        expected = iradon(theirs, angles, 81, window, circle=False)
        assert relative_error(xray.filtered_back_projection(theirs.T, window), expected) < 1e-3


@beams
def test_the_adjoint_is_the_transposed_matrix(beam):
    xray, rng = js.XRayTransform(SHAPE, ANGLES, pixel_size=PIXEL, **beam), np.random.default_rng(0)
    u, y = rng.normal(size=(5, *SHAPE)), rng.normal(size=(5, len(ANGLES), xray.detectors))
    forth, back = np.einsum("iab,jab->ij", jax.vmap(xray)(u), y), jax.vmap(xray.adjoint)(y)
    np.testing.assert_allclose(np.einsum("iab,jab->ij", u, back), forth, atol=1e-9)


@settings(max_examples=6)
@given(
    shape=st.tuples(st.integers(1, 9), st.integers(1, 9)),
    detectors=st.integers(1, 30),
    size=st.floats(0.05, 4),
    distance=st.none() | st.floats(1.01, 5),
    seed=st.integers(0, 99),
)
def test_the_adjoint_of_any_geometry(shape, detectors, size, distance, seed):
    rng = np.random.default_rng(seed)
    source = distance and distance * np.hypot(*shape) / 2
    angles, offset = rng.uniform(-400, 400, 7), rng.uniform(-0.6, 0.6, 7)
    xray = js.XRayTransform(
        shape, angles, detectors=detectors, detector_size=size, source_distance=source, offset=offset
    )
    u, y = rng.normal(size=shape), rng.normal(size=(7, detectors))
    assert np.vdot(xray(u), y) == pytest.approx(np.vdot(u, xray.adjoint(y)), abs=1e-10)


def test_a_gradient_gathers_and_stores_no_crossings():
    u, angles = jnp.ones((128, 128), jnp.float32), jnp.arange(90.0)

    def misfit(u, angles):
        return (js.XRayTransform(u.shape, angles, source_distance=400)(u) ** 2).sum()

    assert (
        "scatter" not in jax.jit(jax.grad(misfit)).lower(u, angles).compile().as_text().split("HloModule")[1]
    )
    memory = jax.jit(jax.grad(misfit, (0, 1))).lower(u, angles).compile().memory_analysis()
    assert memory.temp_size_in_bytes < 90 * u.nbytes


@pytest.mark.parametrize("source", [None, 60.0])
def test_derivatives_in_the_geometry(source):
    u, rng = bump(), np.random.default_rng(1)
    y, geometry = rng.normal(size=(5, 70)), np.array([3.3, 61.1, 130.7, 222.2, 301.9, 0.37])
    direction = rng.normal(size=6)

    def xray(at):
        return js.XRayTransform(
            SHAPE, at[:5], detectors=70, pixel_size=PIXEL, source_distance=source, offset=at[5]
        )

    @jax.jit
    def loss(at):
        """The second part is what the derivative of an estimate needs."""
        return (xray(at)(u) * y).sum() + (
            jax.grad(lambda u: (xray(at)(u) ** 2).sum())(u) * u[::-1]
        ).sum() / 100

    expected = float(loss(geometry + 1e-7 * direction) - loss(geometry - 1e-7 * direction)) / 2e-7
    assert jax.grad(loss)(geometry) @ direction == pytest.approx(expected, rel=1e-5)
    assert jax.jvp(loss, (geometry,), (direction,))[1] == pytest.approx(expected, rel=1e-5)


def test_stacks_of_slices_and_of_geometries():
    def one(u, offset):
        return js.XRayTransform(SHAPE, ANGLES, detectors=90, pixel_size=PIXEL, offset=offset)(u)

    found = jax.vmap(one)(np.stack([bump(), 2 * bump()]), np.array([1.3, -3.0]))
    for sinogram, size, offset in zip(found, (1, 2), (1.3, -3.0), strict=True):
        assert relative_error(sinogram, size * closed_forms(ANGLES, 90, offset=offset)[1]) < 0.002


@pytest.mark.parametrize("dtype", [np.float16, np.float32])
def test_the_dtype_follows_the_picture(dtype):
    xray = js.XRayTransform(SHAPE, ANGLES, pixel_size=PIXEL, **BEAMS["fan"])
    sinogram = xray(bump().astype(dtype))
    assert {
        each.dtype for each in (sinogram, xray.adjoint(sinogram), xray.filtered_back_projection(sinogram))
    } == {np.dtype(dtype)}
    assert relative_error(sinogram, closed_forms(ANGLES, **BEAMS["fan"])[1]) < 0.002


@pytest.mark.parametrize("source", [None, 26.0])
def test_by_default_the_detector_sees_the_whole_picture(source):
    xray = js.XRayTransform(
        SHAPE, np.arange(360), pixel_size=PIXEL, source_distance=source, detector_distance=9
    )
    sinogram = xray(np.ones(SHAPE))
    assert sinogram[:, [1, -2]].max() > 0
    assert sinogram[:, [0, -1]].max() < 2 * PIXEL


SCANS = {
    "half a turn": ("parallel", np.linspace(0, 180, 120, endpoint=False)),
    "both ends": ("parallel", np.linspace(-90, 90, 120)),
    "uneven and unordered": ("parallel", np.arange(120) * 111.246),
    "each view twice": ("parallel", np.repeat(np.arange(0, 180, 3), 2)),
    "a whole turn": ("fan", np.linspace(0, 360, 120)),
    "a short scan": ("fan", np.linspace(250, 470, 120)),
}


@pytest.mark.parametrize(("name", "angles"), SCANS.values(), ids=SCANS)
def test_filtered_back_projection_inverts_the_closed_form(name, angles):
    xray = js.XRayTransform(SHAPE, angles, pixel_size=PIXEL, **BEAMS[name])
    sinogram = closed_forms(angles, **BEAMS[name])[1]
    assert relative_error(xray.filtered_back_projection(sinogram), bump()) < 0.01
    sinogram[:, [0, 40]] = sinogram[50] = np.nan
    assert relative_error(xray.filtered_back_projection(sinogram), bump()) < 0.03


@pytest.mark.parametrize("source", [None, 150.0])
def test_the_declared_spectrum_is_the_gain_for_each_wave(source):
    xray = js.XRayTransform(
        (48, 48), np.arange(0, 360, 2.0), pixel_size=2.0, detector_size=1.5, source_distance=source
    )
    cosines = CosineTransform(jnp.zeros(xray.shape))
    declared = xray._gram_spectrum(cosines.angles())
    for wave in [(0, 0), (0, 3), (7, 5), (30, 2), (30, 35)]:
        gain = (xray(cosines.inverse(jnp.zeros(xray.shape).at[wave].set(1))) ** 2).sum()
        assert 0.7 < gain / declared[wave] < 1.4


@pytest.mark.parametrize(
    ("changed", "message"),
    [
        ({"shape": 8}, "rows, columns"),
        ({"shape": (3, 8, 8)}, "vmap"),
        ({"shape": (8, 0)}, "each side"),
        ({"angles": []}, "one or more"),
        ({"angles": 30}, "one or more"),
        ({"angles": [0, np.nan]}, "angles must be finite"),
        ({"detectors": 2.5}, "detectors must be a whole number"),
        ({"pixel_size": 0}, "pixel_size must be positive"),
        ({"detector_size": -1}, "detector_size must be positive"),
        ({"source_distance": 5.6}, "through the picture"),
        ({"source_distance": 0}, "source_distance must be positive"),
        ({"detector_distance": -3}, "detector_distance must be at least 0"),
        ({"offset": 12}, "misses the picture"),
        ({"offset": [0, 1, 2]}, "does not fit angles"),
    ],
)
def test_an_impossible_geometry_is_refused(changed, message):
    with pytest.raises(ValueError, match=message):
        js.XRayTransform(**{"shape": (8, 8), "angles": [0, 90]} | changed)


def test_wrong_arrays_are_refused():
    xray = js.XRayTransform((8, 8), [0, 90])
    with pytest.raises(ValueError, match="vmap takes a stack"):
        xray(np.ones((3, 8, 8)))
    with pytest.raises(ValueError, match="Transpose it"):
        xray.filtered_back_projection(np.ones((12, 2)))
    with pytest.raises(ValueError, match="window must be one of"):
        xray.filtered_back_projection(np.ones((2, 12)), "none")
    with pytest.raises(ValueError, match="source_distance cannot be traced"):
        jax.jit(lambda far: js.XRayTransform((8, 8), [0], source_distance=far))(50.0)
