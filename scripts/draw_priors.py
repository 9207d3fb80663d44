"""Draw docs/images/priors.png, in a few minutes: python scripts/draw_priors.py"""

import warnings
from pathlib import Path
from typing import Any

import jax
import numpy as np
from matplotlib.figure import Figure
from scipy import ndimage
from skimage import data

import jaxstable as js
from jaxstable.model._texture import TexturePrior

LENGTH, SIDE = 300, 64


def _texture() -> Any:
    """It has no exact draws, so NUTS samples it, on a faint Gaussian that holds the level."""
    prior = TexturePrior(1.0, 0.1, 1.5) + js.StablePrior(2.0, 1.0)
    start = 0.01 * jax.random.normal(jax.random.key(0), (SIDE, SIDE))
    posterior = js.Posterior(
        js.GaussianLikelihood(lambda u: u.mean(keepdims=True), np.zeros((1, 1)), 1.0), prior
    )
    with warnings.catch_warnings(action="ignore", category=js.ConvergenceWarning):  # the chain is short
        found = js.sample_posterior(
            jax.random.key(1), posterior, start, sampler="nuts", chains=1, draws=8, warmup=60
        )
    return found.draws[0, -1]


def rows() -> dict[str, tuple[Any, Any, Any, float, Any]]:
    """For each prior: a draw, a truth that it suits, a blur, the noise, and the argument `prior`."""
    key, t, x = jax.random.key(3), np.arange(LENGTH), np.arange(-20, 21) / 4
    spikes = np.zeros(LENGTH)
    spikes[[30, 70, 82, 150, 210, 260]] = 0.6, -1, 0.5, 0.8, -0.4, 0.3
    decays = np.exp(-(t - 40) / 60) * (t >= 40) + 0.6 * np.exp(-np.abs(t - 190) / 25) * (t >= 190)
    bell, matern = js.psf.gaussian(3.0, 1), js.MaternPrior(1.2, 1.0, 6.0)
    return {
        "edges": (
            js.DifferencePrior(0.5, 0.01).sample(key, LENGTH),
            np.repeat([0, 1, 0.4, 0.7, 0.1], 60),
            bell,
            0.03,
            "auto",
        ),
        "spikes": (
            js.stable.sample(key, 0.7, shape=(LENGTH,)),
            spikes,
            (1 - x * x) * np.exp(-x * x / 2),
            0.03,
            "auto",
        ),
        "smooth": (
            js.DifferencePrior(1.0, 0.01, boundary_scale=0.01, order=2).sample(key, LENGTH),
            decays,
            bell,
            0.02,
            "auto",
        ),
        "texture": (_texture(), data.camera()[80:336:2, 160:416:2] / 255, js.psf.disk(2), 0.01, "auto"),
        "MaternPrior": (
            matern.sample(key, (SIDE, SIDE)),
            data.hubble_deep_field()[:256, :256, 1].reshape(64, 4, 64, 4).mean((1, 3)) / 255,
            js.psf.gaussian(1.5),
            0.01,
            js.MaternPrior(1.2, 1.0, 1.0),
        ),
    }


def main() -> None:
    jax.config.update("jax_enable_x64", True)
    figure, rng = Figure(figsize=(10, 11), layout="constrained"), np.random.default_rng(0)
    panels = figure.subplots(5, 3, squeeze=False, height_ratios=[1, 1, 1, 2, 2])
    for axes, (name, (draw, truth, psf, noise_std, prior)) in zip(panels, rows().items(), strict=True):
        seen = ndimage.convolve(truth, psf) + noise_std * rng.normal(size=truth.shape)
        if prior == "auto":
            result: Any = js.deconvolve(seen, psf)
        else:
            result = js.reconstruct(js.Convolution(psf), seen, np.zeros(seen.shape), prior=prior)
        titles = (
            f"{name}: a draw",
            "Data that it suits",
            f'Restored; "auto" chose {result.prior}' if result.prior else "Restored",
        )
        for ax, values, title in zip(axes, (draw, seen, result.value), titles, strict=True):
            if truth.ndim == 1:
                ax.plot(values, linewidth=1)
            else:
                ax.imshow(values, cmap="gray")
            ax.set(title=title, xticks=[], yticks=[])
        if truth.ndim == 1:
            axes[2].plot(truth, "k:", linewidth=1)
    figure.savefig(Path(__file__).parents[1] / "docs/images/priors.png", dpi=80)


if __name__ == "__main__":
    main()
