"""A mode on a mesh, and what follows from it when it is asked for."""

from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ...base._preparation import prepared
from ...base._threads import one_blas_thread
from ...base._types import Floats
from ...model._likelihood import Likelihood
from ...model._on_mesh import as_prior
from ...model._posterior import Posterior
from ...selection.meshes._descent import Objective, held
from ...selection.meshes._priors import Family, Prior
from ...selection.meshes._readings import Readings, Whitening
from ...selection.meshes._spread import resolution
from ...selection.meshes._system import values_of
from ...solvers import _implicit
from ...solvers._coordinates import Coordinates
from ...solvers._driver import Task, predicted
from ...solvers._minimise import Minimum, Status
from ...spaces._geometry import geometry
from ...spaces._mesh import Mesh
from . import _linear, _solving


class Linearised(NamedTuple):
    readings: Readings
    slope: Any
    weights: Floats


def linearised(likelihood: Likelihood, u: Array) -> Linearised:
    own = prepared(likelihood, u)
    slope = _linear.slope(Task(own, u, None), u, is_traced=False)
    residuals, weights = (np.asarray(each, float) for each in _linear.weighed(own, predicted(own, u), False))
    return Linearised(Whitening(slope, weights).readings(np.asarray(u, float), residuals), slope, weights)


def resolution_on(mesh: Mesh, likelihood: Likelihood, u: Array) -> Floats:
    with one_blas_thread():
        return resolution(linearised(likelihood, u).readings, geometry(mesh), np.asarray(u, float))


class MeshMode(eqx.Module):
    """Calling it builds the posterior, for which few ask."""

    likelihood: Likelihood
    x: Array  # as a `System` has it
    bounds: Any
    numbers: Any  # the prior's settings but for the order, and its components
    family: Family = eqx.field(static=True)
    mesh: Mesh = eqx.field(static=True)

    @property
    def data(self) -> Array:
        return self.likelihood.data

    @property
    def _prior(self) -> Prior:
        settings, components = self.numbers
        return Prior(self.family, self.family.defaults.with_given(settings), components)

    def __call__(self) -> Posterior:
        if self.x.ndim > 1:
            raise ValueError("the posterior on a mesh cannot be built for a batch")
        parts, rest = self._prior.parts(on := geometry(self.mesh)), jax.lax.stop_gradient(self.x[:-1])
        # The best level is the mean under the precisions that the prior gives the values.
        term: Any = as_prior(parts, 0 * rest)._terms(rest, reused=False)[-1 if self.family.derivative else 0]
        shares = jax.lax.stop_gradient(term._precision(term._squares(term._outputs(rest))))
        shares = shares if shares.shape == rest.shape else jnp.asarray(on.sizes, rest.dtype)
        return Posterior(self.likelihood, as_prior(parts, shares / shares.sum()))

    def with_derivatives(self, value: Array, is_settled: Array) -> Array:
        """The mode's `value`, under a trace."""
        bounds = jax.tree.map(lambda end: jnp.broadcast_to(end, value.shape), self.bounds)
        status = jnp.where(is_settled, jnp.int32(Status.CONVERGED), jnp.int32(Status.OUT_OF_STEPS))
        found = Minimum(value, jnp.zeros((), value.dtype), jnp.int32(0), status)
        return _implicit.with_derivatives(
            prepared(self(), value), bounds, Coordinates(value, bounds, "plain"), found
        )[0]

    def responses(self, pushes: Array) -> tuple[Array, Array]:
        """Of the mode and of its readings to each change of the data, with the edges held in their places."""
        x, dtype = np.asarray(self.x, float), self.x.dtype
        with one_blas_thread():
            readings, slope, weights = linearised(self.likelihood, values_of(self.x))
            objective = Objective(readings, geometry(self.mesh), self._prior)
            root, bounds = objective.touching(x), _solving.limits(self.bounds, len(x) - 1)
            pulls = slope.T @ (weights * np.asarray(pushes, float).reshape(len(pushes), -1)).T
            system, errors = (
                objective.system(root, held(objective, x, root, bounds)),
                np.zeros((len(readings.targets), len(pushes))),
            )
            moves = values_of(system.solve(errors, np.vstack([pulls, pulls.sum(axis=0)])))
        return jnp.asarray(moves.T, dtype), jnp.asarray((slope @ moves).T, dtype)
