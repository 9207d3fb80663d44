"""A blur that changes across the picture, as a few convolutions of weighted copies (Denis et al. 2015)."""

import functools
import math
from collections.abc import Sequence
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import scipy.fft
from jax import Array
from jax.typing import ArrayLike, DTypeLike

from ..base import _arguments
from ..base._compilation import jit
from ..base._model import Model
from ..base._types import Floats
from . import _window
from ._convolution import PAD_MODES, squared_gains

MOST_PSFS, _MOST_VALUES = 1024, 1 << 28  # the second in the weighted copies


def blended(places: Floats, values: Floats, axes: Sequence[Floats]) -> Floats:
    """The rows of `values` between their `places`, at the nodes of a grid. Their columns come first."""
    knots = [np.unique(each) for each in places.T]
    if math.prod(map(len, knots)) == len(places):
        found = values[np.lexsort(places.T[::-1])].reshape(*map(len, knots), -1)
        for own, axis in zip(knots, axes, strict=True):  # each product moves its axis to the end
            found = np.tensordot(found, [np.interp(axis, own, unit) for unit in np.eye(len(own))], (0, 0))
        return found
    from scipy.interpolate import RBFInterpolator  # slow to import

    nodes = np.stack(np.meshgrid(*axes, indexing="ij"), -1)
    found = RBFInterpolator(places, values, kernel="linear")(nodes.reshape(-1, len(axes)))
    return found.T.reshape(-1, *nodes.shape[:-1])


def _stacked(psfs: Any) -> Array:
    """Those of a list may differ in size."""
    if isinstance(psfs, (list, tuple)) and len({np.ndim(each) for each in psfs}) == 1 and np.ndim(psfs[0]):
        parts = [_arguments.float_array("psfs", each) for each in psfs]
        sides = np.max([each.shape for each in parts], axis=0)
        return jnp.stack([_window.widened(each, sides) for each in parts])
    return _arguments.float_array("psfs", psfs)


class OnCanvas(eqx.Module):
    """With the unknown continued beyond its borders."""

    blur: _window.BlendedBlur
    psfs: Array
    boundary: str = eqx.field(static=True)

    def __call__(self, u: Array) -> Array:
        margins = _margins(u.shape, self.psfs.shape[1:])
        wide = jnp.pad(u, margins, PAD_MODES[self.boundary]).astype(self.psfs.dtype)
        inner = tuple(slice(before, before + n) for (before, _), n in zip(margins, u.shape, strict=True))
        return self.blur(wide)[inner].astype(u.dtype)

    def _gram_spectrum(self, angles: Sequence[Array]) -> Array:
        return jax.vmap(lambda psf: squared_gains(psf, angles))(self.psfs).mean(axis=0)


def _margins(shape: Sequence[int], sides: Sequence[int]) -> _window.Margins:
    pairs = zip(shape, sides, strict=True)
    return [(k // 2, scipy.fft.next_fast_len(n + k, real=True) - n - k // 2) for n, k in pairs]


class VaryingConvolution(Model):
    r"""The forward model of a blur that changes across a signal, picture or volume.

    .. math:: F u = \sum_k h_k * (w_k u)

    A point at the k-th position is spread into :math:`h_k`, and any other into a blend of those around it.
    If the positions are the nodes of a grid, the weights :math:`w_k` are linear along each axis, and stay as
    they are beyond the last ones. Otherwise they are those of kriging with a linear variogram.

    `deconvolve` takes it as its `psf`. It has derivatives in the unknown and in `psfs`.

    Args:
        psfs: The point-spread functions, along a first axis or in a list. Each has its origin at its middle
            index, `shape // 2`. They are not rescaled to sum to 1.
        positions: A row for each, with its place as indices of the unknown, such as `(row, column)`. They
            need not be whole.
        boundary: How u goes on beyond its borders, as in `Convolution`.

    Raises:
        ValueError: If `psfs` are none or over 1,024, are not finite, or one is all zero. If `positions` are
            traced, are not finite, do not fit `psfs`, or repeat a place. If `boundary` is unknown.

    Example:
        >>> blur = js.VaryingConvolution([[0, 1, 0], [0.25, 0.5, 0.25]], positions=[1, 5])
        >>> print(blur(jnp.array([0.0, 4, 0, 0, 0, 4, 0])).round(3) + 0)
        [0. 4. 0. 0. 1. 2. 1.]
        >>> print(f"{blur.adjoint(jnp.ones(7))[3]:.1f}")
        1.0
    """

    psfs: Array
    _places: tuple[tuple[float, ...], ...] = eqx.field(static=True)
    boundary: str = eqx.field(static=True)

    def __init__(
        self, psfs: ArrayLike | Sequence[ArrayLike], positions: Any, boundary: str = "reflect"
    ) -> None:
        _arguments.require_choice("boundary", boundary, tuple(PAD_MODES))
        self.psfs, self.boundary = _stacked(psfs), boundary
        if not 2 <= self.psfs.ndim <= 4 or not self.psfs.size or len(self.psfs) > MOST_PSFS:
            raise ValueError(
                f"psfs must be from 1 to {MOST_PSFS:,} arrays with 1, 2 or 3 axes, along a first axis, got "
                f"shape {self.psfs.shape}"
            )
        _arguments.require_finite("psfs", self.psfs)
        if (known := _arguments.concrete(self.psfs)) is not None and not all(each.any() for each in known):
            raise ValueError("none of the psfs may be all zero")
        _arguments.require_known("positions", positions := _arguments.real("positions", positions))
        _arguments.require_finite("positions", positions)
        places, shape = np.asarray(positions, float), (len(self.psfs), self.psfs.ndim - 1)
        if places.shape not in (shape, shape[: 1 + (shape[1] > 1)]):
            raise ValueError(
                f"positions must have shape {shape}, with the indices of each of the psfs, got {places.shape}"
            )
        self._places = tuple(map(tuple, places.reshape(shape).tolist()))
        if len(set(self._places)) < len(places):
            raise ValueError("positions must differ from each other")

    @property
    def positions(self) -> Floats:
        return np.array(self._places)

    def __call__(self, u: ArrayLike) -> Array:
        """Blur an array.

        Args:
            u: An array with as many axes as each of `psfs`.

        Returns:
            The blurred array, in the shape of `u`.

        Raises:
            ValueError: If `u` is empty, not real, or has another number of axes. If its size times the
                number of distinct `psfs` exceeds 2²⁸.
        """
        u = _arguments.float_array("u", u)
        return self._prepared(u)(u)

    def adjoint(self, v: ArrayLike) -> Array:
        """The exact transpose of the blur. This is not its inverse.

        Args:
            v: An array like those that it blurs.

        Returns:
            An array in the shape of `v`.

        Raises:
            ValueError: As for a call.
        """
        v = _arguments.float_array("v", v)
        return jax.linear_transpose(self._prepared(v), v)(v)[0]

    def _prepared(self, u: Array) -> OnCanvas:
        if not isinstance(u, Array) or u.ndim != self.psfs.ndim - 1 or not u.size:
            raise ValueError(f"these psfs need a non-empty {self.psfs.ndim - 1}-D array, got {u!r:.60}")
        margins, dtype = _margins(u.shape, self.psfs.shape[1:]), _arguments.working_dtype(u.dtype)
        mode: Any = "wrap" if self.boundary == "wrap" else "edge"
        axes = [np.pad(np.arange(n), pair, mode) for n, pair in zip(u.shape, margins, strict=True)]
        blur = blended_blur(*_distinct(self.psfs), self.positions, axes, dtype)
        return OnCanvas(blur, self.psfs.astype(dtype), self.boundary)


def _distinct(psfs: Array) -> tuple[Any, Floats]:
    """Parts of which they are all blends, and their shares of those. Most often these are far fewer."""
    if (known := _arguments.concrete(psfs)) is None:
        return psfs, np.eye(len(psfs))
    shares, sizes, rows = np.linalg.svd(known.reshape(len(psfs), -1).astype(float), full_matrices=False)
    kept = sizes > len(psfs) * np.finfo(_arguments.working_dtype(psfs.dtype)).eps * sizes[0]
    return rows[kept].reshape(-1, *psfs.shape[1:]), (shares * sizes)[:, kept]


def blended_blur(
    parts: Any, shares: Floats, places: Floats, axes: Sequence[Floats], dtype: DTypeLike
) -> _window.BlendedBlur:
    """On a cyclic canvas with its nodes at `axes`. Each place has a row of `shares` of the parts."""
    shape = tuple(map(len, axes))
    if len(parts) * math.prod(shape) > _MOST_VALUES:
        raise ValueError(
            f"the blur is too large: {len(parts)} distinct psfs times {math.prod(shape):,} values exceed "
            f"{_MOST_VALUES:,}. Give fewer, or work in parts"
        )
    weights = jnp.asarray(blended(places, shares, axes), dtype)
    return _blur_of(jnp.asarray(parts, dtype), jnp.asarray(shares, dtype), weights)


@jit
def _blur_of(parts: Array, shares: Array, weights: Array) -> _window.BlendedBlur:
    transfers = jax.vmap(functools.partial(_window.transfer, shape=weights.shape[1:]))(parts)

    def at_least(most: Array, own: Array) -> tuple[Array, None]:
        return jnp.maximum(most, jnp.abs(jnp.tensordot(own.astype(transfers.dtype), transfers, 1))), None

    most = jax.lax.scan(at_least, jnp.zeros(transfers.shape[1:], parts.dtype), jax.lax.stop_gradient(shares))[
        0
    ]
    return _window.BlendedBlur(jax.lax.stop_gradient(most), transfers, weights)
