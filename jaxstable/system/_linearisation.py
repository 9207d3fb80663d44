"""The likelihood near a point, as a weighted least-squares term."""

import enum
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import Array

from ..base._compilation import jit
from ..base._preparation import replaced
from ..linalg._bounds import inside
from ..linalg._cosine import CosineTransform
from ..linalg._hints import compiling_quickly
from ..model._likelihood import Likelihood
from ..model._term import Operator
from ..operators._convolution import EvenBlur
from ..operators._values import is_identity
from ..operators._varying import OnCanvas
from ..operators._window import BandedBlur, CyclicBlur
from ..operators.xray._transform import XRayTransform
from ..spaces._space import Jointly
from . import _derivatives, _spectra
from ._derivatives import Linear

_MOST_DENSE = 600  # unknowns of a signal
_MOST_READINGS = 1024
_SAMPLE = 4096  # readings
_QUARTILE, _USUAL_SQUARE = 0.75, 1.32  # of the squared residuals, and its size in variances for a good fit
# Of a Jacobian that is stored. A linear model is seldom slower than a product with a large one.
_MOST_ENTRIES, _MOST_LINEAR_ENTRIES = 1 << 25, 1 << 21


class Structure(enum.Enum):
    """What the system's back end can rely on."""

    BANDED = enum.auto()  # every operator declares a short reach
    DENSE = enum.auto()  # a signal with few nodes
    DIAGONAL = enum.auto()  # the prior is on the values alone
    FOURIER = enum.auto()  # the forward model declares its transfer function
    READINGS = enum.auto()  # few readings
    RAMP = enum.auto()  # X-rays, whose gain falls with the frequency
    RAYS = enum.auto()  # other integrals along lines
    EVEN = enum.auto()  # a blur that cosines diagonalise; for any other, probes see the borders better
    VARYING = enum.auto()  # a blur whose mean gain is known for each cosine
    COSINE = enum.auto()  # nothing

    @property
    def is_direct(self) -> bool:
        """Whether it solves exactly, whatever the precisions."""
        return self in (Structure.BANDED, Structure.DENSE)

    @property
    def takes_any_precisions(self) -> bool:
        """The others need one precision for all the outputs of a term."""
        return self.is_direct or self is Structure.DIAGONAL


class AlongRays(eqx.Module):
    """A forward model whose readings were found to be integrals along lines."""

    forward: Any

    def __call__(self, u: Array) -> Array:
        return self.forward(u)


_DECLARED: dict[type, Structure] = {
    XRayTransform: Structure.RAMP,
    EvenBlur: Structure.EVEN,
    OnCanvas: Structure.VARYING,
}


def declaring(forward: Any) -> Any:
    """The model whose structure it has."""
    inner = forward._declaring if hasattr(type(forward), "_declaring") else forward
    return forward if inner is forward else declaring(inner)


def _structure(likelihood: Any, operators: tuple[Operator, ...], u: Array, is_linear: bool) -> Structure:
    is_ours = isinstance(likelihood, Likelihood)
    forward, readings = (likelihood.forward, likelihood.data.size) if is_ours else (None, u.size)
    if isinstance(forward, BandedBlur) and all(hasattr(each, "reach") for each in operators):
        return Structure.BANDED
    is_diagonal = all(map(is_identity, operators))
    if (
        isinstance(forward, CyclicBlur)
        and all(hasattr(each, "spectrum") for each in operators)
        and not is_diagonal
    ):
        return Structure.FOURIER
    fits = readings * u.size <= (_MOST_LINEAR_ENTRIES if is_linear else _MOST_ENTRIES)
    if u.ndim == 1 + isinstance(operators[0], Jointly) and u.size <= _MOST_DENSE and fits:
        return Structure.DENSE
    if is_diagonal:
        return Structure.DIAGONAL
    is_few = is_ours and readings <= min(_MOST_READINGS, u.size / 2)
    if is_few and fits:
        return Structure.READINGS
    if isinstance(forward, AlongRays):
        return Structure.RAYS
    return next(
        (each for kind, each in _DECLARED.items() if isinstance(declaring(forward), kind)), Structure.COSINE
    )


class Linearisation(eqx.Module):
    """forward(u) is about prediction + J (u - point). `temper` multiplies the log-likelihood."""

    likelihood: Any
    point: Array
    prediction: Array
    temper: Array
    structure: Structure = eqx.field(static=True)
    is_exact: bool = eqx.field(static=True)
    matrix: Array | None = None  # J, if it is stored
    spectrum: Array | None = None  # along each cosine: J'WJ at a mean W of 1, or the prior's part of `gram`
    gram: Array | None = None  # J inverse(the prior's system at unit precision) J'
    discount: Array | None = None  # the share of each residual that its precision overlooks

    def products(self) -> tuple[Linear, Linear]:
        """With J, and with its transpose."""
        point, matrix, shape = self.point, self.matrix, self.prediction.shape
        if matrix is not None:
            return lambda v: (matrix @ v.ravel()).reshape(shape), lambda r: (r.ravel() @ matrix).reshape(
                point.shape
            )

        def forward(u: Array) -> Array:
            return self.likelihood._predicted(u).astype(u.dtype)

        adjoint = jax.vjp(forward, point)[1]  # unlike linear_transpose, this takes loops and custom adjoints
        return _derivatives.tangent_map(forward, point), lambda r: adjoint(r)[0]

    def precision(self, prediction: Array) -> Array:
        """W, for each reading."""
        if self.discount is not None:
            prediction = prediction + self.discount * self.likelihood._residual(prediction)
        return self.temper * self.likelihood._precision(prediction)

    def discounted(self, prediction: Array) -> "Linearisation":
        """While a fit is still far from most readings, these must not count as outliers."""
        if not isinstance(self.likelihood, Likelihood) or self.likelihood._is_quadratic():
            return self
        sizes = jnp.where(
            jnp.isnan(self.likelihood.data), jnp.nan, self.likelihood._residual(prediction) ** 2
        )
        sound = jnp.nanquantile(sizes.ravel()[:: sizes.size // _SAMPLE | 1], _QUARTILE)
        usual = _USUAL_SQUARE * self.likelihood._typical_variance().astype(sound.dtype)
        return replaced(self, discount=jnp.where(sound > usual, 1 - jnp.sqrt(usual / sound), 0))

    def weigher(self, prediction: Array) -> Linear:
        """The product with W."""
        precision = self.precision(prediction)
        return lambda readings: precision * readings

    def curvature(self, prediction: Array, probe: Array | None = None) -> Array:
        """Of J'WJ along the probe, for each node. By default that is white, and gives the diagonal's mean."""
        if probe is None:
            probe = jax.random.rademacher(jax.random.key(0), self.point.shape, self.point.dtype)
        seen = self.products()[0](probe)
        return jnp.abs((seen * self.weigher(prediction)(seen)).sum()) / probe.size

    def slope(self, prediction: Array) -> Array:
        """Of the log-likelihood, in the prediction."""
        return self.precision(prediction) * self.likelihood._residual(prediction)

    def misfit(self, prediction: Array) -> Array:
        """The mean squared residual, in standard deviations of the noise."""
        squares = self.likelihood._precision(prediction) * self.likelihood._residual(prediction) ** 2
        return squares.sum() / self.likelihood._count(prediction.dtype)


class _OfPlainDensity(Linearisation):
    """For a likelihood that has only a `log_prob`: J is the identity, and W the Hessian."""

    bounds: tuple[Array, Array] | None = None

    def _gradient(self, u: Array) -> Array:
        return jax.grad(lambda u: self.likelihood.log_prob(u))(u)

    def products(self) -> tuple[Linear, Linear]:
        return lambda v: v, lambda r: r

    def precision(self, prediction: Array) -> Array:
        return jnp.ones_like(prediction)

    def weigher(self, prediction: Array) -> Linear:
        return _derivatives.tangent_map(lambda u: -self._gradient(u), inside(prediction, self.bounds))

    def slope(self, prediction: Array) -> Array:
        return self._gradient(inside(prediction, self.bounds))

    def misfit(self, prediction: Array) -> Array:
        return jnp.full((), jnp.nan, prediction.dtype)


@jit
def _with_gram(data: Linearisation, operator: Operator, bounds: Any) -> Linearisation:
    assert data.matrix is not None
    u, matrix = data.point, data.matrix
    spectrum = _spectra.floored(_spectra.of_operator(operator, u) + float(bounds is not None))
    rows = jax.vmap(CosineTransform(u))(matrix.reshape(-1, *u.shape)) * jax.lax.rsqrt(spectrum)
    rows = rows.reshape(matrix.shape)
    return replaced(data, spectrum=spectrum, gram=rows @ rows.T)


def for_operators(
    data: Linearisation, likelihood: Any, operators: tuple[Operator, ...], bounds: Any
) -> Linearisation:
    """At the same point, for another prior. A stored Jacobian is kept, since it is costly to make."""
    structure = _structure(likelihood, operators, data.point, data.is_exact)
    if structure is data.structure:
        return _with_gram(data, operators[0], bounds) if structure is Structure.READINGS else data
    if structure is Structure.DIAGONAL:
        return replaced(data, structure=structure, spectrum=None, gram=None)
    return linearise(likelihood, operators, data.point, bounds)


@jit
def linearise(likelihood: Any, operators: tuple[Operator, ...], u: Array, bounds: Any) -> Linearisation:
    """`operators` are those of the prior's terms."""
    one = jnp.ones((), u.dtype)
    if not isinstance(likelihood, Likelihood):
        structure = _structure(likelihood, operators, u, True)
        plain = _OfPlainDensity(likelihood, u, u, one, structure, True, bounds=bounds)
        if structure.takes_any_precisions:
            return plain
        return replaced(plain, spectrum=_derivatives.probed_spectrum(plain.weigher(u), u))

    def forward(u: Array) -> Array:
        return likelihood._predicted(u).astype(u.dtype)

    with compiling_quickly():
        is_linear = _derivatives.is_affine(forward, u)
    structure = _structure(likelihood, operators, u, is_linear)
    is_stored = structure in (Structure.DENSE, Structure.READINGS)
    with compiling_quickly(is_stored):
        prediction, adjoint = jax.vjp(forward, u)
    found = Linearisation(likelihood, u, prediction, one, structure, is_linear)
    if is_stored:
        matrix = _derivatives.in_batches(lambda r: adjoint(r)[0], prediction.size, prediction.shape, u.dtype)
        matrix = jnp.where(jnp.isnan(likelihood.data).reshape(-1, 1), 0, matrix)
        # Without the forward model, one compilation of the solvers serves them all.
        found = replaced(found, likelihood=replaced(likelihood, forward=None), matrix=matrix)
    if structure is Structure.READINGS:
        return _with_gram(found, operators[0], bounds)
    if structure in _DECLARED.values():
        spectrum = declaring(likelihood.forward)._gram_spectrum(CosineTransform(u).angles())
        return replaced(found, spectrum=spectrum)
    if structure in (Structure.COSINE, Structure.RAYS):
        (apply, transposed), precision = found.products(), found.precision(prediction)
        relative = precision / precision.mean()
        factor = (lambda r: transposed(jnp.sqrt(relative) * r), prediction)
        spectrum = _derivatives.probed_spectrum(lambda v: transposed(relative * apply(v)), u, factor)
        return replaced(found, spectrum=spectrum)
    return found
