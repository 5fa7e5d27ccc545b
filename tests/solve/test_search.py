"""A bound that a model beats is discarded, and a result says what proved it."""

import pytest

import causalbounds as cb
from causalbounds.solve.relaxation import process
from causalbounds.solve.search import Context

DISTRUST = Context.distrust  # As it is before the suite makes it an error.
CHAIN = {
    "X": [0, 0, 0, 0, 1, 1, 1, 1],
    "M": [0, 0, 1, 1, 0, 0, 1, 1],
    "Y": [0, 1, 0, 1, 0, 1, 0, 1],
    "n": [63, 7, 3, 27, 18, 2, 8, 72],
}


@pytest.fixture
def network():
    return cb.Model("X -> M -> Y").fit(CHAIN, weights="n")


@pytest.mark.parametrize("method", ["auto", "induction", "branch"])
def test_a_bound_that_a_model_beats_is_discarded(network, method, monkeypatch):
    exact, bound = network.bounds("PNS(X, Y)"), process.Process.bound
    monkeypatch.setattr(Context, "distrust", DISTRUST)
    monkeypatch.setattr(process.Process, "bound", lambda *given: bound(*given) - 0.3)
    with pytest.warns(cb.CausalBoundsWarning, match="passed a bound from induction"):
        found = network.bounds("PNS(X, Y)", method=method)
    assert found.lower <= exact.lower + 1e-9
    assert found.upper >= exact.upper - 1e-9
    assert found.sharp == (method != "induction")
    assert "induction" not in "".join(x for x in found.plan.splitlines() if "proved" in x)


@pytest.mark.parametrize(
    ("method", "proof"),
    [("vertices", "vertices"), ("scip", "scip"), ("approxlp", "the range of the query")],
)
def test_the_plan_names_the_method_behind_each_end(network, method, proof):
    lines = network.bounds("PNS(X, Y)", method=method).plan.splitlines()
    assert f"lower end   proved by {proof}" in lines
    assert f"upper end   proved by {proof}" in lines
