"""Which sampler fits a model."""

from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from .. import _arguments
from .._preparation import prepared
from ..model._difference import DifferencePrior
from ..model._likelihood import GaussianLikelihood
from ..model._posterior import Posterior
from ..operators._stencils import vector_size
from ..optimise._line_search import Bounds
from . import _linear
from ._chains import Sampler
from ._inferred import Inferred
from ._linear import LinearModel
from .field import _mixture
from .field._gibbs import FieldGibbs
from .field._terms import boundary_shares
from .signal import _blocks
from .signal._gibbs import SignalGibbs

_LARGEST_BLOCK = 1024
_MIXTURE_ERROR = 1e-2


class Unsuitable(ValueError):
    """Gibbs sampling needs what the message names."""


def _require_form(posterior: Any, init: Any, bounds: Bounds | None) -> None:
    if type(posterior) is not Posterior:
        raise Unsuitable(f"a Posterior, got {type(posterior).__name__}")
    for part, kind in ((posterior.likelihood, GaussianLikelihood), (posterior.prior, DifferencePrior)):
        if type(part) is not kind:
            raise Unsuitable(f"a {kind.__name__}, got {type(part).__name__}")
    if getattr(posterior.prior, "density", ()):
        raise Unsuitable("the exact density, got a HybridDensity")
    if bounds is not None:
        raise Unsuitable("unknowns without bounds")
    if not isinstance(init, Array):
        raise Unsuitable(f"one array as init, got a {type(init).__name__}")


def _in_double(likelihood: Any, like: Array, given: Any) -> GaussianLikelihood:
    forward = prepared(likelihood.forward, like)
    try:
        jax.eval_shape(lambda u: forward(u), like)
    except TypeError:  # such as lax.conv with a float32 kernel
        forward = jax.tree_util.Partial(lambda narrow, u: narrow(u.astype(given)).astype(u.dtype), forward)
    return eqx.tree_at(lambda each: each.forward, likelihood, forward)


def _require_proper(model: LinearModel, prior: DifferencePrior) -> None:
    if prior.boundary_scale is not None:
        return
    noise = np.random.default_rng(0).normal(size=model.origin.shape)
    sizes = [jnp.abs(model.residual(u) - model.data).max() for u in (model.origin + 1, model.origin + noise)]
    if (known := _arguments.concrete(sizes)) is not None and known[0] <= 1e-9 * known[1]:
        raise ValueError(
            "the posterior is improper: adding a constant to the unknown changes neither the data nor a "
            "prior with boundary_scale=None. Give the prior a boundary_scale"
        )


def _is_walk(prior: DifferencePrior, init: Array) -> bool:
    weight = _arguments.concrete(prior.weight)
    has_one_end = prior.stencil == "backward" or prior.boundary_scale is None
    return init.ndim == 1 and has_one_end and (weight is None or weight == 1)


def _require_mixture(prior: DifferencePrior, shape: tuple[int, ...]) -> None:
    if prior.alpha.size != 1:
        raise Unsuitable("one alpha for all nodes here")
    if (known := _arguments.concrete([prior.alpha.reshape(()), prior.weight])) is not None:
        alpha, weight = known.tolist()
        kinds = [
            (1.0, vector_size(prior.stencil, len(shape))),
            *((share, 1) for share in np.unique(boundary_shares(prior, shape)) if share),
        ]
        if not all(_mixture.fit(alpha, share * weight, dim).error < _MIXTURE_ERROR for share, dim in kinds):
            raise Unsuitable(
                f"a mixture of Gaussians, which alpha {alpha:g} with weight {weight:g} does not give"
            )


def gibbs(posterior: Any, init: Any, bounds: Bounds | None, inferred: Inferred) -> Sampler:
    """Raises `Unsuitable`. It needs float64 turned on."""
    _require_form(posterior, init, bounds)
    prior, like = posterior.prior, init.astype(np.float64)
    likelihood = _in_double(posterior.likelihood, like, init.dtype)
    if not _linear.is_linear(likelihood.forward, like):
        raise Unsuitable("a linear forward model")
    model = LinearModel(likelihood, like)
    _require_proper(model, prior)
    if _is_walk(prior, like) and (size := _blocks.block_size(likelihood.forward, like)) <= _LARGEST_BLOCK:
        return SignalGibbs(model, prior, inferred, size)
    if inferred.names:
        raise Unsuitable(
            f"a signal whose data tie at most {_LARGEST_BLOCK} nodes together, to infer parameters"
        )
    _require_mixture(prior, like.shape)
    return FieldGibbs(model, prior, like)


def nuts(posterior: Any, init: Any, bounds: Bounds | None, inferred: Inferred) -> Sampler:
    from ._nuts import Nuts  # BlackJAX is slow to import

    ready = prepared(posterior, init)
    if {"alpha", "scale"} & set(inferred.names):  # the prior's tables are for one alpha
        ready = eqx.tree_at(lambda each: each.prior, ready, posterior.prior)
    sampler = Nuts(ready, init, bounds, inferred)
    if (known := _arguments.concrete(sampler.log_density_at_init())) is not None and not np.isfinite(known):
        raise ValueError(f"log_prob is not finite at init, but {known}. Start elsewhere, or set bounds")
    return sampler
