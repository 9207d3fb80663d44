"""The least-squares system as a preconditioner of the optimiser's vector."""

from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
from jax import Array

from ..model._likelihood import GaussianLikelihood
from ..model._term import Term
from ..operators._values import Values
from ..system import _back_ends, _direct
from ..system._linearisation import linearise
from ..system._system import Quadratic
from ._coordinates import Coordinates, hierarchy_of
from .start._problem import Problem

_LATENT_PRECISION = 0.1  # about what one difference tells of its latent


def _of_latent(terms: tuple[Term, ...], latent: Array) -> tuple[Callable[[Array], Array], ...]:
    """As if each node were read once. Only a signal's system is cheap to factorise."""
    if latent.ndim == 1:
        priors = [_back_ends.touching(term, latent) for term in terms]
        factor = _direct.of_priors([*priors, Quadratic(Values(), _LATENT_PRECISION)], latent)
        return factor.backward, factor.forward
    seen = GaussianLikelihood(Values(), latent, jnp.asarray(_LATENT_PRECISION**-0.5, latent.dtype))
    data = linearise(seen, tuple(term.operator for term in terms), latent, None)
    back_end = _back_ends.preconditioner(data, terms, latent, jnp.zeros(latent.shape, bool))
    return back_end.root, back_end.transposed_root


class Preconditioner:
    """S, where S S' is near the inverse Hessian at `x`: a block for each latent, and last the field's."""

    def __init__(
        self, posterior: Any, vector: Coordinates, problem: Problem, x: Array, is_held: Array
    ) -> None:
        like, terms = problem.data.point, problem.terms
        self._shape = like.shape
        self._blocks: list[tuple[Callable[[Array], Array], ...]] = []
        if x.size > like.size and (hierarchy := hierarchy_of(posterior)) is not None:
            unknowns = vector.unknowns(x)
            terms = hierarchy._terms_given_latents(unknowns)
            for name, process in sorted(hierarchy._processes().items()):
                self._blocks.append(_of_latent(process.prior._terms(unknowns[name]), unknowns[name]))
        u, is_held = (each[-like.size :].reshape(like.shape) for each in (x, is_held))
        back_end = _back_ends.preconditioner(problem.data, terms, u, is_held)
        self._blocks.append((back_end.root, back_end.transposed_root))

    def _by_block(self, side: int, x: Array) -> Array:
        pairs = zip(self._blocks, x.reshape(-1, *self._shape), strict=True)
        return jnp.concatenate([block[side](part).ravel() for block, part in pairs])

    def root(self, z: Array) -> Array:
        return self._by_block(0, z)

    def transposed_root(self, v: Array) -> Array:
        return self._by_block(1, v)
