"""What is told of a signal besides its estimate: the candidates, the draws, and any doubts."""

import math
from collections.abc import Callable, Iterator

import jax
import numpy as np
from jax import Array
from scipy import ndimage, special

from ...base._preparation import replaced
from ...base._types import Floats
from ...model._noise import Noise
from ...selection.evidence import _draws, _solution, _tiles
from ...selection.evidence._candidate import Candidate
from ...selection.evidence._choice import Choice, choose
from ...selection.evidence._given import Given, likelier_noise
from ...selection.evidence._priors import Options, name_of
from ...selection.evidence._problem import Problem, rms
from ...selection.evidence._search import effects_of
from ...selection.evidence._solution import Solution
from ...spaces._mesh import Mesh
from .. import _diagnosis, _drawing
from .._findings import Candidates, Row, noise_label
from .._tally import Tally
from ._posterior import innovations

_CHAINS, _DRAWS, _LEAST_DRAWS, _VALUES = 2, 200, 50, 400_000  # a long signal gets fewer draws
_UNRESOLVED, _REGION = 0.25, 1 / 16  # the second is over the mean side
_EFFECTS = {
    "gain": "noise that grows with the signal",
    "relative": "noise that grows with the signal",
    "correlation": "noise that is correlated",
    "rounding": "readings that are rounded",
    "saturation": "readings that are clipped",
}


def candidates(choice: Choice | None, log_evidence: float) -> Candidates | None:
    """Their scores are moved together so that the first has the result's, which is for the whole signal."""
    tried = [each for each in choice.candidates if math.isfinite(each.score)] if choice else []
    if not tried:
        return None
    scores = np.array([each.score for each in tried])

    def row(candidate: Candidate, score: float, probability: float) -> Row:
        noise = noise_label(candidate.noise, has_outliers="outliers" in candidate.parts)
        return Row(" + ".join(name_of(candidate)), noise, score, probability)

    moved = (scores - scores[0] + log_evidence).tolist()
    return Candidates(map(row, tried, moved, special.softmax(scores).tolist()))


def as_found(noise: Noise, stated: Noise, data: Array | np.ndarray, *, is_aside: np.ndarray) -> Noise:
    """With the law as it was used, and the level that a repeat needs for that."""
    std = None if noise._grows() else noise.std
    found = replaced(noise, std=std, outliers=bool(is_aside.any() or stated.outliers))._at(data)
    return replaced(found, std=noise.std) if noise._grows() and math.isclose(found.std, noise.std) else found


def _sources(problem: Problem, given: Given, choice: Choice) -> Iterator[tuple[_tiles.Tile, list[Candidate]]]:
    """For each tile, the candidates from which to draw."""
    (first, *others), found = _tiles.tiles(problem, choice.recipe.spacing), choice.candidates
    if not others and not found:
        noise = replaced(choice.noise, saturation=choice.noise.saturation or (-math.inf, math.inf))
        absent = {name: 0.0 for name in ("correlation", "rounding") if getattr(noise, name) is None}
        stated = replaced(noise, **absent, **({} if noise._grows() else {"gain": 0.0}))
        options = Options(given.sums, not choice.recipe.components.get("all_readings"), reserve=given.reserve)
        found = choose(problem, stated, options).candidates
    if not others and found[0].system.problem.nodes == problem.nodes:
        yield first, found
    else:
        yield from ((each.tile, [each.candidate]) for each in _solution.pieces(problem, *choice[:2]))


def drawn(
    problem: Problem,
    given: Given,
    choice: Choice,
    asked: _drawing.Request,
    to_values: Callable[[Floats], Floats],
    *,
    is_affine: bool = True,
) -> _drawing.Drawn:
    """`to_values` converts draws along their last axis."""
    chains, length = (
        asked.chains or _CHAINS,
        min(_DRAWS, max(_VALUES // problem.nodes // 2 * 2, _LEAST_DRAWS)),
    )
    rng = np.random.default_rng(np.asarray(jax.random.key_data(asked.key)))
    found, is_drawn = np.empty((chains, length, problem.nodes)), np.zeros(problem.nodes, bool)
    for tile, sources in _sources(problem, given, choice):
        found[..., tile.core], is_drawn[tile.core] = (
            tile.own(_draws.draws(sources, chains, length, rng)),
            True,
        )
    if not is_drawn.all():  # no reading sees these tiles, so they are like any other part of the signal
        found[..., ~is_drawn] = rng.choice(found[0, 0, is_drawn], (chains, length, 1))
    values = to_values(found.clip(problem.lower, problem.upper))
    tally = Tally(values[0, 0], chains)
    for chain in values:
        tally.add(chain)
    holds = {
        "the stable laws count as Gaussians of the size that each step or the like has": True,
        "the forward model is linearised at the mode": not is_affine,
        "the noise's precision rests on that at the mode": bool(
            set(effects_of(choice.noise)) - {"correlation"}
        ),
        "a draw beyond the bounds is moved to the nearest within": problem.is_bounded,
    }
    return _drawing.Drawn(tally, "mixture", None, tuple(caveat for caveat, is_so in holds.items() if is_so))


def unresolved(resolution: Floats) -> list[str]:
    """A warning for those who ask for error bars."""
    # A few nodes at an end are no region.
    side = round(_REGION * resolution.size ** (1 / resolution.ndim)) | 1
    labels, count = ndimage.label(
        ndimage.grey_closing(resolution, side, mode="constant", cval=1) < _UNRESOLVED
    )
    if not count:
        return []
    boxes = ndimage.find_objects(labels)
    places = [" by ".join(f"{side.start} to {side.stop - 1}" for side in box) for box in boxes[:3]]
    return _not_reached(f"nodes {', '.join(places)}{' and others' * (count > 3)}")


def unresolved_on(mesh: Mesh, resolution: Floats) -> list[str]:
    share = np.average(resolution < _UNRESOLVED, weights=mesh.point_sizes)
    around = ", ".join(f"{x:.3g}" for x in mesh.points[resolution.argmin()])
    return _not_reached(f"{100 * share:.2g}% of the mesh, as around ({around})") * bool(share > _REGION / 4)


def _not_reached(where: str) -> list[str]:
    return [
        f"the data do not reach {where}, so the error bars there are the prior's, and may miss a feature. "
        "See the result's resolution"
    ]


def signs(problem: Problem, noise: Noise, found: Solution, *, is_noise: bool) -> _diagnosis.Signs:
    """Of the residuals that the noise's model leaves."""
    fit, is_used = problem.baseline + problem.matrix @ found.value, ~found.is_aside
    errors = innovations(found.readings - fit, found.stds, is_used, noise.correlation or 0.0, np)
    unit = rms(found.stds)  # so that no square overflows
    readings, bounds = (
        np.where(is_used, fit + errors * found.stds, np.nan) / unit,
        (problem.lower, problem.upper),
    )
    signs = _diagnosis.signs(
        readings, fit / unit, Noise(found.stds / unit), found.value, bounds, is_noise=is_noise
    )
    return signs._replace(correlation=0.0) if noise.rounding else signs


def overruled(problem: Problem, given: Given, choice: Choice) -> list[str]:
    """A warning if the data call for another noise than the user allowed."""
    if not (other := likelier_noise(problem, given, choice)):
        return []
    noise, has_outliers = other
    missed = [_EFFECTS[name] for name in effects_of(noise) if name not in effects_of(choice.noise)]
    missed += ["outliers"] * (has_outliers and given.allowed().outliers is False)
    if given.kind != "auto" and missed:
        return [f"the data have {' and '.join(missed)}, unlike noise='{given.kind}'. Use noise='auto'"]
    if given.noise.std is not None and np.mean(noise.std / choice.noise.std) > _diagnosis.MOST_MISFIT:
        return [_diagnosis.NOISIER]
    return []
