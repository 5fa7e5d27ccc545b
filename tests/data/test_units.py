"""Units hold the same counts as `read_counts` gives, and their other columns as they are."""

import datetime
import math
import pickle
import random
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyreadstat
import pytest

from causalbounds.core.errors import DataError
from causalbounds.core.run import Run, Stopped
from causalbounds.data.read import ReadOptions, read_counts
from causalbounds.data.units import read_units
from causalbounds.model.states import States
from tests.data.forms import FILES, FRAMES

WHY = "which covariates names"


def read(source, *names, **keywords):
    return read_units(source, [], extra=dict.fromkeys(names, WHY), **keywords)


def listed(values):
    numbers = [None if math.isnan(number) else number for number in values.numbers.tolist()]
    if values.labels is None:
        return numbers
    return [None if number is None else values.labels[int(number)] for number in numbers]


@pytest.fixture(params=["Python", "arrays"])
def parser(request, monkeypatch):
    """Run a test twice, the second time as if its columns were long."""
    if request.param == "arrays":
        monkeypatch.setattr("causalbounds.data.numeric.FEW_CELLS", 0)


@pytest.mark.parametrize("form", [*FRAMES, *FILES, "large csv"])
@pytest.mark.parametrize("weights", [None, "n"])
def test_round_trip(form, weights, tmp_path, cells, monkeypatch):
    if form == "large csv":
        form = "csv"
        monkeypatch.setattr("causalbounds.data.readers.text.SMALL_FILE", 0)
    rng = random.Random(form)
    pools = {
        "X": [0, 1, 7, None],
        "Y": ["é", "b c", "NA", None],
        "A": [0.1, 0.7, 2.5, None],
        "n": [0, 1, 5],
        "wage": [None, *(round(rng.gauss(0, 1e3), 6) for _ in range(500))],
        "town": [None, *(f"t{k}" for k in range(500))],
        "spare": ["s"],
    }
    table = {name: rng.choices(pool, k=200) for name, pool in pools.items()}
    source = (FRAMES | FILES)[form](pl.DataFrame(table), tmp_path)
    keywords = {"weights": weights, "options": ReadOptions(cuts={"A": [0.7]})}
    extra = dict.fromkeys(["wage", "town", "A"], WHY)
    units = read_units(source, ["X", "U", "Y", "A"], extra=extra, **keywords)
    for name in extra:
        assert listed(units.columns[name]) == table[name]
    assert units.columns["town"].labels == tuple(sorted(set(table["town"]) - {None}))
    assert [(0, 1, 7, None)[code] for code in units.codes["X"]] == table["X"]
    assert (units.weights.tolist() == table["n"]) if weights else (units.weights is None)
    assert pickle.loads(pickle.dumps(units)).where(16).startswith(f"row {17 + (form == 'excel')} ")

    ours, theirs = units.counts(), read_counts(source, ["X", "U", "Y", "A"], **keywords)
    assert list(cells(ours).items()) == list(cells(theirs).items())
    assert (ours.states, ours.notes, ours.rows) == (theirs.states, theirs.notes, theirs.rows)
    assert {*ours.unused, "wage", "town"} == set(theirs.unused)


@pytest.mark.parametrize("form", FRAMES)
def test_types(form, tmp_path):
    big = 2**60
    frame = pl.DataFrame(
        {
            "truth": [True, False, None],
            "single": pl.Series([0.7, None, 1e-9], dtype=pl.Float32),
            "day": [datetime.date(1970, 1, 3), None, datetime.date(1969, 12, 31)],
            "moment": [None, *(datetime.datetime(1970, 1, 2, hour) for hour in (0, 12))],
            "id": [big + 1, big, big + 1],
            "money": [Decimal("1.25"), Decimal("0.10"), None],
        }
    )
    source = frame.to_dict() if form == "dict" else FRAMES[form](frame, tmp_path)
    units = read(source, *frame.columns)
    assert {name: listed(values) for name, values in units.columns.items()} == {
        "truth": [1, 0, None],
        "single": [0.7, None, 1e-9],
        "day": [2, None, -1],
        "moment": [None, 1, 1.5],
        "id": [big + 1, big, big + 1],
        "money": [1.25, 0.1, None],
    }
    assert ["days since 1970" in note for note in units.notes] == [True, True, False]


@pytest.mark.parametrize(
    "cells",
    [
        pd.Series([2**60 + 1, None, 2**60], dtype="Int64"),
        pl.Series([2**60 + 1, None, 2**60]),
        [str(2**60 + 1), "NA", 2**60],
    ],
)
def test_long_identifiers_with_missing_values(cells, parser):
    assert listed(read({"id": cells}, "id").columns["id"]) == [2**60 + 1, None, 2**60]


@pytest.mark.parametrize(
    ("cells", "expected", "note"),
    [
        (pd.Series([datetime.date(1970, 1, 3), None], dtype="date32[pyarrow]"), [2, None], "dates"),
        (pd.Series([86_400, None], dtype="timestamp[s][pyarrow]"), [1, None], "dates"),
        (pd.Series([datetime.timedelta(2), None] * 2, dtype=object), [2, None] * 2, "durations"),
        ([datetime.timedelta(hours=6), None], [0.25, None], "durations"),
        (pd.arrays.SparseArray([0, 1.5]), [0, 1.5], None),
    ],
)
def test_rarer_types(cells, expected, note):
    units = read({"a": cells}, "a")
    assert listed(units.columns["a"]) == expected
    assert note in units.notes[0] if note else units.notes == ()


def test_zones_and_durations():
    zoned = pd.Series(pd.to_datetime(["1970-01-02 06:00+06:00", None]))
    table = {"a": zoned, "b": zoned - zoned[0] + pd.Timedelta(hours=6)}
    table["c"] = ["1970-01-02T06:00+06:00", "NA"]
    found = [listed(values) for values in read(table, *table).columns.values()]
    assert found == [[1, None], [0.25, None], [1, None]]


@pytest.mark.parametrize(
    ("cells", "expected", "note"),
    [
        (["1,5", " 2", "NA", None], [1.5, 2, None, None], "decimal comma"),
        (["1,580", "950"], [1580, 950], 'read "1,580" as 1580'),
        (["1.5", "?", 2], [1.5, None, 2], "missing value"),
        (["b", "None", "NA", "a"], ["b", "None", None, "a"], '"None" as a category'),
        (["aB", "Ab", " aB"], ["aB", "Ab", "aB"], "different categories"),
        (["1e1", "10", "a", "b", "c"], ["1e1", "10", "a", "b", "c"], None),
        (["01/02/2020", "13/02/2020"], ["01/02/2020", "13/02/2020"], "like 2020-12-31"),
        (["2 Jan 2020", "02feb2020"], ["2 Jan 2020", "02feb2020"], "like 2020-12-31"),
        (["$1,200", "-3 %", "7kg"], ["$1,200", "-3 %", "7kg"], "remove their units"),
        ([1e20, 0.5], [1e20, 0.5], None),
        ([None, ""], [None, None], None),
    ],
)
def test_texts(cells, expected, note, parser):
    units = read({"a": cells}, "a")
    assert listed(units.columns["a"]) == expected
    assert note in " ".join(units.notes) if note else units.notes == ()


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ([1, 2.5, "n/k", 4], r'\(row 3\) holds "n/k", but is otherwise numeric'),
        (["<1"] * 30 + list(range(20)), r'\(row 1\) holds "<1"'),
        ([1, math.inf], r"\(row 2\) holds an infinite number"),
        (["1", "1", "-1e999"], r"\(row 3\) holds an infinite number"),
        ([1, 10**400], r"\(row 2\) holds an infinite number"),
        (["2020-01-01", "2020-02-30"], r'\(row 2\) holds "2020-02-30", but otherwise dates'),
        ([[1], [2]], "neither a number nor a text"),
    ],
)
def test_refusals(cells, message, parser):
    with pytest.raises(DataError, match=message):
        read({"a": cells}, "a")


def test_a_column_must_exist():
    with pytest.raises(DataError, match=f'no column "age", {WHY}. Did you mean "ages"'):
        read({"ages": [1]}, "age")


def test_typed_and_declared_categories():
    table = {
        "a": pd.Categorical([30, 4, None]),
        "b": pd.Categorical(["lo", "hi", "lo"], ["lo", "mid", "hi"], ordered=True),
        "c": [1, 2, "3+"],
    }
    units = read(table, *table, states={"c": States(("3+", 2, 1, 0))})
    labels = [values.labels for values in units.columns.values()]
    assert labels == [(4, 30), ("lo", "hi"), ("3+", 2, 1, 0)]
    assert listed(units.columns["a"]) == [30, 4, None]
    assert listed(units.columns["c"]) == [1, 2, "3+"]


def test_value_labels(tmp_path):
    path, ages = tmp_path / "t.dta", list(range(61, 91))
    labels = {"town": {1: "Ash", 2: "Elm", 3: "Ash"}, "age": {90: "90 or more"}}
    rows = pd.DataFrame({"town": [1, 2, 3] * 10, "age": ages})
    pyreadstat.write_dta(rows, path, variable_value_labels=labels)
    units = read(path, "town", "age")
    assert units.columns["town"].labels == ("Ash (1)", "Elm", "Ash (3)")
    assert listed(units.columns["age"]) == ages
    assert "not their labels" in units.notes[0]


@pytest.mark.parametrize("chunk", [1, 9, 99])
def test_places_in_a_file(chunk, route, save, monkeypatch):
    monkeypatch.setattr("causalbounds.data.readers.bulk._CHUNK", chunk)
    units = read(save("Title\na,b\n1,x\n\n,\n,y\n3,z"), "a", "b")
    assert listed(units.columns["a"]) == [1, None, 3]
    assert units.where(2) == "row 3 of trial.csv (line 7)"
    assert "skipped 1 row(s) in which every cell is empty" in units.notes[1]
    units = read(save('a,b\r\n1,"x\n\n7,y"\r\n\r\n2,z\r\nNA,z\r\n\r\n'), "a")
    assert listed(units.columns["a"]) == [1, 2, None]
    assert units.where(1).startswith("row 2 of trial.csv")


@pytest.mark.parametrize("separator", [",", ";", "\t"])
@pytest.mark.parametrize("decimal", [None, ".", ","])
def test_long_columns_are_read_like_short_ones(separator, decimal, save, monkeypatch):
    pool = ["1", "-2.5", "1.234", "1,234", "0,5", "1.234,5", "1,234.5", "1 000", "\u22123", "1e3"]
    pool += [
        "0.25",
        "0,25",
        "NA",
        "",
        "7 ",
        "\uff11",
        "TRUE",
        "nan",
        "infinity",
        "+.5",
        "5.",
        "x",
        "1e-400",
    ]
    rng, options = random.Random(f"{separator}{decimal}"), ReadOptions(decimal=decimal)
    monkeypatch.setattr("causalbounds.data.readers.bulk._SAMPLE_ROWS", 1)
    monkeypatch.setattr("causalbounds.data.readers.bulk._CHUNK", 12)
    for _ in range(40):
        cells = rng.choices([rng.choice(["0.25", "0,25", "1"]), *rng.sample(pool, 2)], k=5)
        path = save(f"a{separator}b\n" + "".join(f'"{cell}"{separator}x\n' for cell in cells))
        outcomes = []
        for size in (0, 10**9):
            monkeypatch.setattr("causalbounds.data.readers.text.SMALL_FILE", size)
            try:
                units = read(path, "a", options=options)
                outcomes.append((listed(units.columns["a"]), units.notes))
            except DataError as error:
                outcomes.append(str(error))
        assert outcomes[0] == outcomes[1], cells


def test_a_long_read_reports_and_can_be_cancelled():
    table, reports = {name: np.arange(10_000.0) for name in "abc"}, []

    def follow(progress):
        if progress.total:
            reports.append((progress.done, progress.total))
        if progress.done:
            run.cancel()

    with Run(progress=follow) as run, pytest.raises(Stopped, match="reading the table"):
        read(table, *table)
    assert reports == [(0, 3), (1, 3)]
