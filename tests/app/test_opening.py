import json
import tomllib

import polars as pl
import pytest

import causalbounds as cb
from causalbounds.app import reading
from causalbounds.app.draft import Draft
from causalbounds.app.folder import plain_name
from causalbounds.app.opening import open_named, open_upload
from causalbounds.app.study_text import study_text
from tests.app.support import TRIAL, sent


def opened(folder, text, name="mine.toml"):
    (folder.path / name).write_text(text, encoding="utf-8")
    return json.loads(json.dumps(open_upload(folder, name), allow_nan=False))


def study(graph="X -> Y", *files):
    tables = "".join(f"[[data]]\nfile = '{file}'\n" for file in files or ["trial.csv"])
    return f"format = 1\ngraph = '{graph}'\n{tables}"


@pytest.mark.parametrize(
    ("path", "name"),
    [
        ("../../a.csv", "a.csv"),
        ("C:\\data\\a b.csv", "a b.csv"),
        ("C:a.csv", "C_a.csv"),
        ("~someone", "_someone"),
        ("..", "__"),
        (".study.toml", "_study.toml"),
        ("nul.csv", "_nul.csv"),
        ("größe.dta", "größe.dta"),
    ],
)
def test_a_name_stays_in_the_folder(path, name):
    assert (plain_name(path), plain_name(name)) == (name, name)


def test_an_uploaded_study_cannot_point_at_other_files(folder, tmp_path):
    (tmp_path / "private.csv").write_text(TRIAL)
    (tmp_path / "private.dagitty").write_text("A -> B")
    for path in tmp_path / "private.csv", "../private.csv":
        draft = opened(folder, study("X -> Y", path))["draft"]
        assert draft["study"]["data"] == [{"file": "private.csv"}]
    with pytest.raises(cb.DataError, match=r"needs the file private\.csv"):
        folder.file("private.csv")
    with pytest.raises(cb.DataError, match="Drop both files together"):
        opened(folder, study(tmp_path / "private.dagitty"))


def test_a_study_takes_its_graph_from_an_upload(folder):
    assert opened(folder, "A -> B", "g.dagitty") == {"kind": "graph", "text": "A -> B"}
    assert opened(folder, study("graphs/g.dagitty"))["draft"]["study"]["graph"] == "A -> B\n"


def test_two_tables_of_one_name_are_not_taken_for_one(folder):
    with pytest.raises(cb.DataError, match="Rename one"):
        opened(folder, study("X -> Y", "a/t.csv", "b/t.csv"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("graph = ", "not a TOML file"),
        ("querys = []\n" + study(), 'mine.toml has an unknown key "querys"'),
        ("covariates = 3\n" + study(), "must be a list"),
        ("format = 1\ngraph = 3", "must be a text"),
        ("format = 1\ngraph = 'X'\ndata = [1]", "needs file"),
    ],
)
def test_a_faulty_study_is_refused_in_the_library_s_words(folder, text, message):
    with pytest.raises(cb.ModelError, match=message):
        opened(folder, text)


def test_a_text_file_is_a_graph_only_if_it_has_arrows(folder):
    assert opened(folder, "X\tY\n0\t1\n", "a.txt")["kind"] == "table"
    assert opened(folder, "dag { X -> Y }", "a.txt")["kind"] == "graph"


@pytest.mark.parametrize("name", cb.list_examples())
def test_an_example_is_written_back_as_it_was(folder, name):
    path = cb.example(name).files[0]
    draft = Draft.parse(sent() | open_named(folder, path)["draft"])
    assert tomllib.loads(study_text(draft)) == tomllib.loads(path.read_text("utf-8"))
    assert draft.about.startswith(cb.list_examples()[name])
    assert all(folder.file(table).stat().st_size for table in draft.tables)


def test_a_download_opens_as_the_draft_that_it_came_from(folder):
    draft = sent(
        ["effect: ATE(X, Y)", "ATT(X, Y)"],
        on=["monotone_response(Z, X)"],
        off=["confounding(X, Y) <= 2"],
        confidence=0.9,
        continuous={"Y": [0, None]},
        covariates=["a b"],
    ) | {"about": "Two\nlines.", "time_limit": 600}
    assert opened(folder, study_text(Draft.parse(draft)), "trial.toml")["draft"] == draft


@pytest.mark.parametrize("ending", ["csv", "parquet", "xlsx", "dta", "sav"])
def test_columns_are_summarised_from_every_kind_of_file(tmp_path, ending):
    frame = pl.DataFrame({"arm": ["b", "a"] * 20, "age": [None, *map(float, range(39))]})
    path = tmp_path / f"t.{ending}"
    if ending in ("dta", "sav"):
        getattr(pytest.importorskip("pyreadstat"), f"write_{ending}")(frame, str(path))
    else:
        getattr(frame, "write_" + ending.replace("xlsx", "excel"))(path)
    found = reading.columns(path, {"cuts": {"age": [10]}})
    arm, age = found["columns"]
    assert (found["rows"], arm["values"], arm["range"]) == (40, ["a", "b"], None)
    assert (age["missing"], age["range"], age["values"]) == (1, [0, 38], None)
    assert age["intervals"] == ("<10", ">=10")


@pytest.mark.parametrize(
    "text",
    [
        '"","a","b"\n"1",0.5,"x"\n"2",1e-05,"y"\n',  # R's write.csv
        '"a" "b"\n"1" 0.5 1\n"2" 1.5 0\n"3" 1.5 0\n',  # R's write.table
        ",a,b\n0,0.5,1\n1,1.5,0\n",  # pandas
        "a;b\n0,5;1,5\n2,5;3,5\n",
        "A title\n\na\tb\n0\t1\n",
    ],
)
def test_the_header_is_found_before_any_name_is_known(tmp_path, text):
    (tmp_path / "t.csv").write_text(text)
    found = reading.columns(tmp_path / "t.csv", {})["columns"]
    assert [column["name"] for column in found] == ["a", "b"]


def test_the_listed_values_are_the_states_that_the_fit_will_find(tmp_path):
    (tmp_path / "t.csv").write_text("arm,y\ndrug,0\nDrug,1\nplacebo,0\nNA,1\n")
    arm, _ = reading.columns(tmp_path / "t.csv", {})["columns"]
    assert (arm["values"], arm["missing"]) == (["Drug", "placebo"], 1)


def test_a_faulty_column_does_not_hide_the_others(tmp_path):
    (tmp_path / "t.csv").write_text("a,b\n" + "".join(f"{k}.5,1\n" for k in range(30)) + "x,0\n")
    a, b = reading.columns(tmp_path / "t.csv", {})["columns"]
    assert 'holds "x"' in a["error"]
    assert b["values"] == [0, 1]


def test_a_graph_too_large_to_draw_is_refused():
    with pytest.raises(cb.TooLargeError, match="draws up to"):
        reading.drawing(" -> ".join(f"V{k}" for k in range(200)))
