"""What a user may overlook is said, and what a user may mistype is named."""

import json

import pandas as pd
import pytest

import causalbounds as cb
from causalbounds.cli import main

PLAIN = {"X": [0, 0, 1, 1], "Y": [0, 1, 1, 1]}


def test_the_label_that_counts_as_one_is_printed_and_kept(tmp_path):
    data = {"X": ["Yes", "Yes", "No", "No"], "Y": [1, 1, 0, 1]}
    network = cb.Model("X -> Y", states={"X": ["Yes", "No"]}).fit(data)
    results = network.solve(["ATE(X, Y)", "ATE(X=Yes, Y)"])
    assert str(results[0]).endswith("[-0.5000, -0.5000]   sharp, identified; counting X=No as 1")
    assert str(results[1]).endswith("[0.5000, 0.5000]   sharp, identified")
    for shown in results.describe(), results._repr_html_(), results.to_frame()["notes"][0]:
        assert "counting X=No as 1" in " ".join(shown.split())
    results.save(tmp_path / "r.json")
    assert cb.Results.load(tmp_path / "r.json") == results


def test_whole_survey_weights_are_not_taken_for_counts_in_silence():
    rows = {v: column * 5 for v, column in PLAIN.items()} | {"w": range(1000, 1020)}
    assert "survey weights" in cb.Model("X -> Y").fit(rows, weights="w").notes[0]
    assert not cb.Model("X -> Y").fit(rows, weights="w", sample_size=19).notes
    assert not cb.Model("X -> Y").fit(PLAIN | {"n": [9, 8, 7, 6]}, weights="n").notes


def test_a_report_says_why_fractional_weights_get_no_check(tmp_path):
    table = cb.Data(PLAIN | {"w": [9.5, 8.25, 7.5, 6.1]}, weights="w")
    cb.Study(cb.Model("X -> Y"), table, "ATE(X, Y)").report(tmp_path / "r.html")
    assert "State it with sample_size" in (tmp_path / "r.html").read_text()


def test_a_sample_is_no_larger_than_its_rows():
    with pytest.raises(cb.DataError, match="4 rows and no weights"):
        cb.Model("X -> Y").fit(PLAIN, sample_size=1e6)


@pytest.mark.parametrize("wrap", [pd.DataFrame, cb.Data, lambda d: [d], lambda d: [cb.Data(d)]])
def test_a_study_takes_what_a_fit_takes(wrap, tmp_path):
    study = cb.Study(cb.Model("X -> Y"), wrap(PLAIN), "ATE(X, Y)")
    assert study.report(tmp_path / "r.html") == study.fit().solve()
    assert study.fit().solve()[0].lower == pytest.approx(0.5)


@pytest.mark.parametrize(
    ("slip", "message"),
    [
        (lambda: cb.Study("X -> Y", PLAIN), "takes a Model"),
        (lambda: cb.Model("X -> Y").fit(cb.Data(PLAIN), missing="any"), "Data.table, missing="),
        (lambda: cb.Model("X -> Y").fit([{"X": 0, "Y": 1}]), "not rows"),
        (lambda: cb.Model("U -> X -> Y").fit(PLAIN), r"U \[latent\]"),
        (lambda: cb.Model("X -> High BP").fit({"X": [0], "High BP": [1]}), "needs quotes"),
        (lambda: cb.Model("X -> Y").fit(PLAIN).check(0.95), "Did you mean 0.05"),
    ],
)
def test_a_slip_is_named(slip, message):
    with pytest.raises(cb.CausalBoundsError, match=message):
        slip()


def test_a_number_in_an_unquoted_name_does_not_move_the_header(tmp_path):
    (tmp_path / "t.csv").write_text("id,Study arm,Pain at 12 months\n11,a,low\n12,b,high\n")
    with pytest.raises(cb.DataError, match='needs quotes, as in "Study arm"'):
        cb.Model("Study arm -> Pain at 12 months").fit(tmp_path / "t.csv")


def test_a_check_is_true_when_the_model_stands():
    counts = {"X": [0, 0, 1, 1], "Y": [0, 1, 0, 1], "n": [90, 10, 10, 90]}
    with pytest.warns(cb.CausalBoundsWarning, match="refute"):
        assert not cb.Model("X; Y").fit(counts, weights="n").check()
    assert cb.Model("X -> Y").fit(counts, weights="n").check()


def test_a_gap_too_small_to_see_is_printed():
    assert str(cb.Bounds("q", 0.1, 0.3, (0.1, 0.3 - 2e-6))).endswith(", a gap of 2e-06")


@pytest.mark.parametrize("command", [["check"], ["sweep", "--vary", "P(Y=1) <= d"]])
def test_every_json_names_its_kind_and_its_data(command, tmp_path, capsys):
    pd.DataFrame(PLAIN).to_csv(table := tmp_path / "t.csv")
    if command[0] == "sweep":
        command = [*command, "--values", "0.8,0.9", "-q", "ATE(X, Y)"]
    assert main([*command, str(table), "--graph", "X -> Y", "--json"]) == 0
    (tmp_path / "r.json").write_text(out := capsys.readouterr().out)
    expected = cb.Model("X -> Y").fit(PLAIN).solve("P(Y=1)").data_hash
    assert (json.loads(out)["kind"], json.loads(out)["data_hash"]) == (command[0], expected)
    with pytest.raises(cb.DataError, match=f"output of {command[0]}"):
        cb.Results.load(tmp_path / "r.json")


def test_a_graph_file_is_drawn_without_a_table(tmp_path):
    (tmp_path / "g.dagitty").write_text("dag { smoking -> cancer }")
    assert main(["plot", str(tmp_path / "g.dagitty"), "-o", str(tmp_path / "g.svg")]) == 0
    assert "smoking" in (tmp_path / "g.svg").read_text()
