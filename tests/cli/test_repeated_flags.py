"""No flag is dropped in silence."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

import causalbounds as cb

TABLE = "X,Y,n\n0,0,40\n0,1,10\n1,0,20\n1,1,30\n"
SOLVE = "solve", "t.csv", "--weights", "n"


@pytest.mark.parametrize(
    "graphs",
    [
        ["X -> Y", "X <-> Y"],
        ["U [latent]", "U -> {X Y} # a comment", "X -> Y"],
        ["dag { X <-> Y }", "digraph { X -> Y }", "Y <-> X"],
        ["edge.dot", "X <-> Y"],
    ],
)
def test_every_graph_counts(graphs, run):
    Path("edge.dot").write_text("digraph { X -> Y }")
    flags = [f"--graph={graph}" for graph in graphs]
    status, out, err = run(*SOLVE, *flags, "-q", "ATE(X, Y)", table=TABLE)
    assert (status, out, err) == (0, "ATE(X, Y)   [-0.3000, 0.7000]   sharp\n", "")


@pytest.mark.parametrize(
    ("graphs", "message"),
    [(["dag { X -> Y }", "Y -> X"], "cycle"), ([("X", "Y")], "not edges"), ([], "no graph")],
)
def test_graphs_that_do_not_combine(graphs, message):
    with pytest.raises(cb.ModelError, match=message):
        cb.Model(graphs)


def test_every_condition_counts(run):
    """The table is a quarter of the population; it would be half if only R=1 counted."""
    selected = *SOLVE, "-g", "X -> Y -> S; Y -> R; S <-> R", "--states=S=0,1", "--states=R=0,1"
    selected += "--assume=P(S=1, R=1) = 0.25", "--assume=P(R=1) = 0.5", "-q", "P(Y=1)"
    both = run(*selected, "--given", "S=1", "--given", "R=1", table=TABLE)
    assert both == run(*selected, "--given", "S=1, R=1")
    assert "[0.1000, 0.8500]" in both[1]


def test_every_varied_assumption_counts(run):
    varied = "--vary=P(Y(X=1)=1) <= 0.6 + d", "--vary=P(Y(X=0)=1) >= 0.2 - d"
    command = "sweep", *SOLVE[1:], "-g", "X -> Y; X <-> Y", "-q", "ATE(X, Y)", "--values=0,0.05"
    status, out, _ = run(*command, *varied, "--json", table=TABLE)
    (sweep,) = json.loads(out)["results"]
    assert (status, sweep["assumption"].count(" d")) == (0, 2)
    assert [point["upper"] for point in sweep["points"]] == pytest.approx([0.4, 0.5])
    status, _, err = run(*command, varied[0], "--vary=P(Y=1) <= e")
    assert (status, "one name" in err) == (2, True)


@pytest.mark.parametrize(
    ("flags", "note"),
    [
        (["--weights=X", "--weights=n"], '--weights was given more than once. "n" counts, and not'),
        (["--missing=any", "--missing=drop"], '"drop" counts, and not "any".'),
        (["--sample-size=3", "--sample-size=3"], '--sample-size was given more than once. "3" c'),
        (["--states=Y=1,0", "--states=Y=0,1"], '--states for Y was given more than once. "0,1"'),
        (["--cuts=Y=0.2", "--cuts=Y=0.5"], '--cuts for Y was given more than once. "0.5" counts'),
    ],
)
def test_another_flag_given_twice_says_which_value_counts(flags, note, run):
    status, _, err = run("solve", "t.csv", "-g", "X -> Y", "-q", "P(X=1)", *flags, table=TABLE)
    assert (status, note in err, err.count("more than once")) == (0, True, 1)


@pytest.mark.skipif(sys.platform == "win32", reason="needs a POSIX shell")
def test_a_closed_standard_error_changes_nothing(tmp_path):
    (table := tmp_path / "t.csv").write_text("X,Y,n\n0,0,30\n0,1,20\n1,0,10\n1,1,40\n")
    command = [sys.executable, "-m", "causalbounds", "solve", table, "-g", "X -> Y; X <-> Y"]
    command += ["--weights=X", "--weights=n", "-q", "P(Y(X=1)=1) * P(Y(X=1)=0)"]
    done = subprocess.run(["sh", "-c", '"$@" 2>&-', "sh", *command], capture_output=True, text=True)
    assert done.stdout == "P(Y(X=1)=1) * P(Y(X=1)=0)   [0.0900, 0.2500]   sharp\n"
