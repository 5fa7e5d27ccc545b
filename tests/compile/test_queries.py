"""Corners of the query language that random queries seldom reach."""

import math

import numpy as np
import pytest

import causalbounds as cb
from tests.support import ends

BOW = cb.Model("X -> Y; X <-> Y")


def bow(*counts):
    return BOW.fit({"X": [0, 0, 1, 1], "Y": [0, 1, 0, 1], "n": list(counts)}, weights="n")


def test_a_ratio_whose_denominator_can_vanish_is_unbounded_with_a_witness():
    query = "P(Y(X=1)=1) / P(Y(X=0)=1)"
    bounds = bow(50, 0, 10, 40).bounds(query)
    assert ends(bounds) == (pytest.approx(0.8), math.inf)
    assert bounds.sharp
    assert bounds.witnesses[1].evaluate(query) == math.inf


def test_a_denominator_of_either_sign_leaves_no_bound_unless_it_cancels():
    with pytest.warns(cb.CausalBoundsWarning, match="both signs"):
        bounds = bow(30, 20, 10, 40).bounds("1 / ATE(X, Y)")
    assert ends(bounds) == (-math.inf, math.inf)
    assert ends(bow(30, 20, 10, 40).bounds("2 * ATE(X, Y) / ATE(X, Y)")) == pytest.approx((2, 2))


def test_a_negative_denominator():
    bounds = bow(30, 20, 10, 40).bounds("1 / (P(Y(X=1)=1) - 1)")
    assert ends(bounds) == pytest.approx((-10, -1 / 0.6))


def test_a_condition_that_can_be_zero_is_bounded_where_it_is_not():
    bounds = bow(50, 0, 10, 40).bounds("P(X=1 | Y(X=0)=1)")
    assert ends(bounds) == pytest.approx((1, 1))


def test_a_model_in_which_the_condition_is_tiny_is_not_missed():
    # Forty reports favour Y=1 by 1e19, but in one model that fits Y(X=0) is never 1.
    reports = ", ".join(["likelihood(Y(X=0), [0.3, 0.9])"] * 40)
    bounds = bow(50, 0, 10, 40).bounds(f"P(Y(X=0)=1 | {reports})", time_limit=5)
    assert ends(bounds) == pytest.approx((0, 1), abs=1e-9)


def test_a_long_disjunction_needs_no_large_table():
    names = [f"V{k}" for k in range(40)]
    rows = np.random.default_rng(0).random((400, 40)) < 0.05
    network = cb.Model("; ".join(names)).fit(dict(zip(names, rows.T.astype(int), strict=True)))
    bounds = network.bounds("P(" + " or ".join(f"{name}=1" for name in names) + ")")
    assert bounds.lower == pytest.approx(1 - np.prod(1 - rows.mean(axis=0)))


def test_evidence_that_is_irrelevant_cancels():
    graph = "A -> B; A <-> B; C -> D; C <-> D; {B D} -> Y"
    rows = np.indices([2] * 5).reshape(5, -1)
    data = dict(zip("ABCDY", rows, strict=True))
    data["n"] = np.where(rows[1] == 1, np.where(rows[4] == 1, 30, 10), 20)
    bounds = cb.Model(graph).fit(data, weights="n").bounds("P(Y=1 | do(A=1, C=1), B=1, D=1)")
    assert ends(bounds) == pytest.approx((0.75, 0.75))
    assert "contraction alone" in bounds.plan


def test_comparisons_follow_the_declared_order():
    data = {"Y": ["low", "high", "high", "mid"]}
    ordered = cb.Model("Y", states={"Y": ["low", "mid", "high"]}).fit(data)
    assert ordered.bounds("P(Y >= mid)").lower == pytest.approx(0.75)
    assert ordered.bounds("P(mid > Y)").lower == pytest.approx(0.25)
    with pytest.raises(cb.QueryError, match="Declare its states"):
        cb.Model("Y").fit(data).bounds("P(Y >= mid)")
    assert cb.Model("Y").fit({"Y": [1, 2, 5, 5]}).bounds("P(Y > 2.5)").lower == pytest.approx(0.5)


@pytest.mark.parametrize(
    ("query", "message"),
    [
        ("P(1=1)", "two numbers"),
        ("P(Y)", "not an event"),
        ("P(Y=1 | do(X=1, X=0))", "set twice"),
        ("P(Y=1 | do(X=1), X=0)", "probability zero"),
        ("P(Y=1 | do(Y=1, X=7))", 'no state "7"'),
        ("E[1 / Y]", "divide by zero"),
        ("P(Y=1) / 0", "divides"),
        ("P(Y(X=1)=1) / P(X=1, X(Y=0)=0)", "divides"),
        ("ATE(X, X)", "twice"),
    ],
)
def test_queries_without_a_value(query, message):
    with pytest.raises(cb.QueryError, match=message):
        bow(30, 20, 10, 40).bounds(query)


def test_a_component_too_large_to_tabulate_is_refused_with_its_cause():
    causes = [f"W{k}" for k in range(30)]
    data = dict.fromkeys([*causes, "Y"], (0, 1))
    with pytest.raises(cb.TooLargeError, match=r"Fitting Y .* 10\^9 .* W0 \(2 states\)"):
        cb.Model("{" + " ".join(causes) + "} -> Y").fit(data)


def test_a_credal_set_that_no_route_holds_is_refused_with_its_cause():
    rows = np.indices((100, 6, 6)).reshape(3, -1)
    with pytest.raises(cb.TooLargeError, match=r'3,600 linked cells.*"X".*group the states'):
        cb.Model("Z -> X -> Y; X <-> Y").fit(dict(zip("ZXY", rows, strict=True)))


def test_a_condition_below_the_solvers_resolution_is_refused():
    with pytest.raises(cb.QueryError, match="can be resolved"):
        bow(10**12, 10**12, 1, 1).bounds("PN(X, Y)")
    assert ends(bow(10**7, 10**7, 1, 1).bounds("PN(X, Y)")) == pytest.approx((0, 1))


@pytest.mark.parametrize("condition", ["W=1", "W=1, V=0"])
def test_an_assumption_about_an_empty_stratum_narrows_nothing(condition):
    model = cb.Model(
        "V -> W -> X -> Y; X <-> Y",
        states={"W": [0, 1]},
        assume=f"P(Y(X=1)=1 | {condition}) >= 0.75",
    )
    table = {"V": [0] * 4, "W": [0] * 4, "X": [0, 0, 1, 1], "Y": [0, 1, 0, 1]}
    with pytest.warns(cb.CausalBoundsWarning, match="says nothing"):
        network = model.fit(table | {"n": [40, 10, 20, 30]}, weights="n")
    assert ends(network.bounds("ATE(X, Y)")) == pytest.approx((-0.3, 0.7))
