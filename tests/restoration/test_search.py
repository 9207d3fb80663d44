"""The search for settings and the choice of a family, on risks whose least is known."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from jaxstable.selection.families._family import Settings
from jaxstable.selection.families._named import Edges, Smooth, Spikes, Texture
from jaxstable.selection.predictive._search import Lattice, Search, descend
from jaxstable.restoration._selection import select
from jaxstable.solvers.start._problem import USUAL_SLOPE

FREE, CONTRAST = Settings(None, None, None, None), 80.0


def lattice_of(family, **options):
    return Lattice(family, CONTRAST, 1.0, **options)


def place(lattice, settings):
    """The knee in octaves and the strength in half octaves, unrounded."""
    usual = USUAL_SLOPE[lattice.family.ndim] / CONTRAST
    return np.log2([lattice.family.knee(settings), (lattice.slope(settings) / usual) ** 2])


def bowl(lattice, least, kind=(1.0, 1), floor=0.0):
    """A risk that is least at one place, and for one alpha and order."""

    def risk(settings):
        of_kind = 30 * (abs(settings.alpha - kind[0]) + abs(settings.order - kind[1]))
        return floor + of_kind + ((place(lattice, settings) - least) ** 2).sum()

    return risk


@given(st.floats(-30, 30), st.integers(-10, 19), st.sampled_from([(1,), (2, 1), (4, 2, 1)]))
def test_the_descent_ends_where_a_sweep_does(least, start, strides):
    def cost(k):
        return abs(k - least)

    assert cost(descend(cost, start, range(-10, 20), strides)) == min(map(cost, range(-10, 20)))


@pytest.mark.parametrize("tv_share", [0.0, 0.3])
@given(st.integers(-6, 6), st.integers(-10, 20))
def test_the_lattice_has_the_knee_and_the_slope_of_cauchys_law(tv_share, knee, strength):
    lattice = lattice_of(Edges(1), tv_share=tv_share)
    found = Search(np.nan_to_num, FREE, lattice).at((1.0, 1), knee, strength)
    assert found.scale == pytest.approx(2.0**knee, rel=0.03)  # where 2 x / (scale^2 + x^2) is largest
    edge = max(CONTRAST / 8, found.scale)
    parts = [found.weight * 2 * edge / (found.scale**2 + edge**2), found.tv_weight or 0]
    slope = USUAL_SLOPE[1] / CONTRAST * 2 ** (strength / 2)
    np.testing.assert_allclose(parts, [(1 - tv_share) * slope, tv_share * slope], rtol=0.01)
    assert lattice.key(found) == (1, strength)


@pytest.mark.parametrize(
    ("family", "kind"),
    [
        (Edges(1), (0.3, 1)),
        (Edges(1), (1.7, 1)),
        (Edges(1), (0.3, 2)),
        (Edges(2), (0.3, 1)),
        (Smooth(1), (1.0, 2)),
        (Smooth(2), (1.0, 2)),
        (Texture(3), (1.0, 1)),
    ],
)
@given(st.tuples(st.integers(-4, 6), st.integers(-10, 20)))
def test_the_bottom_of_a_bowl_is_found_in_few_trials(family, kind, least):
    lattice, tried = lattice_of(family), []
    risk = bowl(lattice, least, kind)
    best = Search(lambda settings: tried.append(settings) or risk(settings), FREE, lattice).best()
    assert (best.alpha, best.order) == kind
    np.testing.assert_allclose(place(lattice, best), least, atol=0.02)
    assert len(tried) == len(set(tried)) < 120


@pytest.mark.parametrize("alpha", [1.0, 1.7])
def test_a_picture_gets_a_milder_alpha_while_that_gains(alpha):
    lattice = lattice_of(Edges(2))
    assert Search(bowl(lattice, (1, 3), (alpha, 1)), FREE, lattice).best().alpha == alpha


@pytest.mark.parametrize("depths", [(0, 1), (1, 0)])
@pytest.mark.parametrize(("family", "knees"), [(Edges(1), (-9, -2)), (Edges(2), (-3, 3))])
def test_the_deeper_of_two_valleys_is_found(family, knees, depths):
    lattice = lattice_of(family)
    valleys = [bowl(lattice, (knee, 0), (0.3, 1), floor) for knee, floor in zip(knees, depths, strict=True)]
    best = Search(lambda settings: min(each(settings) for each in valleys), FREE, lattice).best()
    assert place(lattice, best)[0] == pytest.approx(knees[np.argmin(depths)], abs=0.02)


@pytest.mark.parametrize(
    ("family", "least", "expected"),
    [
        (Edges(1), (50, 90), (6, 40)),
        (Edges(2), (-50, -90), (-4, -10)),
        (Texture(2), (3, -5), (0, -5)),  # its knee is learned
        (Spikes(1), (-1, 9), (-1, 9)),
        (Spikes(1), (-6, -13), (-6, -13)),
    ],
)
def test_the_search_keeps_to_its_lattice(family, least, expected):
    lattice = lattice_of(family)
    best = Search(bowl(lattice, least, (family.defaults.alpha or 0.3, 1)), FREE, lattice).best()
    np.testing.assert_allclose(place(lattice, best), expected, atol=0.02)


@pytest.mark.parametrize(("least", "expected"), [((3, 6), (3, 6)), ((-4, -6), (-1, 0))])
def test_the_brief_search_moves_only_toward_smoother_results(least, expected):
    lattice = lattice_of(Edges(2))
    best = Search(bowl(lattice, least), FREE, lattice).briefly()
    np.testing.assert_allclose(place(lattice, best), expected, atol=0.02)


@pytest.mark.parametrize("ndim", [1, 2])
@pytest.mark.parametrize("fixed", [{"alpha": 1.3, "order": 2}, {"scale": 0.7}, {"weight": 0.9}])
def test_what_is_given_is_in_every_trial(ndim, fixed):
    lattice, tried = lattice_of(Edges(ndim)), []
    risk = bowl(lattice, (2, 5))
    best = Search(lambda each: tried.append(each) or risk(each), FREE._replace(**fixed), lattice).best()
    assert all(each._asdict().items() >= fixed.items() for each in tried)
    assert risk(best) == min(map(risk, tried)) < risk(tried[0])


def test_a_trial_that_overflows_is_passed_over():
    risk = bowl(lattice := lattice_of(Edges(1)), (0, 12), (0.3, 1))
    best = Search(lambda each: risk(each) if place(lattice, each)[1] < 8.5 else np.inf, FREE, lattice).best()
    np.testing.assert_allclose(place(lattice, best), (0, 8), atol=0.02)


class Judge:
    """Its risk is least, and equals `floor`, near where the search opens."""

    knows_noise = True

    def __init__(self, family, floor, estimate):
        lattice, kind = lattice_of(family), family.filled(FREE)
        least = {"edges": (-3, 1), "spikes": (-3, 1), "smooth": (-1, 1), "texture": (0, 1)}[family.name]
        self.risk = bowl(lattice, least, (kind.alpha or 0.3, kind.order or 1), floor)
        self.search, self.estimates = Search(self.risk, FREE, lattice), lambda _: [estimate]


ROWS, COLUMNS = np.indices((40, 40))
LOOKS = {
    "flat": np.where(ROWS < 20, -1.0, 1.0),
    "small": np.where(ROWS < 10, -1.0, 1.0)[:20, :20],
    "stars": 1.0 * (ROWS % 9 == 4) * (COLUMNS % 9 == 4),
    "waves": np.sin(ROWS / 6) + np.cos(COLUMNS / 7),
}


@pytest.mark.parametrize(
    ("look", "constant_gain", "best", "chosen", "judged"),
    [
        ("flat", 9, "edges", "edges", "edges texture"),
        ("flat", 9, "texture", "texture", "edges texture"),
        ("small", 9, "texture", "edges", "edges"),
        ("stars", 9, "spikes", "spikes", "edges spikes texture"),
        ("waves", 9, "smooth", "smooth", "edges texture smooth"),
    ],
)
def test_the_least_risk_wins_among_the_families_that_have_a_chance(look, constant_gain, best, chosen, judged):
    estimate, judges = LOOKS[look], {}

    def judge_of(family):
        floor = 0 if family.name == best else 10 if family.name == "edges" else 20
        return judges.setdefault(family.name, Judge(family, floor, estimate))

    families = [kind(estimate.ndim) for kind in (Edges, Spikes, Smooth, Texture)]
    choice = select(families, judge_of, estimate.shape, constant_gain)
    assert (choice.family.name, list(judges)) == (chosen, judged.split())
    assert judges[chosen].risk(choice.settings) == pytest.approx(0 if chosen == best else 10, abs=0.01)
