"""Seeded random models against a brute force that shares no code with the library."""

import math

import pytest

import causalbounds as cb
from tests import oracle
from tests.support import (
    as_scm,
    assert_inside,
    assert_witnesses,
    draw,
    draw_defined,
    fit,
    model_of,
    quietly,
)


@pytest.mark.parametrize("seed", range(300))
def test_bounds_equal_the_brute_force_and_have_witnesses(seed):
    problem, query = draw(seed)
    network = fit(problem)
    assert network.compatible
    try:
        expected = oracle.brute_force(problem, query)
    except oracle.TooBig:
        expected = "unknown"
    if expected in (None, (math.inf, math.inf), (-math.inf, -math.inf)):
        with pytest.raises(cb.QueryError, match="zero"):
            network.bounds(query.text)
    else:
        check_bounds(network, problem, query, expected)


def check_bounds(network, problem, query, expected):
    truth = oracle.value(problem.truth, query)
    if expected == "unknown" and (truth is None or math.isinf(truth)):
        pytest.skip("the oracle cannot tell whether the query has a value")
    with quietly():
        bounds = network.bounds(query.text, time_limit=1 if expected == "unknown" else 60)
    if truth is not None:
        assert_inside(truth, bounds)
    if expected != "unknown":
        assert (bounds.lower, bounds.upper) == pytest.approx(expected, abs=1e-6, rel=1e-6)
        assert bounds.sharp
    assert_witnesses(bounds, problem, query)


@pytest.mark.parametrize("seed", range(1000, 1060))
def test_an_scm_evaluates_like_the_oracle_and_stands_in_for_its_joint(seed):
    problem, query, truth = draw_defined(seed, max_types=16)
    scm = as_scm(problem.truth)
    assert scm.evaluate(query.text) == pytest.approx(truth, abs=1e-10)
    with quietly():
        from_table = fit(problem).bounds(query.text)
        from_scm = model_of(problem).fit(scm).bounds(query.text)
    assert (from_scm.lower, from_scm.upper) == pytest.approx(
        (from_table.lower, from_table.upper), abs=1e-6
    )
