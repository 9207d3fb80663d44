"""The univariate stable law in mpmath, by Zolotarev's real integral, which the package does not use."""

import functools
import itertools

import mpmath as mp

DIGITS = 50
# Panels end at these values of log(g - least g).
_LEVELS = [-60, -40, -25, -15, -9, -5, -2.5, -1, 0, 0.8, 1.5, 2.2, 2.8, 3.3, 3.8, 4.2, 4.6]
_RULE = mp.calculus.quadrature.GaussLegendre(mp.mp).calc_nodes(3, 120)  # 12 nodes


def _right_of_origin(x, alpha, beta):
    """The density and the two tails of the unit S1 law at x > 0."""
    start = mp.atan(beta * mp.tan(mp.pi * alpha / 2)) / alpha
    width = mp.pi / 2 + start
    if alpha < 1 and beta == -1:
        return mp.mpf(0), mp.mpf(1), mp.mpf(0)
    constant = (alpha * mp.log(x) + mp.log(mp.cos(alpha * start))) / (alpha - 1)
    direction = 1 if alpha < 1 else -1  # so that g rises with u

    @functools.cache
    def g(u):
        angle, rest = width / (1 + mp.exp(-direction * u)), width / (1 + mp.exp(direction * u))
        ratio = mp.sin(rest) / mp.sin(alpha * angle)
        return (
            mp.exp(constant + alpha / (alpha - 1) * mp.log(ratio))
            * mp.sin(rest + alpha * angle)
            / mp.sin(rest)
        )

    end = mp.log(10) * (mp.mp.dps - 25)  # the angle comes within exp(-end) of either end
    least = g(-end)

    def crossing(level):
        low, high, target = -end, end, least + mp.exp(level)
        while high - low > 0.5 or (
            high - low > 1e-40 and g(high) - least > 1.2 * abs(g(low) - least) + 1e-28
        ):
            middle = (low + high) / 2
            low, high = (middle, high) if g(middle) < target else (low, middle)
        return low

    cuts = [crossing(level) for level in _LEVELS]
    first, last = max(-end, min(cuts[0], cuts[8], 0) - 30), cuts[-1]
    first = max(first, min(cuts[8], 0) - 45)
    edges = sorted({first, last, *(u for u in [*cuts, *mp.arange(first, last, 1.5)] if first < u < last)})
    density, inner, outer = 0, width / (1 + mp.exp(-first)) * mp.exp(-g(first)), width / (1 + mp.exp(last))
    outer += width / (1 + mp.exp(-first)) * -mp.expm1(-g(first))
    for low, high in itertools.pairwise(edges):
        for node, weight in _RULE:
            u = (low + high + node * (high - low)) / 2
            measure, value = weight * (high - low) / 2 * width / (2 + 2 * mp.cosh(u)), g(u)
            density += measure * value * mp.exp(-value)
            inner, outer = inner + measure * mp.exp(-value), outer - measure * mp.expm1(-value)
    below, above = (inner, outer) if alpha < 1 else (outer, inner)
    left_mass = 0 if alpha < 1 and beta == 1 else mp.pi - width
    return density * alpha / (mp.pi * abs(alpha - 1) * x), (left_mass + below) / mp.pi, above / mp.pi


@functools.cache
def logs(x, alpha, beta, parameterization="S1"):
    """log pdf, log cdf and log sf at unit scale."""
    with mp.workdps(DIGITS + int(3 * mp.log10(1 + abs(x)))):
        x, alpha, beta = mp.mpf(x), mp.mpf(alpha), mp.mpf(beta)
        if alpha == 1:  # S0 is continuous there, and equals S1
            alpha, parameterization = alpha + mp.mpf(10) ** -14, "S0"
        if parameterization == "S0":
            x += beta * mp.tan(mp.pi * alpha / 2)
        x = x or mp.mpf(10) ** -14 * (alpha / 8) ** (1 / alpha)
        density, below, above = _right_of_origin(abs(x), alpha, beta if x > 0 else -beta)
        return tuple(
            float(mp.log(value)) for value in (density, *((below, above) if x > 0 else (above, below)))
        )
