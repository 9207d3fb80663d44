"""From the chains' records to the result."""

import functools
import math
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from . import _diagnostics, _host
from ._chains import Record
from ._diagnostics import Summary
from ._samples import LEAST_ESS, MOST_DIVERGENT, MOST_RHAT, ParameterSamples, PosteriorSamples


def _summary(function: Callable[..., Summary], *arguments: Any) -> Any:
    """The last of the arguments is draws."""
    shape: Any = jax.ShapeDtypeStruct(arguments[-1].shape[2:], arguments[-1].dtype)
    return _host.call(function, Summary(shape, shape, shape, shape), *arguments)


def _shaped(vectors: Array, shapes: object) -> Any:
    leaves, structure = jax.tree.flatten(shapes)
    pieces = jnp.split(vectors, np.cumsum([math.prod(leaf.shape) for leaf in leaves])[:-1], axis=-1)
    return jax.tree.unflatten(
        structure,
        [piece.reshape(vectors.shape[:-1] + leaf.shape) for piece, leaf in zip(pieces, leaves, strict=True)],
    )


def summarised(record: Record, shapes: object, sampler: str, draws: int) -> PosteriorSamples:
    if record.sums is None:
        summary = _summary(_diagnostics.of_draws, record.kept)
    else:
        summary = _summary(functools.partial(_diagnostics.of_sums, draws=draws), record.sums, record.kept)
    parameters = {
        name: ParameterSamples(own, *(part[0] for part in _summary(_diagnostics.of_draws, own[..., None])))
        for name, own in record.parameters.items()
    }
    divergences = record.divergences.sum(dtype=np.int32)
    converged = divergences <= int(MOST_DIVERGENT * draws * len(record.kept))
    for each in (summary, *parameters.values()):
        converged &= ((each.rhat <= MOST_RHAT) & (each.ess >= LEAST_ESS)).all()
    kept = _shaped(record.kept, shapes)
    whole, thinned = (kept, None) if record.sums is None else (None, kept)
    mean, std, rhat, ess = (_shaped(part, shapes) for part in summary)
    return PosteriorSamples(
        whole,
        mean,
        std,
        rhat,
        ess,
        parameters,
        divergences,
        converged,
        sampler,
        thinned,
        record.divergences > 0,
    )


def complaint(samples: PosteriorSamples) -> str:
    """Why the samples have not converged, and the remedy."""
    rhat, ess = (
        np.concatenate(
            [
                np.ravel(leaf)
                for each in (samples, *samples.parameters.values())
                for leaf in jax.tree.leaves(getattr(each, name))
            ]
        )
        for name in ("rhat", "ess")
    )
    if not all(np.isfinite(leaf).all() for leaf in jax.tree.leaves(samples.mean)):
        return "its draws are not finite. Check the model, and that the posterior is proper"
    unmixed = ~((rhat <= MOST_RHAT) & (ess >= LEAST_ESS))
    causes = [f"{samples.divergences} draws diverged"] if samples.divergences else []
    if unmixed.any():
        worst = f"R-hat is up to {rhat.max():.2f}, and the effective size down to {ess.min():.0f}"
        causes.insert(0, f"{unmixed.sum():,} of {unmixed.size:,} unknowns have not mixed ({worst})")
    return f"{', and '.join(causes)}. Raise draws and warmup, or widen the prior; .rhat shows where"
