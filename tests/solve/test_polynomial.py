"""Sums and products of unidentified quotients."""

import numpy as np
import pytest

import causalbounds as cb
from tests import oracle
from tests.support import assert_inside, assert_witnesses, fit, quietly

BOW = {"X": [0, 0, 1, 1], "Y": [0, 1, 0, 1], "n": [30, 20, 10, 40]}


@pytest.mark.parametrize("seed", range(60))
def test_composite_queries_hold_the_truth_and_have_witnesses(seed):
    rng = np.random.default_rng(seed)
    truth = None
    while truth is None:
        problem = oracle.random_problem(rng, variables=3, max_states=2)
        query = oracle.random_composite(rng, problem)
        truth = query and oracle.value(problem.truth, query)
    with quietly():
        bounds = fit(problem).bounds(query.text)
    assert_inside(truth, bounds)
    assert_witnesses(bounds, problem, query)
    assert bounds.sharp


def test_a_product_is_bounded_jointly():
    # P(Y(X=1)=1) runs over [0.4, 0.9], so p(1 - p) peaks inside it.
    network = cb.Model("X -> Y; X <-> Y").fit(BOW, weights="n")
    bounds = network.bounds("P(Y(X=1)=1) * P(Y(X=1)=0)")
    assert (bounds.lower, bounds.upper) == pytest.approx((0.09, 0.25), abs=1e-6)
    assert bounds.sharp


def test_an_odds_ratio_takes_the_ends_of_both_arms():
    network = cb.Model("X -> Y; X <-> Y").fit(BOW, weights="n")
    bounds = network.bounds("P(Y(X=1)=1) / P(Y(X=1)=0) / (P(Y(X=0)=1) / P(Y(X=0)=0))")
    expected = (0.4 / 0.6) / (0.7 / 0.3), (0.9 / 0.1) / (0.2 / 0.8)
    assert (bounds.lower, bounds.upper) == pytest.approx(expected, abs=1e-6)
    assert bounds.sharp


def test_a_difference_of_conditionals_with_unidentified_conditions():
    network = cb.Model("X -> Y; X <-> Y").fit(BOW, weights="n")
    bounds = network.bounds("P(X=1 | Y(X=1)=1) - P(X=1 | Y(X=1)=0)")
    share = np.linspace(0, 0.5, 5001)  # Of those who were untreated and would have Y=1 if treated.
    values = 0.4 / (0.4 + share) - 0.1 / (0.6 - share)
    assert (bounds.lower, bounds.upper) == pytest.approx((values.min(), values.max()), abs=1e-6)
    assert bounds.sharp


def test_scip_closes_a_small_bilinear_problem():
    data = {"X": [0, 0, 1, 1], "M": [0, 1, 0, 1], "Y": [0, 1, 0, 1], "n": [7, 3, 2, 8]}
    data = {key: np.tile(values, 2) for key, values in data.items()}
    data["Y"][4:], data["n"] = 1 - data["Y"][4:], data["n"] * np.repeat([9, 1], 4)
    network = cb.Model("X -> M -> Y").fit(data, weights="n")
    bounds, exact = (network.bounds("PNS(X, Y)", method=m) for m in ("scip", "vertices"))
    assert (bounds.lower, bounds.upper) == pytest.approx((exact.lower, exact.upper), abs=1e-6)
    assert bounds.sharp


def test_frechet_limits_hold_before_any_search():
    names = [f"V{k}" for k in range(12)]
    rows = np.cumsum(np.random.default_rng(0).random((4000, 12)) < 0.1, axis=1) % 2
    with quietly():
        network = cb.Model(" -> ".join(names)).fit(dict(zip(names, rows.T, strict=True)))
    rough = network.bounds("PNS(V0, V11)", method="approxlp")
    treated, untreated = (network.bounds(f"P(V11(V0={x})={x})").lower for x in (1, 0))
    assert (rough.lower, rough.upper) == pytest.approx(
        (treated + untreated - 1, min(treated, untreated))
    )
    assert rough.lower <= network.bounds("PNS(V0, V11)").lower + 1e-9


def test_a_sign_is_not_taken_from_some_of_the_models():
    model = cb.Model("X -> Y; X <-> Y", assume="ATE(X, Y) * ATE(X, Y) = 0.0001")
    network = model.fit(BOW | {"n": [49, 1, 1, 49]}, weights="n")
    bounds = network.bounds("1 / ATE(X, Y)")
    assert (bounds.lower, bounds.upper) == pytest.approx((-100, 100))
    assert bounds.sharp


@pytest.mark.parametrize("unit", [1e-4, 1, 1e5])
def test_the_units_of_the_outcome_do_not_matter(unit):
    counts = [51, 40, 33, 19, 21, 7, 9, 5, 14]
    data = {"X": np.repeat(range(3), 3), "Y": np.tile(np.arange(3) * unit, 3), "n": counts}
    a, b, c = (f"(E[Y(X={x})] - {at * unit:.10f})" for x, at in enumerate((1.17, 1.04, 1.09)))
    query = f"({a} * {b} - {b} * {c} + {a} * {a} + {c} * {c}) / {unit * unit:.10f}"
    bounds = cb.Model("X -> Y; X <-> Y").fit(data, weights="n").bounds(query)
    # Each mean moves freely between having all of the other arms at 0, and at 2.
    table = np.reshape(counts, (3, 3)) / sum(counts)
    least, room = table @ range(3) - (1.17, 1.04, 1.09), 2 * (1 - table.sum(axis=1))
    a, b, c = np.meshgrid(*np.linspace(least, least + room, 101).T, sparse=True)
    values = a * b - b * c + a * a + c * c
    assert (bounds.lower, bounds.upper) == pytest.approx((values.min(), values.max()), abs=2e-4)
    assert bounds.sharp
