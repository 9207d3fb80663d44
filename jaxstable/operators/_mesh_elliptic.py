"""The elliptic equation -div(k grad u) = source on a mesh."""

import functools
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from ..base import _arguments
from ..base._compilation import jit
from ..base._types import Floats, Indices
from ..spaces._mesh import Mesh, indices, sizes_of
from ._elements import Elements, in_cells, mass_matrix, require_solved, stiffness_factors


@functools.lru_cache(maxsize=4)
def _elements(mesh: Mesh, is_fixed: bytes) -> Elements:
    remedy = "Give dirichlet a point there. Between given fluxes, any one point with any value serves"
    return Elements(mesh.cells, stiffness_factors(mesh), np.frombuffer(is_fixed, bool), remedy)


def _is_pair(part: Any) -> bool:
    return isinstance(part, tuple) and len(part) == 2 and np.ndim(part[0]) > np.ndim(part[1])


def _pair(name: str, given: Any, first: str) -> tuple[Any, Array]:
    if not isinstance(given, (tuple, list)) or len(given) != 2 or _is_pair(given[0]):
        raise ValueError(f"{name} must be one pair ({first}, values) for all its parts, got {given!r:.60}")
    _arguments.require_finite(f"the values of {name}", values := _arguments.float_array(name, given[1]))
    return given[0], values


def _require_last_axis(name: str, values: Array, **counts: int) -> None:
    is_column = values.shape in [(count, 1) for count in counts.values() if count > 2]
    if is_column or values.shape[-1:] not in [(), (1,), *((count,) for count in counts.values())]:
        allowed = " or ".join(f"of the {count} {kind.replace('_', ' ')}" for kind, count in counts.items())
        raise ValueError(
            f"{name} must be a number, or have one for each {allowed} along its last axis, got {values.shape}"
        )


def _fixed(mesh: Mesh, dirichlet: Any, facets: Indices) -> tuple[Indices, Array | None]:
    """The points, and their values unless all are zero."""
    count = len(mesh.points)
    if dirichlet is None:
        around = np.bincount(mesh.boundary.ravel(), minlength=count)
        return np.flatnonzero(around > np.bincount(facets.ravel(), minlength=count)), None
    points, values = _pair("dirichlet", dirichlet, "points")
    _arguments.require_known("the points of dirichlet", points := _arguments.array("dirichlet", points))
    is_mask = points.shape == (count,) and np.isin(points, (0, 1)).all()
    points = np.flatnonzero(points) if is_mask else indices("dirichlet", points, count).ravel()
    _require_last_axis("the values of dirichlet", values, points_given=len(points), points_in_all=count)
    return points, values[..., points] if values.shape[-1:] == (count,) != points.shape else values


def _load(simplices: Indices, sizes: Floats, values: Array, count: int, *, is_at_points: bool) -> Array:
    """The integrals of a function on these simplices against each point's hat function."""
    corners = simplices.shape[1]
    if is_at_points:
        means = values[..., simplices] @ mass_matrix(corners).astype(values.dtype)
    else:
        means = jnp.repeat(values[..., None] / corners, corners, axis=-1)
    parts = sizes.astype(values.dtype)[:, None] * means
    return jnp.zeros((*parts.shape[:-2], count), values.dtype).at[..., simplices].add(parts)


@jit
def _solved(
    elements: Elements, mesh: Mesh, c: Array, source: Array, fixed: tuple[Any, Any], fluxes: tuple[Any, ...]
) -> Array:
    count, (points, values) = len(mesh.points), fixed
    right = _load(mesh.cells, mesh.sizes, source, count, is_at_points=source.shape[-1:] == (count,))
    if fluxes:
        facets, sizes, flux = fluxes
        right += _load(facets, sizes, flux, count, is_at_points=flux.shape[-1:] == (count,) != sizes.shape)
    if values is None:
        return elements.solve(c, right)
    lifted = jnp.zeros((*values.shape[:-1], count), c.dtype).at[..., points].set(values)
    return lifted + elements.solve(c, right - elements.product(c, lifted))


def solve(mesh: Mesh, k: Any, source: Any, dirichlet: Any, neumann: Any) -> Array:
    _arguments.require_instance("mesh", mesh, Mesh)
    c, count, given = in_cells(mesh, k), len(mesh.points), _arguments.real("source", source)
    _arguments.require_finite("source", source := _arguments.float_array("source", given))
    _require_last_axis("source", source, points=count, cells=len(mesh.cells))
    dtype, facets, flux = _arguments.float_dtype(c, given), mesh.cells[:0], None
    if neumann is not None:
        facets, flux = _pair("neumann", neumann, "facets")
        facets = mesh._facets("neumann", facets)
        _require_last_axis("the values of neumann", flux, facets=len(facets), points=count)
    points, values = _fixed(mesh, dirichlet, facets)
    parts = {"source": source, "dirichlet": values, "neumann": flux}
    _arguments.common_shape(**{name: each.shape[:-1] for name, each in parts.items() if each is not None})
    elements = _elements(mesh, np.isin(np.arange(count), points).tobytes())
    fixed = points, None if values is None else values.astype(dtype)
    fluxes = () if flux is None else (facets, sizes_of(mesh.points, facets), flux.astype(dtype))
    require_solved(u := _solved(elements, mesh, c.astype(dtype), source.astype(dtype), fixed, fluxes), c)
    return u
