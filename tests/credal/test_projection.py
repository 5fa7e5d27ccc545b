"""What a projection proves about itself, against two linear programs for each cell."""

import numpy as np
import pytest

import causalbounds as cb
from causalbounds.core.arrays import Sparse
from causalbounds.credal.constraints import Constraints, Forms
from causalbounds.credal.projection import Projection, find_member
from causalbounds.credal.responses import grid


@pytest.fixture(scope="module")
def responses():
    """Those of a binary Y in three contexts."""
    fitted = cb.Model("X -> Y").fit({"X": [0, 0, 1, 1, 2, 2], "Y": [0, 1] * 3})._fitted
    return fitted.credal[fitted.structure.component_of["Y"]].responses


TYPES = grid([2, 2, 2]).T + np.array([0, 2, 4])  # Each whole type as a cell.


@pytest.mark.parametrize("seed", range(60))
def test_constant_cells_and_dimension_on_degenerate_sets(responses, seed):
    rng = np.random.default_rng(seed)
    inside = rng.dirichlet(np.ones(8)) * (rng.random(8) < 0.5) + np.eye(8)[0]
    rows = rng.integers(-1, 2, (rng.integers(1, 8), 8)).astype(float)
    values = rows @ inside / inside.sum()
    below, above = rng.choice([0, 0, 0.1, np.inf], (2, len(rows)))
    constraints = Constraints(Forms(TYPES, Sparse.of(rows)), values - below, values + above)
    projection = Projection(responses, constraints, TYPES[: rng.integers(2, 9)])
    units = np.eye(len(projection.cells))
    widths = [projection.maximise(u).bound + projection.maximise(-u).bound for u in units]
    assert projection.constant().tolist() == [width < 1e-9 for width in widths]
    directions = [*units, *-units, *rng.normal(size=(40, len(units)))]
    points = np.array([projection.maximise(d).point.values for d in directions])
    assert len(projection.axes()) == np.linalg.matrix_rank(points - points[0], 1e-9)


def test_only_an_empty_set_has_no_member(responses):
    two = Forms.each(TYPES[:2])
    assert find_member(responses, Constraints.equal(two, np.array([0.5, 0.6]))) is None
    member = find_member(responses, Constraints.equal(two, np.array([0.5, 0.4])))
    assert member.values == pytest.approx([0.5, 0.4])
    blank = Forms(TYPES[:0], Sparse.of(np.zeros((1, 0))))
    assert find_member(responses, Constraints.equal(blank, np.ones(1))) is None
    assert find_member(responses, Constraints.equal(blank, np.zeros(1)))


def test_incidence_marks_what_holds():
    columns = {"X": np.arange(60) % 2, "Y": np.arange(60) // 2}
    fitted = cb.Model("X -> Y", states={"Y": range(30)}).fit(columns)._fitted
    responses = fitted.credal[fitted.structure.component_of["Y"]].responses
    pairs = np.random.default_rng(0).integers(30, size=(400, 2)) + np.array([0, 30])
    cells = np.vstack([pairs, pairs[:50, [0, 0]], pairs[:50, [1, 1]]])
    marked = np.zeros((len(cells), len(responses.types)), dtype=int)
    np.add.at(marked, responses.incidence(responses.types, cells, np.arange(2)), 1)
    assert (marked == responses.holds(responses.types, cells)).all()
