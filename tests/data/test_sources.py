"""The same data give the same counts in every form."""

import datetime
import gzip
import math
import random
import subprocess
import sys
import zipfile
from collections import Counter

import dask.dataframe as dd
import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pyarrow
import pyreadstat
import pytest
import xlsxwriter

from causalbounds.core.errors import DataError, MissingExtra, TooLargeError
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
    with np.errstate(invalid="ignore"):  # pandas tries to make infinity a whole number
        source = FRAMES[form](frame, tmp_path)
    with pytest.raises(DataError, match=message):
        read_counts(source, ["X"], weights="n")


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


def test_value_labels_that_look_like_other_codes(tmp_path, cells):
    path, labels = tmp_path / "t.sav", {"X": {1: "0", 2: "1", 3: "2", 4: "3+"}}
    rows = pd.DataFrame({"X": [1.0, 2, 2, 3, 3, 3, 4]})
    pyreadstat.write_sav(rows, path, variable_value_labels=labels)
    for declared in (1, 2, 3, 4), (0, 1, 2, "3+"):
        counts = read_counts(path, ["X"], states={"X": States(declared)})
        assert cells(counts) == {(s,): n for s, n in zip(declared, [1, 2, 3, 1], strict=True)}
    with pytest.raises(DataError, match="could be either"):
        read_counts(path, ["X"], states={"X": States((0, 1, 2, 3, 4, "3+"))})
    with pytest.raises(DataError, match="no state"):  # Half labels and half codes.
        read_counts(path, ["X"], states={"X": States((0, 1, 2, 4))})


def test_a_code_that_spss_defines_as_missing(tmp_path, cells):
    path, labels = tmp_path / "t.sav", {"X": {1: "no", 2: "yes", 9: "Refused"}}
    rows = pd.DataFrame({"X": [1.0, 2, 9]})
    pyreadstat.write_sav(rows, path, variable_value_labels=labels, missing_ranges={"X": [9]})
    counts = read_counts(path, ["X"])
    assert (cells(counts), counts.notes) == ({("no",): 1, ("yes",): 1, (None,): 1}, ())


def test_dask_reads_as_pandas_does(tmp_path, cells):
    order = pd.Categorical(["lo", "hi", "hi", None], ["lo", "hi"], ordered=True)
    rows = pd.DataFrame({"X": order, "A": [0.2, None, 0.9, 0.3], "K": [1, 2, None, 1]})
    rows.convert_dtypes().to_parquet(tmp_path / "t.parquet")
    frame, options = dd.read_parquet(tmp_path / "t.parquet"), ReadOptions(cuts={"A": [0.5]})
    lazy, eager = (
        read_counts(source, ["X", "A", "K"], options=options)
        for source in (frame.repartition(npartitions=3), frame.compute())
    )
    assert (cells(lazy), lazy.states) == (cells(eager), eager.states)
    assert lazy.states["X"] == States(("lo", "hi"))


def test_duckdb_needs_no_pyarrow():
    script = """if True:
        import sys
        sys.modules["pyarrow"] = sys.modules["pandas"] = None
        import duckdb
        from causalbounds.data.read import read_counts
        print(read_counts(duckdb.sql("select range % 2 as X from range(5)"), ["X"]).weights)
    """
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "[3. 2.]\n"


@pytest.mark.parametrize(
    ("row", "column", "address"), [(999_999, 49, "AX1000000"), (2**20 - 1, 2**14 - 1, "XFD1048576")]
)
def test_a_stray_cell_is_named(row, column, address, tmp_path, cells):
    with xlsxwriter.Workbook(tmp_path / "t.xlsx") as book:
        for title in ("stray", "formatted"):
            sheet = book.add_worksheet(title)
            sheet.write_column(0, 0, ["X", 1])
            sheet.write(row, column, "x" * (title == "stray"), book.add_format({"bold": True}))
    with pytest.raises(TooLargeError, match=f'"stray" .* 3 filled cells, .* {address}\\.'):
        read_counts(tmp_path / "t.xlsx", ["X"], options=ReadOptions(sheet="stray"))
    counts = read_counts(tmp_path / "t.xlsx", ["X"])
    assert cells(counts) == {(1,): 1}
    assert counts.notes[0].endswith("That sheet was not read.")


def test_open_document(tmp_path, cells):
    def spreadsheet(last):
        spaces = " ".join(
            f'xmlns:{part}="urn:oasis:names:tc:opendocument:xmlns:{part}:1.0"'
            for part in ("office", "table", "text")
        )
        one = '<table:table-cell office:value-type="float" office:value="1"/>'
        head = '<table:table-cell office:value-type="string"><text:p>X</text:p></table:table-cell>'
        rows = [
            (1, head),
            (2, one),
            (900_000, "<table:table-cell/>"),
            (1, '<table:table-cell table:number-columns-repeated="26"/>' + one * last),
        ]
        body = "".join(
            f'<table:table-row table:number-rows-repeated="{n}">{row}</table:table-row>'
            for n, row in rows
        )
        with zipfile.ZipFile(tmp_path / "t.ods", "w") as book:
            book.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
            book.writestr("META-INF/manifest.xml", "<manifest/>")
            book.writestr(
                "content.xml",
                f'<office:document-content {spaces}><table:table table:name="a">{body}'
                "</table:table></office:document-content>",
            )
        return tmp_path / "t.ods"

    assert cells(read_counts(spreadsheet(0), ["X"])) == {(1,): 2}
    with pytest.raises(TooLargeError, match="as far as AA900004"):
        read_counts(spreadsheet(1), ["X"])


def test_gzip(tmp_path, cells, monkeypatch):
    path = tmp_path / "t.csv.gz"
    path.write_bytes(gzip.compress(b"X\n" + b"1\n" * 1000))
    assert cells(read_counts(path, ["X"])) == {(1,): 1000}
    monkeypatch.setattr("causalbounds.data.readers.files._MAX_UNPACKED", 2001)
    with pytest.raises(TooLargeError, match="unpacks to more"):
        read_counts(path, ["X"])
    path.write_bytes(path.read_bytes()[:20])
    with pytest.raises(DataError, match="damaged gzip"):
        read_counts(path, ["X"])
