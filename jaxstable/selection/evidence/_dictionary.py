"""The atoms of one family, as they are seen beside its field, and the evidence for any set of them."""

import dataclasses
import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
from scipy import special
from scipy.linalg import lapack

from ...base._types import Floats, Indices
from . import _atoms, _counts
from ._atoms import Law
from ._fields import Field
from ._system import FLOOR, System

_MOST_KEPT = 1 << 25  # inner products of atoms that are no longer in use
_WIDE = 4.0  # the prior's standard deviation for the level and the slope, over their natural sizes


class Family(NamedTuple):
    """The parts of which a signal is the sum, besides its level. None is a number that is yet to be found."""

    kinds: tuple[str, ...]  # of atoms, and "outliers" if the noise may have them
    field: Field | None = None
    amplitude: float | None = None  # the field's standard deviation
    scales: Mapping[str, float] | None = None  # of the atoms' stable laws
    alpha: float = 1.0


@dataclasses.dataclass
class Fit:
    """The Gaussian posterior of the sizes of some atoms. The trends come first."""

    atoms: Indices
    variances: Floats  # of the Gaussians that stand for their stable laws
    ratio: float
    factor: float
    means: Floats
    covariance: Floats  # over the factor
    scales: dict[str, float]
    score: float


class Odds(NamedTuple):
    """For each atom a: s = a' inverse(C) a and q = a' inverse(C) data, with C the readings' covariance.

    `through` is the change of each present atom's mean for a unit of a.
    """

    s: Floats
    q: Floats
    through: Floats


class Dictionary:
    def __init__(self, system: System, family: Family) -> None:
        self.system, self.family, self.law = system, family, Law(family.alpha)
        self.kinds, self.spectrum = ("trends", *family.kinds), system.spectrum(family.field)
        norms = [system.norms(kind) for kind in self.kinds]
        self.norms, self.starts = np.concatenate(norms), np.cumsum([0, *map(len, norms)])
        self.kind_of = np.repeat(np.arange(len(norms)), np.diff(self.starts))
        # At its natural size one atom would explain a good part of the data.
        square = max(system.square, system.count)
        usual = [(each.size and (np.median(each) or each.max())) or 1 for each in norms]
        self.natural = [math.sqrt(square / each) / 2 for each in usual]
        self._with_data = system.inner_products(self.kinds, system.data[:, None])[:, 0]
        modes = system.basis @ self.spectrum.vectors if family.field else np.zeros((system.count, 0))
        self._along, self._data_along = system.inner_products(self.kinds, modes), system.data @ modes
        self._along_squared = self._along**2
        self._rows: dict[int, Floats] = {}
        self._at_ratio: tuple[float, Floats, Floats, dict[int, Floats]] | None = None
        self.trends = np.flatnonzero([not system.problem.is_on_zero, "kinks" in family.kinds])
        self._wide = (_WIDE * system.problem.unit / system.unit) ** 2 * square / (system.square or square)

        self._odds = np.zeros(len(self.norms))
        if "peaks" in self.kinds:
            self._odds[self.span("peaks")] = _atoms.log_odds_of_peaks(len(system.peaks))
        # On zero, a bound there leaves spikes and peaks one sign.
        problem = system.problem
        sign = problem.is_on_zero * (int((problem.lower >= 0).all()) - int((problem.upper <= 0).all()))
        self._signs = np.array([sign * (kind in ("spikes", "peaks")) for kind in self.kinds])

    def _of_signs(self, kinds: Indices | int, sizes: Floats, precisions: Floats) -> Floats | float:
        """What a law on one side of zero adds to the score, for atoms with these posteriors."""
        if not self._signs.any():
            return 0.0
        signs = self._signs[kinds]
        return math.log(2) + special.log_ndtr(signs * sizes * np.sqrt(precisions))

    def shifted(self, atoms: Indices, along: Floats, wider: Floats) -> Indices:
        """Only peaks have widths."""
        kinds = self.kind_of[atoms]
        found = np.clip(atoms + np.rint(along).astype(int), self.starts[kinds], self.starts[kinds + 1] - 1)
        if "peaks" in self.kinds:
            (places, which), knots = self.places(atoms, "peaks"), len(self.system.peaks)
            found[which] = self.span("peaks").start + _atoms.other_peaks(
                knots, places, along[which], wider[which]
            )
        return found

    def span(self, kind: str) -> slice:
        return slice(*self.starts[self.kinds.index(kind) :][:2])

    def places(self, atoms: Indices, kind: str) -> tuple[Indices, Indices]:
        """Of the atoms of this kind; and which those are."""
        which = np.flatnonzero(self.kind_of[atoms] == (number := self.kinds.index(kind)))
        return atoms[which] - self.starts[number], which

    def rows(self, atoms: Indices) -> list[Floats]:
        """The inner products of these atoms' readings with all."""
        if new := [atom for atom in atoms.tolist() if atom not in self._rows]:
            for number in set(self.kind_of[new]):
                places = self.places(np.array(new), self.kinds[number])[0]
                found = self.system.inner_products(self.kinds, self.system.seen(self.kinds[number], places))
                self._rows.update(zip((places + self.starts[number]).tolist(), found.T.copy(), strict=True))
        rows = [self._rows[atom] for atom in atoms.tolist()]
        if len(self._rows) * len(self.norms) > _MOST_KEPT + 2 * len(atoms) * len(self.norms):
            self._rows, self._at_ratio = dict(zip(atoms.tolist(), rows, strict=True)), None
        return rows

    def columns(self, atoms: Indices) -> tuple[Floats, Floats]:
        """For these atoms and last the data: their coordinates in the spectrum, and their inner products."""
        gram = np.empty((len(atoms) + 1,) * 2)
        for k, row in enumerate(self.rows(atoms)):
            gram[k, :-1] = row[atoms]
        gram[-1] = gram[:, -1] = np.append(self._with_data[atoms], self.system.square)
        return np.concatenate([self._along[atoms], self._data_along[None]]).T, gram

    def beside_field(self, atoms: Indices, ratio: float) -> tuple[Floats, Floats]:
        """The field's shares, and the inner products of `columns` under its covariance and the noise's."""
        (along, gram), shares = self.columns(atoms), self.spectrum.shares(ratio)
        gram.flat[:: len(gram) + 1] *= 1 + FLOOR / 4
        return shares, gram - (along.T * shares) @ along

    def _counted(self, atoms: Indices) -> Iterator[tuple[str, Indices, int, int]]:
        """For each kind: the places of its atoms, their number of runs, and the number of all places."""
        for kind in self.family.kinds:
            places = self.places(atoms, kind)[0]
            yield kind, places, _counts.runs_in(places), len(self.system.norms(kind))

    def log_prior(self, atoms: Indices) -> float:
        counts = (
            _counts.log_prior(kind, len(at), runs, size) for kind, at, runs, size in self._counted(atoms)
        )
        return float(self._odds[atoms].sum()) + sum(counts)

    def toggling(self, atoms: Indices) -> Floats:
        """For each atom, the log-odds of the prior for it, given the others among these."""
        odds = np.full(len(self.norms), -np.inf)
        for kind, places, runs, size in self._counted(atoms):
            own, beside = odds[self.span(kind)], _counts.neighbours(places, size)
            now = _counts.log_prior(kind, len(places), runs, size)
            added, removed = (
                np.array([_counts.log_prior(kind, len(places) + d, runs + d * e, size) for e in (1, 0, -1)])
                for d in (1, -1)
            )
            own[:], own[places] = added[beside] - now, now - removed[beside[places]]
        return odds + self._odds

    def fit(self, atoms: Indices, variances: Floats, ratio: float, factor: float) -> Fit:
        """`variances` and `factor` are guesses, and the fit holds better ones."""
        system, (shares, gram) = self.system, self.beside_field(atoms, ratio)
        relative, count = variances / factor, len(atoms)
        root, failed = lapack.dpotrf(gram[:-1, :-1] + np.diag(1 / relative), lower=True)
        if failed or (score := self.log_prior(atoms)) == -math.inf:
            return Fit(atoms, variances, ratio, factor, 0 * variances, np.eye(count), {}, -math.inf)
        inverse = lapack.dtrtri(root, lower=True)[0] if count else root
        whitened = inverse @ gram[:-1, -1]
        log_determinant = np.log(relative * root.diagonal() ** 2).sum() - np.log1p(-shares).sum()
        evidence, factor = system.log_evidence(gram[-1, -1] - whitened @ whitened, log_determinant)
        means, covariance = whitened @ inverse, inverse.T @ inverse
        score += evidence + system.log_prior(shares)
        squares, used = means**2 + factor * covariance.diagonal(), relative * factor
        score += float(
            np.sum(self._of_signs(self.kind_of[atoms], means, 1 / (factor * covariance.diagonal())))
        )
        variances, scales = np.full(count, self._wide), {}
        for number, kind in enumerate(self.family.kinds, 1):
            which, natural = self.kind_of[atoms] == number, self.natural[number]
            if kind == "steps":
                score += _counts.log_odds_of_pulses(atoms[which], means[which], system.problem.nodes)
            if not (scale := (self.family.scales or {}).get(kind)):
                scale = _counts.scale(squares[which], natural)
                score += _counts.log_prior_of_scale(scale, natural, which.sum())
            score += self.law.excess(squares[which] / scale**2, used[which] / scale**2).sum()
            variances[which], scales[kind] = scale**2 * self.law.variance((means[which] / scale) ** 2), scale
        return Fit(atoms, variances, ratio, float(factor), means, covariance, scales, float(score))

    def start(self, parts: Mapping[str, tuple[Indices, Floats]]) -> tuple[Indices, Floats]:
        """The trends, and those atoms that it has among `parts`: places and variances by kind."""
        kept = [kind for kind in self.family.kinds if kind in parts]
        atoms = np.concatenate([self.trends, *(parts[kind][0] + self.span(kind).start for kind in kept)])
        return atoms, np.concatenate([np.full(len(self.trends), self._wide), *(parts[k][1] for k in kept)])

    def parts(self, fit: Fit) -> dict[str, tuple[Indices, Floats]]:
        found = {kind: self.places(fit.atoms, kind) for kind in self.kinds}
        return {kind: (places, fit.variances[which]) for kind, (places, which) in found.items() if len(which)}

    def _without_atoms(self, atoms: Indices, ratio: float) -> tuple[Floats, Floats, Floats]:
        """s and q under the field and the noise alone; and the inner products of these atoms there."""
        shares = self.spectrum.shares(ratio)
        if self._at_ratio is None or self._at_ratio[0] != ratio:
            s, q = self.norms - self._along_squared @ shares, self._along @ (shares * self._data_along)
            self._at_ratio = ratio, s, self._with_data - q, {}
        _, s, q, known = self._at_ratio
        if len(new := np.array([atom for atom in atoms.tolist() if atom not in known], int)):
            rows = self.rows(new) - (self._along[new] * shares) @ self._along.T
            known.update(zip(new.tolist(), rows, strict=True))
        return s, q, np.reshape([known[atom] for atom in atoms.tolist()], (-1, len(s)))

    def remainder(self, fit: Fit, odds: Odds, atom: int) -> Floats:
        """a' inverse(C) b, for this atom a and each atom b."""
        row = self._without_atoms(np.array([atom]), fit.ratio)[2][0]
        return row - row[fit.atoms] @ odds.through

    def odds(self, fit: Fit) -> Odds:
        s, q, cross = self._without_atoms(fit.atoms, fit.ratio)
        through = fit.covariance @ cross
        s = np.maximum(s - np.einsum("ij,ij->j", cross, through), 0) + FLOOR * self.norms
        return Odds(s, q - fit.means @ cross, through)

    def additions(self, fit: Fit, s: Floats, q: Floats) -> tuple[Floats, Floats]:
        """For each atom, the rise of the score if it is added; and its variance."""
        s, q = s / fit.factor, q / fit.factor
        squared_scales = np.array([1, *fit.scales.values()])[self.kind_of] ** 2
        known = s * squared_scales
        # The size is shrunk as under a Gaussian, unless the data fix it better.
        squares = np.maximum(q * q - s, 0) * squared_scales / (1 + known) ** 2
        variances = self.law.variance(squares)
        excess = self.law.excess(squares + variances / (1 + known * variances), variances)
        variances = variances * squared_scales
        gains = rise(s, q, variances) + excess + self.toggling(fit.atoms)
        gains += self._of_signs(self.kind_of, q / (s + 1 / variances), s + 1 / variances)
        gains[fit.atoms] = -np.inf
        return gains, variances

    def removals(self, fit: Fit) -> Floats:
        """For each present atom, the rise of the score if it goes."""
        spreads = fit.factor * fit.covariance.diagonal()
        squared_scales = np.array([1, *fit.scales.values()])[self.kind_of[fit.atoms]] ** 2
        excess = self.law.excess((fit.means**2 + spreads) / squared_scales, fit.variances / squared_scales)
        loss = (fit.means**2 / spreads + np.log(spreads / fit.variances)) / 2 + excess
        loss += self._of_signs(self.kind_of[fit.atoms], fit.means, 1 / spreads)
        return np.where(self.kind_of[fit.atoms] == 0, -np.inf, -loss - self.toggling(fit.atoms)[fit.atoms])

    def moves(self, fit: Fit, odds: Odds, kind: str) -> tuple[Indices, Floats, Floats]:
        """Which atoms are of this kind. For each and every place: the rise of the score if it moves there,
        and the share of the atom there that it explains.
        """
        (places, which), span = self.places(fit.atoms, kind), self.span(kind)
        through, own = odds.through[which, span], fit.covariance.diagonal()[which, None]
        shared = through**2 / own
        s, q = odds.s[span] + shared, odds.q[span] + through * (fit.means[which, None] / own)
        gains, each = (
            rise(s, q * fit.factor**-0.5, fit.variances[which, None] / fit.factor),
            np.arange(len(which)),
        )
        precisions = s + fit.factor / fit.variances[which, None]
        if self._signs.any():
            gains += self._of_signs(self.kinds.index(kind), q / precisions, precisions / fit.factor)
        gains += self._odds[span]
        gains -= gains[each, places][:, None]
        gains[:, places] = -np.inf
        gains[each, places] = 0
        return which, gains, shared / precisions


def rise(s: Floats, q: Floats, variance: Floats) -> Floats:
    """Of the log-evidence, if an atom with a Gaussian size is added (Tipping and Faul 2003)."""
    grown = 1 + s * variance
    return (q * q * variance / grown - np.log(grown)) / 2
