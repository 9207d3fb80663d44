"""Linear finite elements: the matrix that is the sum of c F'F over the elements, and its solves."""

import dataclasses
import functools
from collections.abc import Sequence
from typing import ClassVar

import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import SuperLU

from ..base import _arguments, _callbacks
from ..base._primitive import Tangents, applied
from ..base._types import Floats, Indices
from ..linalg._sparse import factorised
from ..spaces._mesh import Mesh


def mass_matrix(corners: int) -> Floats:
    """Of a simplex of size 1."""
    return (1 + np.eye(corners)) / (corners * (corners + 1))


def stiffness_factors(mesh: Mesh) -> Floats:
    return np.sqrt(mesh.sizes)[:, None, None] * mesh._gradients


def in_cells(mesh: Mesh, k: object) -> Array:
    """A user's conductivity. The mean of the corners is exact for one that is linear."""
    k = _arguments.positive_array("k", k)
    if k.shape not in ((), mesh.point_sizes.shape, mesh.sizes.shape):
        raise ValueError(
            f"k must be a number, or have one for each of the mesh's {len(mesh.points)} points or of its "
            f"{len(mesh.cells)} cells, got the shape {k.shape}"
        )
    k = jnp.where(k > 0, k, np.nan).astype(_arguments.working_dtype(k.dtype))
    is_at_points = k.shape == mesh.point_sizes.shape
    return k[mesh.cells].mean(axis=1) if is_at_points else jnp.broadcast_to(k, mesh.sizes.shape)


class Elements:
    """Each has a matrix F on its `nodes`, and later a coefficient c. The solution is 0 at the fixed nodes."""

    def __init__(self, nodes: Indices, factors: Floats, is_fixed: np.ndarray, remedy: str) -> None:
        self.nodes, self.factors, self.count = nodes.astype(np.int32), factors, len(is_fixed)
        rows, columns = (each.ravel() for each in np.broadcast_arrays(nodes[:, :, None], nodes[:, None]))
        links = sparse.csr_array((np.ones(len(rows)), (rows, columns)))
        pieces = connected_components(links, directed=False)[1]
        if len(loose := np.flatnonzero(~np.isin(pieces, pieces[is_fixed]))):
            raise ValueError(
                f"nothing fixes the level on the piece of the mesh with point {loose[0]}. {remedy}"
            )
        # The order of elimination depends only on the pattern, so it is found once.
        free = np.flatnonzero(~is_fixed)
        pattern = (links + sparse.diags_array(links.sum(axis=1)))[free][:, free]
        self._free = free[np.argsort(factorised(pattern).perm_c)] if len(free) else free
        places = np.full(self.count, -1)
        places[self._free] = np.arange(len(free))
        is_used = ~(is_fixed[rows] | is_fixed[columns])
        keys, slots = np.unique((places[columns] * len(free) + places[rows])[is_used], return_inverse=True)
        self._pattern = keys % max(len(free), 1), np.searchsorted(keys, len(free) * np.arange(len(free) + 1))
        entries, owners = (
            (factors.swapaxes(1, 2) @ factors).ravel(),
            np.arange(len(rows)) // nodes.shape[1] ** 2,
        )
        self._assembly = sparse.csr_array(
            (entries[is_used], (slots, owners[is_used])), (len(keys), len(nodes))
        )

    def outputs(self, u: Array) -> Array:
        """F u for each element. The nodes are along the last axis of `u`."""
        return (self.factors.astype(u.dtype) * u[..., self.nodes[:, None]]).sum(axis=-1)

    def product(self, c: Array, u: Array) -> Array:
        parts = (self.factors.astype(u.dtype) * (c[:, None] * self.outputs(u))[..., None]).sum(axis=-2)
        return jnp.zeros(u.shape, u.dtype).at[..., self.nodes].add(parts)

    def solve(self, c: Array, right: Array) -> Array:
        """On the host and in double precision. NaN if a coefficient is not positive and finite."""
        return applied(_Solve(self), c, right)

    @functools.lru_cache(maxsize=2)  # noqa: B019  (two in all, for the derivatives that follow a solve)
    def _factors(self, coefficients: bytes) -> SuperLU | None:
        c = np.frombuffer(coefficients)
        if not ((c > 0) & (c < np.inf)).all():
            return None
        matrix = sparse.csc_array((self._assembly @ c, *self._pattern), (len(self._free),) * 2)
        try:
            return factorised(matrix, is_ordered=True)
        except np.linalg.LinAlgError:
            return None

    def _solved(self, c: Floats, right: Floats) -> Floats:
        right = right.reshape(-1, self.count)
        found, factors = np.zeros(right.shape), self._factors(c.tobytes())
        found[:, self._free] = np.nan if factors is None else factors.solve(right[:, self._free].T).T
        return found


@dataclasses.dataclass(frozen=True)
class _Solve:
    elements: Elements
    takes_batches: ClassVar[bool] = True

    def computed(self, *arrays: Array) -> Array:
        return _callbacks.on_host(self.elements._solved, arrays[1].shape, *arrays)

    def tangent(self, arrays: Sequence[Array], value: Array, tangents: Tangents) -> Array:
        dc, right = tangents
        parts = [right, None if dc is None else -self.elements.product(dc, value)]
        return applied(self, arrays[0], functools.reduce(jnp.add, (x for x in parts if x is not None)))

    def transposed(self, fixed: Sequence[Array], cotangent: Array) -> Array:
        return applied(self, *fixed, cotangent)


def require_solved(u: Array, k: Array) -> None:
    if (known := _arguments.concrete(u)) is not None and not np.isfinite(known).all():
        remedy = "Use float64 (jax_enable_x64), or" if u.dtype.itemsize == 4 else "Rescale, or"
        raise ValueError(
            f"the solve failed for k from {k.min():.3g} to {k.max():.3g}. {remedy} lower the contrast"
        )
