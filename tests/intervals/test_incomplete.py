"""The profile likelihood of rows with gaps, of selected rows, and under overlapping latents."""

import numpy as np
import pytest
from scipy import optimize, stats

import causalbounds as cb
from causalbounds.intervals import profile
from tests.intervals.studies import INSTRUMENT, REGULAR, fitted, interval
from tests.support import quietly

COMPLETE = {
    INSTRUMENT: "ATE(X, Y)",
    "Z -> X -> Y; Z -> Y": "ATE(X, Y)",
    "Z -> X -> Y": "PNS(Z, Y)",
    "Z -> {X Y}; X -> Y; X <-> Y": "PN(X, Y)",
}


@pytest.mark.parametrize("graph", COMPLETE)
@pytest.mark.parametrize("seed", range(5))
def test_tangents_reach_the_ends_of_the_exact_region(graph, seed, monkeypatch):
    counts = np.random.default_rng(seed).poisson(np.multiply(REGULAR, 4))
    network = fitted(graph, "ZXY", counts)
    expected = interval(network, COMPLETE[graph], "profile")
    monkeypatch.setattr(profile, "_seen", lambda *_: None)
    assert interval(network, COMPLETE[graph], "profile") == pytest.approx(expected, abs=1e-3)


def by_hand(likelihood, value, start):
    """The range of `value` where the deviance is within its cut-off, by a general optimiser."""
    options = {"method": "SLSQP", "bounds": [(1e-6, 1 - 1e-6)] * len(start), "tol": 1e-12}
    best = optimize.minimize(lambda p: -likelihood(p) / 100, start, **options).x
    floor = likelihood(best) - stats.chi2.ppf(0.95, 1) / 2
    within = {"type": "ineq", "fun": lambda p: likelihood(p) - floor}
    return [
        value(optimize.minimize(lambda p, s=s: s * value(p), best, constraints=within, **options).x)
        for s in (1, -1)
    ]


def joint(p):
    """Of X and Y, from P(X=1) and the two risks."""
    return np.array([1 - p[0], p[0]])[:, None] * np.column_stack([1 - p[1:3], p[1:3]])


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("lost", ["X", "Y"])
def test_values_missing_at_random(lost, seed):
    rng = np.random.default_rng(seed)
    whole, partial = rng.integers(30, 150, size=(2, 2)), rng.integers(30, 150, size=2)
    data = {"X": [0, 0, 1, 1, 0, 1], "Y": [0, 1] * 3, "n": [*whole.ravel(), *partial]}
    data[lost][4:] = None, None

    def likelihood(p):
        margin = joint(p).sum(axis="XY".index(lost))
        return (whole * np.log(joint(p))).sum() + partial @ np.log(margin)

    network = cb.Model("X -> Y").fit(data, weights="n", missing="ignorable")
    expected = by_hand(likelihood, lambda p: p[2] - p[1], [0.5] * 3)
    assert interval(network, "ATE(X, Y)", "profile") == pytest.approx(expected, abs=1.5e-3)


@pytest.mark.parametrize("prevalence", [0.2, 0.002])
def test_a_case_control_odds_ratio_has_its_usual_interval(prevalence):
    counts = np.array([[300, 100], [150, 200]])
    data = {"X": [0, 0, 1, 1], "Y": [0, 1, 0, 1], "n": counts.ravel()}
    model = cb.Model("X -> Y -> S", states={"S": [0, 1]}, assume=f"P(Y=1) = {prevalence}")
    network = model.fit(data, weights="n", given="S=1")
    odds = "P(Y(X=1)=1) / P(Y(X=1)=0) / (P(Y(X=0)=1) / P(Y(X=0)=0))"
    woolf = 4 * np.exp(np.array([-1.96, 1.96]) * np.sqrt((1 / counts).sum()))
    assert interval(network, odds, "profile") == pytest.approx(woolf, rel=0.015)


def test_the_conservative_interval_of_a_case_control_study_nears_its_bounds():
    data = {"X": [0, 0, 1, 1], "Y": [0, 1, 0, 1], "n": [3000, 1000, 1500, 2000]}
    model = cb.Model("X -> Y -> S; X <-> Y", states={"S": [0, 1]})
    network = model.fit(data, weights="n", given="S=1")
    bounds = network.bounds("ATE(X, Y)")
    found = interval(network, "ATE(X, Y)", "conservative")
    assert found == pytest.approx((bounds.lower, bounds.upper), abs=0.04)


def test_a_confounded_instrument_keeps_its_latents_apart():
    counts = np.multiply(REGULAR, 5)
    with quietly():
        apart = interval(fitted(f"{INSTRUMENT}; Z <-> X", "ZXY", counts), "ATE(X, Y)", "profile")
    plain = interval(fitted(INSTRUMENT, "ZXY", counts), "ATE(X, Y)", "profile")
    assert apart == pytest.approx(plain, abs=0.01)
