from pathlib import Path

import pytest

TABLE = "X,Y\n0,0\n0,1\n1,1\n1,1\n"
WIDE = [f"A{k}" for k in range(40)]
USUAL = {"table": TABLE, "--graph": "X -> Y", "--query": "ATE(X, Y)"}

BAD = {
    "cycle": ({"--graph": "X -> Y -> X"}, "X -> Y -> X"),
    "column": ({"table": "X,Yy\n0,0\n"}, 'no column "Y", which the graph needs. Did you mean "Yy"'),
    "variable": ({"--query": "ATE(X, Yy)"}, 'Did you mean "Y"'),
    "state": ({"--query": "P(Y=2)"}, 'no state "2"'),
    "syntax": ({"--query": "P(Y=1"}, "column 6"),
    "weights": ({"table": "X,Y,n\n0,0,-1\n", "--weights": "n"}, "(line 2) holds -1"),
    "no rows": ({"table": "X,Y\n"}, "no rows"),
    "condition": ({"--query": "P(X=1 | X=1, Y=0)"}, "probability zero"),
    "continuous": ({"table": "X,Y\n" + "".join(f"0,{k}.5\n" for k in range(200))}, "continuous"),
    "missing": ({"table": TABLE + "1,\n"}, '1 in "Y"'),
    "time limit": ({"--time-limit": "nan"}, "time_limit"),
    "method": ({"--method": "guess"}, "guess"),
    "graph file": ({"--graph": "none.gml"}, "Cannot read none.gml"),
    "too large": (
        {
            "table": ",".join([*WIDE, "X", "Y"]) + "\n" + "0," * 41 + "0\n" + "1," * 41 + "1\n",
            "--graph": f"{{X {' '.join(WIDE)}}} -> Y",
        },
        "the limit is",
    ),
}


@pytest.mark.parametrize(("changes", "message"), BAD.values(), ids=BAD)
def test_one_message_and_status_2(changes, message, run):
    options = USUAL | changes
    table = options.pop("table")
    status, out, err = run("solve", "t.csv", *map("=".join, options.items()), table=table)
    assert (status, out, err.count("error: ")) == (2, "", 1)
    assert message in err


def test_an_equation_that_cannot_produce_a_row(run):
    Path("s.toml").write_text(
        'format = 1\ngraph = "X -> Y"\nqueries = ["P(Y=1)"]\n'
        'equations.Y = {inputs = ["X"], table = [0, 1]}\n[[data]]\nfile = "t.csv"'
    )
    status, _, err = run("solve", "s.toml", table=TABLE)
    assert status == 2
    assert "cannot" in err


def test_missing_values_can_be_dropped(run):
    arguments = "solve", "t.csv", "-g", "X -> Y", "-q", "ATE(X, Y)", "--missing", "drop"
    status, out, err = run(*arguments, table=TABLE + "1,\n")
    assert (status, "[0.5000, 0.5000]" in out, "dropped 1 of 5 rows" in err) == (0, True, True)


@pytest.mark.parametrize(
    ("x", "y"),
    [
        ("D", "Death"),
        ("P", "E"),
        ("E", "P"),
        ("do", "ATE"),
        ("x", "X"),
        ("U_X_Y", "U_Y"),
        ("graph", "node"),
        ("größe", "死亡"),
        ('"Age group"', '"a/b.dot"'),
    ],
)
def test_any_name_is_safe(x, y, run):
    queries = "-q", f"ATE({x}, {y})", "-q", f"E[{y}({x}=1)] - P({y}=1 | do({x}=0))"
    table = TABLE.replace("X,Y", f"{x},{y}")
    status, out, _ = run("solve", "t.csv", "-g", f"{x} -> {y}; {x} <-> {y}", *queries, table=table)
    assert (status, out.count("[-0.2500, 0.7500]   sharp")) == (0, 2)
