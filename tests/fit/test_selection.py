"""Selected samples of unknown size, against closed forms."""

import numpy as np
import pytest

import causalbounds as cb
from tests.fit.tables import ends, settled

CAUSAL = "P(Y(X=1)=1) / (1 - P(Y(X=1)=1)) / (P(Y(X=0)=1) / (1 - P(Y(X=0)=1)))"
SEEN = "P(Y=1 | X=1{0}) * P(Y=0 | X=0{0}) / (P(Y=0 | X=1{0}) * P(Y=1 | X=0{0}))"


def selected(graph, names, counts, *assume):
    data = dict(zip(names, np.indices(counts.shape).reshape(len(names), -1), strict=True))
    model = cb.Model(graph, states={"S": [0, 1]}, assume=assume)
    return model.fit(data | {"n": counts.ravel()}, weights="n", given="S=1")


def odds(counts):
    return counts[0, 0] * counts[1, 1] / (counts[0, 1] * counts[1, 0])


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("graph", "query", "assume"),
    [
        ("X -> Y -> S", CAUSAL, ()),
        ("X -> Y -> S", CAUSAL, ["0.01 <= P(Y=1) <= 0.05"]),
        ("X -> Y -> S; X <-> Y", SEEN.format(""), ()),
        ("X -> Y -> S; X <-> Y", SEEN.format(""), ["0.001 <= P(Y=1) <= 0.005"]),
    ],
)
def test_a_case_control_study_identifies_the_odds_ratio(graph, query, assume, seed):
    counts = np.random.default_rng(seed).integers(10, 200, size=(2, 2))
    bounds = selected(graph, "XY", counts, *assume).bounds(query)
    assert (bounds.lower, bounds.upper) == pytest.approx((odds(counts),) * 2, rel=1e-7)
    assert bounds.sharp
    assert bounds.witnesses[0].evaluate(query) == pytest.approx(odds(counts), rel=1e-6)


@pytest.mark.parametrize("seed", range(3))
def test_a_value_that_holds_only_on_the_edge_of_an_assumption_is_not_the_answer(seed):
    """Nearly every vertex has P(W=0) = 0.5, where the query is 12. At P(W=0) = 1 it is 6."""
    states = {"S": [0, 1], "W": list(range(300))}
    model = cb.Model("W; X -> Y -> S", states=states, assume=["P(W=0) >= 0.5"])
    data = {"X": [0, 0, 1, 1], "Y": [0, 1, 0, 1], "n": [40, 10, 20, 30]}
    network = model.fit(data, weights="n", given="S=1")
    bounds = settled(network, SEEN.format("") + " / P(W=0)", steps=2, most=20, seed=seed)
    assert bounds.lower <= 6 + 1e-6
    assert bounds.upper >= 12 - 1e-6


def test_the_odds_ratio_is_identified_within_a_stratum_but_not_the_causal_one_across_them():
    counts = np.random.default_rng(0).integers(10, 200, size=(2, 2, 2))
    network = selected("W -> {X Y}; X -> Y -> S", "WXY", counts)
    bounds = network.bounds(SEEN.format(", W=1"))
    assert (bounds.lower, bounds.upper) == pytest.approx((odds(counts[1]),) * 2, rel=1e-7)
    assert not settled(network, CAUSAL, steps=2, most=20).identified


@pytest.mark.parametrize("graph", ["X -> Y -> S; X <-> Y", "X -> Y; {X Y} -> S"])
def test_confounding_or_selection_on_both_leaves_the_causal_odds_ratio_open(graph):
    bounds = settled(
        selected(graph, "XY", np.array([[40, 10], [20, 30]])), CAUSAL, steps=2, most=20
    )
    assert bounds.lower < 1 < 6 < bounds.upper


@pytest.mark.parametrize("seed", range(3))
def test_the_effect_under_any_prevalence_with_a_confounder(seed):
    counts = np.random.default_rng(seed).integers(20, 80, size=(2, 2, 2))
    share = np.linspace(1e-9, 1 - 1e-9, 20001)[:, None, None, None]
    joint = counts / counts.sum(axis=(0, 1)) * np.concatenate([1 - share, share], axis=3)
    risks = joint[..., 1] / joint.sum(axis=3)
    effects = (joint.sum(axis=(2, 3)) * (risks[..., 1] - risks[..., 0])).sum(axis=1)
    bounds = settled(selected("W -> {X Y}; X -> Y -> S", "WXY", counts), "ATE(X, Y)", 0, 5e-6)
    assert (bounds.lower, bounds.upper) == pytest.approx((effects.min(), effects.max()), abs=1e-5)


@pytest.mark.parametrize(("graph", "do"), [("S <- X -> Y", "X"), ("X -> Y; S", ())])
def test_somebody_is_selected_even_where_the_rows_say_nothing_of_it(graph, do):
    counts = {"X": [0, 0, 1, 1], "Y": [0, 1, 0, 1], "n": [40, 10, 20, 30]}
    data = cb.Data(counts, weights="n", do=do, given="S=1")
    network = cb.Model(graph, states={"S": [0, 1]}).fit([data])
    effect, chance = network.bounds("ATE(X, Y)"), network.bounds("P(S=1 | do(X=0))")
    assert ends(effect) == pytest.approx((0.4, 0.4))
    assert ends(chance) == pytest.approx((0, 1), abs=1e-9)
    for witness in (*effect.witnesses, *chance.witnesses):
        assert min(witness.evaluate(f"P(S=1 | do(X={x}))") for x in (0, 1)) > 0
