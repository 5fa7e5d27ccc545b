"""Assumptions that compare strata, against the polynomial route. The counts are invented."""

import numpy as np
import pytest

import causalbounds as cb
from causalbounds.fit import routes
from causalbounds.fit.groups import Route
from tests.intervals.studies import fitted
from tests.support import quietly

CONFOUNDED = "X -> Y; X <-> Y"
RISING = ["monotone_response(X, Y)", "monotone_selection(X, Y)"]


@pytest.mark.parametrize(
    ("assume", "counts"),
    [(RISING, [40, 60, 35, 25]), (["ATT(X, Y) >= 0.5"], [40, 60, 35, 25])],
)
def test_the_concave_fit_is_the_maximum_of_the_whole_likelihood(assume, counts, monkeypatch):
    fast = fitted(CONFOUNDED, "XY", counts, [*assume, "E[Y | X=1] >= 1.5 * E[Y | X=0]"])
    monkeypatch.setattr(routes, "fit_within_strata", lambda *_: None)
    plain = fitted(CONFOUNDED, "XY", counts, [*assume, "E[Y | X=1] >= 1.5 * E[Y | X=0]"])
    (first,), (second,) = fast._fitted.groups, plain._fitted.groups
    assert (first.route, second.route) == (Route.CONCAVE, Route.POLYNOMIAL)
    assert first.logs == pytest.approx(second.logs, abs=1e-5)
    assert fast.check().tests[0].freedom == plain.check().tests[0].freedom == 1
    with quietly():
        found, expected = (network.bounds("ATE(X, Y)") for network in (fast, plain))
    assert (found.lower, found.upper) == pytest.approx((expected.lower, expected.upper), abs=1e-5)


def test_means_out_of_order_are_pooled_as_by_isotonic_regression():
    ones, units = np.array([10, 32, 27, 40, 55]), np.array([100, 100, 90, 80, 70])
    data = {"X": [*range(5)] * 2, "Y": [0] * 5 + [1] * 5, "n": [*(units - ones), *ones]}
    network = cb.Model(CONFOUNDED, assume=RISING).fit(data, weights="n")
    assert network.compatible
    assert not any("kept as the data" in note for note in network.notes)
    for x, mean in enumerate([0.1, 59 / 190, 59 / 190, 0.5, 55 / 70]):
        assert network.bounds(f"E[Y | X={x}]").lower == pytest.approx(mean, abs=1e-8)


def test_a_fit_within_strata_that_may_not_be_the_maximum_says_so():
    """The groups that it compares are mixtures of states, whose shares could move too."""
    x, y = np.indices((9, 2)).reshape(2, -1)
    model = cb.Model(CONFOUNDED, assume="E[Y | X >= 4] >= E[Y | X < 4]")
    network = model.fit({"X": x, "Y": y, "n": 50 + y * (4 - x)}, weights="n")
    assert any("kept as the data have them" in note for note in network.notes)
    assert network.bounds("E[Y | X >= 4] - E[Y | X < 4]").lower == pytest.approx(0, abs=1e-8)


def test_a_condition_that_surely_occurs_leaves_a_linear_assumption():
    assume = "P(Y(X=1)=1 | W=1) >= 0.7"
    network = fitted("W -> {X Y}; X -> Y", "WXY", [30, 20, 20, 30, 25, 25, 20, 30], assume)
    assert not network._fitted.assumptions.pending
    with pytest.warns(cb.CausalBoundsWarning, match="moved this answer from 0.6000"):
        assert network.bounds("P(Y=1 | X=1, W=1)").lower == pytest.approx(0.7)
