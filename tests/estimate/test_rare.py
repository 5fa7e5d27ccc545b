"""An event that an arm has hardly seen widens the interval on that side, and on no other."""

import math

import numpy as np
import pytest

import causalbounds as cb

WILSON = 1.96**2


def networks(x, y):
    """With weights that hardly differ, and with a covariate of noise."""
    rng = np.random.default_rng(0)
    rows = {"X": x, "Y": y, "A": rng.normal(size=len(x)), "w": rng.uniform(0.99, 1.01, len(x))}
    yield cb.Model("X -> Y").fit(rows, survey_weights="w")
    yield cb.Model("X -> Y", covariates="A").fit(rows, learner="linear", n_repeats=1)


def test_no_event_in_a_small_arm_is_no_evidence():
    """0 of 80 against 40 of 1,920."""
    x = np.repeat([1, 0], [80, 1_920])
    for network in networks(x, (1 - x) * (np.arange(2_000) % 48 == 0)):
        risk, effect, ratio, control = (
            network.bounds(query, confidence=0.95)
            for query in ("P(Y(X=1)=1)", "ATE(X, Y)", "RR(X, Y)", "P(Y(X=0)=1)")
        )
        assert risk.confidence[0] == 0
        assert WILSON / 80 < risk.confidence[1] < WILSON / 64  # Unequal weights make 80 worth less.
        assert -0.03 < effect.confidence[0] < 0 < effect.confidence[1]
        assert ratio.confidence[1] > 1
        assert np.ptp(control.confidence) < 0.015  # It does not read the small arm.


def test_a_ratio_with_no_control_event_has_a_finite_lower_limit():
    x = np.repeat([0, 1], 200)
    *_, network = networks(x, np.isin(np.arange(400), [250, 300]))
    found = network.bounds("RR(X, Y)", confidence=0.95)
    assert found.lower == math.inf
    assert 0 <= found.confidence[0] < 1
    *_, network = networks(x, x * (np.arange(400) % 2))
    assert 5 < network.bounds("RR(X, Y)", confidence=0.95).confidence[0] < 50


def test_a_quantile_beyond_a_small_arm_has_no_upper_limit():
    rows = {"X": np.repeat([1, 0], [50, 950]), "Y": np.random.default_rng(0).exponential(size=1000)}
    network = cb.Model("X -> Y", continuous={"Y": (0, math.inf)}).fit(rows)
    assert network.bounds("quantile(Y(X=1), 0.98)", confidence=0.95).confidence[1] == math.inf
    assert network.bounds("quantile(Y(X=0), 0.98)", confidence=0.95).confidence[1] < 6


@pytest.mark.parametrize("prevalence", [0.05, 0.001])
def test_a_rare_disease_with_many_cases_has_woolfs_interval(prevalence):
    counts = np.array([96, 104, 109, 666])
    x, y = np.repeat([1, 0, 1, 0], counts), np.repeat([1, 1, 0, 0], counts)
    rows = {"X": x, "Y": y, "s": y, "w": np.where(y, prevalence / 200, (1 - prevalence) / 775)}
    network = cb.Model("X -> Y").fit(rows, survey_weights="w", strata="s")
    woolf = 96 * 666 / (104 * 109) * np.exp(np.array([-1.96, 1.96]) * np.sqrt((1 / counts).sum()))
    assert network.bounds("OR(X, Y)", confidence=0.95).confidence == pytest.approx(woolf, rel=0.01)
