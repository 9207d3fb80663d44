"""Back ends for signals, which factorise the system."""

from collections.abc import Callable, Sequence

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..linalg._banded import DenseCholesky, Factor, banded_cholesky
from ._derivatives import Linear, in_batches
from ._linearisation import Linearisation
from ._system import Pair, Quadratic, prior_product

_RIDGE = 16  # roundings; it shortens steps that rounding leaves open, and moves no mode


class Factored:
    def __init__(self, products: tuple[Linear, Linear], factor: Factor) -> None:
        self._apply, self._adjoint = products
        self.root, self.transposed_root = factor.backward, factor.forward

    def __call__(self, right: Pair) -> Pair:
        step = self.root(self.transposed_root(self._adjoint(right.readings) + right.nodes))
        return Pair(self._apply(step), step)


def _ridge(diagonal: Array, of_data: Array) -> Array:
    return _RIDGE * jnp.finfo(diagonal.dtype).eps * (diagonal + jnp.abs(of_data).sum(axis=1).max())


def _prior_bands(priors: Sequence[Quadratic], like: Array) -> Array:
    """From products with combs, whose teeth lie too far apart to meet."""
    reach = max(prior.operator.reach for prior in priors)  # type: ignore[attr-defined]
    tooth = np.arange(like.size) % (2 * reach + 1)
    combs = jnp.asarray(tooth == np.arange(2 * reach + 1)[:, None], like.dtype)
    found = jnp.pad(jax.vmap(lambda comb: prior_product(priors, comb))(combs), [(0, 0), (0, reach)])
    return jnp.stack([(combs * found[:, k : k + like.size]).sum(axis=0) for k in range(reach + 1)], axis=1)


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
