"""Arrays, real or complex and alone or in a dict, as one real vector."""

import itertools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.tree_util import PyTreeDef


def _is_array(node: object) -> bool:
    return isinstance(node, list)


def leaves_of(tree: object) -> tuple[list[Any], PyTreeDef]:
    """A list counts as an array."""
    return jax.tree.flatten(tree, _is_array)


def as_real(array: Any, is_complex: bool) -> Any:
    """In a row, with the imaginary parts after the real ones. For NumPy or JAX."""
    xp = jnp if isinstance(array, Array) else np
    return xp.concatenate([xp.ravel(xp.real(array)), xp.ravel(xp.imag(array))][: 1 + is_complex])


class Layout(NamedTuple):
    structure: PyTreeDef
    shapes: tuple[tuple[int, ...], ...]
    are_complex: tuple[bool, ...]

    @classmethod
    def of(cls, tree: object) -> "Layout":
        leaves, structure = leaves_of(tree)
        return cls(structure, tuple(map(np.shape, leaves)), tuple(map(np.iscomplexobj, leaves)))

    @property
    def sizes(self) -> list[int]:
        return [math.prod(shape) * (1 + is_complex) for shape, is_complex in zip(*self[1:], strict=True)]

    def parts(self, tree: object) -> list[Any]:
        return list(map(as_real, leaves_of(tree)[0], self.are_complex))

    def packed(self, tree: object) -> Any:
        parts = self.parts(tree)
        return (jnp if any(isinstance(each, Array) for each in parts) else np).concatenate(parts)

    def split(self, vector: Any) -> list[Any]:
        ends = np.cumsum([0, *self.sizes])
        return [vector[start:stop] for start, stop in itertools.pairwise(ends)]

    def joined(self, parts: Sequence[Any]) -> Any:
        def leaf(part: Any, shape: tuple[int, ...], is_complex: bool) -> Any:
            if not is_complex:
                return part.reshape(shape)
            real, imaginary = part.reshape(2, *shape)
            if part.dtype == bool:
                return real | imaginary
            return jax.lax.complex(real, imaginary) if isinstance(part, Array) else real + 1j * imaginary

        return self.structure.unflatten(map(leaf, parts, self.shapes, self.are_complex))

    def unpacked(self, vector: Any) -> Any:
        return self.joined(self.split(vector))

    def __str__(self) -> str:
        return str(self.structure.unflatten(self.shapes))
