"""What the models that users call have in common."""

import equinox as eqx


class Model(eqx.Module):
    def __hash__(self) -> int:
        """By identity, for `jax.jit(model.log_prob)`: equinox would hash the arrays, and fail."""
        return id(self)
