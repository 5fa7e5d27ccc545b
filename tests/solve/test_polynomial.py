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
