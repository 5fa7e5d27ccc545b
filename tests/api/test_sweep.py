import json
import pickle
from pathlib import Path

import pytest

import causalbounds as cb
from causalbounds.cli import main

STUDY = Path(__file__).parents[1] / "cases" / "know_few_defiers" / "study.toml"
TRIAL = STUDY.with_name("data.csv")
DEFIERS = "P(X(Z=1) < X(Z=0)) <= d"
MODEL = cb.Model("Z -> X -> Y; X <-> Y")


def test_each_point_is_the_fit_with_that_assumption():
    sweep = MODEL.fit(TRIAL, weights="n").sweep("LATE(Z, X, Y)", DEFIERS, [0, 0.05, 0.25])
    expected = cb.Study.load(STUDY).fit().bounds("LATE(Z, X, Y)")
    assert sweep.bounds[1] == expected
    assert sweep.bounds[0].identified
    assert sweep.to_frame()["value"].to_list() == [0, 0.05, 0.25]
    assert sweep.compatible == (True, True, True)


def test_the_lower_bound_meets_the_null_at_the_tipping_point():
    network = MODEL.fit(TRIAL, weights="n")
    point = network.sweep("LATE(Z, X, Y)", DEFIERS, [0, 0.1, 0.2], null=0.1).tipping_point
    network = MODEL.assuming(DEFIERS.replace("d", str(point))).fit(TRIAL, weights="n")
    assert network.bounds("LATE(Z, X, Y)").lower == pytest.approx(0.1, abs=1e-6)


def test_a_tipping_point_in_closed_form_and_none():
    network = cb.Model("X -> Y").fit(
        {"X": [0, 0, 1, 1], "Y": [0, 1, 0, 1], "n": [6, 4, 3, 7]}, weights="n"
    )
    query, harm = "P(Y(X=1) > Y(X=0)) - 4 * P(Y(X=1) < Y(X=0))", "P(Y(X=1) < Y(X=0)) <= h"
    assert network.sweep(query, harm, [0, 0.25]).tipping_point == pytest.approx(0.1, abs=1e-6)
    assert network.sweep(query, harm, [0.25, 0]).tipping_point == pytest.approx(0.1, abs=1e-6)
    sweep = network.sweep(query, harm, [0, 0.05])
    assert sweep.tipping_point is None
    assert "exclude 0" in str(sweep)


def test_values_that_the_data_refute_are_marked():
    with pytest.warns(cb.CausalBoundsWarning, match="at c=0.1"):
        sweep = MODEL.fit(TRIAL, weights="n").sweep("ATE(X, Y)", "P(X(Z=1)=1) <= c", [0.1, 0.9])
    assert sweep.compatible == (False, True)


@pytest.mark.parametrize(
    ("assumption", "values"),
    [("P(Y=1) <= 0.5", [0]), ("a <= P(Y=1) <= b", [0]), (DEFIERS, []), (DEFIERS, [float("nan")])],
)
def test_bad_sweeps(assumption, values):
    with pytest.raises(cb.CausalBoundsError, match=r"Exactly one name|finite values"):
        MODEL.fit(TRIAL, weights="n").sweep("ATE(X, Y)", assumption, values)


def test_the_command(capsys):
    command = [
        "sweep",
        str(TRIAL),
        "--weights",
        "n",
        "-g",
        "Z -> X -> Y; X <-> Y",
        "--vary",
        DEFIERS,
    ]
    command += ["-q", "LATE(Z, X, Y)", "--null", "0.1", "--values"]
    assert main([*command, "0:0.3:4", "--json"]) == 0
    (result,) = json.loads(capsys.readouterr().out)["results"]
    assert [point["value"] for point in result["points"]] == [0, 0.1, 0.2, 0.3]
    assert main([*command, "0,0.3"]) == 0
    assert f"reach 0.1 at {result['tipping_point']:.4g}" in capsys.readouterr().out
    assert main([*command, "0:1"]) == 2


def test_a_sweep_pickles_with_its_witnesses():
    sweep = MODEL.fit(TRIAL, weights="n").sweep("ATE(X, Y)", DEFIERS, [0.1])
    (bounds,) = pickle.loads(pickle.dumps(sweep)).bounds
    assert bounds == sweep.bounds[0]
    assert bounds.witnesses[0].evaluate("ATE(X, Y)") == pytest.approx(bounds.lower)
