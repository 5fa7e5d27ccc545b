"""The commands that vary assumptions."""

import json
from pathlib import Path

import pytest

import causalbounds as cb

TABLE = "X,Y,n\n0,0,900\n0,1,100\n1,0,800\n1,1,200\n"
STUDY = """format = 1
title = "Smoke & mirrors"
graph = "X -> Y; X <-> Y"
queries = {ratio = "RR(X, Y)", difference = "ATE(X, Y)"}
[[data]]
file = "t.csv"
weights = "n"
[[sweep]]
vary = "confounding(X, Y) <= g"
values = "1.5:2.5:2"
query = "ratio"
"""


@pytest.fixture(autouse=True)
def _study(run):
    Path("t.csv").write_text(TABLE)
    Path("s.toml").write_text(STUDY)


@pytest.mark.parametrize(
    ("flags", "labels", "values", "tipping"),
    [
        ([], ["ratio"], [1.5, 2.5], 2),
        (["--values", "1.2,1.4", "--null", "1.6"], ["ratio"], [1.2, 1.4], 1.25),
        (["-q", "treated: ATT(X, Y)"], ["treated"], [1.5, 2.5], 2),
        (["--vary", "ATE(X, Y) >= d", "--values", "0.01"], ["ratio", "difference"], [0.01], None),
    ],
)
def test_flags_replace_the_keys_of_a_sweep(run, flags, labels, values, tipping):
    status, out, _ = run("sweep", "s.toml", *flags, "--json", "-o", "saved.json")
    assert (status, [own["label"] for own in json.loads(out)["results"]]) == (0, labels)
    saved = cb.Sweep.load("saved.json", 0)
    assert (list(saved.values), saved.tipping_point) == (values, pytest.approx(tipping, abs=1e-6))


def test_nothing_to_vary(run):
    status, _, err = run("sweep", "t.csv", "-g", "X -> Y", "-q", "ATE(X, Y)")
    assert (status, "--vary" in err) == (2, True)


def test_the_report_has_the_title_the_sweep_and_the_table(run):
    flags = "--assume", "ATE(X, Y) <= 0.3", "--by-assumption"
    assert run("report", "s.toml", "-o", "r.html", *flags)[0] == 0
    page = Path("r.html").read_text()
    parts = "Smoke &amp; mirrors", "the bounds reach 1 at 2.", "Even with all the assumptions"
    assert [part for part in parts if part not in page] == []


def test_a_table_for_each_query(run):
    _, out, _ = run("assumptions", "s.toml", "--assume", "confounding(X, Y) <= 1.5", "--json")
    found = [(own["label"], own["null"], own["decisive"]) for own in json.loads(out)["results"]]
    decisive = ["confounding(X, Y) <= 1.5"]
    assert found == [("ratio", 1, decisive), ("difference", 0, decisive)]


@pytest.mark.parametrize(
    ("flag", "title"),
    [("--distribution", "The distribution of Y"), ("--quantile-effect", "The quantile effect")],
)
def test_pictures_of_distributions(run, flag, title):
    assert run("plot", "s.toml", flag, "X", "Y", "--among", "X=1", "-o", "p.svg")[0] == 0
    assert title in Path("p.svg").read_text()
