"""A draw of the field given the precisions: reversible-jump perturbation-optimisation.

After Gilavert, Moussaoui and Idier (2015). Conjugate gradients stop early, and a Metropolis ratio makes up
for it. For that they must start from a point that does not depend on the present field.
"""

from collections.abc import Sequence

import jax
import jax.numpy as jnp
from jax import Array

from ...model._term import outputs_of
from ...operators._values import Values
from ...system._diagonal import Jacobi
from ...system._system import Pair, Quadratic, System, prior_product
from .._linear import LinearModel
from ._jacobi import diagonal, perturbation

_MOST_STEPS = 3000


def _without_offset(prior: Quadratic, origin: Array) -> Quadratic:
    if hasattr(prior.operator, "reach"):
        return prior
    offsets = outputs_of(prior.operator, origin)
    return prior._replace(operator=lambda v: tuple(map(jnp.subtract, outputs_of(prior.operator, v), offsets)))


def _gathered(priors: Sequence[Quadratic], origin: Array) -> list[Quadratic]:
    """Those on single nodes as one, which spares each product their gathers."""
    on_nodes = [prior for prior in priors if isinstance(prior.operator, Values)]
    others = [prior for prior in priors if not isinstance(prior.operator, Values)]
    return [*others, Quadratic(Values(), (prior_product(on_nodes, origin + 1),))] if on_nodes else others


def proposed(
    key: Array,
    model: LinearModel,
    data_diagonal: Array,
    priors: Sequence[Quadratic],
    u: Array,
    centre: Array,
    tolerance: Array,
) -> tuple[Array, Array]:
    """A new field and the logarithm of its acceptance ratio. `centre` is a guess at the fields."""
    priors, products = _gathered(priors, model.origin), model.products()
    linear = [_without_offset(each, model.origin) for each in priors]
    keys = jax.random.split(key, len(priors) + 1)
    total = sum((diagonal(prior, data_diagonal) for prior in linear), data_diagonal)
    system = System(lambda readings: readings, linear, Jacobi(products, total))
    mirrored = 2 * centre - u  # the solution is the sum of the old field and the new
    right = Pair(
        model.residual(mirrored) + jax.random.normal(keys[-1], model.data.shape, u.dtype),
        sum(map(perturbation, keys, linear, [u] * len(linear)), -prior_product(priors, mirrored)),
    )
    step, residual, *_ = system.solve(right, _MOST_STEPS, tolerance)
    new = mirrored + step.nodes
    return new, ((products[1](residual.readings) + residual.nodes) * (new - u)).sum()
