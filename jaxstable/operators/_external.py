"""A forward model that is not written in JAX."""

import dataclasses
from collections.abc import Callable, Hashable, Sequence
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.extend import core

from ..base import _arguments, _callbacks, _fingerprint, _primitive
from ..base._model import Model
from ..base._primitive import Tangents, applied
from ..base._types import Floats
from ..spaces._layout import Layout, leaves_of

# Of a difference, over the largest value. It stands above the errors of single precision or of an iteration.
STEP = 1e-3
MOST_DIFFERENCES = 512
_MISMATCH = 0.25


@dataclasses.dataclass(frozen=True)
class _Code:
    """The user's functions, on real vectors. It compares as they do, so that compiled code is shared."""

    key: Hashable
    f: Callable[[Any], Any] = dataclasses.field(compare=False)
    adjoint: Callable[[Any, Any], Any] | None = dataclasses.field(compare=False)
    is_linear: bool
    outputs: dict[Layout, Layout] = dataclasses.field(compare=False, default_factory=dict)  # by the inputs

    def __call__(self, u: object) -> object:
        return _callbacks.run(self.f, u, is_counted=True)


@dataclasses.dataclass(frozen=True)
class _Operation:
    """It takes a vector for each part of the unknown, and then any others."""

    code: _Code
    inputs: Layout
    outputs: Layout

    def like(self, kind: Any, **more: object) -> Any:
        return kind(self.code, self.inputs, self.outputs, **more)

    def value(self, x: Floats) -> Floats:
        return _checked("f", self.code(self.inputs.unpacked(x.copy())), self.outputs)

    def adjoint(self, x: Floats, v: Floats) -> Floats:
        assert self.code.adjoint is not None
        found = _callbacks.run(self.code.adjoint, self.inputs.unpacked(x.copy()), self.outputs.unpacked(v))
        return _checked("adjoint", found, self.inputs)

    def sizes(self, x: Floats) -> Floats:
        """Each part has its own units."""
        return np.repeat([np.abs(part).max() or 1 for part in self.inputs.split(x)], self.inputs.sizes)

    def difference(self, function: Callable[[Floats], Floats], x: Floats, direction: Floats) -> Floats:
        step = STEP / (np.abs(direction / self.sizes(x)).max() or 1)
        return (function(x + step * direction) - function(x - step * direction)) / (2 * step)

    def tangent(self, arrays: Sequence[Array], value: Array, tangents: Tangents) -> Array:
        """For one that is linear in its last vector."""
        if any(each is not None for each in tangents[:-1]):
            raise ValueError("an External model has no derivatives of this order")
        assert tangents[-1] is not None
        return applied(self, *arrays[:-1], tangents[-1])  # type: ignore[arg-type]

    def transposed(self, fixed: Sequence[Array], cotangent: Array) -> Array:
        raise NotImplementedError


def _checked(name: str, found: object, layout: Layout) -> Floats:
    leaves, structure = leaves_of(found)
    if structure != layout.structure or tuple(map(np.shape, leaves)) != layout.shapes:
        got = "None" if found is None else f"the shape {Layout.of(found)}"
        raise ValueError(f"the External model's {name} must return the shape {layout}, got {got}")
    return layout.packed(structure.unflatten(map(np.asarray, leaves)))


@dataclasses.dataclass(frozen=True)
class _Value(_Operation):
    def computed(self, *parts: Array) -> Array:
        return _callbacks.on_host(self.value, (sum(self.outputs.sizes),), jnp.concatenate(parts))

    def tangent(self, arrays: Sequence[Array], value: Array, tangents: Tangents) -> Array:
        x = jnp.concatenate(arrays)
        if self.code.adjoint is None:
            moved = np.repeat([each is not None for each in tangents], self.inputs.sizes)
            if moved.sum() > MOST_DIFFERENCES:
                raise ValueError(
                    f"an External model without an adjoint has derivatives in at most {MOST_DIFFERENCES} "
                    f"unknowns, got {moved.sum():,}. Give its adjoint, or use reconstruct outside jit"
                )
            columns = self.like(_Columns, places=tuple(np.flatnonzero(moved).tolist()))
            steps = jnp.concatenate([each for each in tangents if each is not None])
            return steps @ applied(columns, *jax.lax.stop_gradient((x, value)))
        pairs = zip(arrays, tangents, strict=True)
        steps = jnp.concatenate([jnp.zeros_like(part) if step is None else step for part, step in pairs])
        return applied(self.like(_Tangent), jnp.zeros(x.shape, x.dtype) if self.code.is_linear else x, steps)


@dataclasses.dataclass(frozen=True)
class _Columns(_Operation):
    """Of the Jacobian, in the rows."""

    places: tuple[int, ...]

    def computed(self, *arrays: Array) -> Array:
        def columns(x: Floats, _: Floats) -> Floats:
            steps, here = STEP * self.sizes(x), self.value(x)
            moved = (self.value(x + steps * (np.arange(len(x)) == k)) for k in self.places)
            return (np.array(list(moved)) - here) / steps[list(self.places), None]

        return _callbacks.on_host(columns, (len(self.places), len(arrays[1])), *arrays)


@dataclasses.dataclass(frozen=True)
class _Tangent(_Operation):
    def computed(self, *arrays: Array) -> Array:
        def product(x: Floats, v: Floats) -> Floats:
            return self.value(v) if self.code.is_linear else self.difference(self.value, x, v)

        return _callbacks.on_host(product, (sum(self.outputs.sizes),), *arrays)

    def transposed(self, fixed: Sequence[Array], cotangent: Array) -> Array:
        return applied(self.like(_Adjoint), *fixed, cotangent)


@dataclasses.dataclass(frozen=True)
class _Adjoint(_Operation):
    def computed(self, *arrays: Array) -> Array:
        return _callbacks.on_host(self.adjoint, arrays[0].shape, *arrays)

    def tangent(self, arrays: Sequence[Array], value: Array, tangents: Tangents) -> Array:
        (x, v), (dx, dv) = arrays, tangents
        curved = [] if dx is None else [applied(self.like(_Curvature), x, v, dx)]
        return sum(curved, jnp.zeros_like(value) if dv is None else applied(self, x, dv))

    def transposed(self, fixed: Sequence[Array], cotangent: Array) -> Array:
        return applied(self.like(_Tangent), *fixed, cotangent)


@dataclasses.dataclass(frozen=True)
class _Curvature(_Operation):
    """The product with the Hessian of v . f."""

    def computed(self, *arrays: Array) -> Array:
        def product(x: Floats, v: Floats, direction: Floats) -> Floats:
            return self.difference(lambda x: self.adjoint(x, v.copy()), x, direction)

        return _callbacks.on_host(product, arrays[0].shape, *arrays)

    def transposed(self, fixed: Sequence[Array], cotangent: Array) -> Array:
        return applied(self, *fixed, cotangent)


def lacks_adjoint(program: core.Jaxpr) -> bool:
    """Whether it runs an `External` model that has none."""
    return any(type(each) is _Value and not each.code.adjoint for each in _primitive.operations(program))


class External(Model):
    """A forward model that is not written in JAX: NumPy, SciPy, or a call of another program.

    With an `adjoint` it serves wherever a JAX function does, and may be part of one. Without it,
    `reconstruct` linearises the model from its runs alone: by differences for up to 512 unknowns, and on an
    ensemble for more. Other calls then take only the first case.

    The functions get new NumPy arrays in double precision, and may compute in either precision. They are
    never run twice at once. An exception in them reaches you as it was raised, unless you have put the call
    under `jit`.

    Args:
        f: From the unknown to the readings. Each is an array, real or complex, or a dict of arrays.
        adjoint: `adjoint(u, v)` is the transpose of f's Jacobian at u, times v. For complex values it is the
            conjugate transpose. v is like the readings, and the result is like u.

    Raises:
        ValueError: If either is not callable.

    Example:
        >>> model = js.External(np.cumsum, adjoint=lambda u, v: np.cumsum(v[::-1])[::-1])
        >>> print(model(jnp.ones(3)), jax.grad(lambda u: model(u).sum())(jnp.ones(3)))
        [1. 2. 3.] [3. 2. 1.]
    """

    _code: _Code = eqx.field(static=True, repr=False)

    def __init__(self, f: Callable[[Any], Any], adjoint: Callable[[Any, Any], Any] | None = None) -> None:
        for name, function in {"f": f, "adjoint": f if adjoint is None else adjoint}.items():
            if not callable(function):
                raise ValueError(f"{name} must be callable, got {type(function).__name__}")
        self._code = _Code(_fingerprint.of_callback((f, adjoint)), f, adjoint, False)

    @property
    def f(self) -> Callable[[Any], Any]:
        return self._code.f

    @property
    def adjoint(self) -> Callable[[Any, Any], Any] | None:
        return self._code.adjoint

    def __call__(self, u: Any) -> Any:
        """Run the model.

        Args:
            u: The unknown. If it is traced and the model has not yet run on its shape, one run on an array
                of ones shows the shape of the readings.

        Returns:
            The readings, as JAX arrays in the precision of `u`.

        Raises:
            ValueError: If the model returns anything but numbers, or changes their shape.
        """
        leaves, structure = leaves_of(u)
        u = structure.unflatten(_arguments.inexact_array("u", each) for each in leaves)
        inputs, known = Layout.of(u), self._code.outputs
        parts = inputs.parts(u)
        dtype = _arguments.working_dtype(_arguments.float_dtype(*parts))
        if not (is_traced := _arguments.is_traced(u)) or inputs not in known:
            x = np.ones(sum(inputs.sizes)) if is_traced else inputs.packed(jax.device_get(u))
            readings, tree = leaves_of(self._code(inputs.unpacked(x.astype(float))))
            if not readings or any(np.asarray(each).dtype.kind not in "biufc" for each in readings):
                raise ValueError("the External model's f must return an array of numbers, or a dict of them")
            known[inputs] = outputs = Layout.of(found := tree.unflatten(map(np.asarray, readings)))
            if not is_traced:
                return outputs.unpacked(jnp.asarray(outputs.packed(found), dtype))
        operation = _Value(self._code, inputs, known[inputs])
        return known[inputs].unpacked(applied(operation, *(part.astype(dtype) for part in parts)))

    def _complaints(self, u: Any) -> list[str]:
        """By the test of inner products, at `u`. An adjoint that is only a fair approximation passes."""
        if self.adjoint is None or (inputs := Layout.of(u)) not in self._code.outputs:
            return []
        operation, x = (
            _Operation(self._code, inputs, self._code.outputs[inputs]),
            inputs.packed(jax.device_get(u)).astype(float),
        )
        direction = operation.sizes(x) * np.random.default_rng(0).normal(size=len(x))
        seen = operation.difference(operation.value, x, direction)
        back, square = operation.adjoint(x, seen.copy()) @ direction, seen @ seen
        if not abs(back - square) > _MISMATCH * square > 0:
            return []
        return [
            f"the External model's adjoint is not the transpose of its Jacobian: an inner product through "
            f"it is {back / square:.2g} times that through f. Check its sign, factors and transposition"
        ]

    def _prepared(self, u: Any) -> "External":
        if not _arguments.is_traced(u) and Layout.of(u) not in self._code.outputs:
            self(u)
        return self


def linear(f: Callable[[Any], Any], adjoint: Callable[[Any, Any], Any]) -> External:
    """Its Jacobian needs no differences, and the solvers see that it is constant."""
    model = External(f, adjoint)
    object.__setattr__(model, "_code", dataclasses.replace(model._code, is_linear=True))
    return model
