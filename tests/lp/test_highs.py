"""Warm programs and their dual bounds, against a cold solve by scipy."""

import numpy as np
import pytest
from scipy.optimize import linprog

from causalbounds.core.arrays import Sparse
from causalbounds.core.run import Clock
from causalbounds.lp.bases import basic_solutions
from causalbounds.lp.duality import dual_bound
from causalbounds.lp.highs import Infeasible, LinearProgram, Unsolved

ONE_BLOCK = np.array([0])


def equations(rng, height=6, width=15):
    """Random rows of zeros and ones, and a last row that sums all columns."""
    return np.vstack([rng.random((height, width)) < 0.4, np.ones(width)])


def totals_of(matrix, rng):
    return matrix @ rng.dirichlet(np.ones(matrix.shape[1]))


def maximum(cost, matrix, totals):
    return -linprog(-cost, A_eq=matrix, b_eq=totals).fun


@pytest.mark.parametrize("seed", range(5))
def test_new_limits_and_costs_give_the_optimum_and_its_proof(seed):
    rng = np.random.default_rng(seed)
    dense = equations(rng)
    matrix, totals = Sparse.of(dense), totals_of(dense, rng)
    program, cost = LinearProgram(matrix, totals, totals), rng.normal(size=15)
    for turn in range(12):
        if turn % 3:
            totals = totals_of(dense, rng)
            program.bound_rows(totals, totals)
        if turn % 2:
            cost = rng.normal(size=15)
        columns, duals = program.maximise(cost)
        proof = dual_bound(duals, cost, matrix, totals, totals, ONE_BLOCK)
        assert [cost @ columns, proof.value] == pytest.approx([maximum(cost, dense, totals)] * 2)


@pytest.mark.parametrize("seed", range(5))
def test_any_duals_bound_the_program_under_any_limits(seed):
    rng = np.random.default_rng(seed)
    dense, cost = equations(rng), rng.normal(size=15)
    batch = np.array([totals_of(dense, rng) for _ in range(6)])
    optimal = LinearProgram(Sparse.of(dense), batch[0], batch[0]).maximise(cost).duals
    exact = np.array([maximum(cost, dense, totals) for totals in batch])
    for duals in (optimal, optimal + rng.normal(size=7) / 100):
        proof = dual_bound(duals, cost, Sparse.of(dense), batch[0], batch[0], ONE_BLOCK)
        assert proof.at(batch, batch)[0] == pytest.approx(proof.value)
        assert (proof.at(batch, batch) >= exact - 1e-12).all()


def test_the_units_of_rows_and_costs_do_not_matter():
    rng = np.random.default_rng(0)
    dense, cost = equations(rng), rng.normal(size=15)
    totals, units = totals_of(dense, rng), 10.0 ** np.array([18, -9, 0, 12, -5, 22, 0])
    matrix, limits = Sparse.of(dense * units[:, None]), totals * units
    columns, duals = LinearProgram(matrix, limits, limits).maximise(cost * 1e25)
    proof = dual_bound(duals, cost * 1e25, matrix, limits, limits, ONE_BLOCK)
    assert [cost @ columns, proof.value / 1e25] == pytest.approx([maximum(cost, dense, totals)] * 2)


def test_a_program_recovers_from_limits_that_nothing_meets():
    program = LinearProgram(Sparse.of(np.ones((2, 2))), np.array([1, 2.0]), np.array([1, 2.0]))
    with pytest.raises(Infeasible):
        program.maximise(np.array([1, 0.0]))
    program.bound_rows(np.ones(2), np.ones(2))
    assert program.maximise(np.array([1, 0.0])).columns == pytest.approx([1, 0])


@pytest.mark.parametrize(
    ("entry", "limit", "cost"), [(-1, 1, 1), (np.nan, 1, 1), (1, np.nan, 1), (1, 1, np.inf)]
)
def test_a_failure_is_not_taken_for_an_empty_set(entry, limit, cost):
    matrix, lower, upper = Sparse.of(np.array([[entry]])), np.array([-np.inf]), np.array([limit])
    with pytest.raises(Unsolved) as caught:
        LinearProgram(matrix, lower, upper).maximise(np.array([cost]), probe=True)
    assert not isinstance(caught.value, Infeasible)


def test_a_program_that_runs_out_of_time_goes_on_later():
    rng = np.random.default_rng(0)
    dense, cost = equations(rng, 10, 5_000), rng.normal(size=5_000)
    matrix, totals = Sparse.of(dense), totals_of(dense, rng)
    program = LinearProgram(matrix, totals, totals)
    columns, duals = program.maximise(cost, Clock(0))
    assert columns is None
    best = cost @ program.maximise(cost, Clock()).columns
    assert dual_bound(duals, cost, matrix, totals, totals, ONE_BLOCK).value >= best
    assert best == pytest.approx(maximum(cost, dense, totals))


def test_a_simplex_that_does_not_end_is_given_up_for_an_interior_method():
    matrix = np.random.default_rng(0).random((20, 30))
    limits = np.full(20, -np.inf), np.ones(20)
    usual, cut = (LinearProgram(Sparse.of(matrix), *limits) for _ in range(2))
    assert usual._highs.getOptionValue("simplex_iteration_limit")[1] < 10_000
    cut._set(simplex_iteration_limit=2)
    expected = usual.maximise(np.ones(30)).columns
    assert cut.maximise(np.ones(30)).columns == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize("seed", range(40))
def test_the_listed_vertices_give_the_maxima_of_the_simplex_method(seed):
    rng = np.random.default_rng(seed)
    width = rng.integers(1, 10)
    matrix = Sparse.of(np.vstack([rng.random((rng.integers(6), width)) < 0.4, np.ones(width)]))
    member = np.append(rng.integers(0, 3, width - 1), 1)  # Zeros and ties make it degenerate.
    totals = matrix.dot(member / member.sum())
    vertices, program = (
        basic_solutions(matrix, totals, totals),
        LinearProgram(matrix, totals, totals),
    )
    assert np.abs(vertices @ matrix.dense().T - totals).max() < 1e-13
    for cost in rng.normal(size=(8, width)):
        assert (vertices @ cost).max() == pytest.approx(program.maximise(cost).columns @ cost)


@pytest.mark.parametrize("totals", [(0.3, 0.3 + 1e-10, 1), (1e-15, 0.3, 1), (1.2, 0.3, 1)])
def test_no_vertices_are_listed_where_one_is_in_doubt_or_there_is_none(totals):
    margins = Sparse.of(np.array([[0.0, 0, 1, 1], [0, 1, 0, 1], [1, 1, 1, 1]]))
    assert basic_solutions(margins, np.array(totals), np.array(totals)) is None
