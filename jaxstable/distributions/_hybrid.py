"""The paper's hybrid scheme: two bicubic splines, a Hermite bridge and a three-term tail."""

import functools
import math
from typing import TYPE_CHECKING, Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import gammaln
from jax.typing import ArrayLike

from ..base import _arguments
from ..base._compilation import jit
from ..base._model import Model
from ..base._types import Floats
from . import _mellin, _spline

if TYPE_CHECKING:
    from scipy.interpolate import BSpline

ALPHA_MIN, ALPHA_MAX = 0.5, 1.9
INNER_END, BRIDGE_START, TAIL_START = 0.9, 29.6, 30.0
TAIL_TERMS = 3

_CUBIC = 3
_CHEBYSHEV_DEGREE = 80
_MAX_NODES = 1 << 26


def _nodes(start: float, end: float, step: float) -> Floats:
    return np.linspace(start, end, max(math.ceil((end - start) / step - 1e-9), 1) + 1)


def _interpolate(nodes: Floats, values: Floats, ends: object) -> "BSpline":
    """A `BSpline` along the first axis, on equispaced knots that run on past both ends."""
    from scipy.interpolate import make_interp_spline  # slow to import

    beyond = (nodes[1] - nodes[0]) * np.arange(1, _CUBIC + 1)
    knots = np.concatenate([nodes[0] - beyond[::-1], nodes, nodes[-1] + beyond])
    return make_interp_spline(nodes, values, _CUBIC, knots, ends)


def _exact(r: Floats, alphas: Floats, dim: int) -> Floats:
    """log f at each alpha and r. It is analytic in alpha, so a few alphas give all to 1e-12."""
    middle, half = (ALPHA_MAX + ALPHA_MIN) / 2, (ALPHA_MAX - ALPHA_MIN) / 2
    sites = np.polynomial.chebyshev.chebpts2(_CHEBYSHEV_DEGREE + 1)
    with np.errstate(divide="ignore"):
        log_r = np.log(r)
    values = [_mellin.log_density(log_r, middle + half * site, dim) for site in sites]
    series = np.polynomial.chebyshev.chebfit(sites, values, _CHEBYSHEV_DEGREE)
    return np.polynomial.chebyshev.chebvander((alphas - middle) / half, _CHEBYSHEV_DEGREE) @ series


def _bicubic(coefficients: Array, r: Array, alpha: Array, end: float) -> Array:
    rows, columns = (size - _CUBIC for size in coefficients.shape)
    row = _spline.locate((alpha - ALPHA_MIN) / (ALPHA_MAX - ALPHA_MIN), rows, _CUBIC)
    return _spline.evaluate(coefficients, row, _spline.locate(r / end, columns, _CUBIC))


def _tail(r: Array, alpha: Array, dim: int) -> Array:
    def coefficient(k: int) -> Array:
        gammas = gammaln(k * alpha / 2 + 1) + gammaln((k * alpha + dim) / 2)
        return (-1) ** (k + 1) * jnp.sin(k * math.pi * alpha / 2) * jnp.exp(gammas) / math.factorial(k)

    log_r = jnp.log(r)
    log_step = alpha * (math.log(2) - log_r)
    series = sum(coefficient(k + 1) * jnp.exp(k * log_step) for k in range(TAIL_TERMS))
    return jnp.log(series) + log_step - dim * log_r - (dim / 2 + 1) * math.log(math.pi)


def _pieces(density: "HybridDensity", r: Array, alpha: Array) -> Array:
    inner, outer = density._inner.astype(r.dtype), density._outer.astype(r.dtype)
    spline = functools.partial(_bicubic, outer, alpha=alpha, end=TAIL_START)
    tail = functools.partial(_tail, alpha=alpha, dim=density.dim)

    # Each piece sees only radii of its own, so that an unused one cannot spoil the derivatives.
    near = jnp.where(r < TAIL_START, r, TAIL_START)
    width, zero = TAIL_START - BRIDGE_START, jnp.zeros_like(alpha)
    start, start_slope = jax.jvp(spline, (zero + BRIDGE_START,), (zero + width,))
    end, end_slope = jax.jvp(tail, (zero + TAIL_START,), (zero + width,))
    q = (near - BRIDGE_START) / width
    bridge = (
        start + q * q * (3 - 2 * q) * (end - start) + q * (q - 1) * ((q - 1) * start_slope + q * end_slope)
    )

    value = jnp.where(r < TAIL_START, bridge, tail(jnp.where(r < TAIL_START, TAIL_START, r)))
    value = jnp.where(r < BRIDGE_START, spline(near), value)
    value = jnp.where(r <= INNER_END, _bicubic(inner, near, alpha, INNER_END), value)
    value = jnp.where(r == jnp.inf, -jnp.inf, value)
    return value * jnp.where(_is_covered(alpha), zero + 1, jnp.nan)


def _is_covered(alpha: Any) -> Any:
    return (alpha >= ALPHA_MIN) & (alpha <= ALPHA_MAX * (1 + 1e-7))


_value = jax.custom_jvp(_pieces)


@_value.defjvp
def _value_jvp(primals: tuple[Any, ...], tangents: tuple[Any, ...]) -> tuple[Array, Array]:
    # Two slopes for each point are all that a reverse pass must keep. The tables are constants.
    density, r, alpha = primals
    value, in_r = jax.jvp(lambda r: _pieces(density, r, alpha), (r,), (jnp.ones_like(r),))
    in_alpha = jax.jvp(lambda alpha: _pieces(density, r, alpha), (alpha,), (jnp.ones_like(alpha),))[1]
    return value, in_r * tangents[1] + in_alpha * tangents[2]


_compiled_value = jit(_value)


def require_alpha(alpha: ArrayLike) -> None:
    _arguments.require(
        "alpha", alpha, _is_covered, f"between {ALPHA_MIN} and {ALPHA_MAX} for a HybridDensity"
    )


class HybridDensity(Model):
    r"""The approximation of Suuronen et al. to the symmetric stable density, in one or two dimensions.

    Bicubic splines in the radius r and :math:`\alpha` give the log-density up to r = 29.6. Three terms of
    the tail series give it from r = 30 on. A cubic Hermite polynomial joins the two.

    Use it to reproduce the paper, as a prior's `density`. `stable.logpdf` is more exact, faster, and covers
    more values of :math:`\alpha`. Make one with `HybridDensity.build`.

    Attributes:
        dim: The dimension of the law, 1 or 2.

    Example:
        Even coarse nodes come close to the exact density:

        >>> hybrid = js.HybridDensity.build(1, h_r=0.3, h_alpha=0.1)
        >>> print(f"{hybrid.logpdf(10.0, alpha=1.5):.2f} {js.stable.logpdf(10.0, alpha=1.5):.2f}")
        -6.86 -6.86
    """

    _inner: Array  # B-spline coefficients over (alpha, r) for r <= 0.9
    _outer: Array  # the same for r <= 30
    dim: int = eqx.field(static=True)

    @classmethod
    def build(cls, dim: int, *, h_r: float = 0.01, h_alpha: float = 5e-4) -> "HybridDensity":
        r"""Fit the splines to exact values of the log-density.

        With the default spacings this takes a few seconds, and the result holds 70 MB in float64.

        Args:
            dim: The dimension of the law, 1 or 2.
            h_r: The largest distance between nodes in the radius.
            h_alpha: The largest distance between nodes in :math:`\alpha`.

        Returns:
            A `HybridDensity`.

        Raises:
            ValueError: If `dim` is not 1 or 2, a spacing is not positive, or the spacings ask for more than
                `2**26` nodes.
        """
        _arguments.require_choice("dim", dim, (1, 2))
        _arguments.require_positive("h_r", h_r)
        _arguments.require_positive("h_alpha", h_alpha)
        if (count := (TAIL_START / h_r + 1) * ((ALPHA_MAX - ALPHA_MIN) / h_alpha + 1)) > _MAX_NODES:
            raise ValueError(
                f"h_r {h_r} and h_alpha {h_alpha} ask for {count:.2g} nodes; the limit is {_MAX_NODES:.2g}"
            )
        alphas = _nodes(ALPHA_MIN, ALPHA_MAX, h_alpha)
        near, far = _nodes(0, INNER_END, h_r), _nodes(0, TAIL_START, h_r)
        in_alpha = _interpolate(alphas, _exact(np.concatenate([near, far]), alphas, dim), "natural").c.T
        outer = _interpolate(far, in_alpha[len(near) :], "natural")
        joined = np.vstack([in_alpha[: len(near) - 1], outer(INNER_END)])
        inner = _interpolate(near, joined, ("clamped", [(1, outer(INNER_END, nu=1))]))
        with jax.ensure_compile_time_eval():
            return cls(jnp.asarray(inner.c.T), jnp.asarray(outer.c.T), dim)

    def logpdf(self, r: ArrayLike, alpha: ArrayLike) -> Array:
        """The logarithm of the density at unit scale.

        Args:
            r: The distance from the centre. Its sign is ignored.
            alpha: The stability, in [0.5, 1.9].

        Returns:
            The log-density at a point that far from the centre, in the shape that the arguments broadcast
            to.

        Raises:
            ValueError: If the shapes do not broadcast, or `alpha` is out of range. A traced `alpha` that is
                out of range gives NaN instead.
        """
        r, alpha = _arguments.real("r", r), _arguments.real("alpha", alpha)
        _arguments.common_shape(r=np.shape(r), alpha=np.shape(alpha))
        require_alpha(alpha)
        dtype = _arguments.float_dtype(r, alpha)
        r, alpha = (jnp.asarray(value, _arguments.working_dtype(dtype)) for value in (r, alpha))
        return _compiled_value(self, jnp.where(r < 0, -r, r), alpha).astype(dtype)

    def _log_density(self, x: tuple[Array, ...], alpha: Array, scale: Array) -> Array:
        """At vectors with the coordinates `x`, and with a scale."""
        r = x[0] / scale
        if self.dim == 2:
            # A length that is never quite zero keeps the derivatives right at the origin.
            least = jnp.asarray(jnp.finfo(r.dtype).eps ** 0.5, r.dtype)
            r = jnp.hypot(jnp.hypot(least, r), x[1] / scale)
        return self.logpdf(r, alpha) - self.dim * jnp.log(scale)
