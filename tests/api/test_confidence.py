import math

import numpy as np
import pytest

import causalbounds as cb
from tests.intervals.studies import INSTRUMENT, REGULAR, case, fitted


def test_results_keep_the_interval_with_its_level_and_method(tmp_path):
    results = case("cholestyramine").solve("ATE(X, Y)", confidence=0.9)
    results.save(tmp_path / "r.json")
    assert cb.Results.load(tmp_path / "r.json") == results
    (row,) = results.to_frame().to_dicts()
    assert (row["confidence_lower"], row["confidence_upper"]) == results[0].confidence
    assert (row["confidence_level"], row["confidence_method"]) == (0.9, "profile")
    assert "90% confidence" in str(results)


def test_shares_need_a_sample_size():
    shares = np.divide(REGULAR, 200)
    with pytest.raises(cb.DataError, match="sample_size"):
        fitted(INSTRUMENT, "ZXY", shares).bounds("ATE(X, Y)", confidence=0.95)
    networks = (
        fitted(INSTRUMENT, "ZXY", shares, sample_size=200),
        fitted(INSTRUMENT, "ZXY", REGULAR),
    )
    sized, counted = (n.bounds("ATE(X, Y)", confidence=0.95).confidence for n in networks)
    assert sized == pytest.approx(counted)


def test_a_population_has_no_sampling_error():
    b = case("paper_party").bounds("P(X4=1)", confidence=0.95)
    assert (b.confidence, b.confidence_method) == ((b.lower, b.upper), "population")


@pytest.mark.parametrize(
    "options",
    [
        *({"confidence": level} for level in (0, 1, 95, math.nan, "0.95", True)),
        *({"executor": workers} for workers in (0, -1, 1.5, "dask", True)),
        {"conservative": True},
    ],
)
def test_bad_options_are_named(options):
    with pytest.raises(cb.QueryError, match=next(iter(options))):
        fitted("Y", "Y", [5, 5]).bounds("P(Y=1)", **options)


@pytest.mark.parametrize("size", [0, -3, math.nan, math.inf, "200", True])
def test_a_bad_sample_size_is_named(size):
    with pytest.raises(cb.DataError, match="sample_size"):
        cb.Data({"Y": [0]}, sample_size=size)


def test_a_check_reads_as_text_and_as_a_frame():
    check = case("refuted_instrument").check()
    assert str(check).startswith("The data refute the model at level 0.01 (1 test).")
    assert check.to_frame()["refuted"].to_list() == [True]
    assert "Nothing to test" in str(case("mediation").check())
    with pytest.raises(cb.QueryError, match="level"):
        case("mediation").check(5)
