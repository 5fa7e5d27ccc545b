import json
import subprocess
import sys
from pathlib import Path

from tests.intervals.studies import CASES

SHARES = "X,Y,p\n0,0,0.3\n0,1,0.2\n1,0,0.1\n1,1,0.4\n"
SOLVE = "solve", "t.csv", "-g", "X -> Y", "-q", "ATE(X, Y)", "--weights", "p", "--confidence", 0.9


def test_confidence_and_sample_size(run):
    status, _, err = run(*SOLVE, table=SHARES)
    assert (status, "--sample-size" in err) == (2, True)
    (result,) = json.loads(run(*SOLVE, "--sample-size", 100, "--json")[1])["results"]
    assert result["confidence"][0] < result["lower"] < result["confidence"][1]
    assert (result["confidence_level"], result["confidence_method"]) == (0.9, "profile")
    Path("s.toml").write_text(
        'format = 1\ngraph = "X -> Y"\n[[data]]\nfile = "t.csv"\nweights = "p"\nsample_size = 100'
    )
    out = run("solve", "s.toml", "-q", "ATE(X, Y)", "--confidence", 0.9, "--json")[1]
    assert json.loads(out)["results"] == [result]
    assert "(conservative)" in run(*SOLVE, "--sample-size", 100, "--conservative")[1]


def test_check(run):
    refuted, sound = (CASES / name / "study.toml" for name in ("refuted_instrument", "vitamin_a"))
    assert [run("check", study, "--strict")[0] for study in (refuted, sound)] == [3, 0]
    status, out, _ = run("check", refuted, "--json", "--level", 0.05)
    content = json.loads(out)
    assert (status, content["compatible"], content["level"]) == (0, False, 0.05)
    assert content["results"][0]["p_value"] < 1e-50


def test_a_plain_solve_loads_none_of_this():
    code = (
        "import sys; from causalbounds.cli import main; main();print(*sys.modules, file=sys.stderr)"
    )
    command = [sys.executable, "-c", code, "solve", str(CASES / "vitamin_a" / "study.toml")]
    loaded = subprocess.run(command, capture_output=True, text=True, check=True).stderr.split()
    ours = {"causalbounds.uncertainty", "causalbounds.fit.freedom"}
    assert (ours | {"scipy", "loky", "concurrent.futures"}) & {*loaded} == set()
