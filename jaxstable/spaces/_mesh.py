"""Meshes of triangles or tetrahedra, with a value at each point and linear functions between them."""

import dataclasses
import functools
import hashlib
import math
from typing import Any

import jax
import numpy as np
from jax.typing import ArrayLike
from scipy import sparse

from ..base import _arguments
from ..base._types import Floats, Indices

MOST_POINTS = 1 << 20
_FLAT = 1e-10  # a cell's size, over that of a cube on its longest side


def _read_only(array: np.ndarray) -> Any:
    array.flags.writeable = False
    return array


def indices(name: str, given: ArrayLike, count: int) -> Indices:
    """Of some of `count` points. MATLAB's files hold whole numbers as floats."""
    _arguments.require_known(name, given := _arguments.real(name, given))
    found = np.asarray(given)
    if found.dtype == bool or (found != np.round(found)).any():
        raise ValueError(f"{name} must hold whole numbers, which are indices of points")
    if (is_outside := (found < 0) | (found >= count)).any():
        hint = ". They seem to count from 1: subtract 1" * bool(found.min() >= 1 and found.max() == count)
        raise ValueError(
            f"{name} has the index {found[is_outside][0]:.0f}, which is out of range for {count} points{hint}"
        )
    return found.astype(int)


def _sides(points: Floats, simplices: Indices) -> Any:
    """A triangular matrix for each: its sides from the first corner, in the columns, in its own axes."""
    return np.linalg.qr((points[simplices[:, 1:]] - points[simplices[:, :1]]).swapaxes(1, 2), mode="r")


def sizes_of(points: Floats, simplices: Indices) -> Floats:
    """Lengths, areas or volumes."""
    heights = np.diagonal(_sides(points, simplices), axis1=1, axis2=2)
    return np.abs(heights.prod(axis=1)) / math.factorial(simplices.shape[1] - 1)


def groups(simplices: Indices) -> Indices:
    """A number for each, which those share that have the same corners."""
    rows = np.sort(simplices, axis=1)
    order = np.lexsort(rows.T)
    return np.append(0, np.diff(rows[order], axis=0).any(axis=1).cumsum())[np.argsort(order)]


def _occurrences(simplices: Indices) -> Indices:
    return np.bincount(numbers := groups(simplices))[numbers]


def facets_of(cells: Indices) -> Indices:
    """For each cell in turn, the edge or the face that lies opposite each corner."""
    count = cells.shape[1]
    return cells[:, np.nonzero(1 - np.eye(count))[1]].reshape(-1, count - 1)


def _checked_cells(points: Floats, given: ArrayLike) -> Indices:
    cells = indices("cells", given, len(points))
    if cells.ndim != 2 or not len(cells) or not 3 <= cells.shape[1] <= points.shape[1] + 1:
        raise ValueError(
            "cells must have a row of 3 indices for each triangle, or of 4 for each tetrahedron in space, "
            f"got the shape {cells.shape}. Split other cells, and leave out the middles of sides"
        )
    longest = np.linalg.norm(points[cells] - points[cells[:, :1]], axis=2).max(axis=1)
    if len(flat := np.flatnonzero(sizes_of(points, cells) <= _FLAT * longest ** (cells.shape[1] - 1))):
        is_plane = len(flat) == len(cells) and cells.shape[1] == 4
        remedy = "Split each quadrilateral into two triangles" if is_plane else "Drop them, or mesh anew"
        raise ValueError(
            f"{len(flat)} of the cells are flat, with no area or volume. The first is cell {flat[0]}, "
            f"with the points {cells[flat[0]].tolist()}. {remedy}"
        )
    if len(twice := np.flatnonzero(_occurrences(cells) > 1)):
        raise ValueError(f"cell {twice[0]} is listed twice, with the points {cells[twice[0]].tolist()}")
    if len(cells) > 1 and np.bincount(cells.ravel()).max() == 1:
        raise ValueError(
            "no two cells share a point, as in a file of STL. Merge equal points: "
            "points, new = np.unique(points, axis=0, return_inverse=True), and then give new[cells]"
        )
    if len(unused := np.flatnonzero(np.bincount(cells.ravel(), minlength=len(points)) == 0)):
        raise ValueError(
            f"{len(unused)} of the points are unused, in no cell. The first is point {unused[0]}. Drop them: "
            "used, cells = np.unique(cells, return_inverse=True), and then give points[used]"
        )
    return cells


@jax.tree_util.register_static
@dataclasses.dataclass(frozen=True, eq=False, repr=False, init=False)
class Mesh:
    """Triangles or tetrahedra. An unknown on it has a value at each point, and is linear within each cell.

    Triangles may lie in a plane, or on a surface in space. Two meshes with the same arrays are equal.

    Args:
        points: A row of 2 or 3 coordinates for each point, in any units. There may be 1,048,576 points.
        cells: A row of 3 point indices for each triangle, or of 4 for each tetrahedron, in any order. They
            count from 0.

    Attributes:
        points: The points, in a NumPy array that is read-only, as the next are.
        cells: The cells.
        sizes: The area or the volume of each cell.
        point_sizes: Each point's share of its cells. `point_sizes @ u` is the integral of u.
        boundary: A row of point indices for each edge of only one triangle, or each face of only one
            tetrahedron.
        ndim: 2 for triangles, and 3 for tetrahedra.

    Raises:
        ValueError: If an array has another shape, is traced or is not finite. If an index is out of range, a
            cell is flat or listed twice, or a point is in no cell.

    Example:
        >>> mesh = js.Mesh([[0, 0], [2, 0], [2, 1], [0, 1]], [[0, 1, 2], [0, 2, 3]])
        >>> print(mesh, mesh.sizes, len(mesh.boundary))
        Mesh(4 points, 2 triangles) [1. 1.] 4
    """

    points: Floats
    cells: Indices
    sizes: Floats
    point_sizes: Floats
    boundary: Indices
    _key: object

    def __init__(self, points: ArrayLike, cells: ArrayLike) -> None:
        _arguments.require_known("points", known := _arguments.real("points", points))
        if (known := np.array(known, float)).ndim != 2 or known.shape[1] not in (2, 3):
            hint = ". Transpose it" * (known.shape[:-1] in ((2,), (3,)))
            raise ValueError(f"points must have a row of 2 or 3 coordinates each, got {known.shape}{hint}")
        if len(known) > MOST_POINTS:
            raise ValueError(f"a mesh may have at most {MOST_POINTS:,} points, got {len(known):,}")
        _arguments.require_finite("points", known)
        cells = _checked_cells(known, cells)
        key = known.shape, cells.shape, hashlib.sha256(known.tobytes() + cells.tobytes()).digest()
        sizes, facets, corners = sizes_of(known, cells), facets_of(cells), cells.shape[1]
        shares = np.bincount(cells.ravel(), np.repeat(sizes / corners, corners))
        arrays = known, cells, sizes, shares, facets[_occurrences(facets) == 1]
        for field, value in zip(dataclasses.fields(self), [*map(_read_only, arrays), key], strict=True):
            object.__setattr__(self, field.name, value)

    def __hash__(self) -> int:
        return hash(self._key)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Mesh) and self._key == other._key

    def __repr__(self) -> str:
        kind = "triangles" if self.ndim == 2 else "tetrahedra"
        return f"Mesh({len(self.points)} points, {len(self.cells)} {kind})"

    @property
    def ndim(self) -> int:
        return self.cells.shape[1] - 1

    @functools.cached_property
    def _gradients(self) -> Floats:
        """For each cell, the matrix from the values at its corners to the gradient in its own axes."""
        inverses = np.linalg.inv(_sides(self.points, self.cells)).swapaxes(1, 2)
        return np.concatenate([-inverses.sum(axis=2, keepdims=True), inverses], axis=2)

    def _facets(self, name: str, given: ArrayLike) -> Indices:
        """A user's part of the boundary, checked."""
        facets = indices(name, given, len(self.points))
        kind = "edge" if self.ndim == 2 else "face"
        if facets.ndim != 2 or facets.shape[1] != self.ndim or not len(facets):
            raise ValueError(
                f"{name} must have a row of {self.ndim} point indices for each {kind} on the boundary, as "
                f"mesh.boundary has, got the shape {facets.shape}"
            )
        counts = _occurrences(np.vstack([facets, self.boundary]))[: len(facets)]
        if (is_wrong := (counts == 1) | (_occurrences(facets) > 1)).any():
            row = facets[is_wrong][0].tolist()
            raise ValueError(f"{name} has the row {row} twice, or it is no {kind} on the mesh's boundary")
        return facets


def as_sparse(corners: Indices, matrices: Floats, count: int) -> sparse.csr_array:
    """From a matrix on the corners of each cell, one on all `count` points. A cell's rows stand together."""
    columns = np.broadcast_to(corners[:, None], matrices.shape).ravel()
    starts = np.arange(0, matrices.size + 1, matrices.shape[2])
    return sparse.csr_array((matrices.ravel(), columns, starts), (len(starts) - 1, count), copy=True)


def on_mesh(name: str, mesh: Mesh, values: Any) -> Any:
    _arguments.require_instance("mesh", mesh, Mesh)
    if np.shape(values) != (count := len(mesh.points),):
        raise ValueError(
            f"{name} must have a value for each of the mesh's {count} points, got shape {np.shape(values)}"
        )
    return values
