"""The time limit of a query covers compiling it, and a slow query starts from good limits."""

import pytest

import causalbounds as cb
from causalbounds.answer import query as answering
from causalbounds.compile import factors
from causalbounds.compile.query import compile_query
from causalbounds.core.run import Clock
from causalbounds.language.grammar import parse_query

TABLE = {"X": [0, 0, 1, 1], "Y": [0, 1, 0, 1], "n": [30, 20, 10, 40]}


@pytest.fixture
def network(monkeypatch):
    """Its queries look at the clock while they are compiled, as large ones do."""
    monkeypatch.setattr(factors, "_BETWEEN_CHECKS", 1)
    return cb.Model("X -> Y; X <-> Y").fit(TABLE, weights="n")


def test_a_query_that_is_not_compiled_in_time_has_its_own_limits(network, monkeypatch):
    monkeypatch.setattr(answering, "GRACE", 0.0)
    with pytest.warns(cb.CausalBoundsWarning, match="while the query was being compiled"):
        bounds = network.bounds("2 * ATE(X, Y) + 1", time_limit=0)
    assert (bounds.lower, bounds.upper, bounds.inner, bounds.sharp) == (-1, 3, None, False)
    assert "time ran out" in bounds.plan
    later = network.bounds("2 * ATE(X, Y) + 1")
    assert (later.lower, later.upper) == pytest.approx((0.4, 2.4))


def test_within_the_grace_a_query_needs_no_time(network, monkeypatch):
    monkeypatch.setattr(answering, "GRACE", 1e6)
    bounds = network.bounds("ATE(X, Y)", time_limit=0)
    assert (bounds.lower, bounds.upper) == pytest.approx((-0.3, 0.7))


def test_a_few_large_components_start_from_the_frechet_limits(monkeypatch):
    monkeypatch.setattr("causalbounds.compile.query._MANY_CELLS", 0)
    rows = {"X": [0] * 4 + [1] * 4, "M": [0, 0, 1, 1] * 2, "Y": [0, 1] * 4}
    network = cb.Model("X -> M -> Y").fit(rows | {"n": [81, 9, 1, 9, 9, 1, 9, 81]}, weights="n")
    fitted = network._analysis.fitted
    program = compile_query(fitted.structure, fitted.credal, parse_query("PNS(X, Y)"), Clock())
    assert program.quantity.limits == pytest.approx((0.82 - 0.18, 0.82))
