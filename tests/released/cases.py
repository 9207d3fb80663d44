"""Calls whose results at the last release are stored in results.npz.

To store them anew, run this file with that release installed: python tests/released/cases.py
"""

from pathlib import Path

import jax
import numpy as np
from scipy import ndimage

import jaxstable as js

STORE = Path(__file__).with_name("results.npz")
SETTINGS = ("alpha", "scale", "weight", "order", "noise_std")


def restorations():
    """For each name: the truth, and the arguments of `deconvolve`."""
    rng, (y, x) = np.random.default_rng(3), np.indices((48, 64))
    steps = np.repeat([0.1, 1.0, 0.4, 0.7], 50)
    ramps = np.interp(np.arange(200), [0, 60, 130, 199], [0, 1, 0.2, 0.6])
    shapes = 0.1 + 0.9 * (np.hypot(y - 20, x - 18) < 12) + (x > 38) * (y > 15) * (0.3 + y / 120)
    volume = np.pad(np.ones((7, 8, 9)), 4)
    bell, streak, ball = js.psf.gaussian(2.0, 1), js.psf.motion(7, 30), js.psf.gaussian(0.8, 3)

    def seen(truth, psf, std=0.02):
        return ndimage.convolve(truth, psf) + std * rng.normal(size=truth.shape)

    def spoiled(data):
        return data + 5 * (rng.uniform(size=data.shape) < 0.03)

    counts = rng.poisson(ndimage.convolve(200 * shapes, streak))
    return {
        "steps": (steps, {"data": seen(steps, bell), "psf": bell}),
        "ramps": (ramps, {"data": seen(ramps, [1.0])}),
        "spoiled steps": (steps, {"data": spoiled(seen(steps, [1.0])), "noise": "stable"}),
        "shapes": (shapes, {"data": seen(shapes, streak), "psf": streak}),
        "bounded shapes": (shapes, {"data": seen(shapes, streak), "psf": streak, "bounds": (0.1, 1.0)}),
        "spoiled shapes": (shapes, {"data": spoiled(seen(shapes, streak)), "psf": streak, "noise": "stable"}),
        "counted shapes": (200 * shapes, {"data": counts, "psf": streak, "noise": "poisson"}),
        "volume": (volume, {"data": seen(volume, ball), "psf": ball}),
    }


def log_probs():
    rng, found = np.random.default_rng(0), []
    for shape in ((7,), (5, 6), (4, 3, 5)):
        u, scale = rng.normal(size=shape), rng.uniform(0.1, 1, shape)
        for stencil in ("backward", "symmetric", "axes"):
            for order in (1, 2):
                prior = js.DifferencePrior(1.3, scale, stencil=stencil, order=order, weight=0.7)
                found.append(jax.jit(lambda prior, u: prior.log_prob(u))(prior, u))
    return np.array(found)


def modes():
    """For each prior on the paper's signal: the mode's log_prob, and its error."""
    problem, found = js.problems.deconvolution_1d(), []
    for alpha in (0.51, 0.8, 1.4, 1.9):
        for scale in (0.001, 0.01, 0.1):
            posterior = js.Posterior(problem.likelihood, js.DifferencePrior(alpha, scale))
            result = js.find_map(posterior, problem.init, tolerance=1e-9)
            found.append([result.log_prob, problem.error(result.value)])
    return np.array(found)


if __name__ == "__main__":
    jax.config.update("jax_enable_x64", True)
    stored = {"log_probs": log_probs(), "modes": modes()}
    for name, (_, arguments) in restorations().items():
        result = js.deconvolve(**arguments)
        stored[name] = result.value.astype(np.float32)
        stored[f"{name}: settings"] = np.array([result.settings[each] for each in SETTINGS])
    np.savez_compressed(STORE, **stored)
