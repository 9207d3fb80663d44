"""What a sampler may assume of a prior, whose class may be a user's subclass."""

from typing import Any

import jax

from ..base import _arguments
from ..base._preparation import replaced
from ..model._difference import DifferencePrior
from ..model._term import Prior, Rescaled, Sum


def is_its_terms(prior: object) -> bool:
    """Whether its terms give its density. They need not if a subclass has overridden `log_prob`."""
    if not isinstance(prior, Prior) or (isinstance(prior, Rescaled) and prior.scale.size != 1):
        return False
    latest = next(kind for kind in type(prior).__mro__ if {"log_prob", "_terms"} & vars(kind).keys())
    parts = prior.parts if isinstance(prior, Sum) else (prior.prior,) if isinstance(prior, Rescaled) else ()
    return "_terms" in vars(latest) and all(map(is_its_terms, parts))


def is_plain(prior: Any, kind: Any) -> bool:
    """Whether it is of this kind, or of a subclass with the same density."""
    return is_its_terms(prior) and type(prior)._terms is kind._terms


def as_walk(prior: Any) -> DifferencePrior | None:
    """The prior of a signal, if it is that of independent stable increments. A traced weight counts as 1."""
    if type(prior) is Rescaled and is_plain(inner := prior.prior, DifferencePrior):
        if _arguments.is_traced(prior):
            return None
        with jax.ensure_compile_time_eval():
            boundary = None if inner.boundary_scale is None else prior.scale * inner.boundary_scale
            numbers = {"scale": prior.scale * inner.scale, "weight": prior.weight * inner.weight}
        prior = replaced(inner, boundary_scale=boundary, **numbers)
    if not is_plain(prior, DifferencePrior):
        return None
    weight = _arguments.concrete(prior.weight)
    has_one_end = prior.stencil == "backward" or prior.boundary_scale is None
    return prior if has_one_end and (weight is None or weight == 1) else None
