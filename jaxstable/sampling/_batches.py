"""Many chains, a few at a time, on the cores or on devices. Where one runs changes none of its draws."""

import functools
import math
from collections.abc import Iterator
from typing import Any

import jax
import numpy as np
from jax import Array

from ..base._threads import cores, in_parallel
from . import _chains
from ._chains import Chains, Sampler

_MOST_THREADS = 16


def each_chain(sampler: Sampler, key: Array, plan: Chains, dtype: Any, together: int) -> Iterator[np.ndarray]:
    """Its draws, with the unknowns as one vector. Up to so many run `together` on a core or a device."""
    devices = 1 if plan.mesh is None else plan.mesh.size
    size = devices * math.gcd(plan.chains // devices, together)
    keys, threads = (
        jax.random.split(key, plan.chains),
        min(cores(), _MOST_THREADS) if plan.mesh is None else 1,
    )

    def batch(first: int) -> np.ndarray:
        own = plan._replace(chains=size, keep_draws=True, progress=False)
        return np.asarray(_chains.run(sampler, keys[first : first + size], own, dtype)[0].kept)

    firsts = range(0, plan.chains, size)
    for place in range(0, len(firsts), threads):
        for draws in in_parallel(
            [functools.partial(batch, first) for first in firsts[place : place + threads]]
        ):
            yield from draws
