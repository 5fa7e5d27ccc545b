"""Counts that were forgotten, and shares that do not add up. The tables are invented."""

import numpy as np
import pytest

import causalbounds as cb
from causalbounds.data.read import read_counts
from causalbounds.data.units import read_units

TABLE = {"X": [0, 0, 1, 1], "Y": [1, 0, 1, 0], "patients": [30, 70, 20, 80]}
SPLIT = {
    "X": TABLE["X"] * 2,
    "Y": TABLE["Y"] * 2,
    "site": [1] * 4 + [2] * 4,
    "patients": [30, 70, 20, 80, 1, 2, 3, 4],
}
NOTE = 'If column "patients" holds counts or probabilities, give weights="patients".'


@pytest.mark.parametrize(
    "table",
    [
        TABLE,
        SPLIT,
        {name: cells[:3] for name, cells in TABLE.items()},
        TABLE | {"patients": [0.1, 0.4, 0.2, 0.3], "row": [1, 2, 3, 4], "remark": [[], "a", 1, 2]},
    ],
)
def test_forgotten_counts_are_known_by_the_shape(table):
    (note,) = read_counts(table, ["X", "Y"]).notes
    assert note.endswith(NOTE)


def test_forgotten_counts_in_a_file_and_beside_covariates(save):
    path = save("X;Y;patients\n0;1;1.030\n0;0;70\n1;1;20\n1;0;80\n")
    assert read_counts(path, ["X", "Y"]).notes[0].endswith(NOTE)
    assert read_units(SPLIT, ["X", "Y"], extra={"site": ""}).notes[0].endswith(NOTE)
    assert read_units(SPLIT | {"wage": range(8)}, ["X", "Y"], extra={"wage": ""}).notes == ()


@pytest.mark.parametrize(("rows", "variables"), [(50, 2), (50, 30)])
def test_a_sample_of_units_gets_no_note(rows, variables):
    rng = np.random.default_rng(0)
    table = {f"V{k}": rng.integers(2, size=rows) for k in range(variables)}
    assert read_counts(table | {"age": rng.integers(90, size=rows)}, list(table)).notes == ()


@pytest.mark.parametrize(
    ("shares", "note"),
    [
        ([0.14, 0.09, 0.01, 0.06], "sums to 0.3, not 1"),
        ([0.3, 0.7, 0.2, 0.8], "sums to 2, not 1"),
        ([0.1, 0.2, 0.3, 0.4], None),
        ([1, 1, 1, 0], None),
        ([14.5, 9, 0.5, 6], None),
    ],
)
def test_the_sum_of_shares_is_named(shares, note):
    notes = read_counts(TABLE | {"p": shares}, ["X", "Y"], weights="p").notes
    assert [note in text for text in notes] == ([True] if note else [])


def test_the_row_that_the_note_asks_for(save):
    selected = "X,Y,S,p\n0,0,1,0.14\n0,1,1,0.09\n1,0,1,0.01\n1,1,1,0.06\n"
    model = cb.Model("X -> Y -> S; X <-> Y")
    assert "the other 0.7 are units" in " ".join(model.fit(save(selected), weights="p").notes)
    bounds = model.fit(save(selected + ",,0,0.7\n"), weights="p", missing="any").bounds("ATE(X, Y)")
    assert (bounds.lower, bounds.upper) == pytest.approx((-0.52, 0.8533), abs=1e-4)


def test_grouped_thousands_get_a_note(save, route):
    counts = read_counts(save('X,n\n0,"1,580"\n1,74\n'), ["X"], weights="n")
    assert counts.weights.tolist() == [1580, 74]
    assert 'read "1,580" as 1580' in counts.notes[0]


def test_a_point_among_whole_counts_gets_a_note(save):
    counts = read_counts(save("X,n\n0,1.580\n1,74\n"), ["X"], weights="n")
    assert counts.weights.tolist() == [1.58, 74]
    assert 'read "1.580" as 1.58' in counts.notes[0]
