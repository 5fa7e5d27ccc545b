"""Sweeps with a confidence band, with covariates, in files and in studies."""

import csv
import json

import pytest

import causalbounds as cb
from causalbounds.api.refitting import gathered
from tests.api.units import simulated

COHORT = {"X": [0, 0, 1, 1], "Y": [0, 1, 0, 1], "n": [900, 100, 800, 200]}
MODEL, FACTOR = cb.Model("X -> Y; X <-> Y"), "confounding(X, Y) <= g"


@pytest.fixture(scope="module")
def network():
    return MODEL.fit(COHORT, weights="n")


@pytest.fixture(scope="module")
def banded(network):
    return network.sweep("RR(X, Y)", FACTOR, [1.5, 2.5], confidence=0.95, label="=risk")


def test_both_tipping_points_of_a_risk_ratio(banded):
    """The lower end is RR / g. So they are the ratio, and its lower confidence limit."""
    limit = cb.Model("X -> Y").fit(COHORT, weights="n").bounds("RR(X, Y)", confidence=0.95)
    assert (banded.null, banded.tipping_point) == (1, pytest.approx(2, abs=1e-6))
    assert banded.confidence_tipping_point == pytest.approx(limit.confidence[0], abs=3e-3)
    assert f"band reaches 1 at {banded.confidence_tipping_point:.4g}." in str(banded)
    assert banded.to_frame()["confidence_lower"][0] == banded.bounds[0].confidence[0]


def test_with_covariates_each_point_is_the_fit_with_that_assumption():
    model = cb.Model("X -> Y; X <-> Y", covariates=["W"])
    network = model.fit(simulated(), learner="linear")
    sweep = network.sweep("ATE(X, Y)", FACTOR, [1.5, 3, 9], confidence=0.9)

    def at(factor):
        own = model.assuming(f"confounding(X, Y) <= {factor}")
        return own.fit(simulated(), learner="linear").bounds("ATE(X, Y)", confidence=0.9)

    assert sweep.bounds[1].confidence == pytest.approx(at(3).confidence)
    assert at(sweep.tipping_point).lower == pytest.approx(0, abs=0.005)
    assert at(sweep.confidence_tipping_point).confidence[0] == pytest.approx(0, abs=0.005)
    assert sweep.notes == (f"Assumed within each stratum of the covariates: {FACTOR}.",)


def test_the_units_of_an_outcome_do_not_move_the_tipping_point():
    def tipping(scale):
        rows = simulated().with_columns(wage=simulated()["wage"] * scale)
        model = cb.Model("X -> wage; X <-> wage", continuous={"wage": "observed"}, covariates="W")
        network = model.fit(rows, learner="constant")
        return network.sweep("ATE(X, wage)", "confounding(X, wage) <= g", [4, 9]).tipping_point

    assert tipping(1e-10) == pytest.approx(tipping(1), rel=0.01)


@pytest.mark.parametrize("covariates", [[], ["W"]])
def test_a_graph_with_no_confounding_to_limit(covariates):
    model = cb.Model("X -> Y", covariates=covariates)
    options = {"learner": "constant"} if covariates else {}
    with pytest.raises(cb.ModelError, match=r"nothing to vary.*add the edge X <-> Y"):
        model.fit(simulated(), **options).sweep("ATE(X, Y)", FACTOR)
    with pytest.warns(cb.CausalBoundsWarning, match="add the edge X <-> Y"):
        model.assuming("confounding(X, Y) <= 2").fit(simulated(), **options)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"values": [2, 0.5]}, "at least 1"),
        ({"values": "1:2:1000000000"}, "FROM:TO:COUNT"),
        ({"values": "1:inf:3"}, "finite values"),
        ({"null": "none"}, "null must be a finite number"),
        ({"confidence": 95}, "between 0 and 1"),
        ({"assumption": "confounding(X, Q) <= g"}, '"Q"'),
    ],
)
def test_bad_input(network, changes, message):
    with pytest.raises(cb.CausalBoundsError, match=message):
        network.sweep(**{"query": "ATE(X, Y)", "assumption": FACTOR} | changes)


def test_saved_and_loaded(banded, tmp_path):
    banded.save(path := tmp_path / "sweep.json")
    loaded = cb.Sweep.load(path)
    assert (loaded, cb.to_json(loaded)) == (banded, cb.to_json(banded))
    assert loaded.bounds[0].witnesses[0].evaluate("RR(X, Y)") == pytest.approx(2 / 1.5)
    with pytest.raises(cb.DataError, match="it is the output of sweep"):
        cb.Results.load(path)
    banded.save(path := tmp_path / "sweep.csv")
    first, _ = csv.DictReader(path.read_text("utf-8-sig").splitlines())
    assert (first["value"], first["label"], first["varied"]) == ("1.5", "'=risk", FACTOR)
    assert float(first["confidence_tipping_point"]) == banded.confidence_tipping_point


def test_several_in_one_file(network, banded, tmp_path):
    other = network.sweep("ATE(X, Y)", FACTOR, [1.1])
    banded.save(path := tmp_path / "both.json", other)
    assert [cb.Sweep.load(path, key) for key in ("=risk", 1, "ATE(X, Y)")] == [banded, other, other]
    with pytest.raises(cb.DataError, match="holds 2 sweeps"):
        cb.Sweep.load(path)


@pytest.mark.parametrize("key", ["points", "null", "tipping_point", "query", "notes"])
@pytest.mark.parametrize("damage", [[[]], {}, 10**400])
def test_a_damaged_file(banded, tmp_path, key, damage):
    record = json.loads(cb.to_json(banded))
    record["results"][0][key] = damage
    (path := tmp_path / "sweep.json").write_text(json.dumps(record))
    with pytest.raises(cb.DataError, match="does not hold saved sweeps"):
        cb.Sweep.load(path)


def study(*sweeps):
    queries = {"ratio": "RR(X, Y)", "difference": "ATE(X, Y)"}
    return cb.Study(MODEL, cb.Data(COHORT, weights="n"), queries, sweeps=sweeps)


def test_a_study_sweeps_the_query_that_is_named_or_else_each():
    each = {"vary": FACTOR, "values": [1.5]}
    found = study(each, each | {"query": "ratio", "null": 1.2}).fit().sweeps()
    assert [(s.label, s.null) for s in found] == [("ratio", 1), ("difference", 0), ("ratio", 1.2)]
    assert study({"vary": FACTOR}).sweeps[0]["values"][::10] == (1, 2, 3)


@pytest.mark.parametrize(
    ("stated", "message"),
    [
        ({"values": [1]}, "needs the assumption to vary"),
        ({"vary": FACTOR, "value": [1]}, 'Did you mean "values"'),
        ({"vary": FACTOR, "query": "ration"}, 'Did you mean "ratio"'),
        ({"vary": FACTOR, "label": "mine"}, 'no "query"'),
        ({"vary": FACTOR, "null": "one"}, "null must be"),
        (FACTOR, "must be a table"),
    ],
)
def test_a_bad_sweep_in_a_study(stated, message):
    with pytest.raises(cb.CausalBoundsError, match=message):
        study(stated)


def test_a_remark_that_recurs_is_given_once_and_says_where():
    said = {
        "at g=1": ["Always.", "X1 is off by 0.5.", "X2 is off by 1."],
        "at g=2": ["Always.", "X1 is off by 1e-3."],
        "at g=3": ["Always.", "Refuted at g=3."],
    }
    assert gathered(said.items()) == (
        "Always.",
        "X1 is off by 0.5 (at g=1; likewise at g=2).",
        "X2 is off by 1 (at g=1).",
        "Refuted at g=3.",
    )
