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
    problem = oracle.random_problem(rng, variables=3, max_states=2)
    query = oracle.random_composite(rng, problem)
    if query is None or (truth := oracle.value(problem.truth, query)) is None:
        return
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
