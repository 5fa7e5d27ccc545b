"""A beginning that named one flag in a release still does."""

import pytest

from causalbounds.cli.abbreviations import written_out

TABLE = "X,Y,n\n0,0,9\n0,1,1\n1,0,2\n1,1,8\n"


@pytest.mark.parametrize(
    ("short", "full"),
    [
        ("solve --str", "solve --strict"),
        ("check --str --l=0.05", "check --strict --level=0.05"),
        ("sweep --c Y=1", "sweep --cuts Y=1"),
        ("plot --co 0.9", "plot --confidence 0.9"),
        ("report --t 5", "report --time-limit 5"),
        ("export --f dot", "export --format dot"),
        ("solve --s --strata --con", "solve --s --strata --con"),
        ("solve -q - -- --str", "solve -q - -- --str"),
        ("solve --o a.csv --ov trim --n 2", "solve --output a.csv --ov trim --n 2"),
        ("sweep --o a.csv --n 1 --n-r 2", "sweep --output a.csv --null 1 --n-r 2"),
        ("assumptions --n=1", "assumptions --null=1"),
        ("", ""),
    ],
)
def test_written_out(short, full):
    assert written_out(short.split()) == full.split()


def test_the_command_takes_them(run):
    command = "solve", "t.csv", "--gr", "X -> Y", "--wei=n", "--q", "ATE(X, Y)", "--p", "p.svg"
    assert run(*command, "--a", "P(Y=1) <= 0.01", "--str", table=TABLE)[0] == 3
