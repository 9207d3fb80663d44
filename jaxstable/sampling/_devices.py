"""Chains spread over devices, in one process or several."""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import equinox as eqx
import jax
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec

T = TypeVar("T")

_AXIS = "chains"


def mesh_of(devices: Sequence[jax.Device] | None, chains: int) -> Mesh | None:
    if devices is None:
        return None
    listed = np.ravel(np.array(devices, object)).tolist()
    if not listed or not all(isinstance(each, jax.Device) for each in listed):
        raise ValueError(f"devices must be a list of devices, such as jax.devices(), got {devices!r:.60}")
    if chains % len(listed):
        raise ValueError(f"chains must be a multiple of the {len(listed)} devices, got {chains}")
    return Mesh(listed, _AXIS)


def on_each_share(mesh: Mesh | None, function: Callable[[Any, Any], T], common: Any, by_chain: Any) -> T:
    """`function(common, by_chain)`, where each device has its own chains and loops on its own."""
    if mesh is None:
        return function(common, by_chain)
    arrays, rest = eqx.partition(common, eqx.is_array)
    return jax.shard_map(
        lambda arrays, share: function(eqx.combine(arrays, rest), share),
        mesh=mesh,
        in_specs=(PartitionSpec(), PartitionSpec(_AXIS)),
        out_specs=PartitionSpec(_AXIS),
        check_vma=False,
    )(arrays, by_chain)


def gathered(mesh: Mesh | None, tree: T) -> T:
    """All the chains, in every process."""
    if mesh is None:
        return tree
    whole = jax.jit(_same, out_shardings=NamedSharding(mesh, PartitionSpec()))(tree)
    return jax.tree.map(lambda x: x if isinstance(x, jax.core.Tracer) else x.addressable_data(0), whole)


def _same(tree: T) -> T:
    return tree
