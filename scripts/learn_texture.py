"""Learn the filters of the prior for texture, and write jaxstable/model/texture.json. It takes five minutes.

Each step restores a few blurred patches, and moves the filters to lessen the error. The gradient comes from
the implicit function theorem, as that of `find_map` does, but from a few steps of conjugate gradients: a
rough one serves a random descent, and costs far less.

No benchmark uses these photographs. They come with two packages: pip install scikit-learn PyWavelets
- china by danielbuechele and flower by vultilion (CC BY 2.0), from scikit-learn;
- ascent (public domain) from PyWavelets, and Grace Hopper's portrait (public domain) from Matplotlib;
- grass, gravel, cell and retina (CC0) and text (public domain) from scikit-image.
"""

import json
from importlib import resources
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax import Array
from matplotlib import cbook
from skimage import color, data, io, transform

import jaxstable as js
from jaxstable.linalg._conjugate_gradients import conjugate_gradients
from jaxstable.model._texture import Experts, TexturePrior, in_all_directions, weight_factor
from jaxstable.operators import _window
from jaxstable.solvers.start import _find, _start
from jaxstable.system import _back_ends
from jaxstable.system._system import Pair

TARGET = Path(__file__).parents[1] / "jaxstable" / "model" / "texture.json"
SIDE, PATCH, RIM = 5, 48, 4
FREQUENCIES = (0.7, 1.6, 2.6)  # of the first filters, in radians a pixel
STEPS, BATCH, RATE, ADJOINT_STEPS = 700, 8, 0.04, 15
# The scale is not learned: it would fall until the modes are too many, which no derivative at one mode shows.
SCALE, WEIGHT, GAIN = 1 / 32, 0.3, 8.0

Parameters = dict[str, Array]


def photographs() -> tuple[list[np.ndarray], np.ndarray]:
    """Each at three sizes and from 0 to 1, and their shares of the patches."""
    from_sklearn = resources.files("sklearn.datasets.images")
    originals = [
        (io.imread(str(from_sklearn / "china.jpg")), 3),
        (io.imread(str(from_sklearn / "flower.jpg")), 2),
        (io.imread(cbook.get_sample_data("grace_hopper.jpg", asfileobj=False)), 3),
        (np.load(str(resources.files("pywt.data") / "ascent.npz"))["data"], 3),
        (data.gravel(), 1),
        (data.grass(), 0.5),
        (data.text(), 0.5),
        (data.retina()[350:1050, 350:1050], 0.5),
        (data.cell(), 0.3),
    ]
    pictures, shares = [], []
    for pixels, share in originals:
        grey = color.rgb2gray(pixels) if pixels.ndim == 3 else pixels.astype(float)
        for zoom in (1, 0.7, 0.5):
            picture = transform.rescale(grey, zoom, anti_aliasing=zoom < 1)
            pictures.append((picture - picture.min()) / np.ptp(picture))
            shares.append(share)
    return pictures, np.array(shares) / sum(shares)


def task(rng: np.random.Generator, picture: np.ndarray) -> tuple[Any, ...]:
    """A patch, its data, the blur's transfer function and the noise level."""
    row, column = (rng.integers(size - PATCH) for size in picture.shape)
    truth, kind = picture[row : row + PATCH, column : column + PATCH], rng.integers(4)
    psf = [
        lambda: np.ones((1, 1)),
        lambda: js.psf.gaussian(rng.uniform(0.7, 2.5)),
        lambda: js.psf.disk(rng.uniform(1.5, 4)),
        lambda: js.psf.motion(rng.uniform(4, 15), rng.uniform(0, 180)),
    ][kind]()
    transfer, std = (
        _window.transfer(psf, truth.shape),
        np.exp(rng.uniform(-5.5, -2.8)) * (2 if kind == 0 else 1),
    )
    seen = np.fft.irfft2(transfer * np.fft.rfft2(truth)) + std * rng.normal(size=truth.shape)
    return np.float32(truth), np.float32(seen), np.complex64(transfer), np.float32(std)


def first_parameters() -> Parameters:
    """Each pair of filters is the sine and the cosine of a Gabor wave."""
    y, x = np.indices((SIDE, SIDE)) - SIDE // 2
    phases = np.multiply.outer(FREQUENCIES, x * np.cos(np.pi / 8) + y * np.sin(np.pi / 8))
    waves = np.exp(-(x**2 + y**2) / 2.5) * np.array([np.sin(phases), np.cos(phases)])
    none = jnp.zeros(len(FREQUENCIES))
    return {
        "waves": jnp.asarray(2 * waves),
        "gains": none,
        "weights": none - 3.5,
        "powers": jnp.array([-0.4, 0.4]),
    }


def experts(parameters: Parameters) -> Experts:
    """The first of a pair is odd under half a turn, and the second is even. Neither sees a constant."""
    waves = parameters["waves"]
    filters = waves + jnp.array([-1, 1]).reshape(2, 1, 1, 1) * waves[..., ::-1, ::-1]
    filters -= filters.mean(axis=(2, 3), keepdims=True)
    gains = GAIN * jnp.exp(parameters["gains"] - parameters["gains"].mean())
    filters *= (gains / jnp.sqrt((filters**2).sum(axis=(0, 2, 3))))[:, None, None]
    return Experts(filters, jnp.exp(parameters["weights"]))


def prior(parameters: Parameters, transfer: Array, std: Array) -> TexturePrior:
    """The best weight depends on the noise and the blur. The search begins where this rule puts it."""
    weight = WEIGHT * weight_factor(std, (jnp.abs(transfer) ** 2).mean(), parameters["powers"])
    return TexturePrior(1.0, SCALE, weight, in_all_directions(experts(parameters)))


def error_and_gradient(parameters: Parameters, truth: Array, seen: Array, transfer: Array, std: Array) -> Any:
    likelihood, own = (
        js.GaussianLikelihood(_window.CyclicBlur(transfer), seen, std),
        prior(parameters, transfer, std),
    )
    problem, run = _find.opened(likelihood, own._terms(seen), seen, None, 1.0)
    u = _start.advance(problem, run, _start.plan(problem).rounds).u
    error, slope = jax.value_and_grad(
        lambda u: jnp.sqrt(((u - truth)[RIM:-RIM, RIM:-RIM] ** 2).mean() + 1e-5)
    )(u)

    hessian = jax.linearize(jax.grad(lambda u: -js.Posterior(likelihood, own).log_prob(u)), u)[1]
    inverse = _back_ends.preconditioner(problem.data, problem.terms, u, jnp.zeros(u.shape, bool))

    def damped(v: Array) -> Array:  # so that a patch near a saddle does not rule the step
        return hessian(v) + 0.02 / std**2 * (jnp.abs(transfer) ** 2).mean() * v

    adjoint = conjugate_gradients(
        damped, slope, lambda r: inverse(Pair(0 * r, r)).nodes, max_steps=ADJOINT_STEPS
    ).x
    gradient = jax.grad(lambda p: jax.jvp(prior(p, transfer, std).log_prob, (u,), (adjoint,))[1])(parameters)
    # The first filters leave some waves free, so under a blur a solve can fail. It then moves nothing.
    return error, optax.clip_by_global_norm(0.02).update(jax.tree.map(jnp.nan_to_num, gradient), None)[0]


def main() -> None:
    rng, (pictures, shares), parameters = np.random.default_rng(0), photographs(), first_parameters()
    optimiser = optax.adam(optax.cosine_decay_schedule(RATE, STEPS, 0.02), b2=0.99)

    @jax.jit
    def step(parameters: Parameters, state: Any, batch: Any) -> Any:
        errors, gradients = jax.lax.map(lambda each: error_and_gradient(parameters, *each), batch)
        updates, state = optimiser.update(jax.tree.map(lambda each: each.sum(axis=0), gradients), state)
        return optax.apply_updates(parameters, updates), state, jnp.nanmean(errors)

    state, errors = optimiser.init(parameters), []
    for number in range(1, STEPS + 1):
        tasks = [task(rng, pictures[k]) for k in rng.choice(len(pictures), BATCH, p=shares)]
        parameters, state, error = step(parameters, state, tuple(map(np.stack, zip(*tasks, strict=True))))
        errors.append(error)
        if number % 100 == 0:
            print(f"step {number}: {-20 * np.log10(np.nanmean(errors[-100:])):.2f} dB", flush=True)
    stored = {
        name: np.float64(value).round(4).tolist() for name, value in experts(parameters)._asdict().items()
    }
    stored["powers"] = np.asarray(parameters["powers"], float).round(2).tolist()
    TARGET.write_text(json.dumps({"version": 1} | stored) + "\n")


if __name__ == "__main__":
    main()
