import numpy as np
import pytest
from scipy.optimize import minimize

import causalbounds as cb
from tests import oracle
from tests.fit.tables import settled
from tests.support import assert_fits, assert_inside, draw_defined, ends, fit, quietly

INSTRUMENT = "Z -> X -> Y; X <-> Y"


def table(names, counts, shape=None):
    shape = shape or [2] * len(names)
    return dict(zip(names, np.indices(shape).reshape(len(shape), -1), strict=True)) | {"n": counts}


TRIAL = table("ZXY", [410, 290, 90, 160, 150, 120, 210, 520])


@pytest.mark.parametrize("seed", range(80))
def test_a_true_assumption_keeps_the_truth_and_never_widens(seed):
    problem, query, truth = draw_defined(seed, variables=3, max_states=2)
    rng, known = np.random.default_rng(seed), None
    while known is None:
        about = oracle.random_query(rng, problem)
        known = oracle.value(problem.truth, about)
    sign, slack = [("<=", 0.01), (">=", -0.01), ("=", 0)][seed % 3]
    assumption = f"{about.text} {sign} {known + slack!r}"
    with quietly():
        network = fit(problem, assume=[assumption])
        before, after = fit(problem).bounds(query.text), settled(network, query.text, steps=30)
    assert network.compatible
    assert_inside(truth, after, 1e-6)
    assert after.lower >= before.lower - 1e-6
    assert after.upper <= before.upper + 1e-6
    for scm in after.witnesses:
        assert_fits(scm, problem)
        if (value := oracle.value(scm, about)) is not None:
            assert sign == ">=" or value <= known + slack + 1e-5
            assert sign == "<=" or value >= known + slack - 1e-5


def test_expert_judgements_on_a_declared_latent():
    model = cb.Model(
        "U [latent]; U -> X", states={"U": [0, 1, 2]}, equations={"X": lambda U: min(U, 1)}
    )
    data = {"X": [0, 1, 1]}
    bounds = model.assuming("P(U=1) >= P(U=2)").fit(data).bounds("P(U=1)")
    assert ends(bounds) == pytest.approx((1 / 3, 2 / 3))
    bounds = model.assuming("0.25 <= P(U=1 | X=1) <= 0.5").fit(data).bounds("P(U=1)")
    assert ends(bounds) == pytest.approx((1 / 6, 1 / 3))


def test_exclusion_as_an_assumption_equals_leaving_out_the_edge():
    direct = cb.Model(
        "Z -> X -> Y; Z -> Y; X <-> Y",
        assume=[f"Y(X={x}, Z=0) = Y(X={x}, Z=1)" for x in (0, 1)],
    )
    expected = cb.Model(INSTRUMENT).fit(TRIAL, weights="n").bounds("ATE(X, Y)")
    assert ends(direct.fit(TRIAL, weights="n").bounds("ATE(X, Y)")) == pytest.approx(ends(expected))


def test_a_law_holds_in_every_stratum_and_pools_the_one_that_breaks_it():
    data = table("WXY", [60, 40, 30, 70, 48, 52, 52, 48])
    network = cb.Model("W -> {X Y}; X -> Y", assume="Y(X=1) >= Y(X=0)").fit(data, weights="n")
    bounds = network.bounds("PNS(X, Y)")
    assert network.compatible
    assert not network.warnings
    assert ends(bounds) == pytest.approx((0.15, 0.15))  # Half of 0.7 - 0.4, and half of nothing.
    assert "linear" in bounds.plan or "contraction" in bounds.plan


def test_a_law_through_a_mediator_spans_components():
    data = table("XMY", [56, 24, 4, 16, 21, 9, 14, 56])
    network = cb.Model("X -> M -> Y", assume="Y(X=1) >= Y(X=0)").fit(data, weights="n")
    bounds = network.bounds("PNS(X, Y)")
    assert ends(bounds) == pytest.approx((0.25, 0.25), abs=1e-6)  # It now equals the effect.
    assert bounds.sharp
    for scm in bounds.witnesses:
        assert scm.evaluate("P(Y(X=1) < Y(X=0))") < 1e-8


def test_the_fit_moves_every_component_to_respect_an_assumption():
    counts = np.array([40, 10, 20, 30])
    network = cb.Model("X -> Y", assume="P(Y=1) <= 0.35").fit(table("XY", counts), weights="n")
    # The likelihood splits into P(Y) and P(X | Y), and only the first has to move.
    expected = {"P(Y=1)": 0.35, "P(X=1 | Y=1)": 0.75, "P(X=1 | Y=0)": 1 / 3}
    for query, value in expected.items():
        assert ends(network.bounds(query)) == pytest.approx((value, value), abs=1e-6)
    assert network.compatible


def test_the_fit_under_a_linear_assumption_is_the_constrained_maximum():
    counts = np.array([50, 50, 40, 60])
    network = cb.Model("X -> Y", assume="ATE(X, Y) >= 0.2").fit(table("XY", counts), weights="n")

    def loss(p):
        return -counts @ np.log([1 - p[0], p[0], 0.8 - p[0], p[0] + 0.2])

    best = minimize(loss, [0.4], bounds=[(0.1, 0.7)], tol=1e-14).x[0]
    assert network.bounds("P(Y(X=0)=1)").lower == pytest.approx(best, abs=1e-6)


def test_contradictions_name_a_smallest_set():
    guilty = ["X(Z=1) >= X(Z=0)", "P(X(Z=1) < X(Z=0)) >= 0.1"]
    chain = ["P(Y(X=1)=1) >= 0.6", "P(Y(X=0)=1) >= P(Y(X=1)=1)", "P(Y(X=0)=1) <= 0.5"]
    with pytest.raises(cb.ModelError, match="contradict") as error:
        cb.Model(INSTRUMENT, assume=[*guilty, *chain]).fit(TRIAL, weights="n")
    assert [text for text in [*guilty, *chain] if text in str(error.value)] == guilty


def test_contradictions_across_components_are_named_too():
    assume = ["P(X=1) >= 0.1", "P(Y=1) <= 0.3", "P(Y=1) >= 0.6"]
    with pytest.raises(cb.ModelError, match=r"other: P\(Y=1\) <= 0.3; P\(Y=1\) >= 0.6"):
        cb.Model("X -> Y", assume=assume).fit(table("XY", [4, 1, 2, 3]), weights="n")


@pytest.mark.parametrize(
    ("assumption", "message"),
    [
        ("P(Y=1) >= 2", "holds in no model"),
        ("Y(W=1) >= Y(W=0)", 'In the assumption .* no variable "W"'),
        ("P(Y=1) != 0.5", "single value"),
        ("Y(X=1)", "not an event"),
    ],
)
def test_bad_assumptions(assumption, message):
    with pytest.raises(cb.ModelError, match=message):
        cb.Model(INSTRUMENT, assume=assumption).fit(TRIAL, weights="n")


@pytest.mark.parametrize("wrong", ["X(Z=1) <= X(Z=0)", "X(Z=0) = 0", "P(X=1) <= 0.1"])
def test_a_refuted_assumption_is_named_and_the_others_are_not(wrong):
    model = cb.Model(INSTRUMENT, assume=["P(Y(X=1) < Y(X=0)) <= 0.9", wrong])
    with pytest.warns(cb.CausalBoundsWarning, match="refute the assumption") as caught:
        network = model.fit(TRIAL, weights="n")
    assert not network.compatible
    assert wrong in str(caught[0].message)
    assert "0.9" not in str(caught[0].message).partition("(deviance")[0]
    with quietly():
        assert network.bounds("ATE(X, Y)").sharp


def test_variables_called_p_or_e_in_assumptions():
    data = table("XE", [6, 4, 3, 7])
    network = cb.Model("X -> E", assume="E(X=1) >= E(X=0)").fit(data, weights="n")
    assert ends(network.bounds("PNS(X, E)")) == pytest.approx((0.3, 0.3))
    with pytest.raises(cb.ModelError, match="two ways"):
        cb.Model("X -> P", assume="P(X=1) >= P(X=0)")
    model = cb.Model("X -> P", assume='"P"(X=1) >= "P"(X=0)')
    bounds = model.fit(table("XP", [6, 4, 3, 7]), weights="n").bounds("PNS(X, P)")
    assert ends(bounds) == pytest.approx((0.3, 0.3))


@pytest.mark.parametrize(
    "assume",
    [
        ["LATE(Z, X, Y) >= 0.5", "LATE(Z, X, Y) <= 0.2"],
        ["ATT(X, Y) >= 0.5", "ATT(X, Y) <= 0.2"],
        ["PN(X, Y) >= 2"],
    ],
)
def test_conditional_assumptions_cannot_agree_by_emptying_their_condition(assume):
    with pytest.raises(cb.ModelError, match=r"contradict|holds in no model"):
        cb.Model(INSTRUMENT, assume=assume).fit(TRIAL, weights="n")


def test_an_assumption_about_units_that_the_data_rule_out_is_said_to_be_idle():
    model = cb.Model("X -> Y; X <-> Y", assume="P(Y(X=1)=1 | X=0, Y=1) >= 0.5")
    with pytest.warns(cb.CausalBoundsWarning, match="says nothing"):
        assert model.fit(table("XY", [50, 0, 20, 30]), weights="n").compatible


def test_an_infinite_ratio_refutes_a_limit_on_it():
    model = cb.Model("X -> Y; X <-> Y", assume="P(Y=1 | X=1) / P(Y=1 | X=0) <= 2")
    with pytest.warns(cb.CausalBoundsWarning, match="refute the assumption"):
        network = model.fit(table("XY", [50, 0, 20, 30]), weights="n")
    assert network.bounds("P(Y=1 | X=1) / P(Y=1 | X=0)").upper == pytest.approx(2, abs=1e-5)
