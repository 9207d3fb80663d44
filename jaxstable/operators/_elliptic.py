"""The elliptic equation -div(k grad u) = source on a rectangle or a box."""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from ..base import _arguments
from ..base._compilation import jit
from ..linalg._block_tridiagonal import BlockTridiagonal
from ..linalg._cholesky import Cholesky
from ..linalg._conjugate_gradients import conjugate_gradients
from ..linalg._hints import should_compile_quickly
from ..spaces._mesh import Mesh
from . import _mesh_elliptic
from ._elements import require_solved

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


def _along(array: Array, axis: int, own: slice) -> Array:
    """Without the outer nodes of the other axes."""
    return array[tuple(own if other == axis else slice(1, -1) for other in range(array.ndim))]


def _factorised(links: Sequence[Array], by_lines: bool) -> Linear:
    outermost = [np.s_[0], np.s_[-1], np.s_[:, 0], np.s_[:, -1]]
    inner_links = [-link.at[edge].set(0) for link, edge in zip(links, outermost, strict=True)]
    return (BlockTridiagonal if by_lines else Cholesky)([sum(links[1:], start=links[0]), *inner_links]).solve


def _iterated(apply: Linear, diagonal: Array, right: Array) -> Array:
    """For a box, whose factors would fill far more. It gains half the digits that refinement asks for."""
    size = jnp.where(right.any(), jnp.abs(right).max(), 1)
    target = _TOLERANCE[right.dtype.itemsize] * ((right / size) ** 2 / diagonal).sum()
    found = conjugate_gradients(
        apply, right / size, lambda residual: residual / diagonal, max_steps=right.size, tolerance=target
    )
    return size * found.x


@functools.partial(jit, is_brief=lambda k, *_: k.ndim == 2 and k.size <= _MOST_BRIEF_NODES)
def _solve(k: Array, source: Array, spacing: Array, by_lines: bool, is_hurried: bool) -> Array:
    valid = ((k > 0) & (k < jnp.inf)).all() & ((spacing > 0) & (spacing < jnp.inf)).all()
    ends = np.s_[:-1], np.s_[1:]
    conductances = [
        _harmonic_mean(*(_along(k, axis, end) for end in ends)) / spacing[axis] ** 2 for axis in range(k.ndim)
    ]

    def apply(inner: Array) -> Array:
        # As differences of fluxes, which stay accurate where k is large and u nearly constant.
        u = jnp.pad(inner, 1)
        first, *others = (
            jnp.diff(each * jnp.diff(_along(u, axis, np.s_[:]), axis=axis), axis=axis)
            for axis, each in enumerate(conductances)
        )
        return -sum(others, first)

    links = lax.stop_gradient(
        [each[(*[np.s_[:]] * axis, end)] for axis, each in enumerate(conductances) for end in ends]
    )
    direct = _factorised(links, by_lines) if k.ndim == 2 else None

    def solve(apply: Linear, right: Array) -> Array:
        return _refined(apply, direct or functools.partial(_iterated, apply, sum(links[1:], links[0])), right)

    # The solution itself still fails loudly if the contrast is too high.
    adjoint = (lambda _, right: direct(right)) if direct and is_hurried and k.dtype.itemsize == 8 else solve
    inner = lax.custom_linear_solve(apply, _along(source, 0, np.s_[1:-1]), solve, adjoint, symmetric=True)
    return jnp.pad(inner, 1) * jnp.where(valid, jnp.ones((), k.dtype), jnp.nan)


def solve_elliptic(
    k: ArrayLike,
    source: ArrayLike,
    spacing: ArrayLike | Sequence[float] | None = None,
    *,
    mesh: Mesh | None = None,
    dirichlet: tuple[Any, ArrayLike] | None = None,
    neumann: tuple[Any, ArrayLike] | None = None,
) -> Array:
    r"""Solve the steady diffusion equation on a rectangular grid or on a mesh.

    .. math:: -\nabla \cdot (k \nabla u) = \text{source}

    On a grid, u is 0 on the outer nodes. The scheme is finite differences, with harmonic means of `k` between
    nodes. The solver is direct for two axes, so a high contrast in `k` costs only a few passes of iterative
    refinement. For three axes it is conjugate gradients.

    On a mesh the scheme is linear finite elements, and one sparse factorisation serves all sources and all
    derivatives. Leading axes of `source` and of the boundary's values stand for several problems.

    Derivatives of any order come from the discrete adjoint.

    Args:
        k: The positive conductivity. On a grid it has 2 or 3 axes, with at least 3 nodes on each. On a mesh
            it is a number, or has one for each point or one for each cell.
        source: The right-hand side. On a grid it broadcasts to `k`. On a mesh its last axis is as `k` may be.
        spacing: The distance between a grid's nodes: one number, or one for each axis.
        mesh: A `Mesh`, in place of `spacing`.
        dirichlet: On a mesh, `(points, values)`: indices or a mask, and u there. The values are a number, or
            one for each of those points or of all. No flux passes the rest of the boundary, unless `neumann`
            says so. By default u is 0 on all the boundary that is not in `neumann`.
        neumann: On a mesh, `(facets, values)`: rows of `mesh.boundary`, and the inward flux
            :math:`k\, \partial_n u` there. The values are a number, or one for each row or for each point.

    Returns:
        The solution u at all nodes or points.

    Raises:
        ValueError: If a shape does not fit, `k` or `spacing` is not positive and finite, or `source` is not
            finite. If a piece of the mesh has no point of `dirichlet`. Also if the solve fails, as when the
            contrast in `k` is too high for the dtype. Traced values give NaN instead.

    Example:
        The unit square with a unit source, whose exact peak is 0.0737:

        >>> u = js.solve_elliptic(jnp.ones((33, 33)), source=1.0, spacing=1 / 32)
        >>> print(f"{u.max():.4f}")
        0.0736

        A bar that is held at 0 on the left, and heated on the right:

        >>> mesh = js.Mesh([[0, 0], [2, 0], [2, 1], [0, 1]], [[0, 1, 2], [0, 2, 3]])
        >>> u = js.solve_elliptic(4.0, 0.0, mesh=mesh, dirichlet=([0, 3], 0.0), neumann=([[1, 2]], 1.0))
        >>> print(np.round(u, 3))
        [0.  0.5 0.5 0. ]
    """
    if (mesh is None) == (spacing is None) or isinstance(spacing, Mesh):
        raise ValueError("give either spacing, for a grid, or mesh=mesh")
    if mesh is not None:
        return _mesh_elliptic.solve(mesh, k, source, dirichlet, neumann)
    if dirichlet is not None or neumann is not None:
        raise ValueError("dirichlet and neumann are for a mesh. On a grid, u is 0 on the outer nodes")
    k, source = _arguments.real("k", k), _arguments.real("source", source)
    spacing, shape = _arguments.real("spacing", spacing), np.shape(k)
    if len(shape) not in (2, 3) or min(shape) < 3:
        raise ValueError(f"k must be 2-D or 3-D with at least 3 nodes on each axis, got shape {shape}")
    _arguments.require_fits("source", source, "k", shape)
    _arguments.require_fits("spacing", spacing, "the axes", (len(shape),))
    _arguments.require_positive("k", k)
    _arguments.require_positive("spacing", spacing)
    _arguments.require_finite("source", source)
    dtype = _arguments.float_dtype(k, source)
    working = _arguments.working_dtype(dtype)
    k, source, spacing = (jnp.asarray(value, working) for value in (k, source, spacing))
    is_hurried = should_compile_quickly()
    by_lines = min(shape) <= (_NARROW_FOR_FEW_CALLS if is_hurried else _NARROW)
    source, spacing = jnp.broadcast_to(source, shape), jnp.broadcast_to(spacing, len(shape))
    require_solved(u := _solve(k, source, spacing, by_lines, is_hurried), k)
    return u.astype(dtype)
