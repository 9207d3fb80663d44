"""A mesh as plane triangles to draw on."""

import itertools
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import Collection
from matplotlib.tri import Triangulation
from scipy import sparse

from ..base import _arguments
from ..base._types import Floats
from ..spaces._mesh import Mesh, on_mesh

_SAMPLES = 400  # along a line
_SIDES = np.array(list(itertools.combinations(range(4), 2)))


class Section(NamedTuple):
    triangles: Triangulation
    weights: sparse.csr_array  # from the mesh's points to their corners
    mesh: Mesh

    def values(self, u: Any) -> Floats:
        return self.weights @ np.asarray(on_mesh("u", self.mesh, _arguments.real("u", u)), float)

    def shown(self, u: Any, ax: Axes, **style: Any) -> Collection:
        ax.set_aspect("equal")
        style.setdefault("shading", "gouraud")
        return ax.tripcolor(self.triangles, self.values(u), **style)

    def along(self, u: Any, y: float) -> tuple[Floats, Floats]:
        """The places on a horizontal line, and the values there. Those are NaN outside the mesh."""
        (xs, ys), values = (self.triangles.x, self.triangles.y), self.values(u)
        sides = self.triangles.triangles[:, [[0, 1], [1, 2], [2, 0]]]
        is_above = ((ys > y) | (ys == ys.max()))[sides]
        first, second = sides[is_above[..., 0] != is_above[..., 1]].T
        shares = (y - ys[first]) / (ys[second] - ys[first])
        ends, at_ends = (
            (each[first] + shares * (each[second] - each[first])).reshape(-1, 2) for each in (xs, values)
        )
        x, found = np.linspace(xs.min(), xs.max(), _SAMPLES), np.full(_SAMPLES, np.nan)
        for places, own in zip(ends, at_ends, strict=True):  # where triangles overlap, the last one is seen
            is_within, order = (places.min() <= x) & (x <= places.max()), places.argsort()
            found[is_within] = np.interp(x[is_within], places[order], own[order])
        return x, found


def mesh_of(grid: object, mesh: Mesh | None) -> Mesh | None:
    """It may stand in the grid's place."""
    if mesh is not None:
        _arguments.require_instance("mesh", mesh, Mesh)
    return grid if isinstance(grid, Mesh) else mesh


def section(mesh: Mesh, height: float | None = None) -> Section:
    """Triangles as seen along the axis on which they extend least, or tetrahedra as cut at a `height`."""
    if mesh.ndim == 2:
        x, y = mesh.points[:, np.sort(np.argsort(np.ptp(mesh.points, axis=0), kind="stable")[-2:])].T
        return Section(Triangulation(x, y, mesh.cells), sparse.eye_array(len(x), format="csr"), mesh)
    z = mesh.points[:, 2]
    height = (z.min() + z.max()) / 2 if height is None else height
    if not z.min() <= height <= z.max():
        raise ValueError(
            f"plane must be a height in the mesh, from {z.min():g} to {z.max():g}, got {height!r}"
        )
    sides, is_above = np.sort(mesh.cells[:, _SIDES]), (z > height) | (z == z.max())
    is_cut = is_above[sides[..., 0]] != is_above[sides[..., 1]]
    ends, corners = np.unique(sides[is_cut], axis=0, return_inverse=True)
    shares = (height - z[ends[:, 0]]) / np.diff(z[ends]).ravel()
    entries = np.c_[1 - shares, shares].ravel(), ends.ravel(), 2 * np.arange(len(ends) + 1)
    weights, counts = sparse.csr_array(entries, (len(ends), len(z))), is_cut.sum(axis=1)
    # A cut has three corners or four. In this order of the sides, the middle two of four are a diagonal.
    starts = counts.cumsum() - counts
    cells = corners[np.r_[starts[counts > 0], starts[counts == 4] + 1][:, None] + np.arange(3)]
    x, y, _ = (weights @ mesh.points).T
    return Section(Triangulation(x, y, cells), weights, mesh)
