"""Errors that act like noise but leave the finest detail alone: compression, or a blur that is a little off.

A lightly smoothed fit leaves only noise behind if the model is right. Where it leaves more, the noise
level is raised until it does not; else the restoration would explain the rest with ghosts.
"""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from ..model._noise import Noise
from ..solvers.start import _start
from ..solvers.start._problem import EDGE
from . import _parts
from ._channel import Channel
from ._family import Family, Settings
from ._named import Edges

_SLOPE, _MOST_SLOPE = 7.0, 0.15  # total variation's weight: times the spread, and at most
_SPIKES_SCALE = 0.25  # of the noise in the height of one
_WINDOWS = {2: 7, 3: 4}
_WORST = 0.999  # the quantile of the windows that is judged
_BY_CHANCE, _SUSPECT = 1.25, 1.55  # what white noise reaches there, and what it does not
_ROUNDS, _CONVEX_ROUNDS = 5, 3
_FEW_OUTLIERS = 0.005
_NODES = 1 << 18  # in one piece, since a free border hides errors
_UNSEEN = 1.4  # the fit itself takes up a part of such errors


def _worst_residual(parts: Sequence[Channel], family: Family, factor: float) -> float:
    """The local root mean square, if the noise is `factor` times as large as the parts have it."""
    model, dim = parts[0].model, parts[0].data.ndim
    noise = model.noise._times(factor)._in_units(0, factor)
    # The fit takes the noise as even, or else it would not follow a bright star.
    model = model._replace(noise=Noise(1.0, saturation=noise.saturation), spread=model.spread / factor)
    cauchy = Settings(1.0, 0.5, 1.0, 1)
    weight = min(_SLOPE / model.spread, _MOST_SLOPE) / Edges(dim).slope_beyond(cauchy, EDGE * model.contrast)
    prior, squares = Edges(dim).prior(cauchy._replace(weight=weight)), []
    if family.is_sparse:  # total variation would wear them away
        prior = family.prior(
            cauchy._replace(scale=_SPIKES_SCALE / float(np.linalg.norm(np.asarray(model.psf))))
        )
    for part in parts:
        values = np.where(np.isnan(part.target), part.data, part.target) / factor
        channel = Channel(values, values, part.start / factor, model)
        problem, run = channel.task().opened(prior)
        for rounds in [_start.plan(problem).rounds] if family.is_sparse else [1] * _CONVEX_ROUNDS:
            run = _start.advance(problem, run._replace(round=np.int32(0)), rounds)
        fit = channel.at_data(run.prediction)
        stds = np.sqrt(np.maximum(noise._variance(fit), 1)) + (noise.gain or 0) / 2
        errors = model.noise._standardised(part.target / factor, fit) / stds
        squares.append(ndimage.uniform_filter(np.nan_to_num(errors) ** 2, _WINDOWS[dim]).ravel())
    return float(np.sqrt(np.abs(np.quantile(np.concatenate(squares), _WORST))))


def noise_factor(channels: Sequence[Channel], family: Family, *, is_fitted: bool = False) -> float:
    """By how much to raise the noise level: 1 if the model fits.

    A blur that `is_fitted` to the data has taken up much of its own error, so any that is left counts.
    """
    parts, factor = [part.grounded(family)[0] for part in _parts.parts(channels, _NODES, 1)], 1.0
    if np.mean([np.mean(np.abs(part.data - part.target) > 0) for part in parts]) > _FEW_OUTLIERS:
        return factor  # heavy tails would fail the test below, with nothing wrong
    for _ in range(_ROUNDS):
        worst = _worst_residual(parts, family, factor)
        if not worst > (_BY_CHANCE if is_fitted else _SUSPECT):
            break
        factor *= max(round(worst / _BY_CHANCE, 1), 1.1)  # so that rounding errors do not reach the result
    return factor if factor == 1 else _UNSEEN * factor
