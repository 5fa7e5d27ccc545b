"""The flags and study keys of a table of units do what their keywords do in Python."""

import csv
import json
import math
from pathlib import Path

import pytest

import causalbounds as cb
from tests.api.units import simulated
from tests.support import quietly

W = {"covariates": ["W"]}
CASES = {  # Flags; keys at the top of a study and under [[data]]; keywords of Model and of fit.
    "covariates": (
        "--covariates W --covariates V --learner linear",
        ('covariates = ["W", "V"]', 'learner = "linear"'),
        ({"covariates": ["W", "V"]}, {"learner": "linear"}),
    ),
    "a stated propensity": (
        "--covariates W --learner constant --propensities X=0.5",
        ('covariates = ["W"]', 'learner = "constant"\npropensities = {X = 0.5}'),
        (W, {"learner": "constant", "propensities": {"X": 0.5}}),
    ),
    "a column of propensities": (
        "--covariates W --learner constant --propensities X=chance",
        ('covariates = ["W"]', 'learner = {Y = "constant"}\npropensities = {X = "chance"}'),
        (W, {"learner": "constant", "propensities": {"X": "chance"}}),
    ),
    "overlap and repeats": (
        "--covariates W --learner constant --overlap trim --n-repeats 2",
        ('covariates = ["W"]', 'learner = "constant"\noverlap = "trim"\nn_repeats = 2'),
        (W, {"learner": "constant", "overlap": "trim", "n_repeats": 2}),
    ),
    "a design": (
        "--clusters village --strata region --survey-weights people",
        ("", 'clusters = "village"\nstrata = "region"\nsurvey_weights = "people"'),
        ({}, {"clusters": "village", "strata": "region", "survey_weights": "people"}),
    ),
    "a support": (
        "--continuous wage=0,inf",
        ("continuous = {wage = [0, inf]}", ""),
        ({"continuous": {"wage": (0, math.inf)}}, {}),
    ),
    "the observed support": (
        "--continuous wage=observed",
        ('continuous = {wage = "observed"}', ""),
        ({"continuous": {"wage": "observed"}}, {}),
    ),
}
ADJUSTED = "solve", "u.csv", "-g", "X -> Y", "--covariates=W", "--learner=linear"


@pytest.fixture(autouse=True)
def _units(run):
    simulated().write_csv("u.csv")


@pytest.mark.parametrize(("flags", "keys", "keywords"), CASES.values(), ids=CASES)
def test_flags_keys_and_keywords_agree(run, flags, keys, keywords):
    y = "wage" if "wage" in flags else "Y"
    graph, query = f"X -> {y}", f"ATE(X, {y})"
    with quietly():
        network = cb.Model(graph, **keywords[0]).fit("u.csv", **keywords[1])
        expected = json.loads(cb.to_json(network.solve([query], confidence=0.9)))
    study = f'format = 1\ngraph = "{graph}"\n{keys[0]}\n[[data]]\nfile = "u.csv"\n{keys[1]}'
    Path("s.toml").write_text(study)
    for source in (["u.csv", "-g", graph, *flags.split()], ["s.toml"]):
        status, out, err = run("solve", *source, "-q", query, "--confidence=0.9", "--json")
        assert (status, json.loads(out or "null")) == (0, expected), err
    assert expected["results"][0]["standard_errors"][0] > 0


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--covariates Q", '"Q"'),
        ("--covariates X", '"X"'),
        ("--covariates W --learner forest", "boosting"),
        ("--overlap trim", "goes with covariates"),
        ("--covariates W --n-repeats 0", "whole number"),
        ("--covariates W --propensities X=2", "propensities"),
        ("--continuous Y=1", "support"),
        ("--continuous Y", "--continuous takes"),
        ("--clusters town", '"town"'),
        ("--survey-weights W", "negative"),
        ("--uai-order crema", "goes with a .uai network"),
    ],
)
def test_bad_flags(run, flags, message):
    status, _, err = run("solve", "u.csv", "-g", "X -> Y", "-q", "ATE(X, Y)", *flags.split())
    assert (status, message in err) == (2, True), err


def test_an_estimate_passes_strict_and_is_saved_as_one(run):
    asked = *ADJUSTED, "-q", "ATE(X, Y)", "-q", "PNS(X, Y)", "--strict"
    assert [run(*asked, "-o", name)[0] for name in ("r.json", "r.csv")] == [0, 0]
    network = cb.Model("X -> Y", covariates="W").fit("u.csv", learner="linear")
    effect, benefit = loaded = cb.Results.load("r.json")
    assert loaded == network.solve(["ATE(X, Y)", "PNS(X, Y)"])
    assert (effect.estimated, effect.identified, effect.sharp) == (True, True, False)
    assert (benefit.identified, benefit.witnesses) == (False, None)
    _, row = csv.DictReader(Path("r.csv").read_text("utf-8-sig").splitlines())
    assert (row["estimated"], row["sharp"], row["inner_lower"]) == ("True", "False", "")
    assert float(row["standard_error_upper"]) == benefit.standard_errors[1]


def test_diagnostics_are_shown_once_and_errors_for_each_query(run):
    _, out, err = run(*ADJUSTED, "-q", "ATE(X, Y)", "-q", "benefit: PNS(X, Y)")
    assert (len(out.splitlines()), err.count("X: learnt by"), err.count("overlap for")) == (2, 1, 1)
    network = cb.Model("X -> Y", covariates="W").fit("u.csv", learner="linear")
    effect, benefit = results = network.solve(["ATE(X, Y)", "PNS(X, Y)"])
    assert f"standard error of ATE(X, Y): {effect.standard_errors[0]:.3g}\n" in err
    assert f"of benefit: {benefit.standard_errors[0]:.3g} for the lower end" in err
    for view in (results._repr_html_(), effect._repr_html_()):
        assert (view.count("X: learnt by"), "standard error" in view.lower()) == (1, True)


def test_the_order_of_a_uai_file(run):
    """Variable 2 copies the parent that changes fastest, which crema takes to be the first."""
    tables = "2 0.1 0.9\n2 0.8 0.2\n8 1 0 0 1 1 0 0 1\n"
    Path("n.uai").write_text(f"BAYES\n3\n2 2 2\n3\n1 0\n1 1\n3 0 1 2\n{tables}")
    for order, chance in (("crema", 0.9), ("standard", 0.2), (None, 0.2)):
        flags = ["--uai-order", order] if order else []
        _, out, err = run("solve", "n.uai", "-q", 'P("2"=1)', *flags)
        assert (f"[{chance:.4f}, {chance:.4f}]" in out, "crema" in err) == (True, order is None)
    status, _, err = run("solve", "n.uai", "-q", "P(X=1)", "--uai-order", "other")
    assert (status, "crema" in err) == (2, True)
