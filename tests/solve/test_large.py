"""Networks past brute force, against closed forms and against each other's methods."""

import math
import signal
from pathlib import Path

import numpy as np
import pytest

import causalbounds as cb
from benchmarks.gaps import pns, random_network
from causalbounds.solve.methods import auto, branch
from tests.support import quietly

CASES = Path(__file__).parents[1] / "cases"


@pytest.fixture(autouse=True)
def _quiet():
    with quietly():
        yield


def chain(length, flips, sensors=False):
    """X0 -> X1 -> ... on 200 units, of which exactly `flips` leave each state at each link."""
    rng = np.random.default_rng(0)

    def noisy(column, counts):
        child = column.copy()
        for state, count in enumerate(counts):
            child[rng.permutation(np.flatnonzero(column == state))[:count]] ^= 1
        return child

    columns, edges = {"X0": np.arange(200) % 2}, []
    for k in range(1, length + 1):
        columns[f"X{k}"] = noisy(columns[f"X{k - 1}"], flips)
        edges.append(f"X{k - 1} -> X{k}")
        if sensors:
            columns[f"E{k}"] = noisy(columns[f"X{k}"], (10, 10))
            edges.append(f"X{k} -> E{k}")
    return cb.Model("; ".join(edges)).fit(columns)


def test_a_long_chain_meets_its_closed_form():
    # The worlds never meet where no link has a constant response; PNS is the ATE where none defies.
    bounds = chain(100, (1, 1)).bounds("PNS(X0, X100)")
    assert (bounds.lower, bounds.upper) == pytest.approx((0.98**100, (1 + 0.98**100) / 2))
    assert bounds.sharp


def test_induction_keeps_states_that_the_first_model_all_but_never_reaches():
    bounds = chain(200, (49, 49)).bounds("PNS(X0, X200)", method="induction")
    assert (bounds.lower, bounds.upper) == pytest.approx((0, 0.5))


def test_evidence_on_every_free_factor_does_not_underflow():
    # The evidence has a probability under 0.1 ** 400, and leaves only the last link open.
    given = [f"E{k}(X0=0)=1, X{k}(X0=0)=0, X{k}(X0=1)=1, E{k}(X0=1)=0" for k in range(1, 400)]
    network = chain(400, (20, 20), sensors=True)
    query = f"P(X400(X0=1)=1, X400(X0=0)=0 | {', '.join(given)})"
    bounds = network.bounds(query)
    assert (bounds.lower, bounds.upper) == pytest.approx((0.6, 0.8), abs=1e-6)


def test_induction_bounds_a_quotient_whose_denominator_is_tiny():
    given = [f"E{k}(X0={x})={k % 2}" for k in range(1, 31) for x in (0, 1)]
    network, query = chain(30, (20, 23), sensors=True), f"P(X30(X0=1)=1 | {', '.join(given)})"
    bounds = network.bounds(query, method="induction")
    assert bounds.lower <= bounds.inner[0] <= bounds.upper < bounds.lower + 0.01


@pytest.mark.parametrize(("size", "upper"), [(8, 0.778079471), (12, 0.718570053)])
def test_branching_closes_what_induction_leaves(size, upper):
    network = cb.Study.load(CASES / f"several_dag_{size}" / "study.toml").fit()
    query = f"PNS(X1, X{size})"
    assert network.bounds(query, method="induction").upper > upper + 1e-4
    bounds = network.bounds(query, method="branch")
    assert bounds.sharp
    assert bounds.upper == pytest.approx(upper, abs=1e-6)


@pytest.mark.parametrize("seed", range(6))
def test_branching_from_a_poor_model_agrees_with_elimination(seed, monkeypatch):
    monkeypatch.setattr(branch, "climb", lambda *_: iter(()))
    network, query = random_network(4, 2, 2, seed), pns("X1", "X4")
    exact, found = (network.bounds(query, method=method) for method in ("cve", "branch"))
    assert (found.lower, found.upper) == pytest.approx((exact.lower, exact.upper), abs=1e-6)


def test_a_seed_fixes_the_result():
    network = random_network(12, 2, 4, 1)
    first, second = (network.bounds(pns("X1", "X12"), method="approxlp", seed=3) for _ in range(2))
    assert first == second


def test_an_interrupt_keeps_the_bounds_so_far(monkeypatch):
    network, query = random_network(12, 2, 4, 2), pns("X1", "X12")
    expected = network.bounds(query, method="induction")

    def interrupted(search):
        signal.raise_signal(signal.SIGINT)
        yield from branch.divide(search)

    monkeypatch.setattr(auto, "divide", interrupted)
    bounds = network.bounds(query, time_limit=math.inf)
    assert not bounds.sharp
    assert (bounds.lower, bounds.upper) == pytest.approx((expected.lower, expected.upper))


def test_a_network_too_wide_to_contract_gets_an_outer_interval():
    bounds = random_network(100, 2, None, 0).bounds(pns("X1", "X100"), time_limit=0.5)
    assert bounds.inner is None
    assert 0 <= bounds.lower < bounds.upper <= 1
