"""Draw docs/images/choosing.png: python scripts/draw_choosing.py"""

from pathlib import Path
from typing import Any

import jax
import numpy as np
from matplotlib.figure import Figure

import jaxstable as js

NOISE_STD = 0.05
PANELS: list[dict[str, Any]] = [
    {"alpha": 1.0, "scale": 0.002, "order": 1},
    {"alpha": 1.0, "scale": 0.02, "order": 1},
    {"alpha": 1.0, "scale": 0.2, "order": 1},
    {"alpha": 2.0, "scale": 0.02, "order": 1},
    {"alpha": 1.0, "scale": 0.0002, "order": 2},
]


def main() -> None:
    jax.config.update("jax_enable_x64", True)
    figure = Figure(figsize=(12, 5), layout="constrained")
    first, *others = figure.subplots(2, 3, squeeze=False).flat
    lengths = np.linspace(0, 8, 800)
    for alpha in (0.7, 1.0, 1.7, 2.0):
        pull = -jax.vmap(jax.grad(js.stable.logpdf), (0, None))(lengths, alpha)
        first.plot(lengths, pull, label=f"α = {alpha}")
    first.set(title="Pull against difference / scale", ylim=(0, 2.5))
    first.legend(frameon=False)

    truth = np.interp(np.arange(300), [0, 60, 61, 120, 200, 240, 241], [0, 0, 1, 1, 0.2, 0.2, 0.7])
    data = truth + NOISE_STD * np.random.default_rng(0).normal(size=truth.shape)
    for ax, settings in zip(others, PANELS, strict=True):
        ax.plot(data, ".", color="lightgrey", markersize=3)
        js.plot.signal(
            js.deconvolve(data, noise_std=NOISE_STD, weight=1, **settings).value, truth=truth, ax=ax
        )
        ax.set_title("α = {alpha}, scale {scale}, order {order}".format(**settings))
    figure.savefig(Path(__file__).parents[1] / "docs/images/choosing.png", dpi=80)


if __name__ == "__main__":
    main()
