"""Back ends that factorise the system, and so take any precisions."""

import itertools
import math
from collections.abc import Callable, Sequence

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..linalg._banded import DenseCholesky, Factor, banded_cholesky
from ..model._term import Operator
from ._derivatives import Linear, in_batches
from ._linearisation import Linearisation
from ._readings import Readings
from ._system import AmongNodes, Quadratic, prior_product

_RIDGE = 16  # roundings; it shortens steps that rounding leaves open, and moves no mode
_MOST_BAND_ENTRIES = 1 << 23


class Factored(AmongNodes):
    def __init__(self, products: tuple[Linear, Linear], factor: Factor) -> None:
        super().__init__(products)
        self._factor = factor

    def root(self, z: Array) -> Array:
        return self._factor.backward(z.ravel()).reshape(z.shape)

    def transposed_root(self, v: Array) -> Array:
        return self._factor.forward(v.ravel()).reshape(v.shape)

    def variances(self) -> Array:
        return self._factor.variances()


def _ridge(diagonal: Array, of_data: Array) -> Array:
    return _RIDGE * jnp.finfo(diagonal.dtype).eps * (diagonal + jnp.abs(of_data).sum(axis=1).max())


def _reach(priors: Sequence[Quadratic]) -> int:
    return max(prior.operator.reach for prior in priors)  # type: ignore[attr-defined]


def _prior_bands(priors: Sequence[Quadratic], like: Array) -> Array:
    """Of the flattened nodes. From products with combs, whose teeth lie too far apart to meet."""
    reach, shape = _reach(priors), like.shape
    sides = (2 * reach + 1,) * like.ndim
    tooth = np.ravel_multi_index(tuple(np.indices(shape) % sides[0]), sides)
    combs = jnp.asarray(np.equal.outer(np.arange(math.prod(sides)), tooth), like.dtype)
    found = jax.vmap(lambda comb: jnp.pad(prior_product(priors, comb), reach))(combs)
    strides = np.cumprod((1, *shape[:0:-1]))[::-1]
    bands = [jnp.zeros(like.size, like.dtype)] * (reach * strides.sum() + 1)
    for shift in itertools.product(range(-reach, reach + 1), repeat=like.ndim):
        if (offset := np.dot(shift, strides)) >= 0:
            beside = (slice(reach + k, reach + k + size) for k, size in zip(shift, shape, strict=True))
            bands[offset] += (combs * found[:, *beside]).sum(axis=0).ravel()
    return jnp.stack(bands, axis=1)


def of_priors(priors: Sequence[Quadratic], like: Array, ridge: Array | float = 0.0) -> Factor:
    bands = _prior_bands(priors, like)
    return banded_cholesky(bands.at[:, 0].add(_RIDGE * jnp.finfo(like.dtype).eps * bands[:, 0] + ridge))


def banded(data: Linearisation, prediction: Array) -> Callable[[Sequence[Quadratic]], Factored]:
    of_data, products = data.likelihood.forward.gram_bands(data.precision(prediction)), data.products()

    def with_priors(priors: Sequence[Quadratic]) -> Factored:
        parts = (of_data, _prior_bands(priors, data.point))
        width = max(part.shape[1] for part in parts)
        bands = jnp.add(*(jnp.pad(part, [(0, 0), (0, width - part.shape[1])]) for part in parts))
        return Factored(products, banded_cholesky(bands.at[:, 0].add(_ridge(bands[:, 0], of_data))))

    return with_priors


def dense(data: Linearisation, prediction: Array) -> Callable[[Sequence[Quadratic]], Factored]:
    like, products = data.point, data.products()
    if data.matrix is None:
        of_data = in_batches(data.weigher(prediction), like.size, like.shape, like.dtype)
    else:
        of_data = data.matrix.T @ (data.precision(prediction).reshape(-1, 1) * data.matrix)

    def with_priors(priors: Sequence[Quadratic]) -> Factored:
        if all(hasattr(prior.operator, "reach") for prior in priors):
            bands, (rows, columns) = _prior_bands(priors, like), jnp.indices(of_data.shape, sparse=True)
            matrix = sum((jnp.where(rows - columns == k, band, 0) for k, band in enumerate(bands.T)), of_data)
        else:
            matrix = of_data + in_batches(
                lambda v: prior_product(priors, v), like.size, like.shape, like.dtype
            )
        return Factored(products, DenseCholesky(matrix + jnp.diag(_ridge(jnp.diag(matrix), of_data))))

    return with_priors


def can_factorise(operators: Sequence[Operator], like: Array) -> bool:
    """Whether the priors alone make few enough bands."""
    reaches = [getattr(operator, "reach", math.inf) for operator in operators]
    return max(reaches) * like.size / len(like) * like.size <= _MOST_BAND_ENTRIES


def among_readings(data: Linearisation, prediction: Array, priors: Sequence[Quadratic]) -> Readings:
    """Exact for any precisions, but costly to make: each reading needs a solve with the priors' factor."""
    assert data.matrix is not None
    precision = data.precision(prediction)
    # The priors alone may leave constants open. This keeps the Gram matrix within the floats' digits.
    eps, trace = float(jnp.finfo(precision.dtype).eps), precision.ravel() @ (data.matrix**2).sum(axis=1)
    factor = of_priors(priors, data.point, eps**0.6 * trace)
    rows = jax.vmap(factor.forward)(data.matrix)
    return Readings(data, precision, Factored(data.products(), factor), rows @ rows.T)
