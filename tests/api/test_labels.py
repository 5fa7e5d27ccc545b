import json

import pytest

import causalbounds as cb
from causalbounds.api.queries import as_query
from causalbounds.cli import main

COUNTS = {"X": [0, 0, 1, 1], "Y": [0, 1, 0, 1], "n": [8, 2, 3, 7]}
NETWORK = cb.Model("X -> Y").fit(COUNTS, weights="n")


@pytest.mark.parametrize(
    ("text", "label", "query"),
    [
        ("effect: ATE(X, Y)", "effect", "ATE(X, Y)"),
        ("Table 2: women's effect (ITT):ATE(X, Y)", "Table 2: women's effect (ITT)", "ATE(X, Y)"),
        ("a) mix: P(Y(X={0: 0.5, 1: 0.5})=1)", "a) mix", "P(Y(X={0: 0.5, 1: 0.5})=1)"),
        ('P("a): b"=1)', None, 'P("a): b"=1)'),
    ],
)
def test_a_text_may_bring_its_label(text, label, query):
    assert as_query(text) == (query, label)


@pytest.mark.parametrize(
    ("queries", "message"),
    [
        (["a: P(Y=1)", {"a": "P(Y=0)"}], 'Two queries have the label "a"'),
        ({1: "P(Y=1)"}, "must be a text, not 1"),
        ({" ": "P(Y=1)"}, "must be a text"),
        ({"a": {"b": "P(Y=1)"}}, "query must be a text"),
        ("a: P(Y=", r"column 5.*\n    P\(Y="),
    ],
)
def test_bad_labels(queries, message):
    with pytest.raises(cb.QueryError, match=message):
        NETWORK.solve(queries)


def test_tables_plots_and_files_use_the_label(tmp_path):
    results = NETWORK.solve([{"=<b>gain": "PNS(X, Y)"}, "P(Y=1)"])
    assert results["=<b>gain"] == NETWORK.bounds("PNS(X, Y)", label="=<b>gain")
    assert results["P(Y=1)"] is results[1]
    assert str(results).splitlines()[0] == "=<b>gain   [0.5000, 0.7000]   sharp"
    assert results.to_frame()["label"].to_list() == ["=<b>gain", None]
    assert "<td>=&lt;b&gt;gain</td><td><code>PNS(X, Y)</code>" in results._repr_html_()
    assert 'PNS(X, Y) ("=<b>gain")' in results.describe()
    with cb.example("drug").picture(tmp_path / "p.svg") as (ax,):
        results.plot(ax=ax)
    assert [tick.get_text() for tick in ax.get_yticklabels()] == ["=<b>gain", "P(Y=1)"]
    results.save(tmp_path / "r.json")
    assert cb.Results.load(tmp_path / "r.json") == results
    results.save(tmp_path / "r.csv")
    assert ",'=<b>gain" in (tmp_path / "r.csv").read_text()
    with pytest.raises(cb.QueryError, match='Did you mean "=<b>gain"'):
        results["gain"]


@pytest.mark.parametrize(
    "queries",
    [
        '[queries]\n"the gain" = "PNS(X, Y)"',
        'queries = ["the gain: PNS(X, Y)"]',
        'queries = [{"the gain" = "PNS(X, Y)"}]',
    ],
)
def test_a_study_keeps_its_labels_in_every_command(queries, tmp_path, capsys):
    (tmp_path / "t.csv").write_text("X,Y\n0,0\n0,1\n1,1\n1,0\n")
    (study := tmp_path / "s.toml").write_text(
        f'format = 1\ngraph = "X -> Y"\ndata = [{{file = "t.csv"}}]\n{queries}'
    )
    for command in ["solve"], ["sweep", "--vary", "P(Y(X=1) < Y(X=0)) <= d", "--values", "0.1"]:
        assert main([*command, str(study), "--json"]) == 0
        content = json.loads(capsys.readouterr().out)
        (first,) = content["results"]
        assert (content["format"], first["label"], first["query"]) == (1, "the gain", "PNS(X, Y)")
    assert main(["report", str(study), "-o", str(tmp_path / "r.html")]) == 0
    assert "<h3>the gain</h3>" in (tmp_path / "r.html").read_text()


def test_long_and_wide_names_keep_the_columns():
    long = " + ".join(["P(Y=1)"] * 10)
    assert str(NETWORK.solve(["P(Y=1)", long, "效果: P(Y=0)"])).splitlines() == [
        "P(Y=1)   [0.4500, 0.4500]   sharp, identified",
        long,
        "         [4.5000, 4.5000]   sharp, identified",
        "效果     [0.5500, 0.5500]   sharp, identified",
    ]
