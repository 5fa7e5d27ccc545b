"""Clusters, strata and survey weights, against the sandwich variance written out."""

import numpy as np
import pytest
from scipy.special import stdtrit

import causalbounds as cb
from causalbounds.estimate.design import FOLDS, Design, Few
from causalbounds.estimate.ends import End, Scores, confidence_interval, upper_end
from tests.support import quietly


def survey(seed, clusters=40, size=12):
    rng = np.random.default_rng(seed)
    village = np.repeat(np.arange(clusters), size)
    x = (np.arange(clusters) % 2)[village]
    y = (rng.random(len(x)) < 0.3 + 0.2 * x + rng.uniform(-0.25, 0.25, clusters)[village]) * 1
    columns = {"X": x, "Y": y, "village": village, "region": village // 10}
    return columns | {"w": rng.integers(1, 5, len(x)) * (1 + y), "age": rng.normal(size=len(x))}


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("strata", [None, "region"])
def test_a_weighted_difference_has_the_linearised_variance(seed, strata):
    rows = survey(seed)
    x, y, w = rows["X"], rows["Y"], rows["w"]
    means = [np.average(y[x == k], weights=w[x == k]) for k in (0, 1)]
    added = sum((2 * k - 1) * (x == k) * w * (y - means[k]) / w[x == k].sum() for k in (0, 1))
    totals = np.bincount(rows["village"], added).reshape(4 if strata else 1, -1)
    variance = totals.shape[1] * totals.var(axis=1, ddof=1).sum()
    network = cb.Model("X -> Y").fit(rows, clusters="village", strata=strata, survey_weights="w")
    found = network.bounds("ATE(X, Y)", confidence=0.95)
    assert (found.lower, found.sharp) == (pytest.approx(means[1] - means[0]), True)
    assert found.standard_errors[0] == pytest.approx(variance**0.5)
    assert 1 < np.ptp(found.confidence) / (2 * 1.96 * variance**0.5) < 1.1


@pytest.mark.parametrize("covariates", [(), "age"])
def test_the_scale_of_survey_weights_does_not_matter(covariates):
    def interval(scale):
        rows = survey(0) | {"w": survey(0)["w"] * scale}
        network = cb.Model("X -> Y", covariates=covariates).fit(
            rows, survey_weights="w", clusters="village", n_repeats=2
        )
        return network.bounds("PNS(X, Y)", confidence=0.95).confidence

    assert interval(1e6) == pytest.approx(interval(0.001))


def test_counts_stand_for_as_many_rows():
    rng = np.random.default_rng(0)
    counts, scores, weights = rng.integers(1, 5, 30), rng.normal(size=30), rng.uniform(1, 3, 30)
    strata, every = np.arange(30) % 3, np.repeat(np.arange(30), counts)
    short = Design(1.0 * counts, weights, None, strata)
    long = Design(np.ones(len(every)), weights[every], None, strata[every])
    assert short.error(scores) == pytest.approx(long.error(scores[every]))
    rows, _, folded = short.folded(0)
    assert folded.error(scores[rows]) == pytest.approx(short.error(scores))


def test_a_cluster_stays_in_one_fold():
    clusters = survey(0)["village"]
    _, folds, _ = Design(np.ones(480), np.ones(480), clusters).folded(3)
    assert len(set(zip(clusters, folds, strict=True))) == 40
    assert set(folds) == set(range(FOLDS))


def test_the_check_allows_for_clusters():
    rng = np.random.default_rng(1)
    village = np.repeat(np.arange(40), 100)
    rows = {"A": rng.integers(2, size=40)[village], "B": rng.integers(2, size=40)[village]}
    model = cb.Model("A; B")
    with quietly():
        assert not model.fit(rows).compatible
        assert not model.fit(rows | {"B": rows["A"], "v": village}, clusters="v").check()
    assert model.fit(rows | {"v": village}, clusters="v").check()


def test_a_selected_sample_gets_the_interval_of_the_size_that_its_design_is_worth():
    rows = survey(0) | {"S": np.ones(480, dtype=int)}
    model = cb.Model("S <- X -> Y", states={"S": [0, 1]})
    plain, clustered = (
        model.fit(rows, given="S=1", **design).bounds("ATE(X, Y)", confidence=0.95)
        for design in ({}, {"clusters": "village"})
    )
    assert clustered.lower == pytest.approx(plain.lower)
    assert np.ptp(clustered.confidence) > 2 * np.ptp(plain.confidence)


def test_too_few_clusters_get_a_warning():
    with pytest.warns(cb.CausalBoundsWarning, match="only 8 clusters"):
        cb.Model("X -> Y").fit(survey(0, clusters=8), clusters="village")


def test_weights_that_look_like_a_surveys_keep_their_meaning_with_a_warning():
    rows = survey(0)
    with pytest.warns(cb.CausalBoundsWarning, match='survey_weights="w"'):
        network = cb.Model("X -> Y").fit(rows | {"w": rows["w"] * 1_000}, weights="w")
    assert np.ptp(network.bounds("ATE(X, Y)", confidence=0.95).confidence) < 0.01


@pytest.mark.parametrize(
    ("column", "value", "message"),
    [
        ("w", -2.0, r"row 6 .*negative \(-2\)"),
        ("w", np.nan, "row 6 .*is missing"),
        ("village", np.nan, 'row 6 .*cluster "village" is missing'),
    ],
)
def test_bad_design_columns_are_refused_with_their_row(column, value, message):
    rows = survey(0)
    rows[column] = np.where(np.arange(480) == 5, value, rows[column])
    with pytest.raises(cb.DataError, match=message):
        cb.Model("X -> Y").fit(rows, clusters="village", survey_weights="w")


@pytest.mark.parametrize(
    ("design", "error", "freedom"),
    [({"clusters": "psu"}, 0.6680496964, 10), ({}, 0.2402144569, 712)],
)
def test_dropped_rows_are_a_domain_of_the_survey(design, error, freedom):
    """The figures are those of R's survey 4.5: svymean and degf of a subset of the design."""
    unit = np.arange(1_200)
    psu, kept = unit // 40, (unit // 40 % 4 != 0) & (unit < 960)
    y = np.where(kept, unit * unit % 17 + psu % 5 * 2, np.nan)
    rows = {"Y": y, "psu": psu, "stratum": psu // 3, "w": 1 + unit * 7 % 11 / 5}
    design = design | {"strata": "stratum", "survey_weights": "w", "missing": "drop"}
    with quietly():
        network = cb.Model("Y", continuous={"Y": (0, 30)}).fit(rows, **design)
        found = network.bounds("E[Y]", confidence=0.95)
    assert (found.lower, found.standard_errors[0]) == pytest.approx((12.0209867964, error))
    assert np.ptp(found.confidence) / 2 == pytest.approx(stdtrit(freedom, 0.975) * error, rel=1e-3)


def test_with_strata_only_a_two_sided_test_rules_out_a_querys_own_limit():
    design, few = Design(np.ones(400), np.ones(400)), Few(399, 1.0)
    noise = np.resize([-1.0, 1.0], 400)  # Its mean has the standard error 0.05.

    def lower_limit(mean, stratified):
        low = -upper_end(lambda _: Scores(noise - mean, noise, np.empty(0)), True, (-1, 0), design)
        return confidence_interval((low, End.certain(1.0)), 0.95, design, few, stratified)[0]

    assert lower_limit(0.09, False) == pytest.approx(0.09 - 1.649 * 0.05, abs=1e-3)
    assert lower_limit(0.09, True) == 0
    assert lower_limit(0.11, True) == lower_limit(0.11, False) > 0
