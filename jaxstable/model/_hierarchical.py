"""Priors whose stability or scale is a stable process of its own."""

from collections.abc import Mapping
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from .. import _arguments
from .._model import Model
from .._preparation import prepared, replaced
from ..distributions import _hybrid, _radial
from ..distributions._cells import CellTable
from ..distributions._hybrid import HybridDensity
from . import _gradient
from ._difference import DifferencePrior, require_field
from ._matern import MaternPrior
from ._term import Sum, Term

Unknowns = dict[str, Array]


class ParameterProcess(Model):
    """A parameter that varies by node: lower + (upper - lower) * sigmoid(latent), latent ~ prior."""

    prior: DifferencePrior | MaternPrior
    lower: Array
    upper: Array

    def __init__(self, prior: DifferencePrior | MaternPrior, lower: ArrayLike, upper: ArrayLike) -> None:
        if not isinstance(prior, (DifferencePrior, MaternPrior)):
            raise ValueError(f"prior must be a DifferencePrior or a MaternPrior, got {type(prior).__name__}")
        self.prior = prior
        self.lower, self.upper = (
            _arguments.float_array("lower", lower),
            _arguments.float_array("upper", upper),
        )
        for name in ("lower", "upper"):
            _arguments.require_fits(name, getattr(self, name), "one number", ())
            _arguments.require_finite(name, getattr(self, name))
        ends = _arguments.concrete([self.lower, self.upper])
        if ends is not None and ends[0] >= ends[1]:
            raise ValueError(f"upper must exceed lower, got lower {lower} and upper {upper}")

    @classmethod
    def for_alpha(
        cls, alpha: ArrayLike, scale: ArrayLike, *, density: HybridDensity | None = None
    ) -> "ParameterProcess":
        """The paper's stability process, from 0.51 to 1.9. `alpha` and `scale` are its latent's."""
        return cls(DifferencePrior(alpha, scale, boundary_scale=scale, density=density), 0.51, 1.9)

    @classmethod
    def for_scale(
        cls, alpha: ArrayLike, scale: ArrayLike, *, density: HybridDensity | None = None
    ) -> "ParameterProcess":
        """The paper's scale process, from 0.001 to 0.051. `alpha` and `scale` are its latent's."""
        return cls(DifferencePrior(alpha, scale, boundary_scale=scale, density=density), 0.001, 0.051)

    def __call__(self, latent: ArrayLike) -> Array:
        latent = _arguments.float_array("latent", latent)
        lower, upper = self.lower.astype(latent.dtype), self.upper.astype(latent.dtype)
        span = jnp.where(upper > lower, upper - lower, jnp.nan)
        return jnp.minimum(lower + span * jax.nn.sigmoid(latent), upper)

    def _prepared(self, latent: Array) -> "ParameterProcess":
        return eqx.tree_at(lambda process: process.prior, self, prepared(self.prior, latent))


def _extremes(name: str, parameter: Any) -> Any:
    if isinstance(parameter, ParameterProcess):
        return [parameter.lower, parameter.upper]
    _arguments.require_fits(name, parameter, "one number", ())
    return parameter


class HierarchicalPrior(Model):
    """A prior on one to three axes, whose `alpha` and `scale` are each a number or a `ParameterProcess`.

    In 1-D it is a random walk: step i, from zero for the first, has the density
    f(u_i - u_(i-1); alpha_i, scale_i). This is normalised.

    On more axes each node has the univariate density f(|gradient_i|; alpha_i, scale_i), by the symmetric
    stencil, and the level is free. The normalising constant is taken node by node, as if that node's
    parameters held everywhere. That is exact in a constant scale, and fitted to simulations in alpha.

    With a `length`, u has the `MaternPrior` of that length instead, which is normalised on any array.

    The unknowns are a dict: "u", and "alpha_latent" or "scale_latent" for each process. `find_map` takes a
    plain array too, and its result adds the entries "alpha" and "scale".
    """

    alpha: Array | ParameterProcess
    scale: Array | ParameterProcess
    length: Array | None
    density: HybridDensity | None
    _table: CellTable | None

    def __init__(
        self,
        alpha: ArrayLike | ParameterProcess,
        scale: ArrayLike | ParameterProcess,
        *,
        length: ArrayLike | None = None,
        density: HybridDensity | None = None,
    ) -> None:
        if length is not None and density is not None:
            raise ValueError("the paper's density is for difference priors: give length or density, not both")
        self.length = None if length is None else _arguments.positive_array("length", length)
        self.alpha = alpha if isinstance(alpha, ParameterProcess) else _arguments.float_array("alpha", alpha)
        self.scale = scale if isinstance(scale, ParameterProcess) else _arguments.float_array("scale", scale)
        self.density, self._table = density, None
        (_radial if density is None else _hybrid).require_alpha(_extremes("alpha", self.alpha))
        _arguments.require_positive("scale", _extremes("scale", self.scale))

    def _processes(self) -> dict[str, ParameterProcess]:
        named = {"alpha_latent": self.alpha, "scale_latent": self.scale}
        return {name: value for name, value in named.items() if isinstance(value, ParameterProcess)}

    def unknowns(self, u: ArrayLike | Mapping[str, ArrayLike]) -> Unknowns:
        """The dict of unknowns for an array, or for part of that dict: missing latents are zero."""
        given = u if isinstance(u, Mapping) else {"u": u}
        for name in given:
            _arguments.require_choice("each key", name, ("u", *self._processes(), "alpha", "scale"))
        if "u" not in given:
            raise ValueError(f"the unknowns must have the key 'u', got {list(given)}")
        for name in ("alpha", "scale"):
            if name in given and f"{name}_latent" in self._processes() and f"{name}_latent" not in given:
                raise ValueError(f"the key {name!r} only reports a result: set '{name}_latent' instead")
        field = _arguments.float_array("u", given["u"])
        require_field(field.shape)
        unknowns = {"u": field}
        for name in self._processes():
            latent = _arguments.real(name, given.get(name, 0.0))
            _arguments.require_fits(name, latent, "u", field.shape)
            unknowns[name] = jnp.broadcast_to(jnp.asarray(latent, field.dtype), field.shape)
        return unknowns

    def _parameters(self, unknowns: Unknowns) -> list[Array]:
        named = {"alpha_latent": self.alpha, "scale_latent": self.scale}
        return [p(unknowns[name]) if isinstance(p, ParameterProcess) else p for name, p in named.items()]

    def describe(self, u: ArrayLike | Mapping[str, ArrayLike]) -> Unknowns:
        """The unknowns, with "alpha" and "scale" at each node beside them."""
        unknowns = self.unknowns(u)
        alpha, scale = (
            jnp.full_like(unknowns["u"], p.astype(unknowns["u"].dtype)) for p in self._parameters(unknowns)
        )
        return unknowns | {"alpha": alpha, "scale": scale}

    def _normalised(self, latents: Unknowns) -> DifferencePrior | MaternPrior:
        """The prior of u given the latents, for a signal or a `length`."""
        alpha, scale = self._parameters(latents)
        if self.length is not None:
            return MaternPrior(alpha, scale, self.length)
        return DifferencePrior(alpha, scale, boundary_scale=scale, density=self.density)

    def _given_latents(self, unknowns: Unknowns) -> tuple[tuple[Term, ...], Array | float]:
        """The terms of u, and the part of its log-density that they leave out."""
        u = unknowns["u"]
        if self.length is not None or u.ndim == 1:
            prior = self._normalised(unknowns)
            terms = prior._terms(u, reused=False)
            rest = prior._operator(u.shape).log_determinant(u) if isinstance(prior, MaternPrior) else 0.0
        else:
            alpha, scale = (parameter.astype(u.dtype) for parameter in self._parameters(unknowns))
            terms = (_gradient.gradient_term(alpha, scale, u.shape, self.density),)
            rest = -_gradient.log_constant(alpha, scale, u.shape)
        if self._table is not None:
            terms = tuple(replaced(t, potential=replaced(t.potential, table=self._table)) for t in terms)
        return terms, rest

    def _terms_given_latents(self, unknowns: Unknowns) -> tuple[Term, ...]:
        return self._given_latents(unknowns)[0]

    def log_prob(self, u: ArrayLike | Mapping[str, ArrayLike]) -> Array:
        """The joint density of u and the latents."""
        unknowns = self.unknowns(u)
        terms, rest = self._given_latents(unknowns)
        total = Sum(terms).log_prob(unknowns["u"]) + rest
        return sum((p.prior.log_prob(unknowns[name]) for name, p in self._processes().items()), start=total)

    def sample(self, key: Array, shape: int | tuple[int, ...]) -> Unknowns:
        """One draw on `shape` nodes, with the entries of `describe`. Beyond 1-D it needs a `length`."""
        keys = jax.random.split(key, 3)
        latents = {
            name: p.prior.sample(k, shape)
            for (name, p), k in zip(self._processes().items(), keys[1:], strict=False)
        }
        return self.describe(latents | {"u": self._normalised(latents).sample(keys[0], shape)})

    def _prepared(self, unknowns: Unknowns) -> "HierarchicalPrior":
        u, table = unknowns["u"], None
        if self.density is None and not isinstance(self.alpha, ParameterProcess):
            table = _radial.cell_table(self.alpha, 1, u.dtype, if_traced=True)
        parts = (prepared(self.alpha, u), prepared(self.scale, u), table)
        return eqx.tree_at(
            lambda p: (p.alpha, p.scale, p._table), self, parts, is_leaf=lambda node: node is None
        )
