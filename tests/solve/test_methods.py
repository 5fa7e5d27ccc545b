"""One battery of problems with several free factors, through every method."""

import itertools
import math
from functools import cache

import pytest

import causalbounds as cb
from causalbounds.solve.methods.lifted import lifted
from causalbounds.solve.methods.registry import METHODS
from causalbounds.solve.relaxation import process
from tests import oracle
from tests.support import assert_witnesses, draw, fit, quietly

SEVERAL = [method for method in METHODS if method != "lp"]
SLACK = 1e-7


@cache
def battery():
    found, seeds = [], itertools.count(5_000)
    while len(found) < 40:
        problem, query = draw(next(seeds), max_types=32)
        network = fit(problem)
        try:
            with quietly():
                plan = network.bounds(query.text, method="approxlp", time_limit=0).plan
            if "multilinear" in plan:
                found.append((problem, query, network, oracle.brute_force(problem, query)))
        except (cb.QueryError, oracle.TooBig):
            continue
    return found


def checked(number, **options):
    """The bounds, once they hold the exact interval, which holds what their witnesses attain."""
    problem, query, network, (low, high) = battery()[number]
    with quietly():
        bounds = network.bounds(query.text, **options)
    assert bounds.lower - SLACK <= low <= bounds.inner[0] + SLACK
    assert bounds.inner[1] - SLACK <= high <= bounds.upper + SLACK
    assert_witnesses(bounds, problem, query)
    return bounds


@pytest.mark.parametrize("number", range(40))
@pytest.mark.parametrize("method", SEVERAL)
def test_inner_lies_within_exact_within_outer(method, number):
    in_the_limit = method in ("branch", "scip")
    bounds = checked(number, method=method, time_limit=0.5 if in_the_limit else 60)
    assert bounds.sharp or in_the_limit or method in ("approxlp", "induction")


@pytest.mark.parametrize("limit", [0, 0.003])
@pytest.mark.parametrize("method", SEVERAL)
def test_bounds_hold_when_time_runs_out(method, limit):
    results = [checked(n, method=method, time_limit=limit) for n in range(0, 40, 2)]
    assert all(bounds.lower <= bounds.upper for bounds in results)


@pytest.mark.parametrize("number", range(40))
def test_bounds_hold_when_the_frontier_is_cut_down(number, monkeypatch):
    monkeypatch.setattr(process, "_WIDTHS", (2,))
    bounds = checked(number, time_limit=math.inf)  # It then ends when restarts stop gaining.
    assert bounds.lower <= bounds.upper


@pytest.mark.parametrize("number", range(40))
def test_the_lifted_program_bounds_like_any_method(number, monkeypatch):
    monkeypatch.setitem(METHODS, "lifted", lifted)
    bounds = checked(number, method="lifted")
    assert bounds.lower <= bounds.upper


def test_the_lifted_program_closes_a_problem_with_too_many_vertices():
    problem, query = draw(1957)
    with quietly():
        bounds = fit(problem).bounds(query.text)
    assert bounds.sharp
    assert_witnesses(bounds, problem, query)


def test_approxlp_proves_no_bound_on_a_sum():
    plain = [n for n, (_, query, *_) in enumerate(battery()) if query.text.startswith("PNS")]
    assert plain
    for number in plain:
        bounds = checked(number, method="approxlp")
        assert (bounds.lower, bounds.upper) == (0, 1)


def test_lp_refuses_a_product_of_free_factors():
    refused = 0
    for number in range(10):
        try:
            assert math.isfinite(checked(number, method="lp").inner[0])
        except cb.QueryError as error:
            refused += '"auto"' in str(error)
    assert refused
