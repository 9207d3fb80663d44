"""A draw of the field given the precisions: reversible-jump perturbation-optimisation.

After Gilavert, Moussaoui and Idier (2015). Conjugate gradients stop early, and a Metropolis ratio makes up
for it. For that they must start from a point that does not depend on the present field.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from .._linear import LinearModel
from ._terms import Quadratic

_MOST_STEPS = 3000


class _Solve(NamedTuple):
    x: Array
    residual: Array
    direction: Array
    size: Array  # of the residual, under the preconditioner
    steps: Array


def proposed(
    key: Array,
    model: LinearModel,
    data_diagonal: Array,
    prior: Quadratic,
    u: Array,
    centre: Array,
    tolerance: Array,
) -> tuple[Array, Array]:
    """A new field and the logarithm of its acceptance ratio. `centre` is a guess at the fields."""
    normal, keys = model.normal_operator(), jax.random.split(key)
    diagonal = data_diagonal + prior.diagonal()
    inverse = jnp.where(diagonal > 0, 1 / diagonal, 0)

    def step(solve: _Solve) -> _Solve:
        product = normal(solve.direction) + prior(solve.direction)
        length = solve.size / (solve.direction * product).sum()
        residual = solve.residual - length * product
        size = (inverse * residual**2).sum()
        direction = inverse * residual + size / solve.size * solve.direction
        return _Solve(solve.x + length * solve.direction, residual, direction, size, solve.steps + 1)

    # The solution is the sum of the old field and the new.
    mirrored = 2 * centre - u
    noise = jax.random.normal(keys[0], model.data.shape, u.dtype)
    residual = model.adjoint(model.residual(mirrored) + noise) + prior.perturbation(keys[1]) - prior(mirrored)
    first = _Solve(mirrored, residual, inverse * residual, (inverse * residual**2).sum(), jnp.int32(0))
    last = lax.while_loop(lambda solve: (solve.size > tolerance) & (solve.steps < _MOST_STEPS), step, first)
    return last.x, (last.residual * (last.x - u)).sum()
