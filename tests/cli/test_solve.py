import json
import subprocess
import sys
from pathlib import Path

import pytest

import causalbounds as cb

CASES = Path(__file__).parents[1] / "cases"
TABLE = "X,Y\n0,0\n0,1\n1,1\n1,1\n"
SOLVE = "solve", "t.csv", "--graph", "X -> Y; X <-> Y", "-q", "ATE(X, Y)"


def test_text(run):
    status, out, err = run(*SOLVE, "-q", "P(Y=1)", "--strict", table=TABLE)
    assert (status, err) == (0, "")
    assert out.splitlines() == [
        "ATE(X, Y)   [-0.2500, 0.7500]   sharp",
        "P(Y=1)       [0.7500, 0.7500]   sharp, identified",
    ]


def test_json(run):
    status, out, _ = run(*SOLVE, "-q", "1 / P(Y(X=0)=1, Y(X=1)=0)", "--json", table=TABLE)
    content = json.loads(out)
    assert (status, content["format"], content["compatible"]) == (0, 1, True)
    first, second = content["results"]
    assert [first["lower"], first["upper"], *first["inner"]] == pytest.approx([-0.25, 0.75] * 2)
    expected = {"query": "ATE(X, Y)", "sharp": True, "identified": False, "confidence": None}
    assert expected.items() <= first.items()
    assert (second["lower"], second["upper"]) == (pytest.approx(4), None)


def test_explain(run):
    assert "free        {X, Y}" in run(*SOLVE, "--explain", table=TABLE)[1]
    assert "method" in json.loads(run(*SOLVE, "--explain", "--json")[1])["results"][0]["plan"]


def test_a_refuted_model_is_answered_unless_strict(run):
    study = CASES / "refuted_instrument" / "study.toml"
    status, out, err = run("solve", study, "--json")
    assert (status, json.loads(out)["compatible"]) == (0, False)
    assert "warning:" in err
    assert run("solve", study, "--strict")[0] == 3


def test_an_open_gap_fails_strict(run):
    study = CASES / "several_dag_20" / "study.toml"
    status, out, _ = run("solve", study, "--time-limit", 0, "--strict")
    assert (status, "not sharp" in out) == (3, True)


def test_output(run):
    assert run(*SOLVE, "--output", "r.json", "--seed", 7, table=TABLE)[0] == 0
    assert cb.Results.load("r.json").seed == 7
    for target, message in ("./t.csv", "is an input"), ("r.txt", ".json"), ("a/r.csv", "no folder"):
        status, out, err = run(*SOLVE, "--output", target)
        assert (status, out, message in err) == (2, "", True)
    assert Path("t.csv").read_text() == TABLE


def test_export_and_solve_again(run):
    status, out, _ = run("export", *SOLVE[1:4], "-o", "m.uai", "--format", "CAUSAL", table=TABLE)
    assert (status, out) == (0, "0  X: 0, 1\n1  Y: 0, 1\n")
    assert "[-0.2500, 0.7500]" in run("solve", "m.uai", "-q", 'ATE("0", "1")')[1]
    assert run("export", *SOLVE[1:4], "-o", "g.dot")[0] == 0
    assert "[-0.2500, 0.7500]" in run("solve", "t.csv", "-g", "g.dot", "-q", "ATE(X, Y)")[1]
    for target in "g.dot", "t.csv":
        status, _, err = run("export", "t.csv", "-g", "g.dot", "-o", target, "--format", "dot")
        assert (status, "is an input" in err) == (2, True)


@pytest.mark.parametrize(
    ("arguments", "needed"),
    [(["--help"], ()), (["solve", str(CASES / "vitamin_a" / "study.toml")], ("numpy", "highspy"))],
)
def test_heavy_libraries_load_only_when_needed(arguments, needed):
    code = (
        "import atexit, sys; atexit.register(lambda: print(*sys.modules, file=sys.stderr));"
        "from causalbounds.cli import main; sys.exit(main())"
    )
    done = subprocess.run(
        [sys.executable, "-c", code, *arguments], capture_output=True, text=True, check=True
    )
    heavy = {"numpy", "scipy", "highspy", "pyscipopt", "polars", "pandas", "narwhals", "networkx"}
    assert (heavy | {"matplotlib"}) & set(done.stderr.split()) <= set(needed)
