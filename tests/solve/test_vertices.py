"""Vertices and transport problems against basis enumeration and a plain linear program."""

import itertools

import numpy as np
import pytest
from scipy.optimize import linprog

import causalbounds as cb
from causalbounds.credal.responses import grid
from causalbounds.solve.relaxation.corners import extreme
from causalbounds.solve.relaxation.couplings import Couplings, _moves


def basic_solutions(matrix, target):
    rank, found = np.linalg.matrix_rank(matrix), []
    for basis in itertools.combinations(range(matrix.shape[1]), rank):
        solution, _, own, _ = np.linalg.lstsq(matrix[:, basis], target)
        if own == rank and solution.min() > -1e-12:
            found.append(np.zeros(matrix.shape[1]))
            found[-1][list(basis)] = solution
    return rounded(found)


def rounded(points):
    return {tuple(np.round(point, 9) + 0.0) for point in points}


@pytest.mark.parametrize(("contexts", "states"), [(2, 2), (3, 2), (4, 2), (2, 3)])
@pytest.mark.parametrize("most", [2, 50], ids=["degenerate", "general"])
def test_vertices_are_the_basic_solutions(contexts, states, most):
    counts = np.random.default_rng(contexts).integers(1, most + 1, (contexts, states))
    x, y = grid(counts.shape)
    network = cb.Model("X -> Y").fit({"X": x, "Y": y, "n": counts.ravel()}, weights="n")
    matrix = (grid([states] * contexts)[x] == y[:, None]).astype(float)
    expected = basic_solutions(matrix, (counts / counts.sum(axis=1, keepdims=True)).ravel())
    found = network.credal_set("Y").vertices()
    assert len(found) == len(expected)
    assert rounded(found) == expected


@pytest.mark.parametrize("dimension", [1, 2, 3])
def test_extreme_rows_keep_every_linear_maximum(dimension):
    rng = np.random.default_rng(dimension)
    rows = rng.random((300, dimension)) @ rng.random((dimension, 7))
    kept, directions = extreme(rows), rng.normal(size=(7, 200))
    assert len(kept) < 100
    assert (rows[kept] @ directions).max(axis=0) == pytest.approx((rows @ directions).max(axis=0))


@pytest.mark.parametrize(
    ("size", "fixed"), [(2, (1, 1)), (3, (1, 1)), (5, (1, 1)), (3, (1, 0)), (2, (1, 1, 1))]
)
def test_transport_problems_equal_their_linear_programs(size, fixed):
    rng, values = np.random.default_rng(size), grid([size] * len(fixed))
    entries = np.arange(values.shape[1])
    centre = rng.dirichlet(np.ones(len(entries)))
    low, high = centre * rng.random(len(entries)) / 2, centre + rng.random(len(entries)) / 4
    law = Couplings(
        entries, 0 * entries, entries, centre[None], low[None], high[None], *_moves(size, fixed)
    )
    weights = rng.integers(-3, 4, (10, len(entries))).astype(float)
    rows = [
        own == v for own, stays in zip(values, fixed, strict=True) if stays for v in range(size)
    ]
    limits = {"A_eq": np.array(rows), "b_eq": np.array(rows) @ centre, "bounds": np.c_[low, high]}
    expected = [-linprog(-own, **limits).fun for own in weights]
    assert law.maximise(weights, np.zeros(10, dtype=int), low, high)[0] == pytest.approx(expected)
