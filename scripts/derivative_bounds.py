"""Enclosures of the density's derivatives on cells that cover r <= 30 and 0.5 <= alpha <= 1.9.

With t = tau exp(i pi / 8), the Fourier and Hankel integrals no longer oscillate:

    f = Re int mean_x[exp(i r t x)] exp(-t^alpha) t^d dlog(t) / (d pi),

where x = 1 in 1-D and x = cos(theta) in 2-D. On each cell a derivative is its Taylor polynomial
from the centre, plus a remainder bounded by the triangle inequality under this integral.
"""

import math

import numpy as np
from enclosure import Floats, Interval, Order
from numpy.polynomial import Polynomial
from numpy.typing import NDArray

ANGLE = math.pi / 8
TAYLOR = 6
HIGHEST = 4 + TAYLOR
STEP = 0.04
LOG_TAU = np.arange(-45, 11, STEP)

R_EDGES = 0.02 * np.expm1(np.linspace(0, math.log1p(30 / 0.02), 601))
ALPHA_EDGES = np.linspace(0.5, 1.9, 701)


def _touchard(order: int) -> Polynomial:
    """T with (w d/dw)^order exp(w) = T(w) exp(w)."""
    polynomial = Polynomial([1.0])
    for _ in range(order):
        polynomial = Polynomial([0, 1]) * (polynomial + polynomial.deriv())
    return polynomial


def _directions(dim: int) -> tuple[Floats, Floats]:
    """Nodes and weights for the mean over x, graded towards x = 0."""
    if dim == 1:
        return np.ones(1), np.ones(1)
    edges = np.concatenate([[0], np.geomspace(1e-7, math.pi / 2, 24)])
    nodes, weights = np.polynomial.legendre.leggauss(12)
    angles = edges[:-1, None] + np.diff(edges)[:, None] * (nodes + 1) / 2
    return np.sin(angles).ravel(), (np.diff(edges)[:, None] * weights).ravel() / math.pi


def at_points(r: Floats, alpha: Floats, dim: int) -> dict[Order, Floats]:
    """The derivatives of total order below `HIGHEST`, at each r and alpha."""
    log_t = LOG_TAU + 1j * ANGLE
    t, (x, weights) = np.exp(log_t), _directions(dim)
    moments = weights[:, None] * x[:, None] ** np.arange(HIGHEST)
    means: NDArray[np.complex128] = np.array([np.exp(1j * radius * np.outer(t, x)) @ moments for radius in r])
    w = np.exp(np.outer(log_t, alpha))
    found = {}
    for j in range(HIGHEST):
        in_alpha = log_t[:, None] ** j * _touchard(j)(-w) * np.exp(-w)
        for i in range(HIGHEST - j):
            found[i, j] = ((means[..., i] * (1j * t) ** i * t**dim) @ in_alpha).real * STEP / (dim * math.pi)
    return found


def _majorant(order: Order, r_edges: Floats, alpha_edges: Floats, dim: int) -> Floats:
    """An upper bound of the derivative's size on each cell."""
    (i, j), tau = order, np.exp(LOG_TAU)
    decay = np.outer(r_edges[:-1], tau) * math.sin(ANGLE)
    worst_x = np.ones_like(decay) if dim == 1 else np.minimum(i / np.maximum(decay, 1e-300), 1)
    in_r = worst_x**i * np.exp(-decay * worst_x) * tau ** (i + dim)
    ends = tau[:, None] ** alpha_edges
    least, most = np.minimum(ends[:, :-1], ends[:, 1:]), np.maximum(ends[:, :-1], ends[:, 1:])
    damping = np.exp(-least * np.cos(ANGLE * alpha_edges[1:]))
    in_alpha = np.hypot(LOG_TAU, ANGLE)[:, None] ** j * _touchard(j)(most) * damping
    return in_r @ in_alpha * STEP / (dim * math.pi)


def on_cells(dim: int, r_edges: Floats = R_EDGES, alpha_edges: Floats = ALPHA_EDGES) -> dict[Order, Interval]:
    """The derivatives up to total order 4, on each cell."""
    dr, da = np.diff(r_edges) / 2, np.diff(alpha_edges) / 2
    centres = at_points(r_edges[:-1] + dr, alpha_edges[:-1] + da, dim)
    found = {}
    for i, j in (order for order in np.ndindex(5, 5) if sum(order) <= 4):
        radius = np.zeros_like(centres[i, j])
        for a, b in (steps for steps in np.ndindex(TAYLOR + 1, TAYLOR + 1) if 0 < sum(steps) <= TAYLOR):
            order = (i + a, j + b)
            size = np.abs(centres[order]) if a + b < TAYLOR else _majorant(order, r_edges, alpha_edges, dim)
            radius += size * np.outer(dr**a / math.factorial(a), da**b / math.factorial(b))
        found[i, j] = Interval(centres[i, j], radius)
    return found
