"""The interior-point method, against closed forms and the conditions for a maximum."""

import itertools

import numpy as np
import pytest

from causalbounds.core.arrays import Sparse
from causalbounds.lp import normal
from causalbounds.lp.interior import maximise_likelihood


def fitted(rows, counts, matrix=None, lower=(1,), upper=(1,)):
    """By default over the simplex."""
    matrix = np.ones((1, len(rows[0]))) if matrix is None else matrix
    rows, counts, matrix, lower, upper = (
        np.array(own, dtype=float) for own in (rows, counts, matrix, lower, upper)
    )
    return maximise_likelihood(Sparse.of(rows), counts, Sparse.of(matrix), lower, upper)


@pytest.mark.parametrize("counts", [(3, 5, 2), (1, 1e6, 1), (1e12, 3e12, 1e3), (0.2, 0.3, 0.5)])
def test_a_multinomial_gets_its_shares(counts):
    x, duals = fitted(np.eye(3), counts)
    assert x == pytest.approx(np.array(counts) / sum(counts), abs=1e-13)
    assert duals == pytest.approx([1])


@pytest.mark.parametrize(("limit", "first"), [(0.1, 0.1), (0.3, 0.3), (0.9, 0.3)])
def test_a_limit_that_binds_just_binds_or_does_not(limit, first):
    x, _ = fitted(np.eye(3), [3, 5, 2], [[1, 1, 1], [1, 0, 0]], [1, -np.inf], [1, limit])
    assert x == pytest.approx([first, (1 - first) * 5 / 7, (1 - first) * 2 / 7], abs=1e-12)


def test_a_row_that_forces_columns_to_zero():
    x, _ = fitted([[1, 1, 0], [0, 0, 1]], [1, 3], [[1, 1, 1], [0, 1, 0]], [1, 0], [1, 0])
    assert x == pytest.approx([0.25, 0, 0.75], abs=1e-12)


@pytest.mark.parametrize(("ones", "zeros", "gaps"), list(itertools.product((3, 60, 999), repeat=3)))
def test_a_maximum_on_the_boundary_with_no_slope_there_is_exact(ones, zeros, gaps):
    # Two groups share P(Y). The first is complete, and has just the largest P(Y=1) that the second,
    # with its gaps, allows. Columns: Y seen or missing in the second group, for Y = 0 and Y = 1.
    rows = [[1, 1, 0, 0], [0, 0, 1, 1], [1, 0, 0, 0], [0, 0, 1, 0], [0, 1, 0, 1]]
    x, _ = fitted(rows, [zeros / 5, (ones + gaps) / 5, zeros, ones, gaps])
    assert x == pytest.approx(np.array([zeros, 0, ones, gaps]) / (ones + zeros + gaps), abs=1e-12)


@pytest.mark.parametrize("form", ["dense", "band", "sparse"])
@pytest.mark.parametrize("seed", range(15))
def test_no_column_would_raise_the_likelihood(seed, form, monkeypatch):
    if form == "sparse":
        monkeypatch.setattr(normal, "_WIDEST", 0)
    if form != "dense":
        monkeypatch.setattr(normal, "_DENSE", 0)
        monkeypatch.setattr(normal, "_FEW_ROWS", 0)
    rng = np.random.default_rng(seed)
    rows = np.hstack([rng.random((12, 20)) < 0.3, np.eye(12)])
    counts = rng.integers(1, 30, 12) ** 3
    x, duals = fitted(rows, counts, np.ones((2, 32)), [1, 1], [1, 1])  # A redundant row.
    slopes = counts / counts.sum() / (rows @ x) @ rows
    assert (x.sum(), slopes.max(), duals.sum()) == pytest.approx((1, 1, 1), abs=1e-9)
    assert not x[slopes < 1 - 1e-6].any()
