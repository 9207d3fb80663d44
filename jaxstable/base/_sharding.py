"""Arrays on meshes with explicit axes, which `jax.make_mesh` makes."""

import functools
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

import equinox as eqx
import jax
from jax import Array
from jax.sharding import AbstractMesh, AxisType, Mesh, NamedSharding, PartitionSpec

from ._arguments import is_staging, is_traced

P = ParamSpec("P")
T = TypeVar("T")


def _is_explicit(leaf: object) -> bool:
    return isinstance(leaf, Array) and AxisType.Explicit in jax.typeof(leaf).sharding.mesh.axis_types


def _on_automatic_axes(leaf: Any) -> Any:
    if not _is_explicit(leaf):
        return leaf
    mesh = leaf.sharding.mesh
    return jax.device_put(leaf, NamedSharding(Mesh(mesh.devices, mesh.axis_names), leaf.sharding.spec))


def _eagerly(function: Callable[[Any], T], arrays: object, mesh: Mesh) -> T:
    """Unlike `auto_axes`, this leaves the function free to use a mesh of its own."""

    def restored(leaf: Any) -> Any:
        is_on_mesh = isinstance(leaf, Array) and leaf.sharding.device_set == set(mesh.devices.flat)
        if not is_on_mesh:
            return leaf
        is_alike = isinstance(leaf.sharding, NamedSharding) and leaf.sharding.mesh.shape == mesh.shape
        spec = leaf.sharding.spec if is_alike else PartitionSpec()
        return jax.device_put(leaf, NamedSharding(mesh, spec))

    with jax.set_mesh(None):
        return jax.tree.map(restored, function(jax.tree.map(_on_automatic_axes, arrays)))


def _traced(function: Callable[[Any], T], arrays: object, mesh: AbstractMesh) -> T:
    """Results must declare their sharding: each takes that of an argument of its shape, if there is one."""
    specs = {x.shape: jax.typeof(x).sharding.spec for x in jax.tree.leaves(arrays) if _is_explicit(x)}
    with jax.sharding.use_abstract_mesh(mesh):
        result = jax.sharding.auto_axes(function, out_sharding=PartitionSpec())(arrays)
        return jax.tree.map(lambda x: jax.sharding.reshard(x, specs.get(x.shape, PartitionSpec())), result)


def with_automatic_axes(function: Callable[P, T]) -> Callable[P, T]:
    """Let the compiler shard `function`: explicit axes refuse uneven slices, and so every difference."""

    @functools.wraps(function)
    def wrapped(*arguments: P.args, **options: P.kwargs) -> T:
        explicit = list(filter(_is_explicit, jax.tree.leaves((arguments, options))))
        if not explicit and AxisType.Explicit not in jax.sharding.get_abstract_mesh().axis_types:
            return function(*arguments, **options)
        arrays, rest = eqx.partition((arguments, options), lambda leaf: isinstance(leaf, Array))

        def of_arrays(arrays: object) -> T:
            arguments, options = eqx.combine(arrays, rest)
            return function(*arguments, **options)

        if is_traced(arrays) or is_staging():
            mesh = jax.typeof(explicit[0]).sharding.mesh if explicit else jax.sharding.get_abstract_mesh()
            return _traced(of_arrays, arrays, mesh)
        return _eagerly(of_arrays, arrays, explicit[0].sharding.mesh if explicit else jax.sharding.get_mesh())

    return wrapped
