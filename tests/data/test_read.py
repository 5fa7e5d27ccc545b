import math
import subprocess
import sys
from collections import Counter
from decimal import Decimal

import numpy as np
import pytest

from causalbounds.core.errors import DataError
from causalbounds.data.read import ReadOptions, read_counts
from causalbounds.model.states import States


def column(values, declared=None, **options):
    """The counts of a table with the one column X."""
    states = {"X": States.declared("X", declared)} if declared else {}
    return read_counts({"X": values}, ["X"], states=states, options=ReadOptions(**options))


def test_rows_merge_and_zero_weights_leave_their_states(cells):
    table = {"Y": ["b", "a", "b", "c"], "X": [1, 0, 1, 2], "n": [1, 2, 3, 0], "junk": [[], {}] * 2}
    counts = read_counts(table, ["X", "U", "Y"], weights="n")
    assert counts.states == {"X": States((0, 1, 2)), "Y": States(("a", "b", "c"), ordered=False)}
    assert cells(counts) == {(0, "a"): 2, (1, "b"): 4}
    assert counts.notes == ()


def test_spellings_of_a_number(cells):
    counts = column([1, "1.0", "1,0", " \uff11", "TRUE", Decimal("1.00"), "0", np.float32(0.1)])
    assert cells(counts) == {(0,): 1, (0.1,): 1, (1,): 6}
    assert [type(state) for state in counts.states["X"].values] == [int, float, int]


def test_spellings_of_a_label(cells):
    counts = column(["Yes", "yes ", "no", "e\u0301", "é"])
    assert cells(counts) == {("Yes",): 2, ("no",): 1, ("é",): 2}
    assert '"Yes" and "yes " as "Yes"' in counts.notes[0]


def test_labels_with_commas_can_be_kept(cells):
    assert cells(column(["1,2", "1,20"], decimal=".")) == {("1,2",): 1, ("1,20",): 1}
    assert cells(column(["1,234", "1,20"], ["1,234", "1,20"])) == {("1,234",): 1, ("1,20",): 1}


def test_declared_states(cells):
    counts = column(["HIGH", "low", "0,5"], ["low", "mid", "high", 0.5])
    assert counts.states["X"] == States(("low", "mid", "high", 0.5))
    assert cells(counts) == {("low",): 1, ("high",): 1, (0.5,): 1}
    assert cells(column(["a", "A", "A"], ["a", "A"])) == {("a",): 1, ("A",): 2}
    with pytest.raises(DataError, match=r'no state "hihg".*Did you mean "high"'):
        column(["low", "hihg"], ["low", "high"])


@pytest.mark.parametrize(
    ("values", "declared", "state", "note"),
    [
        (["NA", "1"], None, None, 'read "NA" as a missing value'),
        (["NA", "EU"], None, None, 'read "NA" as a missing value'),
        (["None", "1"], None, None, 'read "None" as a missing value'),
        (["None", "mild"], None, "None", 'read "None" as a state'),
        (["None", "mild"], ["mild", "severe"], None, 'read "None" as a missing value'),
        (["None", "mild"], ["None", "mild"], "None", None),
        (["NA", "EU"], ["NA", "EU"], "NA", None),
        (["unknown", "1"], None, "unknown", "beside its numbers"),
        ([" ", "a"], None, None, None),
        ([math.nan, 1], None, None, None),
        ([None, 1], [0, 1], None, None),
    ],
)
def test_missing_values_and_their_lookalikes(values, declared, state, note, cells):
    counts = column(values, declared)
    assert cells(counts)[state,] == 1
    assert [note in text for text in counts.notes] == ([True] if note else [])


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ([], "no rows"),
        ([None, "NA"], "only missing values"),
        ([1, math.inf], "infinite"),
        ([1, "1e999"], "infinite"),
        ([b"a"], "neither a number nor a text"),
        ([[1]], "must hold numbers or texts"),
        ("01", "must be a list"),
        (
            np.random.default_rng(0).normal(size=15),
            "15 different values.*continuous=.*covariates=.*cuts",
        ),
        (np.random.default_rng(0).normal(25, 4, size=10_000).round(1), "continuous"),
        (np.random.default_rng(0).normal(size=40_000), "continuous"),
        (range(500), "identifier"),
    ],
)
def test_columns_that_are_refused(values, message):
    with pytest.raises(DataError, match=message):
        column(values)


@pytest.mark.parametrize(
    "values",
    [
        [0.5, 1.0, 1.5],
        range(100),
        np.random.default_rng(0).integers(1000, size=400),
        np.repeat(np.arange(1000), 2),
        np.repeat(np.arange(40) / 4, 2),
    ],
)
def test_many_levels_are_not_continuous(values):
    assert column(values).states["X"].values == tuple(sorted(set(values)))


def test_cuts(cells):
    values = [-math.inf, 0.99, 1, 5, None]
    counts = column(values, cuts={"X": [1, 2.5, 3]})
    assert counts.states["X"] == States(("<1", "[1,2.5)", "[2.5,3)", ">=3"))
    assert cells(counts) == {("<1",): 2, ("[1,2.5)",): 1, (">=3",): 1, (None,): 1}
    named = column(values, ["low", "high"], cuts={"X": [5]})
    assert cells(named) == {("low",): 3, ("high",): 1, (None,): 1}
    assert cells(column([0, 0, 9], [">=5", "<5"], cuts={"X": [5]})) == {("<5",): 2, (">=5",): 1}
    with pytest.raises(DataError, match=r"2 intervals .* 3 states"):
        column(values, [0, 1, 2], cuts={"X": [1]})
    with pytest.raises(DataError, match='"tall", but only numbers can be cut'):
        column([1, "tall"], cuts={"X": [1]})
    with pytest.raises(DataError, match=r'not a variable of the graph\. Did you mean "X"'):
        column(values, cuts={"x": [1]})


def test_a_missing_column_offers_only_free_ones():
    table = {"smoker": [0], "Smoking2": [0]}
    with pytest.raises(DataError) as caught:
        read_counts(table, ["Smoking", "Smoking2"], required=["Smoking"])
    assert str(caught.value) == (
        'the table has no column "Smoking", which the graph needs. Did you mean "smoker"?'
    )
    with pytest.raises(DataError, match='no column "n", which weights names'):
        read_counts(table, ["smoker"], weights="n")


def test_names_that_differ_in_case(cells):
    assert cells(read_counts({"x": [0], "X": [1]}, ["X", "x"])) == {(1, 0): 1}
    assert list(read_counts({"x": [0]}, ["X", "x"]).codes) == ["x"]
    assert 'ignored "x"' in read_counts({"x": [0], "X": [1]}, ["X"]).notes[0]
    with pytest.raises(DataError, match='could be "ab" or "AB"'):
        read_counts({"Ab": [0]}, ["ab", "AB"])
    with pytest.raises(DataError, match="both a variable and the weights"):
        read_counts({"X": [1]}, ["X"], weights="X")


@pytest.mark.parametrize(
    ("values", "heading", "noted"),
    [
        ([0, 1], "Weight", True),
        ([0, 0], "Weight", False),
        ([0, 0], "n", True),
        ([0, 1], "patients", True),
        ([0, 0], "patients", False),
    ],
)
def test_forgotten_weights(values, heading, noted):
    notes = read_counts({"X": values, heading: [30, 4]}, ["X"]).notes
    assert [f'weights="{heading}"' in note for note in notes] == [True] * noted


def test_a_wide_table(cells):
    rows = np.random.default_rng(0).integers(3, size=(20, 300))[[*range(20), 0, 0, 7]]
    table = {f"V{k}": values for k, values in enumerate(rows.T)}
    assert cells(read_counts(table, list(table))) == Counter(map(tuple, rows.tolist()))


@pytest.mark.parametrize(
    "given",
    [
        *({"cuts": cuts} for cuts in ([1], None)),
        *({"cuts": {"X": p}} for p in (1, "1", [], [2, 1], [1, 1], [math.nan], [True], [10**999])),
        *({"encoding": encoding} for encoding in ("klingon", "hex", 8)),
        *({"separator": separator} for separator in ("", ";;", '"', 1, [])),
        {"decimal": ";"},
        *({"sheet": sheet} for sheet in (0, True, 1.5)),
    ],
)
def test_options_check_themselves(given):
    with pytest.raises(DataError, match=next(iter(given))):
        ReadOptions(**given)


def test_only_what_is_needed_is_imported(save):
    small, large = save("X,Y\n0,1\n"), save("X,Y\n" + "0,1\n" * 10**5, "large.csv")
    script = """if True:
        import sys
        from causalbounds.data.read import read_counts
        heavy = {"polars", "narwhals", "pandas", "pyarrow", "charset_normalizer"}
        for path in sys.argv[1:]:
            read_counts(path, ["X", "Y"])
            print(*heavy.intersection(sys.modules))
    """
    output = subprocess.check_output([sys.executable, "-c", script, small, large], text=True)
    assert output.splitlines() == ["", "polars"]
