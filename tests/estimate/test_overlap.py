"""Units that had almost no chance of a treatment: bounded, trimmed or extrapolated to."""

import math

import numpy as np
import pytest
from scipy.special import expit
from sklearn.linear_model import LinearRegression, LogisticRegression

import causalbounds as cb
from tests.support import ends, quietly

ANY = {"Y": (-math.inf, math.inf)}
QUICK = {"learner": "linear", "n_repeats": 1}


def ask(rows, query="ATE(X, Y)", covariates=("A", "B"), continuous=None, **options):
    model = cb.Model("X -> Y", covariates=covariates, continuous=continuous)
    with quietly():
        return model.fit(rows, **QUICK | options).bounds(query, confidence=0.95)


@pytest.fixture(scope="module")
def eligible():
    """Nobody with A above 1 is treated. The effect is 1 among the others, and would be -3 there."""
    rng = np.random.default_rng(0)
    a, b = rng.normal(size=(2, 2_000))
    x = (rng.random(2_000) < expit(b / 2)) & (a <= 1)
    return {"A": a, "B": b, "X": x, "Y": rng.normal(x + b)}


@pytest.fixture(scope="module")
def steep():
    """A few units have a tiny propensity, though none has zero. The effect is 1."""
    rng = np.random.default_rng(1)
    a, b = rng.normal(size=(2, 2_000))
    x = rng.random(2_000) < expit(1.5 * a)
    return {"A": a, "B": b, "X": x, "Y": rng.normal(x + a + b)}


def test_a_run_with_nobody_treated_is_unseen_however_smooth_the_learner(eligible):
    rows = eligible | {"Y": eligible["Y"] > 0}
    found = ask(rows)
    assert found.upper - found.lower == pytest.approx(np.mean(rows["A"] > 1), abs=0.01)
    assert '"A" predicts' in found.warnings[0]


def test_a_run_is_found_within_a_category(eligible):
    sex = np.resize(["f", "m"], 2_000)
    rng = np.random.default_rng(2)
    x = np.where(sex == "f", eligible["X"], rng.random(2_000) < 0.5)
    found = ask({"A": eligible["A"], "B": sex, "X": x, "Y": rng.random(2_000) < 0.5})
    barred = np.mean((sex == "f") & (eligible["A"] > 1))
    assert found.upper - found.lower == pytest.approx(barred, abs=0.01)


def test_a_joint_cell_with_nobody_treated_is_unseen():
    rng = np.random.default_rng(0)
    a, b = rng.integers(4, size=(2, 4_000))
    barred = (a == 3) & (b == 3) | (a == 0) & (b == 1)
    x = (rng.random(4_000) < 0.5) & ~barred
    names = np.array(list("pqrs"))
    found = ask({"A": names[a], "B": names[b], "X": x, "Y": rng.random(4_000) < 0.5})
    assert found.upper - found.lower == pytest.approx(barred.mean(), abs=0.005)


def test_an_infinite_answer_shows_the_one_among_those_who_overlap(eligible):
    found, trimmed = (ask(eligible, continuous=ANY, overlap=way) for way in ("bound", "trim"))
    assert ends(found) == (-math.inf, math.inf)
    assert trimmed.identified
    assert trimmed.confidence[0] < 1 < trimmed.confidence[1] < trimmed.confidence[0] + 0.25
    assert trimmed.notes == ("among the 85% of units that overlap",)
    assert np.mean(eligible["A"] <= 1) == pytest.approx(0.85, abs=0.01)
    assert f"{trimmed.notes[0]} it is {trimmed.lower:.4g}" in str(found)


def test_trimming_is_the_subgroup_of_those_who_overlap(eligible):
    last = eligible["A"][eligible["X"]].max()
    subgroup = ask(eligible, f"ATE(X, Y | A <= {last:.17g})", continuous=ANY)
    trimmed = ask(eligible, continuous=ANY, overlap="trim")
    assert ends(trimmed) == pytest.approx(ends(subgroup), abs=1e-4)
    assert trimmed.standard_errors == pytest.approx(subgroup.standard_errors, rel=1e-3)


def test_a_trimmed_quantile_is_about_the_same_units(eligible):
    found = ask(eligible, "QTE(X, Y, 0.5)", continuous=ANY, overlap="trim")
    assert found.identified
    assert found.confidence[0] < 1 < found.confidence[1]


def test_assumed_overlap_gives_the_textbook_estimate(steep):
    w, x, y = np.column_stack([steep["A"], steep["B"]]), steep["X"], steep["Y"]
    chance = LogisticRegression(C=1e6).fit(w, x).predict_proba(w)[:, 1]
    zero, one = (LinearRegression().fit(w[arm], y[arm]).predict(w) for arm in (~x, x))
    textbook = np.mean(one - zero + x * (y - one) / chance - ~x * (y - zero) / (1 - chance))
    assert math.isinf(ask(steep, continuous=ANY).upper)
    found = ask(steep, continuous=ANY, overlap="assume")
    assert found.identified
    assert found.lower == pytest.approx(textbook, abs=found.standard_errors[0] / 2)
    assert "% of the units had almost no chance" in found.warnings[0]
    assert "overlap is assumed" in str(found)


def test_the_effect_on_the_treated_needs_no_overlap_among_the_others(eligible):
    found = ask(eligible, "ATT(X, Y)", continuous=ANY)
    assert found.identified
    assert not found.warnings
    assert found.confidence[0] < 1 < found.confidence[1]


def test_a_dose_that_the_query_does_not_set_needs_no_overlap():
    rng = np.random.default_rng(0)
    a, dose = rng.normal(size=1_400), rng.choice([0, 10], 1_400, p=[0.85, 0.15])
    y = rng.normal(120 - dose + 2 * a, 20)
    dose[:5] = 1, 2, 3, 46, 50
    rows, support = {"A": a, "X": dose, "Y": y}, {"Y": (0, 300)}
    assert ends(ask(rows, "E[Y]", "A", support)) == pytest.approx((y.mean(),) * 2)
    found = ask(rows, "E[Y(X=0)] - E[Y]", "A", support)
    assert found.identified
    assert found.confidence[0] < 1.5 < found.confidence[1] < found.confidence[0] + 1.2


def test_where_all_overlap_the_three_ways_agree(steep):
    rows = steep | {"X": np.resize([0, 1], 2_000)}
    found = [ask(rows, continuous=ANY, overlap=way) for way in ("bound", "trim", "assume")]
    assert found[0].confidence == found[1].confidence == found[2].confidence
    assert not any(bounds.warnings for bounds in found)


def test_trimming_away_everybody_is_refused(steep):
    with pytest.raises(cb.QueryError, match="trimming leaves nobody"):
        ask(steep | {"X": steep["A"] > 0}, continuous=ANY, overlap="trim")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"overlap": "clip"}, '"bound", "trim" or "assume"'),
        ({"overlap": "trim"}, "overlap goes with covariates"),
        ({"n_repeats": 0}, "whole number from 1"),
        ({"n_repeats": 2.5}, "whole number from 1"),
        ({"n_repeats": True}, "whole number from 1"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(cb.DataError, match=message):
        cb.Model("X -> Y").fit({"X": [0, 1], "Y": [0, 1]}, **options)


def test_an_assumption_about_a_subgroup_is_no_lack_of_overlap(steep):
    x = np.resize([0, 1], 2_000)
    rows = {"A": steep["A"], "X": x, "Y": np.where(steep["A"] > 0, x, 1 - x)}
    model = cb.Model("X -> Y; X <-> Y", covariates="A", assume="ATE(X, Y | A > 0) >= 0")
    bounded, trimmed = (
        model.fit(rows, overlap=way, **QUICK).bounds("ATE(X, Y)") for way in ("bound", "trim")
    )
    assert ends(bounded) == ends(trimmed) == pytest.approx((-0.5, 0.5), abs=0.05)


def test_the_share_that_overlaps_is_of_those_that_the_query_is_about(eligible):
    found = ask(eligible, "ATE(X, Y | A > 0)", continuous=ANY, overlap="trim")
    share = np.mean(eligible["A"][eligible["A"] > 0] <= 1)
    assert found.notes == (f"among the {share:.0%} of units that overlap",)
    with pytest.raises(cb.QueryError, match="trimming leaves nobody"):
        ask(eligible, "ATE(X, Y | A > 1.5)", continuous=ANY, overlap="trim")
