"""The elliptic equation -div(k grad u) = source on a rectangle."""

import functools
from collections.abc import Callable, Sequence

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from ..base import _arguments, _compilation
from ..linalg._block_tridiagonal import BlockTridiagonal
from ..linalg._cholesky import Cholesky
from ..linalg._hints import should_compile_quickly

Linear = Callable[[Array], Array]

_NARROW, _NARROW_FOR_FEW_CALLS = 80, 160  # nodes across
_MOST_BRIEF_NODES = 1 << 19
_MAX_PASSES = 12
_TOLERANCE = {4: 1e-4, 8: 1e-9}  # by bytes a float: the last correction, relative to the solution


def _harmonic_mean(a: Array, b: Array) -> Array:
    return 2 / (1 / a + 1 / b)


def _refined(apply: Linear, solve: Linear, right: Array) -> Array:
    """Iterative refinement. It wins back the digits that high contrast costs, or gives NaN."""
    tolerance = _TOLERANCE[right.dtype.itemsize]

    def improve(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        u, _, passes = state
        correction = solve(right - apply(u))
        u += correction
        return u, (jnp.abs(correction) <= tolerance * jnp.abs(u).max()).all(), passes + 1

    start = (jnp.zeros_like(right), jnp.bool(False), jnp.int32(0))
    u, settled, _ = lax.while_loop(lambda state: ~state[1] & (state[2] < _MAX_PASSES), improve, start)
    return jnp.where(settled, u, jnp.nan)


@functools.partial(_compilation.jit, is_brief=lambda k, *_: k.size <= _MOST_BRIEF_NODES)
def _solve(k: Array, source: Array, spacing: Array, by_lines: bool, is_hurried: bool) -> Array:
    valid = ((k > 0) & (k < jnp.inf)).all() & ((spacing > 0) & (spacing < jnp.inf)).all()
    down = _harmonic_mean(k[:-1, 1:-1], k[1:, 1:-1]) / spacing[0] ** 2
    across = _harmonic_mean(k[1:-1, :-1], k[1:-1, 1:]) / spacing[1] ** 2

    def apply(inner: Array) -> Array:
        # As differences of fluxes, which stay accurate where k is large and u nearly constant.
        u = jnp.pad(inner, 1)
        return -jnp.diff(down * jnp.diff(u[:, 1:-1], axis=0), axis=0) - jnp.diff(
            across * jnp.diff(u[1:-1], axis=1), axis=1
        )

    links = lax.stop_gradient([down[:-1], down[1:], across[:, :-1], across[:, 1:]])
    outermost = [np.s_[0], np.s_[-1], np.s_[:, 0], np.s_[:, -1]]
    inner_links = [-link.at[edge].set(0) for link, edge in zip(links, outermost, strict=True)]
    factors = (BlockTridiagonal if by_lines else Cholesky)([sum(links[1:], start=links[0]), *inner_links])

    def solve(apply: Linear, right: Array) -> Array:
        return _refined(apply, factors.solve, right)

    # The solution itself still fails loudly if the contrast is too high.
    adjoint = (lambda _, right: factors.solve(right)) if is_hurried and k.dtype.itemsize == 8 else solve
    inner = lax.custom_linear_solve(apply, source[1:-1, 1:-1], solve, adjoint, symmetric=True)
    return jnp.pad(inner, 1) * jnp.where(valid, jnp.ones((), k.dtype), jnp.nan)


def solve_elliptic(k: ArrayLike, source: ArrayLike, spacing: ArrayLike | Sequence[float]) -> Array:
    r"""Solve the steady diffusion equation on a rectangular grid.

    .. math:: -\nabla \cdot (k \nabla u) = \text{source}, \qquad u = 0 \text{ on the outer nodes}

    The scheme is five-point finite differences, with harmonic means of `k` between nodes. The solver is
    direct, so a high contrast in `k` costs only a few passes of iterative refinement. Derivatives of any
    order come from the discrete adjoint, with the same factors.

    Args:
        k: The positive conductivity at all nodes. It is 2-D, with at least 3 nodes on each axis.
        source: The right-hand side: a number, or an array that broadcasts to `k`.
        spacing: The distance between nodes: one number, or one for each axis.

    Returns:
        The solution u at all nodes, with the shape of `k`.

    Raises:
        ValueError: If a shape does not fit, `k` or `spacing` is not positive and finite, or `source` is not
            finite. Also if the solve fails, as when the contrast in `k` is too high for the dtype. Traced
            values give NaN instead.

    Example:
        The unit square with a unit source, whose exact peak is 0.0737:

        >>> u = js.solve_elliptic(jnp.ones((33, 33)), source=1.0, spacing=1 / 32)
        >>> print(f"{u.max():.4f}")
        0.0736
    """
    k, source = _arguments.real("k", k), _arguments.real("source", source)
    spacing, shape = _arguments.real("spacing", spacing), np.shape(k)
    if len(shape) != 2 or min(shape) < 3:
        raise ValueError(f"k must be 2-D with at least 3 nodes on each axis, got shape {shape}")
    _arguments.require_fits("source", source, "k", shape)
    _arguments.require_fits("spacing", spacing, "the axes", (2,))
    _arguments.require_positive("k", k)
    _arguments.require_positive("spacing", spacing)
    _arguments.require_finite("source", source)
    dtype = _arguments.float_dtype(k, source)
    working = _arguments.working_dtype(dtype)
    k, source, spacing = (jnp.asarray(value, working) for value in (k, source, spacing))
    is_hurried = should_compile_quickly()
    by_lines = min(shape) <= (_NARROW_FOR_FEW_CALLS if is_hurried else _NARROW)
    source, spacing = jnp.broadcast_to(source, shape), jnp.broadcast_to(spacing, 2)
    u = _solve(k, source, spacing, by_lines, is_hurried)
    if (known := _arguments.concrete(u)) is not None and not np.isfinite(known).all():
        remedy = "Use float64 (jax_enable_x64), or" if working.itemsize == 4 else "Rescale, or"
        raise ValueError(
            f"the solve failed for k from {k.min():.3g} to {k.max():.3g}. {remedy} lower the contrast"
        )
    return u.astype(dtype)
