"""Priors whose stability or scale is a stable process of its own."""

from collections.abc import Mapping
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from ..base import _arguments
from ..base._docstrings import filled
from ..base._model import Model
from ..base._preparation import prepared, replaced
from ..distributions import _hybrid, _radial
from ..distributions._cells import CellTable
from ..distributions._hybrid import HybridDensity
from . import _gradient
from ._difference import DifferencePrior, require_field
from ._matern import MaternPrior
from ._term import Sum, Term

Unknowns = dict[str, Array]

_with_shared_text = filled(
    random_walk="""
        Its latent field has a `DifferencePrior`. In 1-D that is a stable random walk from zero.

        Args:
            alpha: The stability of the latent field's steps, in [0.1, 2].
            scale: The positive scale of those steps, and of the first value.
            density: A `HybridDensity` in place of the exact density. `alpha` must then lie in [0.5, 1.9].

        Returns:
            A `ParameterProcess`.

        Raises:
            ValueError: If `alpha` or `scale` is out of range, or `density` is not a `HybridDensity`.
    """,
    unknowns="""
        u: The field, as an array with one to three axes. Or a dict with the field under "u", and any of the
            processes' latent fields under "alpha_latent" and "scale_latent". A missing one is zero.
    """,
    errors="""
        ValueError: If the dict lacks "u", has an unknown key, or has a process's values without its latent
            field. If the field is empty or has no or too many axes, or a latent field does not fit it.
    """,
)


class ParameterProcess(Model):
    r"""A parameter of a `HierarchicalPrior` that varies from node to node.

    A latent field z has a prior of its own. The logistic function maps it into the parameter's range, as in
    Suuronen et al.:

    .. math:: \theta_i = \text{lower} + \frac{\text{upper} - \text{lower}}{1 + e^{-z_i}}.

    Args:
        prior: The latent field's prior: a `DifferencePrior` or a `MaternPrior`.
        lower: The number that the parameter stays above.
        upper: The number that it stays below.

    Raises:
        ValueError: If `prior` is of another kind, or the two ends are not finite numbers with
            `lower < upper`.

    Example:
        A latent value of 0 gives the middle of the range:

        >>> process = js.ParameterProcess(js.DifferencePrior(1.0, 0.1), lower=1.0, upper=2.0)
        >>> print(np.round(process(jnp.array([-10.0, 0.0, 10.0])), 2))
        [1.  1.5 2. ]
        >>> alpha = js.ParameterProcess.for_alpha(alpha=1.0, scale=0.1)
        >>> scale = js.ParameterProcess.for_scale(alpha=1.0, scale=0.1)
        >>> print(f"{alpha(0.0):.3f} {scale(0.0):.3f}")
        1.205 0.026
    """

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
            _arguments.require_number(name, getattr(self, name))
            _arguments.require_finite(name, getattr(self, name))
        ends = _arguments.concrete([self.lower, self.upper])
        if ends is not None and ends[0] >= ends[1]:
            raise ValueError(f"upper must exceed lower, got lower {lower} and upper {upper}")

    @classmethod
    @_with_shared_text
    def for_alpha(
        cls, alpha: ArrayLike, scale: ArrayLike, *, density: HybridDensity | None = None
    ) -> "ParameterProcess":
        """The paper's process for the stability, which ranges from 0.51 to 1.9.

        {random_walk}
        """
        return cls(DifferencePrior(alpha, scale, boundary_scale=scale, density=density), 0.51, 1.9)

    @classmethod
    @_with_shared_text
    def for_scale(
        cls, alpha: ArrayLike, scale: ArrayLike, *, density: HybridDensity | None = None
    ) -> "ParameterProcess":
        """The paper's process for the scale, which ranges from 0.001 to 0.051.

        {random_walk}
        """
        return cls(DifferencePrior(alpha, scale, boundary_scale=scale, density=density), 0.001, 0.051)

    def __call__(self, latent: ArrayLike) -> Array:
        """Map a latent field to the parameter.

        Args:
            latent: The latent values z, in any shape.

        Returns:
            The parameter's values, in the same shape.

        Raises:
            ValueError: If `latent` is not real.
        """
        latent = _arguments.float_array("latent", latent)
        lower, upper = self.lower.astype(latent.dtype), self.upper.astype(latent.dtype)
        span = jnp.where(upper > lower, upper - lower, jnp.nan)
        return jnp.minimum(lower + span * jax.nn.sigmoid(latent), upper)

    def _prepared(self, latent: Array) -> "ParameterProcess":
        return replaced(self, prior=prepared(self.prior, latent))


def _extremes(name: str, parameter: Any) -> Any:
    if isinstance(parameter, ParameterProcess):
        return [parameter.lower, parameter.upper]
    _arguments.require_number(name, parameter)
    return parameter


class HierarchicalPrior(Model):
    r"""A stable prior whose stability or scale varies from node to node, and is unknown too.

    It suits an unknown that is smooth in some places and rough in others. For a signal it is the normalised
    random walk of Suuronen et al., which starts from :math:`u_0 = 0`:

    .. math:: p(u \mid \alpha, \sigma) = \prod_{i \ge 1} f(u_i - u_{i-1}; \alpha_i, \sigma_i).

    Here f is the symmetric stable density. In a picture or a volume, f takes the length of each node's
    gradient, by the symmetric stencil. The level of u is then free. The normalising constant is
    approximate: it is taken node by node, as if that node's parameters held everywhere.

    The unknowns are a dict with "u", and "alpha_latent" or "scale_latent" for each process. `find_map`
    takes a plain array too, and its result adds the entries "alpha" and "scale".

    Args:
        alpha: The stability, in [0.1, 2]: one number, or a `ParameterProcess`.
        scale: The positive scale: one number, or a `ParameterProcess`.
        length: If given, u has the `MaternPrior` of this length instead. That is normalised on any array.
        density: A `HybridDensity` of dimension 1, in place of the exact density. `alpha` must then lie in
            [0.5, 1.9].

    Raises:
        ValueError: If a parameter or a process's end is out of range, `alpha` or `scale` is an array, or
            both `length` and `density` are given. If `density` is not a `HybridDensity`.

    Example:
        >>> prior = js.HierarchicalPrior(alpha=1.0, scale=js.ParameterProcess.for_scale(1.0, 0.1))
        >>> draw = prior.sample(jax.random.key(0), 20)
        >>> sorted(draw)
        ['alpha', 'scale', 'scale_latent', 'u']
        >>> flat = prior.unknowns(jnp.zeros(20))
        >>> print(sorted(flat), prior.log_prob(flat) > prior.log_prob(draw))
        ['scale_latent', 'u'] True
        >>> print(f"{prior.describe(flat)['scale'][0]:.3f}")
        0.026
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
        if density is not None:
            _arguments.require_instance("density", density, HybridDensity)
        self.length = None if length is None else _arguments.positive_array("length", length)
        self.alpha = alpha if isinstance(alpha, ParameterProcess) else _arguments.float_array("alpha", alpha)
        self.scale = scale if isinstance(scale, ParameterProcess) else _arguments.float_array("scale", scale)
        self.density, self._table = density, None
        (_radial if density is None else _hybrid).require_alpha(_extremes("alpha", self.alpha))
        _arguments.require_positive("scale", _extremes("scale", self.scale))

    def _processes(self) -> dict[str, ParameterProcess]:
        named = {"alpha_latent": self.alpha, "scale_latent": self.scale}
        return {name: value for name, value in named.items() if isinstance(value, ParameterProcess)}

    @_with_shared_text
    def unknowns(self, u: ArrayLike | Mapping[str, ArrayLike]) -> Unknowns:
        """Complete the dict of unknowns, as for the start of a search.

        Args:
            {unknowns}

        Returns:
            A dict with "u" and the latent field of each process, all in the shape of u.

        Raises:
            {errors}
        """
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

    @_with_shared_text
    def describe(self, u: ArrayLike | Mapping[str, ArrayLike]) -> Unknowns:
        """Add the parameters' values to the unknowns.

        Args:
            {unknowns}

        Returns:
            The dict of `unknowns`, with "alpha" and "scale" at each node too.

        Raises:
            {errors}
        """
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

    @_with_shared_text
    def log_prob(self, u: ArrayLike | Mapping[str, ArrayLike]) -> Array:
        """The logarithm of the joint density of u and the latent fields.

        Args:
            {unknowns}

        Returns:
            A scalar.

        Raises:
            {errors}
        """
        unknowns = self.unknowns(u)
        terms, rest = self._given_latents(unknowns)
        total = Sum(terms).log_prob(unknowns["u"]) + rest
        return sum((p.prior.log_prob(unknowns[name]) for name, p in self._processes().items()), start=total)

    def sample(self, key: Array, shape: int | tuple[int, ...]) -> Unknowns:
        """Draw the latent fields, and then u given them.

        Args:
            key: A JAX random key.
            shape: The number of nodes along each axis. More than one axis needs a `length`, and a
                `MaternPrior` in each process.

        Returns:
            A dict with the entries of `describe`.

        Raises:
            ValueError: If `key` is not one random key, `shape` is not positive integers, or u or a latent
                field has no draws in that shape.
        """
        _arguments.require_key(key)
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
        return replaced(self, alpha=prepared(self.alpha, u), scale=prepared(self.scale, u), _table=table)
