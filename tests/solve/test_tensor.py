"""The product relaxation by itself, against SCIP, closed forms and the models that are found."""

import itertools
import math

import pytest

import causalbounds as cb
from causalbounds.compile.program import Ratio
from causalbounds.compile.query import compile_query
from causalbounds.core.run import Clock
from causalbounds.language.grammar import parse_query
from causalbounds.solve.polynomial import tensor
from causalbounds.solve.polynomial.objectives import Formula
from causalbounds.solve.polynomial.program import PolynomialProgram
from tests.differential.problem import Problem
from tests.support import quietly


def relaxations(network, query, sign, best, nodes):
    """The first bounds on `sign * query`, where some model is said to reach `best`."""
    fitted = network._fitted
    program = compile_query(
        fitted.structure, fitted.credal, parse_query(query), Clock(), fitted.ties
    )
    if not program.links or not isinstance(program.quantity, Ratio):
        return []
    system = PolynomialProgram(program.sets, program.links, Clock()).outer
    if tensor.width(system) > 600:
        return []
    formula = Formula(program.quantity, sign, system.offsets)
    found = tensor.bounds(system, formula, lambda: best, Clock())
    return [bound for bound, _ in itertools.islice(found, nodes)]


def test_among_the_selected_the_bounds_are_manskis_however_few_they_are():
    counts = {"X": [0, 0, 1, 1], "Y": [0, 1, 0, 1], "n": [40, 10, 20, 30]}
    model = cb.Model("X -> Y -> S; X -> S; Y <-> S", states={"S": [0, 1]})
    network, query = model.fit(counts, weights="n", given="S=1"), "P(Y(X=1)=1 | S=1)"
    assert relaxations(network, query, 1, 0.5, 1) == pytest.approx([0.8], abs=1e-7)
    assert relaxations(network, query, -1, -0.5, 1) == pytest.approx([-0.3], abs=1e-7)
    bounds = network.bounds(query)
    assert (bounds.lower, bounds.upper, bounds.sharp) == pytest.approx((0.3, 0.8, True), abs=1e-7)


def test_branching_narrows_what_the_root_leaves():
    # Two coins both show heads with the chance 0.16, so both show tails with at most 0.36.
    both = {"C": {"inputs": ["A", "B"], "table": [[0, 0], [0, 1]]}}
    model = cb.Model("A -> C; B -> C", states={v: [0, 1] for v in "ABC"}, equations=both)
    with quietly():
        network = model.fit({"C": [0, 1], "n": [84, 16]}, weights="n")
    bounds = relaxations(network, "P(A=0, B=0)", 1, 0.36, 300)
    assert bounds[0] > 0.8
    assert bounds == sorted(bounds, reverse=True)
    assert bounds[-1] == pytest.approx(0.36, abs=1e-3)
    assert bounds[-1] >= 0.36


@pytest.mark.parametrize("family", ["selection", "hidden", "missing"])
def test_no_bound_cuts_off_the_truth(family):
    finite = 0
    for seed in range(8):
        problem, scope = Problem(family, seed), {"cb": cb}
        with quietly():
            exec(problem.script(), scope)
        for query, sign in itertools.product(problem.queries, (1, -1)):
            if math.isfinite(true := sign * query.value(problem.model.truth)):
                bounds = relaxations(scope["network"], str(query), sign, true - 1, 4)
                assert min(bounds, default=true) >= true - 1e-9
                finite += min(bounds, default=math.inf) < math.inf
    assert finite >= 2
