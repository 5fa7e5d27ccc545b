"""What each assumption buys."""

import json

import pytest

import causalbounds as cb
from tests.api.units import simulated
from tests.support import quietly

ROWS = {"X": [0, 0, 1, 1], "Y": [0, 1, 0, 1], "n": [400, 100, 200, 300]}
GRAPH = "X -> Y; X <-> Y"
RESPONSE, FACTOR, LOOSE = "monotone_response(X, Y)", "confounding(X, Y) <= 2", "ATE(X, Y) <= 0.6"


def table(*assumed, **options):
    with quietly():
        network = cb.Model(GRAPH, assume=assumed).fit(ROWS, weights="n")
        return network.by_assumption("ATE(X, Y)", **options)


def ends(bounds):
    return pytest.approx((bounds.lower, bounds.upper), abs=1e-7)


def test_each_row_is_the_fit_with_those_assumptions():
    every = [RESPONSE, FACTOR, LOOSE]
    found = table(*every)
    subsets = [[], *([a] for a in every), *([b for b in every if b != a] for a in every), every]
    for bounds, subset in zip(found.bounds, subsets, strict=True):
        direct = cb.Model(GRAPH, assume=subset).fit(ROWS, weights="n").bounds("ATE(X, Y)")
        assert (bounds.lower, bounds.upper) == ends(direct)
    assert found.decisive == (FACTOR,)
    assert str(found).endswith(f"exclude 0. That hangs on {FACTOR}.")
    excluding = found.to_frame().filter("excludes_null")["case"].to_list()
    assert excluding == [f"only {FACTOR}", f"all but {RESPONSE}", f"all but {LOOSE}", "all"]
    (record,) = json.loads(cb.to_json(found))["results"]
    assert (record["decisive"], record["cases"][0]["lower"]) == ([FACTOR], pytest.approx(-0.3))


@pytest.mark.parametrize(
    ("assumed", "null", "verdict"),
    [
        ([FACTOR, "ATE(X, Y) >= 0.1"], 0, "That hangs on no single one."),
        ([FACTOR], -0.5, "That needs none of them."),
        ([RESPONSE, LOOSE], 0, f"hold 0. They move most without {RESPONSE}."),
        ([FACTOR, FACTOR], 0, f"That hangs on {FACTOR}."),
    ],
)
def test_the_verdict(assumed, null, verdict):
    assert str(table(*assumed, null=null)).endswith(verdict)


def test_the_assumption_that_the_data_refute_is_named():
    wrong = "P(Y=1) <= 0.2"
    found = table(LOOSE, wrong)
    assert found.compatible == (True, True, False, False, True, False)
    assert str(found).endswith(f"The data refute the model, but not without {wrong}.")


def test_with_covariates_and_intervals():
    def fit(*assumed):
        return cb.Model(GRAPH, covariates="W", assume=assumed).fit(simulated(), learner="linear")

    found = fit(RESPONSE, "confounding(X, Y) <= 1.5").by_assumption("ATE(X, Y)", confidence=0.9)
    assert found.bounds[1] == fit(RESPONSE).bounds("ATE(X, Y)", confidence=0.9)
    assert (found.decisive, found.notes) == (("confounding(X, Y) <= 1.5",), ())
    assert "the 90% interval excludes 0. That hangs on confounding" in str(found)
    assert {"estimated", "standard_error_upper"} <= set(found.to_frame().columns)


def test_a_model_with_no_assumptions():
    with pytest.raises(cb.ModelError, match="no assumptions to compare"):
        table()
