"""What the readings leave open: draws for the error bars, and the resolution."""

from collections.abc import Iterator

import numpy as np

from ...base._types import Floats
from ...spaces._geometry import Geometry
from ..families._family import Settings
from ._descent import Objective
from ._priors import FAMILIES, Prior
from ._readings import Readings
from ._search import Fit, Search
from ._system import values_of

_LENGTH, _DRAWS = 1 / 16, 96  # of the field that shows the resolution
_REACHES = (0, 1 / 16, 1 / 4, 1)  # of a family's


def resolution(readings: Readings, on: Geometry, u: Floats) -> Floats:
    """The share of a field's variance that the data remove. Its draws are restored from their own data."""
    rng, family = np.random.default_rng(0), next(each for each in FAMILIES if not each.derivative)
    fields = on.smoothed(rng.normal(size=(len(u), _DRAWS)) / np.sqrt(on.sizes)[:, None], _LENGTH)
    fields *= (2 * _LENGTH**on.mesh.ndim) ** 0.5
    # A constant estimate has no size, so then it is what the data could just show.
    size = max(float(on.sizes @ (u - on.sizes @ u) ** 2) ** 0.5, 1 / readings.gain)
    scale = size / float(on.sizes @ (fields**2).mean(axis=1)) ** 0.5
    objective = Objective(readings, on, Prior(family, Settings(2.0, scale, 1.0, 2), {"length": _LENGTH}))
    seen = readings.rows @ (fields := scale * fields) + rng.normal(size=(len(readings.targets), _DRAWS))
    system = objective.system(objective.touching(np.zeros(len(u) + 1)))
    restored = values_of(system.solve(seen, np.zeros((len(u) + 1, _DRAWS))))
    squares = np.stack([restored, fields - restored], axis=1) ** 2
    fixed, left = on.smoothed(squares.mean(axis=2), _LENGTH / 4).clip(0).T
    return fixed / (fixed + left)


def _gaussians(search: Search, prior: Prior, x: Floats) -> Iterator[Fit]:
    """A stable law is a Gaussian of a varying size. That is the estimate's own, spread over each reach."""
    objective, on = Objective(search.readings, search.on, prior), search.on
    mode = search.with_noise(Fit(prior, x, freedom=objective.freedom(x)))
    if prior.is_gaussian:
        yield mode._replace(prior=prior._replace(settings=prior.settings.times(1 / mode.factor)))
        return
    squares, settings = 1 + objective.squares(x)[0], prior.settings._replace(alpha=2.0, tv_weight=0.0)
    for reach in _REACHES:
        variances = on.spread(prior.derivative(on), squares, reach * prior.family.reach).clip(1)
        gaussian = Prior(prior.family, settings, {}, variances=variances)
        yield search.settled(search.matched(mode._replace(prior=gaussian)))


def draws(search: Search, prior: Prior, x: Floats, count: int, rng: np.random.Generator) -> Floats:
    """In the rows, with the Gaussians in turn."""
    fits, found = list(_gaussians(search, prior, x)), np.empty((count, len(x) - 1))
    for number, fit in enumerate(fits):
        objective, own = (
            Objective(search.readings, search.on, fit.prior, 0, fit.factor),
            found[number :: len(fits)],
        )
        own[:] = values_of(fit.x) + fit.factor**0.5 * objective.system(objective.touching(fit.x)).draws(
            len(own), rng
        )
    return found
