"""Maxima on the boundary, rare rows, huge counts, and experiments under overlapping latents."""

import numpy as np
import pytest

import causalbounds as cb
from causalbounds.credal.constraints import Constraints, Forms
from causalbounds.fit.rules import Unmet, narrow
from tests.fit.tables import BINARY, ends, rows, settled
from tests.intervals.studies import table
from tests.support import quietly

CHAINED = "W -> X -> Y; W -> Y; W <-> X; X <-> Y"


@pytest.mark.parametrize("share", [0.3, 0.5, 0.72])
def test_an_experiment_keeps_what_it_measures(share):
    survey = cb.Data(table("WXY", [100] * 8), weights="n")
    trial = rows("XY", (1, 0, round(1000 * (1 - share))), (1, 1, round(1000 * share)))
    network = cb.Model(CHAINED).fit([survey, cb.Data(trial, weights="n", do="X")])
    assert ends(network.bounds("P(Y=1 | do(X=1))")) == pytest.approx((share, share), abs=1e-7)


def test_a_member_never_replaces_a_constraint():
    credal = cb.Model("X -> Y").fit(table("XY", [6, 4, 3, 7]), weights="n")._fitted.credal[1]
    responses = credal.responses
    both, _ = responses.cells([responses.literal("Y", [x], 1) for x in BINARY], 1)
    for wanted in 0.1, 0.25, 0.4:
        narrowed = narrow(credal, Constraints.equal(Forms.each(both), np.array([wanted])))
        assert narrowed.member(both).values == pytest.approx([wanted])
    with pytest.raises(Unmet):
        narrow(credal, Constraints.equal(Forms.each(both), np.array([0.41])))


@pytest.mark.parametrize("graph", ["X; Y", "X -> A; Y"])
@pytest.mark.parametrize(("no", "yes", "scale"), [(12, 16, 5), (9, 3, 7), (5, 45, 3), (8, 8, 4)])
def test_a_maximum_on_the_boundary_is_exact(graph, no, yes, scale):
    """Among X=1, the share with Y=1 is that among X=0 only if every missing value is 1."""
    lines = [(0, 0, no), (0, 1, yes), (1, 0, scale * no), (1, 1, (scale - 1) * yes), (1, None, yes)]
    data = rows("XY", *lines)
    data |= {"A": data["X"]} if "A" in graph else {}
    with quietly():
        bounds = cb.Model(graph).fit(data, weights="n", missing="any").bounds("P(Y=1)")
    assert (bounds.lower, bounds.upper) == pytest.approx([yes / (no + yes)] * 2, abs=1e-8)


@pytest.mark.parametrize("counts", [(30, 10, 20), (12, 36, 5), (7, 7, 50)])
def test_so_is_one_that_takes_the_polynomial_route(counts):
    """X and Y are independent in this sample, so the law only just holds."""
    a, b, c = counts
    data = rows("XY", (0, 0, a), (0, 1, b), (1, 0, c * a), (1, 1, c * b))
    model = cb.Model("X -> Y -> S", states={"S": BINARY}, assume="Y(X=1) >= Y(X=0)")
    fit = model.fit(data, weights="n", given="S=1")._fitted.groups[0]
    assert np.exp(fit.logs) == pytest.approx(np.divide(data["n"], sum(data["n"])), abs=1e-9)


def test_a_rare_condition_is_no_contradiction():
    assume = ["P(X=1) <= 0.00001", "P(Y(X=0)=1 | X=1) >= 0.5", "P(Y(X=1)=1 | X=0, Y=1) >= 0.5"]
    data = rows("XY", (0, 0, 1_000_000), (1, 0, 2), (1, 1, 3))
    with pytest.warns(cb.CausalBoundsWarning, match=r"Y=1\) >= 0.5 says nothing"):
        network = cb.Model("X -> Y; X <-> Y", assume=assume).fit(data, weights="n")
    assert ends(network.bounds("ATT(X, Y)")) == pytest.approx((-0.4, 0.1), abs=1e-6)


@pytest.mark.parametrize("many", [10**6, 10**9, 10**11])
def test_a_rare_row_is_not_an_impossible_one(many):
    lines = [(0, 0, many), (0, 1, many), (1, 0, 1), (1, 1, 3)]
    data = rows("XY", *lines, (None, 0, many + 1), (None, 1, many + 3))
    network = cb.Model("X -> Y").fit(data, weights="n", missing="ignorable")
    assert ends(network.bounds("P(Y=1 | do(X=1))")) == pytest.approx((0.75, 0.75), abs=1e-6)


@pytest.mark.parametrize("many", [10**6, 10**9])
def test_nor_is_a_rare_selected_row(many):
    data = rows("XY", (0, 0, many), (0, 1, many), (1, 0, 1), (1, 1, 3))
    network = cb.Model("S <- X -> Y", states={"S": BINARY}).fit(data, weights="n", given="S=1")
    assert (network.compatible, network.warnings) == (True, ())
    bounds = network.bounds("P(Y=1 | do(X=1))")
    assert (bounds.lower, bounds.upper) == pytest.approx((0.75, 0.75), abs=1e-5)


@pytest.mark.parametrize("many", [5e9, 5e13])
def test_rounding_does_not_refute_a_huge_table(many):
    model = cb.Model("X -> Y; {X Y} -> S", states={"X": BINARY, "S": BINARY})
    assert model.fit(rows("XY", (1, 0, many), (1, 1, many)), weights="n", given="S=1").compatible
    product = np.round(many * np.einsum("a,b,c", [3, 4], [1 / 3, 1], [1.1, 0.1]))
    assert (
        cb.Model("A; B; C").fit(table("ABC", product), weights="n").check().tests[0].deviance < 1e-6
    )


def test_a_huge_table_can_still_be_refuted():
    counts = np.multiply([70, 10, 12, 8, 6, 65, 9, 20], 1e12)
    with pytest.warns(cb.CausalBoundsWarning, match="refute"):
        cb.Model("Z -> X -> Y; X <-> Y").fit(table("ZXY", counts), weights="n")


def test_witnesses_give_the_rows_their_shares_however_few_are_selected():
    graph = "A -> {B C S}; B -> {C S}; A <-> S; B <-> C"
    model = cb.Model(graph, states={"A": [0, 1, 2], "S": BINARY})
    data = table("ABC", [176, 76, 392, 131, 28, 6, 45, 146]) | {"A": [0] * 4 + [2] * 4}
    with quietly():
        network = model.fit(data, weights="n", given="S=1")
        bounds = settled(network, "P(B(A=1)=0 or C=0)")
    shares = [witness.evaluate("P(A=0 | S=1)") for witness in bounds.witnesses]
    assert shares == pytest.approx([0.775] * 2, abs=2e-6)


def test_a_survey_of_the_outcome_alone_does_not_identify_an_incomplete_trial():
    trial = rows("AB", (0, 0, 2), (0, None, 3), (0, 1, 3), (1, 0, 2), (1, None, 4), (1, 1, 2))
    survey = cb.Data(rows("B", (0, 4), (1, 4)), weights="n")
    network = cb.Model("A -> B").fit([cb.Data(trial, weights="n", do="A", missing="any"), survey])
    assert ends(network.bounds("P(B=1 | do(A=1))")) == pytest.approx((0.25, 0.75), abs=1e-6)


@pytest.mark.filterwarnings("ignore:This answer is barely determined")
@pytest.mark.parametrize("dependence", [1e-3, 1e-4, 1e-5, 1e-6, 1e-7, 1e-8, 1e-9, 1e-11])
@pytest.mark.parametrize("effect", [(0.05, 0.3), (0.9, 0.2), (0.0, 0.5), (1.0, 0.0)])
def test_a_faint_dependence_does_not_magnify_the_tolerance_of_the_fit(dependence, effect):
    # P(C | B) follows from the two tables only through the dependence of B on A.
    b = np.array([[0.3, 0.7], [0.3 - dependence, 0.7 + dependence]])
    c = np.array([[1 - p, p] for p in effect])
    joint = 1000 * np.array([0.4, 0.6])[:, None, None] * b[:, :, None] * c
    margins = table("AB", joint.sum(axis=2).ravel()), table("AC", joint.sum(axis=1).ravel())
    network = cb.Model("A -> B -> C").fit([cb.Data(own, weights="n") for own in margins])
    bounds = network.bounds("P(C=1 | do(B=0))")
    assert bounds.lower - 1e-5 <= effect[0] <= bounds.upper + 1e-5
