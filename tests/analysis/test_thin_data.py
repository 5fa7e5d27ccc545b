"""Where a sample says little, or a grid would lose what a claim rests on."""

import math

import numpy as np
import pytest
from scipy.special import stdtrit

import causalbounds as cb
from tests.support import ends, quietly

ANY = {"Y": (-math.inf, math.inf)}
BOW = "X -> Y; X <-> Y"


def test_a_small_arm_has_its_own_degrees_of_freedom(rng):
    x = np.arange(605) < 5
    y = np.where(x, np.resize([-2, -1, 0, 1, 2.0], 605), rng.normal(size=605) / 100)
    network = cb.Model("X -> Y", continuous=ANY).fit({"X": x, "Y": y})
    with pytest.warns(cb.CausalBoundsWarning, match="worth only about 5 units"):
        found = network.bounds("ATE(X, Y)", confidence=0.95)
    student = stdtrit(4, 0.975) * y[x].std(ddof=1) / 5**0.5
    assert np.ptp(found.confidence) / 2 == pytest.approx(student, rel=0.02)


@pytest.mark.parametrize("design", [{}, {"clusters": "village"}])
def test_an_arm_of_one_draw_rules_nothing_out(rng, design):
    village = np.arange(600) // (20 if design else 1)
    rows = {"X": village == 0, "Y": rng.random(600), "village": village}
    with quietly():
        network = cb.Model("X -> Y", continuous={"Y": (0, 1)}).fit(rows, **design)
        assert network.bounds("E[Y(X=1)]", confidence=0.95).confidence == pytest.approx((0, 1))


def test_an_outcome_that_never_varied_still_has_an_interval():
    rows = {"X": np.arange(80) % 2, "Y": np.zeros(80)}
    network = cb.Model("X -> Y", continuous={"Y": (0, 100)}).fit(rows)
    assert network.bounds("E[Y(X=1)]", confidence=0.95).confidence[1] >= 100 * 3 / 40


def test_an_assumption_on_means_does_not_shrink_the_interval_of_a_rare_event(rng):
    rows = {"X": np.arange(600) % 2, "Y": rng.random(600) + np.arange(600) % 2}
    model = cb.Model("X -> Y", continuous={"Y": (0, 100)})
    plain, assumed = (
        own.fit(rows).bounds("P(Y(X=1) > 50)", confidence=0.95).confidence
        for own in (model, model.assuming("E[Y(X=1)] >= E[Y(X=0)]"))
    )
    assert assumed == pytest.approx(plain)
    assert plain[1] >= 3 / 300


def test_a_category_with_no_treated_unit_is_unseen(rng):
    group = rng.integers(40, size=2_000)
    x = np.where(group < 8, 0, rng.integers(2, size=2_000))
    y = rng.random(2_000) < np.where(group < 8, 0, 0.3 + 0.4 * x)
    rows = {"G": [f"g{k}" for k in group], "X": x, "Y": y}
    network = cb.Model("X -> Y", covariates="G").fit(rows, learner="linear")
    with pytest.warns(cb.CausalBoundsWarning, match="counts as unseen"):
        whole, part = network.solve(["ATE(X, Y)", "ATE(X, Y | G=g0)"])
    assert whole.upper - whole.lower == pytest.approx((group < 8).mean(), abs=0.005)
    assert ends(part) == pytest.approx((0, 1), abs=0.01)


@pytest.mark.parametrize(("within", "method"), [("", "profile"), (" | W", "scores")])
def test_only_assumptions_within_strata_are_given_to_scores(rng, within, method):
    w = rng.integers(4, size=2_000)
    rows = {
        "W": w,
        "X": rng.integers(2, size=2_000),
        "Y": rng.random(2_000) < np.where(w < 2, 0.9, 0.1),
    }
    model = cb.Model(f"W -> {{X Y}}; {BOW}", assume=f"confounding(X, Y{within}) <= 1.5")
    with quietly():
        found = model.fit(rows).bounds("ATE(X, Y)", confidence=0.95)
    assert (found.confidence_method == "scores") == (method == "scores")
    assert found.confidence[0] + 0.01 < found.lower < found.upper < found.confidence[1] - 0.01


@pytest.mark.parametrize(("unit", "origin"), [(1e-7, 0), (1, 1e9), (1e7, -1e12)])
@pytest.mark.parametrize("query", ["ATE(X, Y)", "ATT(X, Y)"])
def test_a_small_sample_in_odd_units(rng, unit, origin, query):
    x, y = rng.integers(2, size=60), rng.random(60)

    def answer(unit, origin):
        model = cb.Model(BOW, continuous={"Y": (origin, origin + unit)})
        return model.fit({"X": x, "Y": origin + unit * y}).bounds(query, confidence=0.95)

    plain, moved = answer(1, 0), answer(unit, origin)
    assert np.array([*ends(moved), *moved.confidence]) / unit == pytest.approx(
        [*ends(plain), *plain.confidence], abs=1e-5
    )
    assert not moved.identified


def test_an_assumed_mean_may_lie_beyond_the_data_on_an_infinite_support(rng):
    rows = {"X": rng.integers(2, size=600), "Y": rng.random(600)}
    model = cb.Model(BOW, continuous={"Y": (0, math.inf)})
    assert model.assuming("E[Y(X=1)] <= 5").fit(rows).bounds("E[Y(X=1)]").upper == pytest.approx(5)
    with pytest.warns(cb.CausalBoundsWarning, match="infinite"):
        found = model.assuming("E[Y(X=1)] >= 5").fit(rows).bounds("E[Y(X=1)]")
    assert ends(found) == (pytest.approx(5), math.inf)


def test_a_value_that_may_be_missing_because_of_a_real_one_is_refused(rng):
    y, holes = rng.normal(size=100), np.where(np.arange(100) < 5, np.nan, np.arange(100) % 2)
    rows = {"X": np.arange(100) // 50, "A": holes, "Y": y, "B": holes[::-1], "w": y**2}
    for graph in "A -> Y", "X -> {A Y}; A <-> Y":
        with pytest.raises(cb.DataError, match='exact value of "Y"'):
            cb.Model(graph, continuous=ANY).fit(rows, missing="ignorable")
    with pytest.raises(cb.DataError, match="with which it is confounded"):
        cb.Model("X -> {A B}; A <-> B", covariates="w").fit(rows, missing="ignorable")


def test_the_observed_range_of_a_selected_outcome_is_no_support(rng):
    rows = {"X": np.arange(100) % 2, "Y": 1 + rng.random(100)}
    with pytest.raises(cb.DataError, match="not its support"):
        cb.Model("X -> Y", continuous={"Y": "observed"}).fit(rows, given="Y > 1")


def test_a_product_that_reads_a_latent_is_refused_with_covariates(rng):
    model = cb.Model(
        "U [latent]; U -> M; X -> M -> Y",
        states={"U": [0, 1, 2, 3]},
        equations={"M": lambda X, U: U >> X & 1},
        covariates="w",
    )
    rows = {name: rng.integers(2, size=400) for name in "XMYw"}
    with pytest.raises(cb.QueryError, match="reads the latent U"):
        model.fit(rows, learner="constant").bounds("P(Y(X=1) > Y(X=0), U=2)")
