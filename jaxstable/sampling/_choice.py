"""Which sampler fits a model."""

from collections.abc import Callable
from typing import Any, TypeVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.flatten_util import ravel_pytree
from jax.tree_util import Partial
from jax.typing import DTypeLike

from ..base import _arguments
from ..base._precision import needs_single
from ..base._preparation import prepared, replaced
from ..model._likelihood import GaussianLikelihood, Likelihood
from ..model._posterior import Posterior
from ..model._potential import StablePotential
from ..model._term import Outputs, Rescaled, Sum, Term, outputs_of
from ..operators._values import Values
from ..solvers._line_search import Bounds
from ..spaces._differences import Differences
from ..system._linearisation import linearise
from . import _linear, _priors
from ._chains import Sampler
from ._hamiltonian import Clipped
from ._inferred import Infer, Inferred
from ._linear import LinearModel
from .field._gibbs import FieldGibbs
from .field._mixture import Mixture
from .signal import _blocks
from .signal._gibbs import SignalGibbs

T = TypeVar("T")

_LARGEST_BLOCK = 1024
_MIXTURE_ERROR = 1e-2


class Unsuitable(ValueError):
    """The sampler needs what the message names."""


def _require_form(posterior: object, init: object) -> None:
    if type(posterior) is not Posterior:
        raise Unsuitable(f"a Posterior, got {type(posterior).__name__}")
    if not _priors.is_its_terms(posterior.prior):
        raise Unsuitable(
            "a DifferencePrior, a MaternPrior, a StablePrior, a Term or a sum of those, with no log_prob of "
            f"your own, got {type(posterior.prior).__name__}"
        )
    if not isinstance(init, Array):
        raise Unsuitable(f"one array as init, got a {type(init).__name__}")


def _in_double(function: Callable[..., T], like: Array, given: DTypeLike) -> Callable[..., T]:
    try:
        jax.eval_shape(lambda u: function(u), like)
    except TypeError:  # such as lax.conv with a float32 kernel
        return Partial(lambda narrow, u: narrow(u.astype(given)), function)
    return function


def _in_units(operator: Callable[..., object], scale: Array, u: Array) -> Outputs:
    return tuple(scale * each for each in outputs_of(operator, u / scale))


def _terms(prior: Any, like: Array, given: DTypeLike) -> list[Term]:
    """Those that have outputs, with users' operators made fit for float64."""
    if isinstance(prior, Sum):
        return [term for part in prior.parts for term in _terms(part, like, given)]
    if isinstance(prior, Rescaled):

        def in_units(term: Term) -> Term:
            """A user's operator may have an offset, which is rescaled too."""
            if hasattr(term.operator, "reach") or hasattr(term.operator, "pool"):
                return term
            return replaced(term, operator=Partial(_in_units, term.operator, prior.scale.astype(like.dtype)))

        prior = replaced(prior, prior=Sum(tuple(map(in_units, _terms(prior.prior, like, given)))))
    elif getattr(prior, "operator", None) is not None:
        prior = replaced(prior, operator=_in_double(prior.operator, like, given))
    with jax.ensure_compile_time_eval():  # what is known stays known under jit, so that it can be checked
        terms = prior._terms(jnp.zeros(like.shape, like.dtype))
    if any(isinstance(term.potential, StablePotential) and term.potential.density for term in terms):
        raise Unsuitable("the exact density, got a HybridDensity")
    return [term for term in terms if jax.eval_shape(term._outputs, like)[0].size]


def _outputs(term: Term) -> _linear.Forward:
    return Partial(_flat_outputs, term.operator)


def _flat_outputs(operator: Callable[..., object], u: Array) -> Array:
    return ravel_pytree(outputs_of(operator, u))[0]


def _require_proper(model: LinearModel, terms: list[Term]) -> None:
    if any(isinstance(term.operator, Values) for term in terms):
        return
    noise = np.random.default_rng(0).normal(size=model.origin.shape)
    undeclared = (_outputs(term) for term in terms if not isinstance(term.operator, Differences))
    for function in (model.residual, *undeclared):
        origin, *moved = (function(model.origin + step) for step in (0, 1, noise))
        sizes = _arguments.concrete([jnp.abs(each - origin).max() for each in moved])
        if sizes is None or not sizes[0] <= 1e-9 * sizes[1]:
            return
    raise ValueError(
        "the posterior is improper: adding a constant to the unknown changes neither the data nor the "
        "prior. Give the prior a boundary_scale, or add a StablePrior on the values"
    )


def _mixture(term: Term, like: Array) -> Mixture:
    if not hasattr(term.operator, "reach") and not _linear.is_linear(_outputs(term), like):
        raise Unsuitable("a linear operator in the prior")
    if not Mixture.has_one_law(term, like):
        raise Unsuitable("one alpha, or one potential, for all outputs of a term here")
    mixture = Mixture(term)
    if (error := _arguments.concrete(mixture.fit.error)) is not None and not error < _MIXTURE_ERROR:
        name = type(term.potential).__name__
        raise Unsuitable(f"a mixture of Gaussians, and none fits this {name} at this weight")
    return mixture


def gibbs(posterior: Any, init: Any, bounds: Bounds | None, inferred: Inferred) -> Sampler:
    """Raises `Unsuitable`. It needs float64 turned on."""
    if type(posterior) is Posterior and type(posterior.likelihood) is not GaussianLikelihood:
        raise Unsuitable(f"a GaussianLikelihood, got {type(posterior.likelihood).__name__}")
    _require_form(posterior, init)
    if bounds is not None:
        raise Unsuitable("unknowns without bounds")
    like = init.astype(np.float64)
    terms = _terms(posterior.prior, like, init.dtype)
    forward = _in_double(prepared(posterior.likelihood.forward, like), like, init.dtype)
    if needs_single(forward, init):
        raise Unsuitable("float64 for a model with its own pure_callback, or else that code in js.External")
    if not _linear.is_linear(forward, like):
        raise Unsuitable("a linear forward model")
    model = LinearModel(replaced(posterior.likelihood, forward=forward), like)
    _require_proper(model, terms)
    walk = _priors.as_walk(posterior.prior) if like.ndim == 1 else None
    if walk is not None and (size := _blocks.block_size(forward, like)) <= _LARGEST_BLOCK:
        return SignalGibbs(model, walk, inferred, size)
    if inferred.names:
        raise Unsuitable(
            f"a signal under a DifferencePrior, whose likelihood couples at most {_LARGEST_BLOCK} nodes, "
            "to infer parameters"
        )
    return FieldGibbs(model, tuple(_mixture(term, like) for term in terms), like)


def hamiltonian(posterior: Any, init: Any, bounds: Bounds | None, infer: Infer) -> Sampler:
    """Raises `Unsuitable`."""
    _require_form(posterior, init)
    if not isinstance(posterior.likelihood, Likelihood):
        raise Unsuitable(f"a likelihood of this package, got {type(posterior.likelihood).__name__}")
    if infer:
        raise Unsuitable("fixed parameters")
    limits = jax.tree.map(lambda end: end.reshape(init.shape), bounds)
    terms = prepared(posterior.prior, init)._terms(init)
    data = linearise(
        prepared(posterior.likelihood, init), tuple(term.operator for term in terms), init, limits
    )
    return Clipped(data, terms, limits, jnp.ones((), init.dtype))


def nuts(
    posterior: Any, init: object, bounds: Bounds | None, inferred: Inferred, units: Array | None = None
) -> Sampler:
    from ._nuts import Nuts  # BlackJAX is slow to import

    ready = prepared(posterior, init)
    if set(inferred.names) - {"noise_std"}:  # a prepared prior holds its parameters fixed
        ready = eqx.tree_at(lambda each: each.prior, ready, posterior.prior)
    if units is not None:  # a bounded unknown's coordinate has none
        units = jnp.where(
            bounds is not None and jnp.isfinite(jnp.stack(bounds)).any(axis=0), 1, units / jnp.median(units)
        )
    sampler = Nuts(ready, init, bounds, inferred, units)
    if (known := _arguments.concrete(sampler.log_density_at_init())) is not None and not np.isfinite(known):
        raise ValueError(f"log_prob is not finite at init, but {known}. Start elsewhere, or set bounds")
    return sampler
