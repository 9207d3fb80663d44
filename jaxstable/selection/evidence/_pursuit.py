"""The most probable set of atoms: they are added, moved and removed for as long as the score rises."""

import copy
import math
from collections.abc import Callable, Iterator, Mapping

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...base._types import Floats, Indices
from ._dictionary import Dictionary, Fit, Odds
from ._system import RATIOS, peak

MOST_ATOMS = 160
_PATIENCE = 3  # additions that gain nothing
_FEW = 8  # atoms, which are worth every effort
_HASTY = 3  # rounds of moves between the additions to more
_PULSE = 16  # nodes
_COST, _FAR = 5.0, 25.0  # in the score, for each atom: its usual cost, and the most that a polish gains
_STAND_INS = (("steps", "outliers"), ("spikes", "outliers"), ("kinks", "steps"))
_LEAST_GAIN = 1e-2
_SIDE = 6  # ratios that are tried on each side of the last


class Pursuit:
    """`freedom` is that of the rival whose score is to be beaten."""

    def __init__(self, dictionary: Dictionary, freedom: float = math.inf) -> None:
        self.dictionary, self._freedom = dictionary, freedom
        self.kinds = [kind for kind in dictionary.family.kinds if kind != "outliers"]
        self._last: tuple[Fit, Odds] | None = None

    def odds(self, fit: Fit) -> Odds:
        if self._last is None or self._last[0] is not fit:
            self._last = fit, self.dictionary.odds(fit)
        return self._last[1]

    def present(self, fit: Fit) -> list[str]:
        """The kinds of which it has atoms that can move."""
        return [
            kind
            for kind in self.kinds
            if self.dictionary.kinds.index(kind) in self.dictionary.kind_of[fit.atoms]
        ]

    def refit(self, fit: Fit, atoms: Indices, variances: Floats) -> Fit:
        """Twice, since the first finds the variances."""
        first = self.dictionary.fit(atoms, variances, fit.ratio, fit.factor)
        if first.score == -math.inf:
            return first
        return self.dictionary.fit(atoms, first.variances, fit.ratio, first.factor)

    @staticmethod
    def sound(trial: Fit, fit: Fit) -> Fit:
        """The trial, unless rounding or the prior rules it out."""
        return trial if trial.score > -math.inf else fit

    def profile(self, fit: Fit, ratios: Floats) -> tuple[Floats, Floats]:
        along, gram = self.dictionary.columns(fit.atoms)
        sizes = np.append(np.sqrt(fit.variances / fit.factor), 1)
        spectrum = self.dictionary.spectrum
        return self.dictionary.system.profile(spectrum, along * sizes, gram * np.outer(sizes, sizes), ratios)

    def tuned(self, fit: Fit, side: int = _SIDE) -> Fit:
        """With the field's best amplitude, unless that is given."""
        if self.dictionary.family.field is None or self.dictionary.family.amplitude:
            return fit
        here = np.searchsorted(RATIOS, fit.ratio)
        # The score is flat where the field is lost in the noise, so the next maximum may be far.
        ratios = RATIOS[max(here - side, 0) : here + side * (4 if fit.ratio < _SIDE**2 else 1) + 1]
        scores, factors = self.profile(fit, ratios)
        if ratios[best := scores.argmax()] == fit.ratio:
            return fit
        return self.sound(self.dictionary.fit(fit.atoms, fit.variances, ratios[best], factors[best]), fit)

    def begun(self, parts: Mapping[str, tuple[Indices, Floats]], factor: float) -> Fit:
        dictionary, amplitude = self.dictionary, self.dictionary.family.amplitude
        factor = min(max(factor, dictionary.system.least), dictionary.system.most)
        ratio = dictionary.spectrum.ratio(amplitude, factor) if amplitude else 1
        atoms, variances = dictionary.start(parts)
        fit = self.tuned(
            Fit(atoms, variances, ratio, factor, variances, variances, {}, -math.inf), len(RATIOS)
        )
        return self.tuned(self.refit(fit, atoms, variances))

    def _shifts(self, fit: Fit) -> Iterator[Indices]:
        """Each atom to its best place: those that gain more than their neighbours, then the best alone."""
        gains, targets = np.zeros(len(fit.atoms)), fit.atoms.copy()
        for kind in self.present(fit):
            which, table, _ = self.dictionary.moves(fit, self.odds(fit), kind)
            gains[which] = table.max(axis=1)
            targets[which] = table.argmax(axis=1) + self.dictionary.span(kind).start
        if gains.max(initial=0) > _LEAST_GAIN:
            if (several := self._apart(fit, gains)).sum() > 1:
                yield np.where(several, targets, fit.atoms)
            yield np.where(np.arange(len(gains)) == gains.argmax(), targets, fit.atoms)

    def _apart(self, fit: Fit, gains: Floats) -> np.ndarray:
        """The atoms with a gain that is greater than those of their neighbours."""
        order = np.argsort(fit.atoms - self.dictionary.starts[self.dictionary.kind_of[fit.atoms]])
        padded, chosen = np.concatenate([[0], gains[order], [0]]), np.zeros(len(gains), bool)
        chosen[order] = gains[order] > np.maximum(np.maximum(padded[:-2], padded[2:]), _LEAST_GAIN)
        return chosen

    def _glides(self, fit: Fit) -> Iterator[Indices]:
        """Gauss-Newton steps in all the places at once, for atoms that hold each other back."""
        dictionary, count = self.dictionary, len(fit.atoms)
        which = np.flatnonzero(
            np.isin(dictionary.kind_of[fit.atoms], [*map(dictionary.kinds.index, self.kinds)])
        )
        # Each of them has a place, and a peak has a width too.
        wide = dictionary.places(fit.atoms, "peaks")[1] if "peaks" in self.kinds else which[:0]
        each = np.r_[which, wide]
        if len(each) < 2:
            return
        is_width = np.arange(len(each)) >= len(which)
        ahead, behind = (
            dictionary.shifted(fit.atoms[each], d * ~is_width, d * is_width) for d in (1.0, -1.0)
        )
        gram = dictionary.beside_field(np.r_[fit.atoms, ahead, behind], fit.ratio)[1]
        slopes = np.diag(fit.means[each] / np.clip(ahead - behind, 1, 2))
        mixing = np.zeros((len(gram) - 1, count + len(each)))
        mixing[:count, :count], mixing[count:, count:] = np.eye(count), np.r_[slopes, -slopes]
        curvature, pull = mixing.T @ gram[:-1, :-1] @ mixing, gram[-1, :-1] @ mixing
        tried = [fit.atoms]
        for radius in np.geomspace(dictionary.system.problem.nodes / 8, 1 / 2, 4):
            ridge = np.diag(fit.factor / np.append(fit.variances, np.full(len(each), radius**2)))
            step, steps = np.linalg.lstsq(curvature + ridge, pull, 0)[0][count:], np.zeros((2, count))
            steps[is_width.astype(int), each] = step
            atoms = dictionary.shifted(fit.atoms, *steps)
            if not any(np.array_equal(atoms, other) for other in tried):
                tried.append(atoms)
                yield atoms

    def moved(self, fit: Fit, *proposers: Callable[[Fit], Iterator[Indices]], rounds: int = 0) -> Fit:
        for _ in range(rounds or self.dictionary.system.problem.nodes.bit_length() * 2):
            proposals = (atoms for each in (self._shifts, *proposers) for atoms in each(fit))
            trials = (
                self.dictionary.fit(atoms, fit.variances, fit.ratio, fit.factor)
                for atoms in proposals
                if len(set(atoms.tolist())) == len(atoms)
            )
            if (
                better := next((each for each in trials if each.score > fit.score + _LEAST_GAIN), None)
            ) is None:
                break
            fit = better
        return fit

    def added(self, fit: Fit) -> Fit | None:
        """With the best further atom. Among many, a quarter as many more follow while they gain."""
        (s, q, _), grown = self.odds(fit), copy.copy(fit)
        updates: list[Floats] = []
        for count in range(min(1 + len(fit.atoms) // 4, MOST_ATOMS - len(fit.atoms))):
            if count:
                row = self.dictionary.remainder(fit, self.odds(fit), grown.atoms[-1])
                row -= sum(each * each[grown.atoms[-1]] for each in updates)
                size = math.sqrt(s[grown.atoms[-1]] + fit.factor / grown.variances[-1])
                updates.append(row / size)
                s, q = s - updates[-1] ** 2, q - updates[-1] * q[grown.atoms[-1]] / size
                if s.min() < 0:  # by rounding
                    break
            gains, own = self.dictionary.additions(grown, s, q)
            if not gains[best := int(gains.argmax())] > (0 if count else -np.inf):
                break
            grown.atoms, grown.variances = np.append(grown.atoms, best), np.append(grown.variances, own[best])
        return None if grown.atoms is fit.atoms else self.refit(fit, grown.atoms, grown.variances)

    def paired(self, fit: Fit) -> Iterator[Fit]:
        """With two opposite atoms more, such as the ends of a pulse, of which one alone gains nothing."""
        for kind in (each for each in self.kinds if each in ("steps", "kinks")):
            span, found = self.dictionary.span(kind), []
            q = self.odds(fit).q[span]
            for width in 2 ** np.arange((len(q) // 4).bit_length()):
                squares = (q[width:] - q[:-width]) ** 2
                found.append((squares.max() / (squares.mean() or 1), int(squares.argmax()), int(width)))
            _, place, gap = max(found, default=(0, 0, 1))
            if not np.isin(pair := span.start + place + np.array([0, gap]), fit.atoms).any():
                yield self.refit(
                    fit, np.append(fit.atoms, pair), np.r_[fit.variances, [fit.scales[kind] ** 2] * 2]
                )

    def unpaired(self, fit: Fit, kind: str, simpler: str) -> Iterator[Fit]:
        """Without two close atoms that may stand in for `simpler` ones, and with what is added instead."""
        if not {kind, simpler} <= set(self.dictionary.kinds):
            return
        places, which = self.dictionary.places(fit.atoms, kind)
        pairs = sliding_window_view(which[np.argsort(places)], 2) if len(which) > 1 else np.zeros((0, 2), int)
        gaps, sizes = np.diff(fit.atoms[pairs])[:, 0], fit.means[pairs]
        is_pulse = (gaps <= _PULSE) & (abs(sizes.sum(axis=1)) < abs(sizes).min(axis=1))
        for pair in pairs[is_pulse][np.argsort(gaps[is_pulse])[:_PATIENCE]]:
            without = self.refit(fit, np.delete(fit.atoms, pair), np.delete(fit.variances, pair))
            if without.score > -math.inf:
                yield self._walk(without, self.added, fit.score)[0]

    def unburst(self, fit: Fit) -> Iterator[Fit]:
        """With two steps in place of the longest run of outliers, which may be a pulse."""
        if not {"steps", "outliers"} <= set(self.dictionary.kinds):
            return
        places, which = self.dictionary.places(fit.atoms, "outliers")
        runs = np.split(which[np.argsort(places)], 1 + np.flatnonzero(np.diff(np.sort(places)) > 1))
        if len(run := max(runs, key=len)) > 2:
            without = self.refit(fit, np.delete(fit.atoms, run), np.delete(fit.variances, run))
            pairs = self.paired(without) if without.score > -math.inf else ()
            yield from (self.tuned(self.moved(each)) for each in pairs if each.score > -math.inf)

    def removed(self, fit: Fit) -> Fit | None:
        """Without the least useful atom, or several that are useless."""
        gains = self.dictionary.removals(fit)
        if gains.max(initial=-np.inf) == -np.inf:
            return None
        if (several := self._apart(fit, gains)).sum() > 1:
            trial = self.refit(fit, fit.atoms[~several], fit.variances[~several])
            if trial.score > fit.score:
                return trial
        kept = np.arange(len(gains)) != gains.argmax()
        return self.refit(fit, fit.atoms[kept], fit.variances[kept])

    def _walk(self, fit: Fit, step: Callable[[Fit], Fit | None], rival: float) -> tuple[Fit, Fit]:
        """The best and the last fit on a path. It ends early if it will not reach the `rival` score."""
        best, idle, history = fit, 0, [fit]
        while idle < _PATIENCE and (trial := step(fit)) and trial.score > -math.inf:
            trial, is_few = self.tuned(trial), len(trial.atoms) <= _FEW
            fit = self.moved(trial, self._glides) if is_few else self.moved(trial, rounds=_HASTY)
            best, idle = (fit, 0) if fit.score > best.score + _LEAST_GAIN else (best, idle + 1)
            history.append(fit)
            if len(fit.atoms) > _FEW:
                earlier = history[-min(4, len(history))]
                pace = (fit.score - earlier.score) / max(len(fit.atoms) - len(earlier.atoms), 1)
                if fit.score + pace * 4 * len(fit.atoms) < rival or self._is_hopeless(fit, rival):
                    break
        return best, fit

    def _is_hopeless(self, fit: Fit, rival: float) -> bool:
        """Whether it fits worse than the rival, with twice the parameters."""
        extra = len(fit.atoms) - self._freedom
        return extra > self._freedom + _FEW and fit.score + _COST * extra < rival

    def best(self, fit: Fit, rival: float = -math.inf) -> Fit:
        fit = self.moved(fit) if fit.score > -math.inf else fit
        while fit.score > -math.inf:
            ahead, last = self._walk(fit, self.added, rival)
            is_far = (
                ahead.score + min(self.dictionary.system.count, _FAR * len(ahead.atoms) + 4 * _FAR) < rival
            )
            if is_far or len(ahead.atoms) >= MOST_ATOMS:
                return ahead
            fit = ahead
            for start in (last, *(self.moved(each) for each in self.paired(ahead) if each.score > -math.inf)):
                back = self.moved(self._walk(start, self.removed, -math.inf)[0], self._glides)
                fit = back if back.score > fit.score + _LEAST_GAIN else fit
            for kinds in _STAND_INS if fit.score > rival else ():
                fit = max([fit, *self.unpaired(fit, *kinds)], key=lambda each: each.score)
            fit = max([fit, *self.unburst(fit)], key=lambda each: each.score)
            if fit.score < ahead.score + 1 or fit.score + 4 * (fit.score - ahead.score) < rival:
                break
        return fit

    def volume(self, fit: Fit) -> float:
        """What the neighbouring amplitudes of the field, and the neighbouring places, add to the score."""
        total, family = 0.0, self.dictionary.family
        if fit.score == -math.inf:
            return total
        if family.field and not family.amplitude:
            here = np.searchsorted(RATIOS, fit.ratio)
            total += peak(self.profile(fit, RATIOS[max(here - _SIDE, 0) : here + _SIDE + 1])[0])[1]
        for kind in self.present(fit):
            _, gains, explained = self.dictionary.moves(fit, self.odds(fit), kind)
            is_near = (explained > 1 / 2) | (gains == 0)
            total += np.log((np.exp(np.minimum(gains, 0)) * is_near).sum(axis=1)).sum()
        return float(total)
