"""Recompute the paper's error bounds, and sample the true errors: python scripts/error_bounds.py"""

import math

import derivative_bounds
import jax
import numpy as np
from enclosure import Floats, log_derivative
from scipy.special import gamma

import jaxstable as js
from jaxstable.distributions import _hybrid, _mellin

H_R, H_ALPHA = 0.01, 5e-4
PAPER = {(1, "tail"): 0.00097, (2, "tail"): 0.0017, (1, 0.5): 0.00038, (2, 0.5): 0.22, (2, 0.7): 0.013}


def _most(values: Floats) -> Floats:
    """On each cell, for a function that is monotone or log-convex."""
    return np.maximum(values[:-1], values[1:])


def tail_remainder(terms: int, alphas: Floats, r: float, dim: int) -> Floats:
    """Bergström's bound for r^d times the error of the series at infinity, on each cell of alphas.

    In 2-D it uses |H_0(z)| <= 2 K_0(Im z) / pi, which makes the appendix's integral a closed form.
    """
    power = (terms + 1) * alphas
    size = gamma(power + 1) / math.pi if dim == 1 else 2**power * (gamma(power / 2 + 1) / math.pi) ** 2
    tilt = np.sin(math.pi / (2 * np.maximum(alphas, 1))) ** -(power + dim)
    return _most(size * r**-power) * _most(tilt) / math.factorial(terms + 1)


def tail_bound(dim: int) -> float:
    """For |log f - log(three terms)| beyond r = 30, where it is largest."""
    alphas, r = np.linspace(_hybrid.ALPHA_MIN, _hybrid.ALPHA_MAX, 14_001), _hybrid.TAIL_START

    def term(k: int) -> tuple[Floats, Floats]:
        """The least and the greatest size on each cell."""
        gammas = (
            gamma(k * alphas / 2 + 1)
            * gamma((k * alphas + dim) / 2)
            / (math.factorial(k) * math.pi ** (dim / 2 + 1))
        )
        size, sine = gammas * (2 / r) ** (k * alphas), np.abs(np.sin(k * math.pi * alphas / 2))
        slack = 10 * k * (alphas[1] - alphas[0])  # 10 k exceeds the slopes of log(size) and of the sine
        return size[1:] * (1 - slack) * (sine[1:] - slack), size[1:] / (1 - slack) * (sine[1:] + slack)

    least_sum = term(1)[0] - term(2)[1] - term(3)[1]
    if (least_sum <= 0).any():
        raise ArithmeticError("the first term does not dominate")
    return float(-np.log1p(-(tail_remainder(_hybrid.TAIL_TERMS, alphas, r, dim) / least_sum).max()))


def spline_bounds(dim: int) -> dict[float, float]:
    """By Carlson and Hall's theorem, for alpha from 0.5 and from 0.7."""
    f = derivative_bounds.on_cells(dim)
    g = {order: log_derivative(f, order).size().max(axis=0) for order in [(4, 0), (2, 2), (0, 4), (0, 2)]}
    bounds = {}
    for least in (0.5, 0.7):
        sup = {order: sizes[derivative_bounds.ALPHA_EDGES[1:] > least].max() for order, sizes in g.items()}
        complete = (
            5 / 384 * (sup[4, 0] * H_R**4 + sup[0, 4] * H_ALPHA**4)
            + 81 / 64 * sup[2, 2] * (H_R * H_ALPHA) ** 2
        )
        # The theorem is for exact end slopes. Natural ends in alpha add a spline that is zero on the
        # nodes, with the missing curvature at the ends; interpolation in r at most doubles it.
        natural = 2 * H_ALPHA**2 / 8 * (sup[0, 2] + 3 / 8 * H_ALPHA**2 * sup[0, 4])
        bounds[least] = float(complete + natural)
    return bounds


def sampled_errors(hybrid: js.HybridDensity, r: Floats, least: float) -> tuple[float, float]:
    """Of the hybrid scheme and of the default density. Both ends of alpha are among the samples."""
    ends = np.array([0, 0.4 * H_ALPHA])
    alphas = [
        *(least + ends),
        *(_hybrid.ALPHA_MAX - ends),
        *np.random.default_rng(0).uniform(least, _hybrid.ALPHA_MAX, 40),
    ]
    x, worst = np.pad(r[:, None], [(0, 0), (0, hybrid.dim - 1)]), np.zeros(2)
    for alpha in alphas:
        found = np.array([hybrid.logpdf(r, alpha), js.spherical_stable.logpdf(x, alpha)])
        worst = np.maximum(
            worst, np.abs(found - _mellin.log_density(np.log(r), alpha, hybrid.dim)).max(axis=1)
        )
    return worst[0], worst[1]


def main() -> None:
    jax.config.update("jax_enable_x64", True)
    near = np.concatenate([np.linspace(5e-4, 1, 2000), np.linspace(1, _hybrid.BRIDGE_START, 1000)])
    bridge = np.linspace(_hybrid.BRIDGE_START, _hybrid.TAIL_START, 3000)
    far = np.geomspace(_hybrid.TAIL_START, 1e12, 3000)
    print(f"{'':28}{'paper':>10}{'bound':>10}{'hybrid':>10}{'default':>10}")
    for dim in (1, 2):
        hybrid = js.HybridDensity.build(dim, h_r=H_R, h_alpha=H_ALPHA)
        rows = [
            (f"splines, alpha >= {a}", PAPER.get((dim, a)), bound, near, a)
            for a, bound in spline_bounds(dim).items()
        ]
        for name, paper, bound, r, least in [
            *rows,
            ("bridge", None, None, bridge, 0.5),
            ("tail", PAPER[dim, "tail"], tail_bound(dim), far, 0.5),
        ]:
            cells = [
                f"{value:10.2e}" if value else f"{'-':>10}"
                for value in (paper, bound, *sampled_errors(hybrid, r, least))
            ]
            print(f"{dim}-D, {name}".ljust(28) + "".join(cells), flush=True)


if __name__ == "__main__":
    main()
