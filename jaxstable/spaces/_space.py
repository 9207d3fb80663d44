"""What an unknown is: real or complex values on a grid, whose cells may have any sizes."""

import dataclasses
from collections.abc import Callable, Sequence
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..base import _arguments
from ..base._preparation import replaced
from ..base._types import Floats
from ._differences import Cells, Differences, centres_of, differences


class Jointly(eqx.Module):
    """An operator on the real and the imaginary part, which the first axis holds. They share its lengths."""

    operator: Any

    def __call__(self, u: Array) -> tuple[Array, ...]:
        return tuple(jax.tree.leaves(jax.vmap(self.operator)(u)))

    def pool(self, squares: Sequence[Array]) -> Array:
        both = [each[0] + each[1] for each in squares]
        return self.operator.pool(both) if hasattr(self.operator, "pool") else sum(both[1:], both[0])

    @property
    def spectrum(self) -> Callable[[Sequence[Array]], Array]:
        own = self.operator.spectrum  # it has one if the operator has
        return lambda angles: own([each[0] for each in angles[1:]])


def of_one_part(operator: Any) -> Any:
    return operator.operator if isinstance(operator, Jointly) else operator


def smoother(operator: Any, like: Array) -> Any:
    """First differences in the space of arrays like this, on which `operator` acts."""
    if isinstance(operator, Jointly):
        return Jointly(smoother(operator.operator, like[0]))
    return replaced(differences(like.shape, "symmetric")[0], cells=getattr(operator, "cells", None))


@dataclasses.dataclass(frozen=True, eq=False)
class Space:
    shape: tuple[int, ...]
    is_complex: bool = False
    widths: tuple[Floats, ...] | None = None  # along each axis, over the typical one; one number if even

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @property
    def is_plain(self) -> bool:
        return not (self.is_complex or self.widths)

    @property
    def is_even(self) -> bool:
        return not any(each.ndim for each in self.widths or ())

    @property
    def centres(self) -> Floats | None:
        """Of a signal's cells, if they are not even."""
        return centres_of(self.widths[0]) if self.widths and self.ndim == 1 else None

    def part(self, u: Any) -> Any:
        """The real one."""
        return u[0] if self.is_complex else u

    def adapted(self, operator: Any, power: float) -> Any:
        """From an operator on real values in square cells. `power` is that of `Cells`."""
        if self.widths and isinstance(operator, Differences):
            operator = replaced(operator, cells=Cells(tuple(map(jnp.asarray, self.widths)), power))
        return Jointly(operator) if self.is_complex else operator


def _widths(axis: int, given: Any, count: int) -> Floats:
    name = f"spacing[{axis}]"
    _arguments.require_known(name, given := _arguments.real(name, given))
    _arguments.require_positive(name, widths := np.array(given, float))
    if widths.shape not in ((), (count,)):
        raise ValueError(
            f"{name} must be one number, or the widths of the {count} cells along that axis, got the shape "
            f"{widths.shape}. For nodes at the places x, give np.gradient(x)"
        )
    return np.asarray(widths.mean()) if np.allclose(widths, widths.mean(), atol=0) else widths


def space_of(shape: tuple[int, ...], is_complex: bool, spacing: Any) -> Space:
    """From the user's `spacing`."""
    if spacing is None:
        return Space(shape, is_complex)
    each = list(spacing) if np.iterable(spacing) else [spacing] * len(shape)
    each = [each] if len(shape) == 1 < len(each) else each
    if len(each) != len(shape):
        raise ValueError(f"spacing must have an entry for each of the {len(shape)} axes, got {len(each)}")
    widths = list(map(_widths, range(len(shape)), each, shape))
    typical = np.exp(np.mean([np.log(own).mean() for own in widths]))
    widths = [np.asarray(own / typical) for own in widths]
    return Space(shape, is_complex, None if all(np.allclose(own, 1) for own in widths) else tuple(widths))
