"""Selected tables, against closed forms and against a scan over the chances of being selected."""

import math

import numpy as np
import pytest

import causalbounds as cb
from causalbounds.solve.polynomial import problem
from tests.support import quietly

CASE_CONTROL = "W -> {X Y}; X -> Y -> S"
RISK_RATIO = "P(Y(X=1)=1) / P(Y(X=0)=1)"


def selected(graph, counts, names="WXY", given="S=1", **more):
    columns = dict(zip(names, np.indices(counts.shape).reshape(counts.ndim, -1), strict=True))
    model = cb.Model(graph, states={given[0]: [0, 1]}, **more)
    with quietly():
        return model.fit(columns | {"n": counts.ravel()}, weights="n", given=given)


def risks(counts, prevalences):
    """P(Y(X=x)=1) by prevalence and x, when cases and controls are weighted to that prevalence."""
    shares = np.column_stack([1 - prevalences, prevalences])[:, None, None]
    joint = counts / counts.sum(axis=(0, 1)) * shares
    return np.einsum("pw,pwx->px", joint.sum(axis=(2, 3)), joint[..., 1] / joint.sum(axis=3))


@pytest.mark.parametrize("most", [1, 0.2])
@pytest.mark.parametrize("seed", range(2))
def test_a_case_control_study_is_bounded_over_all_prevalences(seed, most):
    counts = np.random.default_rng(seed).integers(10, 90, (2 + seed, 2, 2))
    network = selected(CASE_CONTROL, counts, assume=[f"P(Y=1) <= {most}"] * (most < 1))
    untreated, treated = risks(counts, np.linspace(1e-10, most - 1e-10, 20_001)).T
    for query, values in ("ATE(X, Y)", treated - untreated), (RISK_RATIO, treated / untreated):
        bounds = network.bounds(query)
        assert (bounds.lower, bounds.upper) == pytest.approx((values.min(), values.max()), abs=1e-6)
        assert bounds.lower - 1e-9 <= values.min() <= values.max() <= bounds.upper + 1e-9
        assert bounds.sharp


@pytest.mark.parametrize("graph", ["X -> Y -> S", "X -> Y -> S; X <-> Y"])
@pytest.mark.parametrize(
    "odds", ["P(Y=1 | X={0}) / P(Y=0 | X={0})", "P(Y=1 | X={0}) / (1 - P(Y=1 | X={0}))"]
)
def test_the_odds_ratio_survives_selection_on_the_outcome(graph, odds):
    network = selected(graph, np.array([[40, 10], [20, 30]]), "XY")
    bounds = network.bounds(f"({odds.format(1)}) / ({odds.format(0)})")
    assert (bounds.lower, bounds.upper) == pytest.approx((6, 6))
    assert bounds.sharp


def test_an_end_that_is_only_a_limit_is_approached():
    # Selection may hang on the outcome and on all that confounds it, so any risk fits.
    network = selected("X -> Y -> S; Y <-> S", np.array([[40, 10], [20, 30]]), "XY")
    bounds = network.bounds("P(Y(X=1)=1)")
    assert bounds.inner == pytest.approx((0, 1), abs=1e-6)
    for witness in bounds.witnesses:
        assert witness.evaluate("P(X=1, Y=1 | S=1)") == pytest.approx(0.3, abs=1e-6)


def test_only_those_who_were_stopped_are_recorded():
    # A share r of the stopped with D=1 would not have been stopped with D=0. The others have the
    # risk a under D=1, so the effect is 0.4 (a - 1/4) + 0.6 (1/3 - (1 - r) / 4). It is least at
    # r = 1/3 and a = 0, and greatest at r = 1/2 and a = 2/3.
    counts = np.array([[30, 10], [40, 20]])
    assume = ["Y(M=0) = 0", "M(D=1) >= M(D=0)", "P(M=1) >= 0.01", "P(M(D=0)=0 | D=1, M=1) <= 0.5"]
    network = selected("D -> M -> Y; D -> Y; M <-> Y", counts, "DY", "M=1", assume=assume)
    bounds = network.bounds("E[Y(D=1) - Y(D=0) | M=1]")
    assert (bounds.lower, bounds.upper) == pytest.approx((0, 7 / 24), abs=1e-6)
    assert bounds.sharp


@pytest.mark.parametrize("most", [0.1, 0.12, 0.15])
def test_the_change_of_scale_changes_no_bound(most, monkeypatch):
    data = {"X": [0, 0, 1, 1], "Y": [0, 1, 0, 1], "n": [30, 20, 10, 40]}
    model = cb.Model("X -> Y; X <-> Y", assume=f"P(Y(X=1)=1) * P(Y(X=0)=1) <= {most}")
    network, query = model.fit(data, weights="n"), "P(Y(X=0)=1 | Y(X=1)=1)"
    rescale, leasts = problem.Problem.rescaled, []

    def noted(plain, denominator, k, least):
        leasts.append(least)
        return rescale(plain, denominator, k, least)

    monkeypatch.setattr(problem.Problem, "rescaled", noted)
    rescaled = network.bounds(query)
    assert leasts
    monkeypatch.setattr(problem.Problem, "denominator", None)
    plain = network.bounds(query)
    assert (rescaled.lower, rescaled.upper) == pytest.approx((plain.lower, plain.upper), abs=1e-6)
    assert rescaled.sharp


def test_a_supremum_where_nobody_is_selected_is_not_cut_off():
    # The two events exclude each other, and the unselected may split evenly between them.
    graph = "X -> Y -> S; U [latent]; U -> {X Y S}"
    network = selected(graph, np.array([[40, 10], [20, 30]]), "XY")
    bounds = network.bounds("P(Y(X=0)=0, Y(X=1)=0) * P(Y(X=1)=0, Y=1)")
    assert 0.25 <= bounds.upper < 0.25 + 1e-6
    assert bounds.sharp


def test_an_infinite_end_that_is_only_a_limit_has_a_witness():
    # Everyone selected has A=0 and B=1, so P(B=1 | do(A=0)) is positive, but as small as we like.
    model = cb.Model("A -> B -> S", states={v: [0, 1] for v in "ABS"})
    query = "P(B=1 | do(A=1)) / P(B=1 | do(A=0))"
    bounds = model.fit({"A": [0], "B": [1], "n": [500]}, weights="n", given="S=1").bounds(query)
    assert (bounds.lower, bounds.upper, bounds.sharp) == (0, math.inf, True)
    assert 1e12 < bounds.witnesses[1].evaluate(query) < math.inf
    assert bounds.witnesses[1].evaluate("P(A=0, B=1 | S=1)") == pytest.approx(1, abs=1e-9)
    assert any("inf is a limit" in note for note in bounds.notes)


def test_a_limit_at_two_scales_is_reached():
    # Nearly nobody has B=0, and of the others nearly nobody is selected.
    counts = {"B": [0, 0, 1, 1], "C": [0, 1, 0, 1], "n": [37, 20, 38, 505]}
    model = cb.Model("B -> C; B -> S; C <-> S", states={"S": [0, 1]})
    bounds = model.fit(counts, weights="n", given="S=1").bounds("E[C(B=0) - C]")
    assert bounds.sharp
    assert (bounds.lower, bounds.upper) == pytest.approx((-1, 1), abs=1e-7)
    for witness, end in zip(bounds.witnesses, (-1, 1), strict=True):
        assert witness.evaluate(bounds.query) == pytest.approx(end, abs=1e-6)
        assert witness.evaluate("P(B=0, C=1 | S=1)") == pytest.approx(20 / 600, rel=1e-8)
