"""Covariates with many categories, and covariates that belong to the cluster."""

import numpy as np
import pytest
from scipy.special import expit

import causalbounds as cb
from tests.support import quietly

OBSERVED = {"Y": "observed"}


def sites(count, units):
    """The site decides both the treatment and the outcome, and the treatment does nothing."""
    rng = np.random.default_rng(0)
    site = np.repeat(np.arange(count), units)
    level = rng.normal(size=count)[site]
    x = 1 * (rng.random(len(site)) < 0.2 + 0.6 * expit(2 * level))
    return {"site": np.char.add("s", site.astype(str)), "X": x, "Y": rng.normal(2 * level)}


def within(rows):
    """The mean difference between the arms, over the sites that have both."""
    parts = (
        (rows["X"][at], rows["Y"][at]) for at in rows["site"] == np.unique(rows["site"])[:, None]
    )
    return np.mean([y[x == 1].mean() - y[x == 0].mean() for x, y in parts if np.ptp(x)])


def ask(rows, graph="X -> Y", query="ATE(X, Y)", **options):
    with quietly():
        network = cb.Model(graph, covariates="site", continuous=OBSERVED).fit(rows, **options)
        return network.bounds(query, confidence=0.95)


@pytest.mark.parametrize("numbered", [False, True])
def test_a_site_that_is_also_the_cluster_is_adjusted_for(numbered):
    rows = sites(30, 40)
    codes = np.unique(rows["site"], return_inverse=True)[1]
    found = ask(rows | {"site": codes} if numbered else rows, clusters="site")
    assert found.identified
    assert found.lower == pytest.approx(within(rows), abs=0.02)
    assert found.confidence[0] < 0 < found.confidence[1] < found.confidence[0] + 0.4


def test_many_small_sites_are_compared_within():
    rows = sites(200, 10)
    found = ask(rows)
    assert found.identified
    assert found.lower == pytest.approx(within(rows), abs=found.standard_errors[0] / 2)
    assert found.confidence[0] < 0 < found.confidence[1] < found.confidence[0] + 0.3
    assert 'in a category of "site" that lacks a state of X' in found.warnings[0]


def test_pairs_that_lack_an_arm_are_unseen_and_the_others_give_the_matched_estimate():
    rows = sites(400, 2)
    found, trimmed = ask(rows), ask(rows, overlap="trim")
    assert found.lower < -1 < 1 < found.upper
    assert "of units that overlap it is" in str(found)
    assert trimmed.lower == pytest.approx(within(rows), abs=1e-3)


def test_a_treatment_that_the_site_decides_is_not_identified():
    rows = sites(40, 15)
    found = ask(rows | {"X": np.repeat(np.arange(40) % 2, 15)}, clusters="site")
    assert found.upper - found.lower == pytest.approx(np.ptp(rows["Y"]), rel=0.02)


def test_small_sites_that_may_confound_a_mediator_get_a_warning():
    rows = sites(100, 6) | {"M": np.resize([0, 1, 1, 0, 1], 600)}
    found = ask(rows, "X -> M -> Y; X -> Y", "NDE(X, M, Y)", learner="linear", n_repeats=1)
    assert any("too few to learn M in each" in warning for warning in found.warnings)


@pytest.mark.parametrize(("villages", "shuffled"), [(60, False), (250, False), (250, True)])
def test_a_covariate_of_the_cluster_has_as_many_draws_as_there_are_clusters(villages, shuffled):
    rng = np.random.default_rng(0)
    village = np.repeat(np.arange(villages), 25)
    village = rng.permutation(village) if shuffled else village
    v, x = rng.normal(size=villages)[village], rng.permutation(villages)[village] % 2
    rows = {"c": village, "V": v, "X": x, "Y": rng.random(len(x)) < expit(v + x - 0.5)}
    network = cb.Model("X -> Y", covariates="V").fit(rows, clusters="c", learner="linear")
    found = network.bounds("ATE(X, Y)", confidence=0.95)
    assert found.identified
    assert found.confidence[0] < 0.204 < found.confidence[1]


def test_an_experiment_needs_no_arm_in_each_category():
    rows = sites(300, 3)
    found = ask(rows | {"X": np.random.default_rng(1).integers(2, size=900)}, do="X", n_repeats=1)
    assert found.identified
    assert "state them in propensities=" in found.warnings[0]


def test_only_a_query_that_reads_a_borrowed_arm_pays_for_it():
    rows = sites(300, 3)
    plain, effect = (
        ask(rows, query=q, overlap="assume", n_repeats=1) for q in ("E[Y]", "ATE(X, Y)")
    )
    assert plain.standard_errors == ask(rows, query="E[Y]", n_repeats=1).standard_errors
    assert effect.standard_errors[0] > ask(rows, overlap="trim", n_repeats=1).standard_errors[0]


def test_the_numbers_of_the_clusters_can_still_be_compared():
    rows = sites(30, 20) | {"site": np.repeat(100 + 10 * np.arange(30), 20)}
    assert ask(rows, query="P(site > 245)", clusters="site").lower == pytest.approx(0.5)
