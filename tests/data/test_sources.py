"""The same data give the same counts in every form."""

import datetime
import math
import random
import sys
from collections import Counter

import dask.dataframe as dd
import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pyarrow
import pyreadstat
import pytest

from causalbounds.core.errors import DataError, MissingExtra
from causalbounds.data.read import ReadOptions, read_counts
from causalbounds.model.states import States
from tests.data.forms import FILES, FRAMES, workbook, written


@pytest.mark.parametrize("form", FRAMES | FILES)
@pytest.mark.parametrize("weights", [None, "share"])
def test_round_trip(form, weights, tmp_path, cells):
    rng = random.Random(form)
    pools = [0, 1, 7, None], ["é", "b c", None], [0.1, 0.7, 2.5, None], [0, 1 / 3, 2e-12, 5]
    rows = [[*map(rng.choice, pools), f"id{k}"] for k in range(200)]
    schema = {"X": pl.Int64, "Y": pl.String, "A": pl.Float64, "share": pl.Float64, "id": pl.String}
    source = (FRAMES | FILES)[form](pl.DataFrame(rows, schema, orient="row"), tmp_path)
    expected = Counter()
    for x, y, a, share, _ in rows:
        expected[x, y, a and ("<0.7" if a < 0.7 else ">=0.7")] += share if weights else 1
    options = ReadOptions(cuts={"A": [0.7]})
    counts = read_counts(source, ["X", "Y", "A"], weights=weights, options=options)
    assert cells(counts) == pytest.approx(dict(+expected), rel=1e-12, abs=0)
    assert counts.states["X"] == States((0, 1, 7))
    assert counts.notes == ()


@pytest.mark.parametrize("form", FRAMES)
def test_any_name_is_safe(form, tmp_path, cells):
    names = [
        "D",
        "Death",
        "len",
        "count",
        "*",
        "^a$",
        "a",
        "âge group",
        "c0",
        "mass",
        "rows",
        "a.b",
    ]
    frame = pl.DataFrame({name: [k, k] for k, name in enumerate(names)})
    counts = read_counts(FRAMES[form](frame, tmp_path), names[:0:-1])
    assert cells(counts) == {tuple(range(len(names) - 1, 0, -1)): 2}


@pytest.mark.parametrize("form", FRAMES)
@pytest.mark.parametrize(
    ("weights", "message"),
    [
        ([5, -1], "holds -1"),
        ([5.0, math.inf], "holds inf"),
        ([5.0, None], "missing weight"),
        ([5.0, math.nan], "missing weight"),
        (["5", "many"], '"many", but weights must be numbers'),
        ([0, 0], "sums to 0"),
    ],
)
def test_bad_weights(form, weights, message, tmp_path):
    frame = pl.DataFrame({"X": [0, 0], "n": weights})
    if form == "pandas nullable" and math.inf in weights:
        form = "pandas"  # pandas itself warns when it converts infinity
    with pytest.raises(DataError, match=message):
        read_counts(FRAMES[form](frame, tmp_path), ["X"], weights="n")


@pytest.mark.parametrize("form", FRAMES)
def test_single_precision_truth_values_and_dates(form, tmp_path, cells):
    day = datetime.date(2020, 1, 2)
    single = pl.Series([0.7, 0.5], dtype=pl.Float32)
    frame = pl.DataFrame({"A": single, "B": single, "T": [True, None], "D": [day, None]})
    options = ReadOptions(cuts={"B": [0.7]})
    source = frame.to_dict() if form == "dict" else FRAMES[form](frame, tmp_path)
    counts = read_counts(source, frame.columns, options=options)
    assert cells(counts) == {(0.7, ">=0.7", 1, "2020-01-02"): 1, (0.5, "<0.7", None, None): 1}


@pytest.mark.parametrize("form", FRAMES)
def test_no_rows(form, tmp_path):
    with pytest.raises(DataError, match="has no rows"):
        read_counts(FRAMES[form](pl.DataFrame(schema={"X": pl.Int64}), tmp_path), ["X"])


@pytest.mark.parametrize(
    "form",
    [
        "pandas",
        "polars",
        "polars lazy",
        "parquet",
        "duckdb enum",
        "dask",
        "arrow",
        "pandas parquet",
    ],
)
def test_ordered_categories(form, tmp_path, cells):
    order = ["None", "low", "mid", "high"]
    values = ["high", "low", None, "None", "low"]
    frame = pl.DataFrame({"X": pl.Series(values, dtype=pl.Enum(order))})
    ordered = pd.DataFrame({"X": pd.Categorical(values, order, ordered=True)})
    source = {
        "pandas": lambda: ordered,
        "dask": lambda: dd.from_pandas(ordered, npartitions=2),
        "arrow": lambda: pyarrow.table(ordered),
        "pandas parquet": lambda: written(ordered.to_parquet, tmp_path / "t.parquet"),
        "duckdb enum": lambda: duckdb.from_df(ordered),
    }.get(form, lambda: FRAMES[form](frame, tmp_path))()
    counts = read_counts(source, ["X"])
    assert counts.states["X"] == States(("None", "low", "high"))
    assert cells(counts) == {("None",): 1, ("low",): 2, ("high",): 1, (None,): 1}
    assert 'read "None" as a state' in counts.notes[0]
    assert 'no row has "mid"' in counts.notes[1]


def test_pandas_habits(cells):
    frame = pd.DataFrame({"X": pd.Categorical(["b", "a", "a"]), 3: pd.cut([1, 1, 9], [0, 5, 10])})
    counts = read_counts(frame.value_counts().to_frame(), ["X", "3"], weights="count")
    assert cells(counts) == {("b", "(0, 5]"): 1, ("a", "(0, 5]"): 1, ("a", "(5, 10]"): 1}
    assert [states.ordered for states in counts.states.values()] == [False, True]
    twice = pd.DataFrame([[0, [1], {}]], columns=["X", "a", "a"])
    assert cells(read_counts(twice, ["X"])) == {(0,): 1}


def test_a_large_continuous_column_is_refused_or_cut(cells):
    frame = pl.DataFrame({"X": np.arange(100_000) / 10})
    with pytest.raises(DataError, match="continuous"):
        read_counts(frame, ["X"])
    counts = read_counts(frame, ["X"], options=ReadOptions(cuts={"X": [1]}))
    assert cells(counts) == {("<1",): 10, (">=1",): 99_990}


@pytest.mark.parametrize(
    ("write", "name"), [(pyreadstat.write_dta, "t.dta"), (pyreadstat.write_sav, "t.sav")]
)
def test_value_labels(write, name, tmp_path, cells):
    path, labels = tmp_path / name, {"X": {3: "high", 1: "low"}}
    write(pd.DataFrame({"X": [3, 1, 2, 1, None]}), path, variable_value_labels=labels)
    counts = read_counts(path, ["X"])
    assert counts.states["X"] == States(("low", 2, "high"))
    assert cells(counts) == {("low",): 2, (2,): 1, ("high",): 1, (None,): 1}
    by_code = read_counts(path, ["X"], states={"X": States((1, 2, 3))})
    assert cells(by_code) == {(1,): 2, (2,): 1, (3,): 1, (None,): 1}


def test_stata_single_precision(tmp_path, cells):
    path = tmp_path / "t.dta"
    pd.DataFrame({"X": np.array([0.7, np.nan], dtype=np.float32)}).to_stata(path)
    assert cells(read_counts(path, ["X"])) == {(0.7,): 1, (None,): 1}


def test_sheets(tmp_path, cells):
    first = [["A trial"], [], [None, "X", "Y"], [1, 0, "a"], [], [2, "1", True]]
    notes = [["X", "treatment"], ["Y", "outcome"]]
    path = workbook(tmp_path / "t.xlsx", notes=notes, empty=[], first=first)
    counts = read_counts(path, ["X", "Y"])
    assert cells(counts) == {(0, "a"): 1, (1, 1): 1}
    assert counts.name == "t.xlsx (sheet first)"
    path = workbook(tmp_path / "t.xlsx", first=first, second=[["X", "Y"], [5, 6]])
    with pytest.raises(DataError, match='could be on "first", "second"'):
        read_counts(path, ["X", "Y"])
    for sheet in ("second", 2, "2"):
        assert cells(read_counts(path, ["X", "Y"], options=ReadOptions(sheet=sheet))) == {(5, 6): 1}
    with pytest.raises(DataError, match='no sheet "3"'):
        read_counts(path, ["X"], options=ReadOptions(sheet=3))


@pytest.mark.parametrize("name", ["t.xlsx", "t.parquet", "t.dta", "t.sav"])
def test_a_damaged_file(name, save):
    with pytest.raises(DataError, match=f"{name} cannot be read"):
        read_counts(save("X\n1\n", name), ["X"])


@pytest.mark.parametrize(
    ("name", "module", "extra"),
    [("t.xlsx", "python_calamine", "excel"), ("t.dta", "pyreadstat", "stata")],
)
def test_a_missing_extra(name, module, extra, save, monkeypatch):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(MissingExtra, match=rf'pip install "\.\[{extra}\]"'):
        read_counts(save("", name), ["X"])


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        (None, {}, "must be a path, a data frame or a dict"),
        (np.zeros((2, 2)), {}, "must be a path"),
        ({"X": [0], "Y": [0, 1]}, {}, "equally long"),
        ({"X": [0]}, {"sheet": 1}, "sheet applies to files"),
        (".", {}, "is a folder"),
        (__file__, {"sheet": 1}, "sheet does not apply"),
    ],
)
def test_wrong_sources(source, options, message):
    with pytest.raises(DataError, match=message):
        read_counts(source, ["X"], options=ReadOptions(**options))
