"""A table's interval holds where terms are tied, and its bounds say when noise has moved them."""

import re

import numpy as np
import pytest

import causalbounds as cb
from tests.support import quietly

INSTRUMENT = "Z -> X -> Y; X <-> Y"


def judges(seed, count, cases):
    """The sharp bounds are [-0.4, 0.4]."""
    rng = np.random.default_rng(seed)
    z = np.repeat(np.arange(count), cases)
    x = rng.random(len(z)) < np.linspace(0.4, 0.6, count)[z]
    return {"Z": z, "X": x, "Y": rng.integers(2, size=len(z))}


@pytest.mark.parametrize("seed", range(6))
def test_many_judges(seed):
    network = cb.Model(INSTRUMENT).fit(judges(seed, 20, 50))
    with pytest.warns(cb.CausalBoundsWarning, match='cannot tell some levels of "Z" apart'):
        found = network.bounds("ATE(X, Y)", confidence=0.95)
    assert found.sharp
    assert -0.4 < found.lower <= found.upper < 0.4
    assert -0.65 < found.confidence[0] < -0.4 < 0.4 < found.confidence[1] < 0.65
    pooled = re.search(r"they are \[(.*), (.*)\]", found.warnings[0]).groups()
    assert list(map(float, pooled)) == pytest.approx([-0.45, 0.45], abs=0.08)


def test_levels_that_differ_plainly_earn_no_warning():
    assert not cb.Model(INSTRUMENT).fit(judges(0, 3, 3_000)).bounds("ATE(X, Y)").warnings


def test_nor_do_levels_that_an_assumption_puts_in_order():
    with quietly():
        network = cb.Model(INSTRUMENT, assume="monotone_response(Z, X)").fit(judges(0, 4, 100))
    assert not network.bounds("ATE(X, Y)").warnings


def test_large_strata_with_tied_terms_are_set_beside_the_estimate_on_other_folds():
    rng = np.random.default_rng(0)
    rows = {"W": rng.integers(25, size=5_000), "X": np.arange(5_000) % 2}
    network = cb.Model("W -> {X Y}; X -> Y").fit(rows | {"Y": rng.random(5_000) < 0.3})
    with pytest.warns(cb.CausalBoundsWarning, match="Noise in the strata of W may have pushed"):
        found = network.bounds("PNS(X, Y)", confidence=0.95)
    assert found.confidence[0] == 0 < 0.015 < found.lower


@pytest.mark.parametrize("controls", [0, 9])
def test_a_case_control_study_that_hangs_on_an_empty_row(controls):
    table = {"old": [0] * 4 + [1] * 4, "Y": [0, 0, 1, 1] * 2, "X": [0, 1] * 4, "S": [1] * 8}
    table["n"] = [635, 109, 96, 91, 31, controls, 8, 5]
    model = cb.Model("old -> {X Y}; X -> Y -> S", states={"S": [0, 1]}, assume="P(Y=1) = 0.001")
    with quietly():
        found = model.fit(table, weights="n", given="S=1").bounds("RR(X, Y)")
    said = [warning for warning in found.warnings if "hangs on an empty row" in warning]
    assert len(said) == (controls == 0)
    assert all("old=1, X=1, Y=0" in text and "would be 6.4" in text for text in said)


def test_judges_with_an_outcome_that_may_be_missing_for_any_reason():
    rows = judges(0, 8, 60)
    rows["Y"] = np.where(np.arange(480) % 10, rows["Y"], np.nan)
    with pytest.warns(cb.CausalBoundsWarning, match="cannot tell some levels"):
        cb.Model(INSTRUMENT).fit(rows, missing="any").bounds("ATE(X, Y)")


def test_bounds_that_noise_has_shrunk_to_a_point_get_the_warning_too():
    with quietly():
        found = cb.Model(INSTRUMENT).fit(judges(0, 40, 8)).bounds("ATE(X, Y)")
    assert found.identified
    assert "cannot tell some levels" in found.warnings[-1]


def test_a_quantile_does_not_report_the_probabilities_behind_it():
    assert not cb.Model(INSTRUMENT).fit(judges(0, 20, 30)).bounds("QTE(X, Y, 0.5)").warnings
