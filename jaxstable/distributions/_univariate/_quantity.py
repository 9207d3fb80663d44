"""Which functions of (y, alpha, beta) are wanted, and their values by quadrature."""

import dataclasses

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from . import _contour

CHUNK = 256  # points summed at once, whose panels fit the cache

LOG_DENSITY, LOG_ODDS = 0, 1


@dataclasses.dataclass(frozen=True)
class Quantity:
    """Outputs of the quadrature, each followed by its partial derivatives, and so on."""

    outputs: tuple[int, ...]
    varied: tuple[tuple[int, ...], ...] = ()  # for each order, the arguments that it is taken in

    def differentiated(self, arguments: tuple[int, ...]) -> "Quantity":
        """The rows of this quantity, then their derivatives in each of these arguments."""
        return Quantity(self.outputs, (*self.varied, arguments))

    def rows(self) -> list[tuple[int, ...]]:
        """For each row, the arguments that it is a derivative in."""
        rows: list[tuple[int, ...]] = [()] * len(self.outputs)
        for arguments in self.varied:
            rows += [(*row, argument) for argument in arguments for row in rows]
        return rows

    def on_chunk(self, *point: Array) -> Array:
        if not self.varied:
            both = _contour.log_density_and_odds(*point)
            return jnp.stack([both[output] for output in self.outputs])
        lower, arguments = Quantity(self.outputs, self.varied[:-1]), self.varied[-1]

        def of_varied(*values: Array) -> Array:
            replaced = dict(zip(arguments, values, strict=True))
            return lower.on_chunk(*(replaced.get(index, old) for index, old in enumerate(point)))

        def along(direction: Array | np.ndarray) -> tuple[Array, Array]:
            primals = [point[argument] for argument in arguments]
            return jax.jvp(of_varied, primals, [jnp.full_like(point[0], part) for part in direction])

        values, partials = jax.vmap(along, out_axes=(None, 0))(np.eye(len(arguments), dtype=point[0].dtype))
        return jnp.concatenate([values, *partials])

    def at(self, y: Array, alpha: Array, beta: Array) -> Array:
        """Its rows at a vector of points."""
        if len(y) <= CHUNK:
            return self.on_chunk(y, alpha, beta)
        chunks = [jnp.pad(part, (0, -len(y) % CHUNK), "edge").reshape(-1, CHUNK) for part in (y, alpha, beta)]
        by_chunk = lax.map(lambda chunk: self.on_chunk(*chunk), chunks)
        return jnp.moveaxis(by_chunk, 0, 1).reshape(len(self.rows()), -1)[:, : len(y)]
