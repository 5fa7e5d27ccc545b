"""An estimate keeps to what the assumptions allow, and a check sees what the table's would."""

import numpy as np
import pytest

import causalbounds as cb
from tests.support import quietly

TRENDS = "E[post(X=0) | X=1] - E[post(X=0) | X=0] = E[pre | X=1] - E[pre | X=0]"


@pytest.mark.parametrize(
    ("assumed", "query", "least"),
    [
        ("monotone_response(X, Y)", "ATE(X, Y)", 0),
        ("monotone_response(X, Y)", "ATE(X, Y | A > -9)", 0),
        ("P(Y(X=1) < Y(X=0)) <= 0.005", "ATE(X, Y)", -0.005),
    ],
)
def test_nobody_is_harmed_so_the_effect_is_not_negative(rng, assumed, query, least):
    x = np.arange(1_600) % 2
    rows = {"A": rng.normal(size=1_600), "X": x, "Y": np.arange(1_600) // 2 % 100 < 30 - 2 * x}
    network = cb.Model("X -> Y", covariates="A", assume=assumed).fit(rows, learner="constant")
    found = network.bounds(query, confidence=0.95)
    assert (found.lower, found.upper, found.confidence[0]) == pytest.approx((least,) * 3)
    assert found.confidence[1] > 0.03
    assert "before it was kept to what the assumptions allow" in str(found)


def trends(rows, support):
    outcomes = {"pre": support, "post": support}
    graph = "X -> post; U [latent]; U -> {X pre post}"
    with quietly():
        network = cb.Model(graph, continuous=outcomes, assume=TRENDS).fit(rows)
        return network.bounds("ATT(X, post)", confidence=0.95)


def test_parallel_trends_give_the_difference_in_differences_on_any_support(rng):
    level = rng.lognormal(1.5, 0.8, 1_000)
    x = rng.random(1_000) < 1 / (1 + level / 5)
    pre, post = level + rng.gamma(2, 1, (2, 1_000))
    change = post + 3 * x - pre
    effect = change[x].mean() - change[~x].mean()
    error = np.sqrt(change[x].var() / x.sum() + change[~x].var() / (~x).sum())
    found = trends({"X": x, "pre": pre, "post": post + 3 * x}, (0, 1_000))
    assert (found.lower, found.upper) == pytest.approx((effect, effect))
    assert found.confidence == pytest.approx(effect + 1.96 * error * np.array([-1, 1]), abs=0.01)


def test_a_trend_that_leaves_the_support_is_kept_to_it_with_a_note(rng):
    x = np.arange(1_100) % 3 == 0
    pre, post = rng.exponential(np.where(x, 5, 17)), rng.exponential(np.where(x, 8.5, 10.5))
    found = trends({"X": x, "pre": pre, "post": post}, (0, 200))
    assert found.upper == pytest.approx(post[x].mean())
    assert "before it was kept to the bounds without assumptions" in str(found)


def test_two_confounded_outcomes_in_one_event_are_refused_with_covariates(rng):
    rows = {"A": rng.normal(size=99), "V": rng.random(99), "W": rng.random(99)}
    model = cb.Model("V <-> W", covariates="A", continuous={"V": (0, 1), "W": (0, 1)})
    with pytest.raises(cb.QueryError, match="no event or product can be about both"):
        model.fit(rows).bounds("P(V > 0.5, W > 0.5)")


@pytest.mark.parametrize("direct", [0.0, 0.6])
@pytest.mark.parametrize("way", ["design", "covariate"])
def test_a_dependence_on_a_middle_state_is_seen(rng, way, direct):
    z = rng.integers(3, size=900)
    y = rng.random(900) < 0.2 + direct * (z == 1)
    rows = {"Z": z, "X": rng.integers(2, size=900), "Y": y, "A": rng.uniform(1, 2, 900)}
    model = cb.Model("Z -> X -> Y", covariates=["A"] if way == "covariate" else [])
    with quietly():
        network = model.fit(rows, survey_weights="A" if way == "design" else None)
    assert network.compatible == (not direct)
