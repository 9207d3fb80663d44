"""The blur of a kind, or of the kind that explains the data best, unless they show none."""

import functools
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np
from tqdm import tqdm

from ...base._types import Floats
from ...model._encoding import Encoding
from .._psf import Blur
from . import _comparison, _encoding, _free, _gaussian, _kinds, _support
from ._comparison import Comparison
from ._kinds import Formula
from ._observed import Observed

NOISY = 1.0  # in the data's root mean squared gradient; beyond it, blurred data may pass for sharp

_NO_GAIN = "no blur explains them clearly better than none"
_WEAK = f"the data hardly determine the blur, since {_NO_GAIN}, so it may be wrong"
_NO_EDGES = "no edge stands out in the data, so the blur that was found may be the scene's own smoothness"
_NOT_OF_KIND = "a blur of another shape than {!r} explains the data better, so {}. Try the kind 'auto'"
_TOO_LARGE = (
    "the blur fills the {} pixels allowed for it, so it may be wrong. Give estimate_psf a larger size"
)


def _sides(shape: Iterable[int]) -> str:
    return " x ".join(map(str, shape))


class Found(NamedTuple):
    weights: Floats
    formula: Formula | None = None
    warnings: tuple[str, ...] = ()
    error: float = 0.0
    encoding: Encoding | None = None

    def blur(self) -> Blur:
        name = self.formula or f"a free shape within {_sides(self.weights.shape)} pixels"
        weights = None if self.weights.size == 1 else self.weights
        note = "no blur was found" if weights is None else f"the blur was found to be {name}"
        return Blur(weights, (0,) * self.weights.ndim, (note,), self.warnings, error=self.error)


def _no_blur(ndim: int, *warnings: str) -> Found:
    return Found(np.ones((1,) * ndim), None, warnings)


def undetermined(ndim: int, start: Floats | None, cause: str) -> Found:
    outcome = "None was assumed: give the point-spread function" if start is None else "The start was kept"
    found = _no_blur(ndim, f"the data do not determine the blur, since {cause}. {outcome}")
    return found if start is None else found._replace(weights=start)


def _chosen(comparison: Comparison, *, is_free: bool, warnings: list[str]) -> Found:
    """With the most serious of the warnings."""
    formula, most = comparison.formula, comparison.view.most
    if is_free:
        found = Found(comparison.free, error=_free.ERROR * comparison.view.unit)
        is_cut = _support.fills(comparison.free, most)
    else:
        if formula.kind == "gaussian":
            formula = _gaussian.refined(comparison.evidence, formula, comparison.view)
        else:
            formula = _kinds.refined(comparison.evidence, formula, most)
        found = Found(formula.rounded().weights(), formula.rounded())
        is_cut = comparison.formula.reaches(most) or formula.reaches(most)
    warnings = (
        [_TOO_LARGE.format(_sides(most))] * is_cut + warnings + [_NO_EDGES] * (not comparison.has_edges)
    )
    return found._replace(warnings=tuple(warnings[:1]))


def find(
    channels: Floats,
    most: Floats,
    encodings: Sequence[Encoding | None],
    kind: str,
    start: Floats | None,
    progress: bool,
) -> Found:
    """A free blur under one of the encodings lets them be compared. The blur is then found under the best."""

    @functools.cache
    def seen(encoding: Encoding | None) -> Observed:
        return Observed(encoding.decoded(channels) if encoding else channels, most)

    # Most pictures of whole numbers have a gamma, so that spares most of them a second search.
    first = next((each for each in encodings if each and each.white > 1), encodings[0])
    if cause := seen(first).lack():
        return undetermined(len(most), start, cause)._replace(encoding=encodings[0])
    with tqdm(bar_format="Finding the blur: {n} fits [{elapsed}]", disable=not progress) as bar:

        @functools.cache
        def free(encoding: Encoding | None) -> Floats:
            return _free.coarse_to_fine(seen(encoding), start, bar.update)

        @functools.cache
        def under(encoding: Encoding | None) -> Found:
            return _of_kind(seen(encoding), free(encoding), kind, start, bar.update)._replace(
                encoding=encoding
            )

        found = under(_encoding.chosen(channels, free(first), encodings, seen))
        if encodings[1:] and found.formula:
            return under(_encoding.confirmed(channels, found.weights, found.encoding, encodings))
        return found


def _of_kind(
    observed: Observed, free: Floats, kind: str, start: Floats | None, on_fit: Callable[[], object]
) -> Found:
    ndim = free.ndim
    # Beside a free blur, a Gaussian shows a small one that the free one's evidence would not.
    kinds = {"auto": _kinds.kinds_for(ndim), "free": ("gaussian",)}.get(kind, (kind,))
    comparison = _comparison.compare(observed, free, kinds, start, on_fit)
    is_other = comparison.favours_free(clearly=True)
    if kind not in _kinds.FORMULAS:
        if comparison.shows_formula or comparison.shows_free:
            is_free = kind == "free" or comparison.favours_free() or not comparison.shows_formula
            return _chosen(comparison, is_free=is_free, warnings=[])
    elif comparison.shows_formula or (comparison.allows_formula and not is_other):
        warnings = [_NOT_OF_KIND.format(kind, "the result may be wrong")] * is_other
        return _chosen(
            comparison, is_free=False, warnings=warnings + [_WEAK] * (not comparison.shows_formula)
        )
    if comparison.shows_free:
        return _no_blur(ndim, _NOT_OF_KIND.format(kind, "none was assumed"))
    if not comparison.free_is_a_point:
        return undetermined(ndim, start, _NO_GAIN)
    return _no_blur(ndim) if comparison.view.std < NOISY else undetermined(ndim, start, "they are too noisy")
