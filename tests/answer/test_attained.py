"""An answer is sharp only by models that pass the audit, and says why when it is not."""

import dataclasses
import gc
import math
import weakref

import pytest

import causalbounds as cb
from causalbounds.answer import query as answering
from causalbounds.audit import circuit
from tests.support import quietly

CELLS = {"X": [0, 0, 1, 1], "Y": [0, 1, 0, 1]}
TABLE = CELLS | {"n": [30, 20, 10, 40]}
MONOTONE = cb.Model("X -> Y; X <-> Y", assume="Y(X=1) >= Y(X=0)")
TRIANGLE = cb.Model("A <-> B; B <-> C; A <-> C")
EQUAL_COINS = {"A": [0, 1], "B": [0, 1], "C": [0, 1], "n": [500, 500]}


def spoil_solutions(monkeypatch, **changes):
    honest = answering.solve

    def spoilt(*arguments, **options):
        return dataclasses.replace(honest(*arguments, **options), **changes)

    monkeypatch.setattr(answering, "solve", spoilt)


def test_the_plan_says_what_became_of_the_audit():
    plain = cb.Model("X -> Y; X <-> Y").fit(TABLE, weights="n").bounds("ATE(X, Y)")
    assumed = MONOTONE.fit(TABLE, weights="n").bounds("ATE(X, Y)")
    assert "audit       not needed" in plain.plan
    assert "audit       passed by the witnesses" in assumed.plan
    assert assumed.sharp
    assert (assumed.lower, assumed.upper) == pytest.approx((0, 0.7))


def test_a_table_with_a_row_that_no_solver_resolves_is_audited():
    network = cb.Model("X -> Y; X <-> Y").fit(CELLS | {"n": [1, 1e12, 1e12, 1e12]}, weights="n")
    assert "audit       passed by the witnesses" in network.bounds("ATE(X, Y)").plan


def test_an_end_that_its_model_does_not_have_is_not_sharp(monkeypatch):
    spoil_solutions(monkeypatch, outer=(0, 0.8), inner=(0, 0.8))
    with pytest.warns(cb.CausalBoundsWarning, match="no witness.*value 0.7, and not 0.8"):
        bounds = MONOTONE.fit(TABLE, weights="n").bounds("ATE(X, Y)")
    assert (bounds.upper, bounds.inner, bounds.sharp) == (0.8, (0, 0), False)
    assert [scm.evaluate("ATE(X, Y)") for scm in bounds.witnesses] == pytest.approx([0, 0])


def test_bounds_that_a_model_beats_are_discarded(monkeypatch):
    spoil_solutions(monkeypatch, outer=(0, 0.4), inner=(0, 0.4))
    with quietly():
        bounds = MONOTONE.fit(TABLE, weights="n").bounds("ATE(X, Y)")
    assert (bounds.lower, bounds.upper, bounds.sharp) == (-1, 1, False)
    assert "value 0.7, outside the bounds" in bounds.warnings[0]


def test_a_value_that_divides_by_next_to_nothing_is_no_evidence_against_a_bound(monkeypatch):
    spoil_solutions(monkeypatch, outer=(0.4, 0.4), inner=(0.4, 0.4))
    network = MONOTONE.fit(CELLS | {"n": [1e7, 1e7, 1, 1]}, weights="n")
    with pytest.warns(cb.CausalBoundsWarning, match="no witness.*value 0.5, and not 0.4"):
        bounds = network.bounds("P(Y=1 | X=1)")
    assert (bounds.lower, bounds.upper, bounds.inner) == (0.4, 0.4, None)


def with_other_sets(network, other):
    """A network whose constraints are not those of its data and assumptions."""
    vars(network._fitted)["credal"] = other._fitted.credal
    return network


def test_constraints_that_lost_an_assumption_give_no_witness():
    bare = cb.Model("X -> Y; X <-> Y").fit(TABLE, weights="n")
    with pytest.warns(cb.CausalBoundsWarning, match=r"no witness: it breaks Y\(X=1\) >= Y\(X=0\)"):
        bounds = with_other_sets(MONOTONE.fit(TABLE, weights="n"), bare).bounds("ATE(X, Y)")
    assert not bounds.sharp
    assert bounds.inner == pytest.approx((0.7, 0.7))


def test_a_fit_that_lost_its_data_gives_no_bounds():
    other = MONOTONE.fit(CELLS | {"n": [30, 20, 15, 35]}, weights="n")
    with pytest.warns(cb.CausalBoundsWarning, match=r"fitted model failed.*P\(X=1, Y=.\)"):
        bounds = with_other_sets(MONOTONE.fit(TABLE, weights="n"), other).bounds("P(Y=1)")
    assert (bounds.lower, bounds.upper, bounds.inner) == (0, 1, None)


def test_an_audit_that_cannot_be_finished_says_so(monkeypatch):
    monkeypatch.setattr(circuit, "FREE_WORK", 0)
    network = MONOTONE.fit(TABLE, weights="n")
    with pytest.warns(cb.CausalBoundsWarning, match="not an audit, since time ran out"):
        assert "not finished" in network.bounds("ATE(X, Y)", time_limit=0).plan
    monkeypatch.setattr(circuit, "MAX_TABLE", 1)
    with pytest.warns(cb.CausalBoundsWarning, match="not an audit, since the models are too large"):
        assert network.bounds("ATE(X, Y)").inner == pytest.approx((0, 0.7))


def test_every_witness_of_a_selected_table_has_its_conditionals():
    """The low end is approached only as nobody is selected."""
    model = cb.Model(
        "A -> {B C S}; B -> {C S}; A <-> S; B <-> C",
        states={"A": [0, 1, 2], "B": [0, 1], "C": [0, 1], "S": [0, 1]},
    )
    rows = {"A": [0] * 4 + [2] * 4, "B": [0, 0, 1, 1] * 2, "C": [0, 1] * 4}
    rows["n"] = [176, 76, 392, 130, 28, 6, 45, 147]
    with quietly():
        network = model.fit(rows, weights="n", given="S=1")
        bounds = network.bounds("P(B(A=1)=0 or C=0)", time_limit=1)
    for witness in bounds.witnesses:
        assert witness.evaluate("P(A=0 | S=1)") == pytest.approx(0.774, abs=1e-5)


def test_one_value_is_not_sharp_without_a_model_of_the_graph():
    with quietly():
        bounds = TRIANGLE.fit(EQUAL_COINS, weights="n").bounds("P(A=1)", time_limit=math.inf)
    assert bounds.identified
    assert (bounds.inner, bounds.witnesses, bounds.sharp) == (None, None, False)
    assert "No model of the graph was found that fits the data on A, B, C" in bounds.warnings[0]


def test_a_component_that_the_query_does_not_read_needs_a_model_too():
    model = cb.Model("A <-> B; B <-> C; A <-> C; X -> Y")
    table = {v: own * 2 for v, own in EQUAL_COINS.items()} | CELLS
    with quietly():
        bounds = model.fit(table, weights="n").bounds("PNS(X, Y)", time_limit=math.inf)
    assert (bounds.lower, bounds.upper, bounds.inner) == (0, pytest.approx(0.5), None)
    assert "No model of the graph was found" in bounds.warnings[0]


def test_a_search_that_had_no_time_is_made_again_and_is_kept_no_longer_than_the_fit():
    coins = {v: [k >> place & 1 for k in range(8)] for place, v in enumerate("ABC")}
    network = TRIANGLE.fit(coins)
    hurried = network.bounds("P(A=1)", time_limit=0)
    assert not hurried.sharp
    assert "no model of the graph was found, since time ran out" in str(hurried)
    assert network.bounds("P(A=1)", time_limit=math.inf).sharp
    assert network.bounds("P(B=1)", time_limit=0).sharp
    fit = weakref.ref(network._fitted)
    del network, hurried
    gc.collect()
    assert fit() is None
