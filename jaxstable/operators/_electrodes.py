"""The complete electrode model (Somersalo, Cheney and Isaacson 1992)."""

import dataclasses
import functools
from collections.abc import Sequence
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from ..base import _arguments
from ..base._compilation import jit
from ..base._model import Model
from ..base._precision import with_full_products
from ..base._primitive import Tangents, applied
from ..spaces._mesh import Mesh, sizes_of
from ._elements import Elements, in_cells, mass_matrix, require_solved, stiffness_factors

_IMBALANCE = 0.01  # of a pattern's currents, over the sum of their sizes
_CLOSEST = 1e-8  # z k over a cell's side. A closer contact would cost more in rounding than it changes.
_MOST_SENSITIVITIES = 1 << 26

Facets = tuple[tuple[int, ...], ...]


@functools.lru_cache(maxsize=4)
def _elements(mesh: Mesh, electrodes: tuple[Facets, ...]) -> Elements:
    """Each electrode is one more node, and the last is the ground. A contact is an element too."""
    count, facets = len(mesh.points), mesh._facets("electrodes", np.concatenate(electrodes))
    owners = count + np.repeat(np.arange(len(electrodes)), list(map(len, electrodes)))
    drops = np.linalg.cholesky(mass_matrix(mesh.ndim)).T @ np.c_[np.eye(mesh.ndim), -np.ones(mesh.ndim)]
    contacts = np.sqrt(sizes_of(mesh.points, facets))[:, None, None] * drops
    nodes, factors = np.r_[mesh.cells, np.c_[facets, owners]], np.r_[stiffness_factors(mesh), contacts]
    return Elements(
        nodes, factors, np.arange(owners[-1] + 1) == owners[-1], "Join it to the rest, or drop it"
    )


def _by_fields(fields: Array, dc: Array) -> Array:
    return jnp.einsum("...die,dje->...ij", dc[..., None, None, :] * fields, fields)


def _by_table(fields: Array, dc: Array) -> Array:
    """The same. For a batch, such as a Jacobian's, it is one product of matrices."""
    (rows, columns), places = np.triu_indices(count := fields.shape[1]), np.zeros((count, count), int)
    places[rows, columns] = places[columns, rows] = np.arange(len(rows))
    return (dc @ functools.reduce(jnp.add, (each[rows] * each[columns] for each in fields)).T)[..., places]


@dataclasses.dataclass(frozen=True)
class _Sensitivity:
    """From a change of each element's coefficient to its sum with the products of each pair of fields."""

    takes_batches: bool
    is_transposed: bool = False

    def computed(self, *arrays: Array) -> Array:
        fields, x = arrays
        batch = x.shape[: -1 - self.is_transposed]
        forth = functools.partial(_by_table if batch else _by_fields, fields)
        like = jax.ShapeDtypeStruct((*batch, fields.shape[-1]), x.dtype)
        return jax.linear_transpose(forth, like)(x)[0] if self.is_transposed else forth(x)

    def tangent(self, arrays: Sequence[Array], value: Array, tangents: Tangents) -> Array:
        (fields, x), (dfields, dx) = arrays, tangents
        own = [] if dfields is None else [jax.jvp(lambda f: self.computed(f, x), (fields,), (dfields,))[1]]
        return functools.reduce(jnp.add, own if dx is None else [*own, applied(self, fields, dx)])

    def transposed(self, fixed: Sequence[Array], cotangent: Array) -> Array:
        return applied(_Sensitivity(self.takes_batches, not self.is_transposed), *fixed, cotangent)


def _potentials(elements: Elements, count: int, c: Array) -> Array:
    """Of a unit current from each of `count` electrodes to the ground."""
    return elements.solve(c, jnp.eye(count, elements.count, elements.count - count - 1, c.dtype))


@functools.partial(jax.custom_jvp, nondiff_argnums=(0, 1))
def _resistances(elements: Elements, count: int, c: Array) -> Array:
    return _potentials(elements, count, c)[:, -count - 1 : -1]


@_resistances.defjvp
def _resistances_jvp(elements: Elements, count: int, primals: Any, tangents: Any) -> tuple[Array, Array]:
    """By reciprocity the adjoint fields are the potentials themselves, so no derivative needs a solve."""
    potentials, (dc,) = _potentials(elements, count, *primals), tangents
    fields = jnp.moveaxis(elements.outputs(potentials), -1, 0)
    sensitivity = _Sensitivity(takes_batches=count * (count + 1) // 2 * len(dc) <= _MOST_SENSITIVITIES)
    return potentials[:, -count - 1 : -1], -applied(sensitivity, fields, dc)


@jit
@with_full_products
def _voltages(model: "ElectrodeModel", c: Array, contact_impedance: Array) -> Array:
    elements, count = model._elements, model.currents.shape[1]
    owners = elements.nodes[len(c) :, -1] - len(model.mesh.points)
    z, side = contact_impedance.astype(c.dtype), float(np.mean(model.mesh.sizes ** (1 / model.mesh.ndim)))
    lack = jnp.where(z >= 0, _CLOSEST * side / jnp.exp(jnp.log(c).mean()) - z, np.nan).clip(0)
    contacts = 1 / jnp.broadcast_to(z + jax.lax.stop_gradient(lack), count)[owners]
    currents, weights = (
        (each - each.mean(axis=1, keepdims=True))[:, :-1].astype(c.dtype)
        for each in (model.currents, model.measurements)
    )
    return currents @ _resistances(elements, count - 1, jnp.concatenate([c, contacts])) @ weights.T


def _on_electrodes(name: str, given: ArrayLike, count: int) -> Array:
    _arguments.require_finite(name, found := _arguments.float_array(name, given))
    if found.ndim != 2 or found.shape[1] != count or not len(found):
        raise ValueError(
            f"{name} must be a matrix with a column for each of the {count} electrodes, got the shape "
            f"{found.shape}" + ". Transpose it" * (found.shape[:-1] == (count,))
        )
    return found


def _impedances(given: ArrayLike, count: int) -> Array:
    _arguments.require_non_negative(
        "contact_impedance", found := _arguments.float_array("contact_impedance", given)
    )
    _arguments.require_fits("contact_impedance", found, "the electrodes", (count,))
    return found


class ElectrodeModel(Model):
    r"""Electrical impedance tomography: from a conductivity k on a mesh to the voltages at its electrodes.

    .. math:: \nabla \cdot (k \nabla u) = 0, \qquad u + z_l\, k\, \partial_n u = U_l, \qquad
        \int_l k\, \partial_n u = I_l

    The last two hold on electrode l, and no current passes elsewhere. The voltages U sum to zero. This is
    the complete electrode model, on linear elements. One sparse factorisation serves all patterns and the
    whole Jacobian. It works under `jit`, `vmap` and `grad`, in all but the mesh and the electrodes.

    Args:
        mesh: The `Mesh`. On triangles, k is the conductivity times the body's height.
        electrodes: For each electrode its part of `mesh.boundary`: rows of two point indices for edges, or of
            three for faces. There are at least two.
        currents: The currents I into the body, in the shape (patterns, electrodes). Each pattern must sum to
            zero within 1% of its sizes, and the rest is spread evenly.
        measurements: The weights of each measurement on the voltages U, in the shape (measurements,
            electrodes). Where a pattern lacks a measurement, put NaN into the data.
        contact_impedance: z, as a number or one for each electrode. z k is a length, and 0 is a perfect
            contact.

    Attributes:
        mesh: The mesh.
        currents: The currents.
        measurements: The weights.
        contact_impedance: The contact impedance.

    Raises:
        ValueError: If a shape does not fit, or a number is not finite. If an electrode is not on the boundary
            or overlaps another, a pattern does not sum to zero, or a piece of the mesh has no electrode.

    Example:
        A bar of length 2, width 1 and conductivity 4, between two contacts of 0.1:

        >>> mesh = js.Mesh([[0, 0], [2, 0], [2, 1], [0, 1]], [[0, 1, 2], [0, 2, 3]])
        >>> bar = js.ElectrodeModel(mesh, [[[0, 3]], [[1, 2]]], [[1, -1]], [[1, -1]], contact_impedance=0.1)
        >>> print(f"{bar(jnp.full(4, 4.0)).item():.3f}")
        0.700
    """

    mesh: Mesh = eqx.field(static=True)
    currents: Array
    measurements: Array
    contact_impedance: Array
    _elements: Elements = eqx.field(static=True, repr=False)

    def __init__(
        self,
        mesh: Mesh,
        electrodes: Sequence[ArrayLike],
        currents: ArrayLike,
        measurements: ArrayLike,
        *,
        contact_impedance: ArrayLike = 0.0,
    ) -> None:
        _arguments.require_instance("mesh", mesh, Mesh)
        if not np.iterable(electrodes) or (count := len(electrodes)) < 2:
            raise ValueError(f"electrodes must be a list of at least two, got {electrodes!r:.60}")
        parts = [mesh._facets(f"electrodes[{number}]", each) for number, each in enumerate(electrodes)]
        self.mesh = mesh
        self._elements = _elements(mesh, tuple(tuple(map(tuple, each.tolist())) for each in parts))
        self.currents = _on_electrodes("currents", currents, count)
        self.measurements = _on_electrodes("measurements", measurements, count)
        self.contact_impedance = _impedances(contact_impedance, count)
        if (known := _arguments.concrete(self.currents)) is not None:
            sums = known.sum(axis=1)
            if len(wrong := np.flatnonzero(np.abs(sums) > _IMBALANCE * np.abs(known).sum(axis=1))):
                raise ValueError(
                    f"each pattern of currents must sum to zero, but row {wrong[0]} has {sums[wrong[0]]:.3g}"
                )

    def __call__(self, k: ArrayLike, contact_impedance: ArrayLike | None = None) -> Array:
        """The readings.

        Args:
            k: The positive conductivity: a number, or one for each point, or one for each cell.
            contact_impedance: Another one than the model has, such as the value of a `Parameter`.

        Returns:
            An array of the shape (patterns, measurements), in the precision of `k`.

        Raises:
            ValueError: If a shape does not fit, `k` is not positive, or an impedance is negative. Traced
                values give NaN instead.
        """
        z = self.contact_impedance if contact_impedance is None else contact_impedance
        found = _voltages(self, c := in_cells(self.mesh, k), _impedances(z, self.currents.shape[1]))
        require_solved(found, c)
        return found
