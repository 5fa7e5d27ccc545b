import math

import numpy as np
import pytest

import causalbounds as cb
from causalbounds.api.showing import row
from causalbounds.report.account import reading
from causalbounds.report.scales import Axis, scale_of


@pytest.mark.parametrize(
    ("query", "name", "null"),
    [
        ("PNS(X, Y)", "probability", 0),
        ("P(wage(X=1) > wage(X=0))", "probability", 0),
        ("ATE(X, Y | age >= 50)", "risk difference", 0),
        ("ATE(X, grade=3)", "risk difference", 0),
        ("P(wage(X=1) > 0) - P(wage(X=0) > 0)", "risk difference", 0),
        ("LATE(Z, X, wage)", "difference in wage", 0),
        ("QTE(X, wage, 0.5)", "difference in wage", 0),
        ("E[wage(X=1) - wage(X=0)]", "difference in wage", 0),
        ("ATE(Z, wage) / ATE(Z, Y)", "difference in wage", 0),
        ("quantile(wage(X=1), 0.5)", "wage", 0),
        ("OR(X, Y)", "ratio", 1),
        ("E[wage(X=1)] / E[wage(X=0)]", "ratio", 1),
        ("1 - RR(X, Y)", "value of 1 - RR(X, Y)", 0),
        ("100 * PN(X, Y)", "value of 100 * PN(X, Y)", 0),
    ],
)
def test_the_unit_of_a_query(query, name, null):
    assert scale_of(query, binary={"X", "Y"})[:2] == (name, null)


@pytest.mark.parametrize("seed", range(20))
def test_an_axis_holds_its_values_and_has_a_few_distinct_ticks(seed):
    rng, ratios = np.random.default_rng(seed), bool(seed % 2)
    size = 10.0 ** rng.integers(-9, 10)
    values = np.exp(rng.normal(0, seed / 2, 3)) if ratios else size * rng.normal(size=3)
    values = [float(ratios), *values.tolist(), *[math.inf] * (seed % 3 == 0)]
    axis = Axis.around(values, ratios)
    places = [axis.place(value) for value in sorted(values)]
    assert places == sorted(places)
    assert (places[0] > 0, places[-1] == 1) == (True, seed % 3 == 0)
    labels = list(axis.ticks().values())
    assert 2 <= len(set(labels)) == len(labels) <= 9
    assert str(int(ratios)) in labels


def test_an_axis_with_no_finite_end_shows_only_the_null():
    assert Axis.around([0, -math.inf, math.inf]).ticks() == {0: "0"}


@pytest.mark.parametrize(
    ("low", "high", "text"),
    [
        (-0.1946, 0.0054, "[-0.1946, 0.0054]"),
        (-154.5081, 497.2515, "[-154.5, 497.3]"),
        (2001.25, 2001.26, "[2001.2500, 2001.2600]"),
        (1794.3424, 1794.3424, "1794"),
        (12.3456, math.inf, "[12.35, inf]"),
        (0.04, 300, "[0.0400, 300.0]"),
    ],
)
def test_large_numbers_lose_only_idle_decimals(low, high, text):
    assert row(cb.Bounds("q", low, high, None), True).answer == text


@pytest.mark.parametrize(
    ("query", "confidence", "said"),
    [
        ("RR(X, Y)", None, "includes 1"),
        ("ATE(X, W)", None, "above 0, sampling error aside"),
        ("ATE(X, W)", (0.1, 3), "above 0, beyond sampling error"),
        ("ATE(X, W)", (-0.1, 3), "above 0, but within sampling error"),
    ],
)
def test_the_sign_is_read_against_the_null(query, confidence, said):
    bounds = cb.Bounds(query, 0.5, 2, (0.5, 2), confidence, (), 0.95, "profile")
    assert reading(row(bounds, True)).startswith(said)
    assert reading(row(bounds, False)) == ""
