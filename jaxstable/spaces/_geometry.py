"""Derivatives on a mesh as sparse matrices, in units in which the mesh has the size 1."""

import functools
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..base._types import Floats
from ..linalg._sparse import factorised
from ._mesh import Mesh, as_sparse, facets_of, groups


class Derivative(NamedTuple):
    """At places such as the cells, each of which has as many consecutive rows as it has coordinates."""

    matrix: sparse.csr_array
    sizes: Floats  # of the places
    means: sparse.csr_array  # from the points to the places


class Geometry:
    def __init__(self, mesh: Mesh) -> None:
        self.mesh, total, count, corners = mesh, mesh.sizes.sum(), len(mesh.points), mesh.ndim + 1
        self.sizes, self._gradients = mesh.point_sizes / total, mesh._gradients * total ** (1 / mesh.ndim)
        identity = sparse.eye_array(count, format="csr")
        means = as_sparse(mesh.cells, np.full((len(mesh.cells), 1, corners), 1 / corners), count)
        self.values = Derivative(identity, self.sizes, identity)
        self.gradient = Derivative(as_sparse(mesh.cells, self._gradients, count), mesh.sizes / total, means)

    @functools.cached_property
    def curvature(self) -> Derivative:
        """The jump of the gradient across each inner facet, spread over its share of the two cells."""
        (_, sizes, means), cells, ndim = self.gradient, self.mesh.cells, self.mesh.ndim
        # A cell's stiffness holds the flux through the facet that faces each corner.
        fluxes = ndim * sizes[:, None, None] * (self._gradients.swapaxes(1, 2) @ self._gradients)
        facets = groups(facets_of(cells))
        pairs = sparse.csr_array((np.ones(len(facets)), (facets, np.arange(len(facets)))))[
            np.bincount(facets) > 1
        ]
        owners = np.repeat(np.arange(len(cells)), ndim + 1)
        shares = pairs @ sizes[owners] / (ndim + 1)
        jumps = sparse.diags_array(1 / shares) @ pairs @ as_sparse(cells, fluxes, len(self.sizes))
        return Derivative(sparse.csr_array(jumps), shares, pairs @ means[owners] / 2)

    @functools.cached_property
    def _laplacian(self) -> sparse.csr_array:
        """Minus that, with no flux through the boundary."""
        matrix, sizes, _ = self.gradient
        stiffness = matrix.T @ sparse.diags_array(np.repeat(sizes, self.mesh.ndim)) @ matrix
        return sparse.csr_array(sparse.diags_array(1 / self.sizes) @ stiffness)

    def sharpening(self, length: float) -> sparse.csr_array:
        """1 - length^2 Laplacian."""
        return self.values.matrix + length**2 * self._laplacian

    def smoothed(self, values: Floats, length: float) -> Floats:
        """By the inverse of that. They may have columns."""
        mass = sparse.diags_array(self.sizes)
        return factorised(mass @ self.sharpening(length)).solve(mass @ values)

    def spread(self, derivative: Derivative, values: Floats, length: float) -> Floats:
        """Likewise for values at its places."""
        back = derivative.means.T @ sparse.diags_array(derivative.sizes)
        totals = self.smoothed(back @ np.c_[values, np.ones(len(values))] / self.sizes[:, None], length)
        return np.divide(*(derivative.means @ totals).T)


geometry = functools.lru_cache(maxsize=2)(Geometry)
