"""The least-squares steps by themselves, without the linear programs that would cover for them."""

import numpy as np
import pytest

import causalbounds as cb
from causalbounds.compile.links import Rule
from causalbounds.compile.query import Compilation
from causalbounds.core.run import Clock
from causalbounds.credal.constraints import UNCONSTRAINED
from causalbounds.credal.sets import Credal
from causalbounds.language.grammar import parse_query
from causalbounds.solve.polynomial import logarithmic, newton
from causalbounds.solve.polynomial.monomials import Quotients
from causalbounds.solve.polynomial.objectives import Formula, LogLikelihood
from causalbounds.solve.polynomial.spaces import LinearSpace
from causalbounds.solve.polynomial.system import System

BOTH = "P(A=1, B=1)"


def coins(queries, level=None):
    """Two free and independent coins, the queries, and a random point; `level` fixes BOTH."""
    fitted = cb.Model("A; B").fit({"A": [0, 1], "B": [0, 1]})._fitted
    free = [Credal(own.responses, lambda: UNCONSTRAINED) for own in fitted.credal]
    parsed = [parse_query(text) for text in queries]
    rules = [Rule(parse_query(BOTH), "=", parse_query(str(level)), True)] if level else []
    compiled = Compilation.of(fitted.structure, free, parsed + [rule.expression for rule in rules])
    spaces = {k: LinearSpace(own) for k, own in compiled.sets.items()}
    system = System(spaces, [compiled.link(rule) for rule in rules])
    return system, list(map(compiled.quantity, parsed)), system.random(np.random.default_rng(0))


@pytest.mark.parametrize("level", [0.81, 0.01, 1e-6])
def test_newton_meets_a_product_to_its_last_digits(level):
    system, (both,), x = coins([BOTH], level)
    x = newton.newton_project(system, x, 30, Clock())
    assert both.value(system.points(x)) == pytest.approx(level, rel=1e-9)
    assert system.matrix.dot(x) == pytest.approx(1, abs=1e-13)


def test_the_gradient_climbs_along_a_constraint():
    # With a b = 0.16, the chance (1 - a)(1 - b) of two zeros is greatest at a = b = 0.4.
    system, (neither,), x = coins(["P(A=0, B=0)"], 0.16)
    start = newton.newton_project(system, x, 30, Clock())
    formula = Formula(neither, 1, system.offsets)
    assert formula.value(system.cells(start)) < 0.359
    x = newton.exponentiated_gradient(system, formula, start, Clock())
    assert formula.value(system.cells(x)) == pytest.approx(0.36, abs=1e-5)
    assert system.misses(system.cells(x)).max() < 1e-12


def test_scoring_fits_independent_coins_to_their_margins():
    system, rows, x = coins([f"P(A={a}, B={b})" for a in (0, 1) for b in (0, 1)])
    rows, shares = Quotients.of(rows, system.offsets), np.array([0.1, 0.2, 0.3, 0.4])
    x, stationary = newton.fisher_scoring(
        system, LogLikelihood(rows, shares, 0 * shares), x, Clock()
    )
    assert rows.values(system.cells(x)) == pytest.approx([0.12, 0.18, 0.28, 0.42], abs=1e-10)
    assert stationary


@pytest.mark.parametrize(("small", "resolved"), [(1e-3, True), (1e-7, True), (1e-12, False)])
def test_the_search_for_a_limit_stops_where_rounding_would_part_two_equal_cells(small, resolved):
    fitted = cb.Model("A; B; C").fit({v: [0, 1] for v in "ABC"})._fitted
    free = [Credal(own.responses, lambda: UNCONSTRAINED) for own in fitted.credal]
    rules = [Rule(parse_query(f"P(A=1) + P({v}=1)"), "=", parse_query("0.3")) for v in "BC"]
    compiled = Compilation.of(fitted.structure, free, [rule.expression for rule in rules])
    spaces = {k: LinearSpace(own) for k, own in compiled.sets.items()}
    constraints = logarithmic._Ratios(System(spaces, [compiled.link(rule) for rule in rules]))
    x = np.array([0.7 + small, 0.3 - small, 1 - small, small, 1 - 2 * small, 2 * small])
    found = constraints.restored(x, 5)
    assert (found is not None) == resolved
    assert not resolved or found.x[3] == pytest.approx(found.x[5], rel=1e-6)
