"""The two methods that apply to any study."""

import numpy as np
import pytest
from scipy import stats

import causalbounds as cb
from causalbounds.data.samples import Sample
from causalbounds.intervals.resample import Resample, _padded
from tests.intervals.studies import INSTRUMENT, REGULAR, case, fitted, interval, table
from tests.support import quietly


@pytest.mark.parametrize("hits", [0, 3, 20])
def test_a_conservative_share_is_clopper_and_pearsons(hits):
    found = interval(fitted("Y", "Y", [20 - hits, hits]), "P(Y=1)", "conservative")
    assert found == pytest.approx(stats.binomtest(hits, 20).proportion_ci(0.95), abs=1e-8)


def test_conservative_coverage_is_exact_in_a_sample_of_four():
    samples = [c for c in np.ndindex(5, 5, 5, 5) if sum(c) == 4]
    networks = (fitted("X -> Y; X <-> Y", "XY", counts) for counts in samples)
    low, high = np.array([interval(n, "ATE(X, Y)", "conservative", 0.6) for n in networks]).T
    for p in np.random.default_rng(0).dirichlet([0.5] * 4, 50):
        covered = (low <= -p[1] - p[2]) & (p[0] + p[3] <= high)
        assert stats.multinomial.pmf(samples, 4, p) @ covered >= 0.6


@pytest.mark.parametrize("name", ["know_missing_outcome", "know_proxy", "know_fusion", "verma"])
def test_the_conservative_interval_shrinks_to_the_bounds(name):
    study = cb.Study.load(case(name)._origin.files[0])
    large = [cb.Data(d.source, **d.options, sample_size=1e9) for d in study.data]
    with quietly():
        network, query = study.model.fit(large), study.queries[-1]
        bounds = network.bounds(query)
    found = interval(network, query, "conservative")
    assert found == pytest.approx((bounds.lower, bounds.upper), abs=2e-3)


def test_a_refuted_model_has_no_conservative_interval_of_its_own():
    with pytest.warns(cb.CausalBoundsWarning, match="only repeats"):
        b = case("refuted_instrument").bounds("ATE(X, Y)", confidence=0.95, conservative=True)
    assert b.confidence == (b.lower, b.upper)


@pytest.mark.usefixtures("no_profile")
def test_resampling_is_seeded_and_near_the_normal_interval():
    network = fitted("X -> Y", "XY", [700, 300, 400, 600])
    first, again, other = (
        interval(network, "ATE(X, Y)", "resampling", 0.8, seed=seed) for seed in (1, 1, 2)
    )
    assert first == again != other
    half = stats.norm.ppf(0.9) * np.sqrt((0.21 + 0.24) / 1000)
    assert first == pytest.approx((0.3 - half, 0.3 + half), abs=half / 2)


@pytest.mark.usefixtures("no_profile")
def test_resampling_allows_for_an_unseen_row():
    assert interval(fitted("Y", "Y", [100, 0]), "P(Y=1)", "resampling", 0.9)[1] > 0.01


@pytest.mark.usefixtures("no_profile")
def test_a_resample_that_fails_counts_as_any_value(monkeypatch):
    def refuse(*_):
        raise cb.TooLargeError("Too large.")

    monkeypatch.setattr(Resample, "_bounds", refuse)
    with pytest.warns(cb.CausalBoundsWarning, match="19 of 19 resamples"):
        assert fitted("Y", "Y", [9, 9]).bounds("P(Y=1)", confidence=0.5).confidence == (0, 1)


def test_added_rows_keep_to_the_design_of_their_table():
    model = cb.Model("Z -> X -> Y", states=dict.fromkeys("ZXY", (0, 1)))
    data = table("ZXY", [0, 0, 0, 0, 0, 9, 0, 0])
    structure, (sample,), _ = model.fit(data, weights="n")._fitted.inputs
    given = cb.Data(data, given="X=1 or Y=1")._given
    design = Sample(sample.counts, frozenset("Z"), None, given)
    codes = _padded(structure, design, np.random.default_rng(0)).counts.codes
    assert {*zip(*(codes[v] for v in "ZXY"), strict=True)} == {(1, 0, 1), (1, 1, 0), (1, 1, 1)}


@pytest.mark.usefixtures("no_profile")
def test_gaps_are_resampled():
    network = case("know_missing_outcome")
    low, high = interval(network, "ATE(X, Y)", "resampling", 0.5, executor=1)
    bounds = network.bounds("ATE(X, Y)")
    assert bounds.lower - 0.1 < low < bounds.lower < bounds.upper < high < bounds.upper + 0.1


def test_an_open_gap_is_added_to_the_climb():
    network, query = case("several_dag_8"), "PNS(X1, X8)"
    low, high = interval(network, query, "profile")
    loose = interval(network, query, "profile", method="induction")
    assert 0 < loose[0] <= low < high <= loose[1] < 1


def test_an_open_gap_with_no_time_is_conservative():
    network = case("several_dag_8")
    with quietly():
        cut = network.bounds("PNS(X1, X8)", method="approxlp", confidence=0.5, time_limit=0)
    assert (cut.sharp, cut.confidence_method) == (False, "conservative")
    assert cut.confidence[0] <= cut.lower < cut.upper <= cut.confidence[1]


@pytest.mark.usefixtures("no_profile")
def test_a_level_that_takes_too_many_resamples_is_refused():
    with pytest.raises(cb.QueryError, match="conservative"):
        case("know_proxy").bounds("ATE(X, Y)", confidence=0.99999)


def test_a_higher_level_is_wider():
    network = fitted(INSTRUMENT, "ZXY", REGULAR)
    narrow, wide = (interval(network, "ATE(X, Y)", "conservative", c) for c in (0.8, 0.99))
    assert wide[0] < narrow[0] < narrow[1] < wide[1]
