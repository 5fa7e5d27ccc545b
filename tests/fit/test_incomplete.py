"""Several tables, missing values, proxies and selection, against closed forms."""

import itertools

import numpy as np
import pytest

import causalbounds as cb
from tests import oracle
from tests.fit.tables import BINARY, ends, rows, settled
from tests.support import assert_inside, draw_defined, model_of, quietly


def test_two_sample_vitamin_a():
    took = rows("ZX", (0, 0, 11588), (1, 0, 2419), (1, 1, 9675))
    survived = rows("ZY", (0, 0, 74), (0, 1, 11514), (1, 0, 46), (1, 1, 12048))
    tables = [cb.Data(took, weights="n"), cb.Data(survived, weights="n")]
    bounds = cb.Model("Z -> X -> Y; X <-> Y").fit(tables).bounds("ATE(X, Y)")
    assert ends(bounds) == pytest.approx((-0.197434, 0.006386), abs=1e-6)
    assert "linear program" in bounds.plan


def test_tables_of_one_kind_pool_and_are_tested_against_each_other():
    first, second = (
        rows("XY", (0, 0, 60), (0, 1, 40), (1, 1, 9)),
        rows("XY", (0, 0, 50), (0, 1, 50)),
    )
    network = cb.Model("X -> Y").fit([cb.Data(t, weights="n", do="X") for t in (first, second)])
    assert ends(network.bounds("P(Y=1 | do(X=0))")) == pytest.approx((0.45, 0.45))
    assert network.compatible
    other = rows("XY", (0, 0, 10), (0, 1, 90))
    with pytest.warns(cb.CausalBoundsWarning, match="refute"):
        network = cb.Model("X -> Y").fit([cb.Data(t, weights="n", do="X") for t in (first, other)])
    assert not network.compatible


def test_missing_values_need_a_choice_and_dropping_is_reported():
    data = rows("XY", (0, 0, 3), (0, 1, 1), (1, 1, 4), (1, None, 2))
    with pytest.raises(cb.DataError, match=r'2 of 10 rows: 2 in "Y".*"drop".*"ignorable".*"any"'):
        cb.Model("X -> Y").fit(data, weights="n")
    network = cb.Model("X -> Y").fit(data, weights="n", missing="drop")
    assert "dropped 2 of 10 rows" in network.notes[0]
    assert network.bounds("P(X=1)").lower == pytest.approx(0.5)
    network = cb.Model("X -> Y").fit(data, weights="n", missing="ignorable")
    assert network.bounds("P(X=1)").lower == pytest.approx(0.6)


MISSING_X = rows("XY", (0, 0, 30), (0, 1, 10), (1, 0, 20), (1, 1, 30), (None, 0, 50), (None, 1, 10))


def test_a_cause_missing_at_random_is_filled_in_by_its_effect():
    bounds = cb.Model("X -> Y").fit(MISSING_X, weights="n", missing="ignorable").bounds("ATE(X, Y)")
    effect = 37.5 / (37.5 + 40) - 12.5 / (12.5 + 60)  # Each gap split as its Y's seen rows are.
    assert ends(bounds) == pytest.approx((effect, effect), abs=1e-8)
    assert "contraction" in bounds.plan


def test_a_cause_missing_for_any_reason():
    bounds = cb.Model("X -> Y").fit(MISSING_X, weights="n", missing="any").bounds("ATE(X, Y)")
    a, b = np.meshgrid(np.linspace(0, 50, 501), np.linspace(0, 10, 101))  # Gaps that are X=1.
    effects = (30 + b) / (50 + a + b) - (20 - b) / (100 - a - b)
    assert ends(bounds) == pytest.approx((effects.min(), effects.max()), abs=1e-6)


def test_an_unsaturated_fit_with_missing_values_is_the_maximum_and_says_that_it_may_not_be():
    rng = np.random.default_rng(0)
    lines = [
        (a, b, c, int(rng.integers(40, 60))) for a in BINARY for b in (0, 1, None) for c in BINARY
    ]
    with pytest.warns(cb.CausalBoundsWarning, match="several maxima"):
        network = cb.Model("A -> B -> C").fit(rows("ABC", *lines), weights="n", missing="ignorable")
    counts = np.array([line[-1] for line in lines]).reshape(2, 3, 2)
    joint = np.ones((2, 2, 2))
    for _ in range(500):
        full = counts[:, :2] + counts[:, 2:] * joint / joint.sum(axis=1, keepdims=True)
        given_b = full.sum(axis=0) / full.sum(axis=(0, 2))[:, None]
        joint = full.sum(axis=2)[:, :, None] * given_b
    effect = given_b[1, 1] - given_b[0, 1]
    assert ends(network.bounds("ATE(B, C)")) == pytest.approx((effect, effect), abs=1e-6)


@pytest.mark.parametrize("policy", ["ignorable", "any", "column"])
@pytest.mark.parametrize("seed", range(12))
def test_hiding_values_never_excludes_the_truth(seed, policy):
    problem, query, truth = draw_defined(seed, variables=3, max_states=2, given=0, labels="integer")
    rng = np.random.default_rng(seed)
    hidden, lines = int(rng.integers(3)), []
    for row, weight in problem.joint.items():
        share = {"ignorable": 0.3, "any": rng.uniform(0, 0.4), "column": 0}[policy]
        gap = (*row[:hidden], None, *row[hidden + 1 :])
        lines += [(*row, weight * (1 - share)), (*gap, weight * share)]
    data = rows(problem.variables, *lines)
    if policy == "column":
        del data[problem.variables[hidden]]
    with quietly():
        network = model_of(problem).fit(data, weights="n", missing=policy.replace("column", "drop"))
        bounds = settled(network, query.text, steps=6)
    assert network.compatible
    assert_inside(truth, bounds, 1e-6)
    for scm, end in zip(bounds.witnesses, bounds.inner, strict=True):
        assert np.isinf(end) or oracle.value(scm, query) == pytest.approx(end, abs=1e-6, rel=1e-6)


PROXY = rows("XS", (0, 0, 70), (0, 1, 30), (1, 0, 40), (1, 1, 60))


def proxy(*assume):
    return cb.Model("X -> Y -> S", states={"Y": BINARY}, assume=assume).fit(PROXY, weights="n")


def corrected(sensitivity, specificity):
    errors = np.array([[specificity, 1 - sensitivity], [1 - specificity, sensitivity]])
    return np.diff(np.linalg.solve(errors, [[0.7, 0.4], [0.3, 0.6]])[1])[0]


def test_known_error_rates_give_the_matrix_inversion():
    bounds = proxy("P(S(Y=1)=1) = 0.9", "P(S(Y=0)=0) = 0.8").bounds("ATE(X, Y)")
    assert ends(bounds) == pytest.approx([corrected(0.9, 0.8)] * 2)
    assert "polynomial" not in bounds.plan


def test_a_mismeasured_confounder_is_restored_as_by_pearl():
    rng = np.random.default_rng(3)
    joint, errors = (
        rng.dirichlet(np.full(8, 5)).reshape(2, 2, 2),
        np.array([[0.8, 0.1], [0.2, 0.9]]),
    )
    seen = np.einsum("sw,wxy->sxy", errors, joint)
    data = rows("SXY", *((*index, seen[index]) for index in np.ndindex(2, 2, 2)))
    assume = ["P(S(W=1)=1) = 0.9", "P(S(W=0)=0) = 0.8"]
    model = cb.Model("W -> {X Y S}; X -> Y", states={"W": BINARY}, assume=assume)
    adjusted = joint.sum(axis=(1, 2)) @ (joint[:, 1, 1] / joint[:, 1].sum(axis=1))
    bounds = model.fit(data, weights="n").bounds("P(Y=1 | do(X=1))")
    assert ends(bounds) == pytest.approx((adjusted, adjusted), abs=1e-6)


def test_error_rates_within_intervals():
    bounds = proxy("0.8 <= P(S(Y=1)=1) <= 0.95", "0.75 <= P(S(Y=0)=0) <= 0.9").bounds("ATE(X, Y)")
    corners = list(itertools.starmap(corrected, itertools.product((0.8, 0.95), (0.75, 0.9))))
    assert ends(bounds) == pytest.approx((min(corners), max(corners)), abs=1e-6)


def test_a_misspelt_column_is_not_taken_silently_for_an_unrecorded_variable():
    model = cb.Model("X -> smoker", states={"smoker": BINARY})
    with pytest.warns(cb.CausalBoundsWarning, match='unrecorded. Did you mean "smokers"'):
        model.fit({"X": BINARY, "smokers": BINARY})


SELECTED = rows("XY", (0, 0, 40), (0, 1, 10), (1, 0, 20), (1, 1, 30))


def selected(graph, *assume):
    model = cb.Model(graph, states={"S": BINARY}, assume=assume)
    return model.fit(SELECTED, weights="n", given="S=1")


def test_selection_on_the_cause_leaves_the_effect_identified_but_not_the_cause():
    network = selected("S <- X -> Y")
    assert ends(network.bounds("ATE(X, Y)")) == pytest.approx((0.4, 0.4))
    bounds = network.bounds("P(X=1)")
    assert (bounds.lower, bounds.upper) == pytest.approx((0, 1), abs=1e-6)


def test_a_case_control_study_gives_the_sign_of_the_effect_and_its_odds_ratio():
    bounds = settled(selected("X -> Y -> S"), "ATE(X, Y)", steps=0, within=5e-6)
    cases = np.linspace(1e-9, 1 - 1e-9, 100001)
    effects = 0.75 * cases / (0.75 * cases + (1 - cases) / 3)
    effects -= 0.25 * cases / (0.25 * cases + 2 * (1 - cases) / 3)
    assert (bounds.lower, bounds.upper) == pytest.approx((0, effects.max()), abs=1e-5)
    network = selected("X -> Y -> S", "P(Y=1) = 0.1")
    odds = "P(Y(X=1)=1) / P(Y(X=1)=0) / (P(Y(X=0)=1) / P(Y(X=0)=0))"
    assert ends(network.bounds(odds)) == pytest.approx((6, 6), abs=1e-6)


def test_a_known_share_of_selected_units_equals_counting_the_others():
    lines = [(x, y, 1, n) for x, y, n in zip(*SELECTED.values(), strict=True)]
    counted = rows("XYS", *lines, (None, None, 0, 25))
    graph = "X -> Y -> S; X <-> Y"
    expected = cb.Model(graph).fit(counted, weights="n", missing="ignorable").bounds("ATE(X, Y)")
    bounds = selected(graph, "P(S=1) = 0.8").bounds("ATE(X, Y)")
    assert ends(bounds) == pytest.approx(ends(expected), abs=1e-6)


def test_selection_on_a_recorded_covariate_says_nothing_of_the_other_stratum():
    data = SELECTED | {"W": [1] * 4}
    with pytest.raises(cb.DataError, match="Declare its states"):
        cb.Model("W -> {X Y}; X -> Y").fit(data, weights="n", given="W=1")
    network = cb.Model("W -> {X Y}; X -> Y", states={"W": BINARY}).fit(
        data, weights="n", given="W=1"
    )
    assert ends(network.bounds("E[Y(X=1) - Y(X=0) | W=1]")) == pytest.approx((0.4, 0.4))
    with quietly():
        bounds = network.bounds("ATE(X, Y)")
    assert (bounds.lower, bounds.upper) == pytest.approx((-1, 1), abs=1e-6)


def test_a_row_that_was_not_selected_is_refused():
    with pytest.raises(cb.DataError, match=r"X=0.*given"):
        cb.Model("X -> Y").fit(SELECTED, weights="n", given="X=1")


@pytest.mark.parametrize("counts", [[40, 10, 20, 30], [40, 160, 170, 120]])
def test_no_witness_of_a_case_control_risk_ratio_passes_the_odds_ratio(counts):
    model = cb.Model("X -> Y -> S", states={"S": BINARY})
    network = model.fit(SELECTED | {"n": counts}, weights="n", given="S=1")
    bounds = settled(network, "P(Y(X=1)=1) / P(Y(X=0)=1)", steps=0, within=5e-6)
    low, high = sorted((1, counts[0] * counts[3] / (counts[1] * counts[2])))
    assert bounds.lower - 1e-9 <= low <= bounds.inner[0] + 1e-5
    assert bounds.inner[1] - 1e-5 <= high <= bounds.upper + 1e-9


def test_a_known_prevalence_identifies_a_case_control_study_with_a_confounder():
    counts = np.random.default_rng(0).integers(20, 80, size=(5, 2, 2))
    data = rows("WXY", *((*index, counts[index]) for index in np.ndindex(counts.shape)))
    model = cb.Model("W -> {X Y}; X -> Y -> S", states={"S": BINARY}, assume="P(Y=1) = 0.05")
    joint = counts / counts.sum(axis=(0, 1)) * [0.95, 0.05]
    effect = joint.sum(axis=(1, 2)) @ np.diff(joint[..., 1] / joint.sum(axis=2))[:, 0]
    bounds = model.fit(data, weights="n", given="S=1").bounds("ATE(X, Y)")
    assert ends(bounds) == pytest.approx((effect, effect), abs=1e-7)
    assert "contraction" in bounds.plan


@pytest.mark.parametrize("options", [{"given": "1=0"}, {"given": "X=1", "do": "X"}])
def test_a_selection_must_read_what_was_not_set(options):
    with pytest.raises(cb.DataError, match="must read a variable"):
        cb.Model("X -> Y").fit(SELECTED, weights="n", **options)


def test_probabilities_beside_counts_need_a_sample_size():
    counts, census = cb.Data(SELECTED, weights="n"), {"Y": BINARY, "n": [0.55, 0.45]}
    with pytest.raises(cb.DataError, match="sample_size"):
        cb.Model("X -> Y").fit([counts, cb.Data(census, weights="n")])
    with quietly():
        network = cb.Model("X -> Y").fit([counts, cb.Data(census, weights="n", sample_size=10**6)])
    assert network.bounds("P(Y=1)").lower == pytest.approx(0.45, abs=1e-4)


def against_the_chain(*more):
    """Z decides Y, although the graph Z -> X -> Y has it act through X alone."""
    lines = [(z, x, y, 900 if y == z else 100) for z, x, y in np.ndindex(2, 2, 2)]
    return rows("ZXY", *lines, *more)


@pytest.mark.parametrize("missing", ["ignorable", "any"])
@pytest.mark.parametrize("gap", [(None, 0, 0, 1), (0, 0, None, 1)])
def test_a_missing_value_does_not_hide_a_broken_independence(gap, missing):
    with quietly():
        network = cb.Model("Z -> X -> Y").fit(against_the_chain(gap), weights="n", missing=missing)
    assert not network.compatible
    assert "Y is independent of Z given X" in network.warnings[0]


def test_missing_values_that_could_explain_a_dependence_give_a_warning_only():
    data = against_the_chain((None, 0, 0, 2000), (None, 1, 1, 2000))
    with quietly():
        network = cb.Model("Z -> X -> Y").fit(data, weights="n", missing="ignorable")
    assert network.compatible
    assert any("complete rows contradict" in warning for warning in network.warnings)


def test_selection_upstream_does_not_hide_a_broken_independence():
    model = cb.Model("S <- Z -> X -> Y", states={"S": BINARY})
    with pytest.warns(cb.CausalBoundsWarning, match="Y is independent of Z given X"):
        assert not model.fit(against_the_chain(), weights="n", given="S=1").compatible


def test_the_fit_moves_error_rates_within_their_intervals():
    # Thirty percent test positive without X, which only the highest specificity allows.
    network = proxy("0.6 <= P(S(Y=1)=1) <= 0.9", "0.6 <= P(S(Y=0)=0) <= 0.7")
    assert not network.warnings
    assert ends(network.bounds("P(S(Y=0)=0)")) == pytest.approx((0.7, 0.7), abs=1e-6)
    assert ends(network.bounds("P(S=1 | X=1)")) == pytest.approx((0.6, 0.6), abs=1e-6)
