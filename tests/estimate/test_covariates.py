"""Estimates with covariates, against textbook estimators, closed forms and real rows."""

import concurrent.futures
import pickle

import numpy as np
import pytest
from sklearn.dummy import DummyClassifier
from sklearn.ensemble import RandomForestClassifier
from sklearn.linear_model import LinearRegression, LogisticRegression
from sklearn.svm import LinearSVC

import causalbounds as cb
from causalbounds.estimate import duals
from causalbounds.estimate.nuisances import Target
from tests.estimate.designs import (
    ADJUSTMENT,
    DESIGNS,
    NHEFS_COVARIATES,
    expit,
    flip,
    nhefs,
    nhefs_cut,
    shuffled_network,
)
from tests.support import ends, quietly


def learnt(network, variable):
    """Each row's predicted chance of the second state, in each context."""
    nuisances = network._analysis.scored.setting(0, 1).nuisances
    return nuisances[Target(variable)].distribution.probabilities[:, :, 1]


@pytest.fixture(scope="module")
def study():
    return ADJUSTMENT.rows(0, 1_500, 5), ADJUSTMENT.fit(0, 1_500, 5, learner="linear", n_repeats=1)


def test_with_nothing_free_it_is_the_doubly_robust_estimator(study):
    rows, network = study
    found = network.bounds("ATE(X, Y)")
    x, y, chance, mean = rows["X"], rows["Y"], learnt(network, "X")[:, 0], learnt(network, "Y")
    scores = mean[:, 1] + x * (y - mean[:, 1]) / chance
    scores -= mean[:, 0] + (1 - x) * (y - mean[:, 0]) / (1 - chance)
    assert ends(found) == pytest.approx((scores.mean(),) * 2)
    assert found.standard_errors == pytest.approx((scores.std(ddof=1) / len(x) ** 0.5,) * 2)
    assert (found.estimated, found.identified, found.sharp) == (True, True, False)
    assert found.witnesses is None
    assert "estimated" in str(found)


def test_pooled_duals_give_each_unit_the_term_that_is_best_for_it(study, monkeypatch):
    monkeypatch.setattr(duals, "_CRITICAL", 0.0)  # No dual is charged for its variance.
    rows, network = study
    found = network.bounds("PNS(X, Y)")
    x, y, chance, mean = rows["X"], rows["Y"], learnt(network, "X")[:, 0], learnt(network, "Y")
    one = mean[:, 1] + x * (y - mean[:, 1]) / chance
    zero = mean[:, 0] + (1 - x) * (y - mean[:, 0]) / (1 - chance)
    lower = np.where(mean[:, 1] > mean[:, 0], one - zero, 0)
    upper = np.where(mean[:, 1] < 1 - mean[:, 0], one, 1 - zero)
    assert ends(found) == pytest.approx((lower.mean(), upper.mean()))


def test_a_subgroup_is_the_mean_of_its_own_scores(study):
    rows, network = study
    inside = rows["w1"] > 0.5
    whole, part, rest = (
        network.bounds(f"ATE(X, Y{c})").lower for c in ("", " | w1 > 0.5", " | not w1 > 0.5")
    )
    assert whole == pytest.approx(inside.mean() * part + (1 - inside.mean()) * rest)
    assert part > rest + 0.1


def test_a_policy_may_read_covariates(study):
    _, network = study
    policy = network.bounds("P(Y(X=1 if w1 > 0 else 0)=1)").lower
    parts = "P(Y(X=1)=1, w1 > 0) + P(Y(X=0)=1, w1 <= 0)"
    assert policy == pytest.approx(network.bounds(parts).lower)


@pytest.mark.parametrize("name", ["adjustment", "instrument", "mediation", "attrition"])
def test_a_large_sample_comes_near_the_sharp_bounds(name):
    design = DESIGNS[name]
    network = design.fit(1, 20_000, 5, learner="linear")
    assert network.compatible
    for query in design.queries:
        found = network.bounds(query)
        for own, sharp, error in zip(
            ends(found), design.sharp(query, 5), found.standard_errors, strict=True
        ):
            assert own == pytest.approx(sharp, abs=3 * error + 0.003)


def test_stated_propensities_keep_the_bounds_valid_under_any_learner():
    rng, size = np.random.default_rng(0), 40_000
    w = rng.normal(size=size)
    chance = expit(1.2 * np.sign(w))
    x = flip(rng, chance)
    rows = {"w": w, "p": chance, "X": x, "Y": flip(rng, 0.4 + 0.3 * np.sign(w) + 0.1 * x)}
    model, blind = cb.Model("X -> Y", covariates="w"), DummyClassifier()
    stated = model.fit(rows, learner=blind, propensities={"X": "p"}).bounds("ATE(X, Y)")
    assert stated.lower == pytest.approx(0.1, abs=0.02)
    assert "X: as stated, with no learner" in stated.diagnostics
    assert model.fit(rows, learner=blind).bounds("ATE(X, Y)").lower > 0.3


def stratified(graph, variables, seed):
    """Exact counts of a billion units in three strata, from random kernels of the graph."""
    rng, columns = np.random.default_rng(seed), {name: [] for name in ("W", *variables, "n")}
    causes = cb.Model(graph)._described.graph.causes
    confounded = {v for v in variables if f"{v} <->" in graph or f"<-> {v}" in graph}
    for w in range(3):
        tables = {v: rng.uniform(0.15, 0.85, (2,) * (len(causes[v]) + 1)) for v in variables}
        for row in np.ndindex((2,) * len(variables)):
            state, total = dict(zip(variables, row, strict=True)), 0
            for u in (0, 1):
                own = [
                    tables[v][*(state[c] for c in causes[v]), u * (v in confounded)]
                    for v in variables
                ]
                total += np.prod(
                    [p if state[v] else 1 - p for v, p in zip(variables, own, strict=True)]
                )
            for name, value in {"W": w, **state, "n": round(total * (w + 1) * 1e8)}.items():
                columns[name].append(value)
    return columns


@pytest.mark.parametrize(
    ("graph", "query", "assume"),
    [
        ("X -> M -> Y; X <-> Y", "ATE(X, Y)", ()),
        ("Z -> X -> Y; X <-> Y", "ATT(X, Y)", ()),
        ("Z -> X -> Y; X <-> Y", "PNS(X, Y)", ()),
        ("X -> Y", "PN(X, Y)", ()),
        ("X -> Y; X <-> Y", "RR(X, Y)", ()),
        ("X -> M -> Y; X -> Y", "NIE(X, M, Y)", ()),
        ("X -> M -> Y; X <-> M", "ATE(X, Y)", ()),
        (
            "A -> L -> B -> Y; A -> {B Y}; L -> Y; L <-> Y",
            "P(Y(A=1, B=1)=1) - P(Y(A=0, B=0)=1)",
            (),
        ),
        ("X -> Y; X <-> Y", "ATE(X, Y)", "confounding(X, Y{within}) <= 3"),
    ],
)
def test_both_ways_of_giving_a_discrete_covariate_agree(graph, query, assume):
    variables = cb.Model(graph).variables
    rows, assumed = stratified(graph, variables, 3), [assume] * bool(assume)
    as_node = cb.Model(
        f"{graph}; W -> {{{' '.join(variables)}}}",
        assume=[a.format(within=" | W") for a in assumed],
    )
    as_covariate = cb.Model(
        graph,
        covariates="W",
        states={"W": [0, 1, 2]},
        assume=[a.format(within="") for a in assumed],
    )
    exact = as_node.fit(rows, weights="n").bounds(query)
    found = as_covariate.fit(rows, weights="n", learner="linear").bounds(query)
    assert exact.sharp
    assert ends(found) == pytest.approx(ends(exact), abs=2e-3)


def test_several_free_factors_give_a_valid_relaxation_and_say_so():
    graph = "X -> M -> Y"
    rows = stratified(graph, ("X", "M", "Y"), 0)
    exact = cb.Model(f"{graph}; W -> {{X M Y}}").fit(rows, weights="n").bounds("PNS(X, Y)")
    network = cb.Model(graph, covariates="W", states={"W": [0, 1, 2]}).fit(
        rows, weights="n", learner="linear"
    )
    with pytest.warns(cb.CausalBoundsWarning, match="multiplies unidentified factors of M, Y"):
        found = network.bounds("PNS(X, Y)")
    assert found.lower - 1e-3 <= exact.inner[0] <= exact.inner[1] <= found.upper + 1e-3 < 0.9


def test_nhefs_agrees_with_the_doubly_robust_reference():
    found = (
        cb.Model("qsmk -> death", covariates=NHEFS_COVARIATES)
        .fit(nhefs())
        .bounds("ATE(qsmk, death)", confidence=0.95)
    )
    assert found.lower == pytest.approx(-0.007, abs=0.02)
    assert np.ptp(found.confidence) <= 1.25 * (0.033 + 0.046)
    assert any(line.startswith("overlap for death") for line in found.diagnostics)


def test_small_strata_of_nodes_get_a_warning_and_an_interval_that_holds_zero():
    with quietly():
        network = shuffled_network(nhefs_cut(), 0, as_nodes=True)
    with pytest.warns(cb.CausalBoundsWarning) as caught:
        found = network.bounds("PNS(qsmk, death)", confidence=0.95)
    assert any("biased inwards" in str(own.message) for own in caught)
    assert (found.lower > 0.03, found.confidence[0], found.confidence_method) == (True, 0, "scores")
    assert not found.estimated


def test_the_seed_fixes_the_answer_on_any_executor():
    def answer(seed, executor):
        network = ADJUSTMENT.fit(
            0, 400, 5, learner=RandomForestClassifier(5, min_samples_leaf=30), n_repeats=1
        )
        return ends(network.bounds("PNS(X, Y)", seed=seed, executor=executor))

    with concurrent.futures.ThreadPoolExecutor(3) as threads:
        assert answer(1, 1) == answer(1, threads) == answer(1, 2) != answer(2, 1)


def test_folds_run_on_dask():
    from distributed import Client

    alone = ends(ADJUSTMENT.fit(0, 300, 5).bounds("PNS(X, Y)", executor=1))
    with Client(
        processes=False, n_workers=1, threads_per_worker=1, dashboard_address=None
    ) as client:
        assert (
            ends(ADJUSTMENT.fit(0, 300, 5).bounds("PNS(X, Y)", executor=client.get_executor()))
            == alone
        )


def test_a_network_and_its_answers_pickle(study):
    found = study[1].bounds("PN(X, Y)")
    assert pickle.loads(pickle.dumps(found)) == found
    assert pickle.loads(pickle.dumps(study[1])).bounds("PN(X, Y)") == found


def test_a_column_that_gives_the_treatment_away_widens_the_bounds_and_is_named():
    rows = ADJUSTMENT.rows(0, 1_000, 5)
    rows["ward"] = np.where(rows["w4"] > 0, np.array(["a", "b"])[rows["X"]], "c")
    network = cb.Model("X -> Y", covariates=["w0", "w1", "ward"]).fit(rows)
    with pytest.warns(cb.CausalBoundsWarning, match='"ward" predicts'):
        found = network.bounds("ATE(X, Y)")
    assert found.upper - found.lower == pytest.approx((rows["w4"] > 0).mean(), abs=0.02)


def test_a_context_that_the_query_does_not_need_may_be_empty():
    rng = np.random.default_rng(0)
    w = rng.normal(size=2_000)
    a = flip(rng, expit(w / 2))
    level = flip(rng, expit(w / 2 + a))
    b = np.maximum(a, flip(rng, expit(level - 1.0)))  # Nobody stops the treatment.
    rows = {"w": w, "A": a, "L": level, "B": b, "Y": flip(rng, expit(w + a + b - level))}
    network = cb.Model("A -> L -> B -> Y; A -> {B Y}; L -> Y", covariates="w").fit(
        rows, learner="linear"
    )
    assert network.bounds("P(Y(A=1, B=1)=1) - P(Y(A=0, B=0)=1)").identified
    assert ends(network.bounds("P(Y(A=1, B=0)=1)")) == pytest.approx((0, 1), abs=1e-6)


def test_a_broken_instrument_and_a_missing_edge_are_refuted():
    rng = np.random.default_rng(0)
    w, z = rng.normal(size=3_000), rng.integers(2, size=3_000)
    rows = {"w": w, "Z": z, "X": flip(rng, 0.1 + 0 * w), "Y": flip(rng, 0.1 + 0.8 * z)}
    for graph, claim in (
        ("Z -> X -> Y; X <-> Y", "inequalities"),
        ("Z -> X -> Y", "independent of Z"),
    ):
        with pytest.warns(cb.CausalBoundsWarning, match=claim):
            network = cb.Model(graph, covariates="w").fit(rows, learner="linear")
        assert not network.compatible
        assert not network.check()


def test_missing_covariates_follow_the_stated_policy():
    rows = ADJUSTMENT.rows(0, 400, 5)
    rows["w0"] = np.where(np.arange(400) < 30, np.nan, rows["w0"])
    model = cb.Model("X -> Y", covariates=["w0", "w1"])
    with pytest.raises(cb.DataError, match='30 in "w0"'):
        model.fit(rows)
    with pytest.raises(cb.DataError, match="missing covariates"):
        model.fit(rows, missing="any")
    with pytest.warns(cb.CausalBoundsWarning, match="value of its own"):
        model.fit(rows, missing="ignorable")
    dropped = model.fit(rows, missing="drop", learner="linear")
    rest = model.fit({name: own[30:] for name, own in rows.items()}, learner="linear")
    assert "dropped 30 of 400 rows" in dropped.notes[0]
    assert ends(dropped.bounds("ATE(X, Y)")) == ends(rest.bounds("ATE(X, Y)"))


ROWS = ADJUSTMENT.rows(0, 100, 5) | {"id": np.arange(100), "name": [f"p{k}" for k in range(100)]}


@pytest.mark.parametrize(
    ("covariates", "change", "options", "message"),
    [
        (["X"], {}, {}, "both a covariate and a node"),
        (["id"], {}, {}, "identifier"),
        (["name"], {}, {}, "identifier"),
        (["w9"], {}, {}, "no column"),
        (["w0"], {"X": [1] * 100}, {}, '"X" is constant'),
        (["w0"], {}, {"learner": LinearSVC()}, "no probabilities"),
        (["w0"], {}, {"learner": LinearRegression()}, "no probabilities"),
        (["w0"], {}, {"learner": LogisticRegression}, "must be an estimator"),
        (["w0"], {}, {"learner": "forest"}, "one of auto"),
        (["w0"], {"n": [0.01] * 100}, {"weights": "n"}, "no units"),
        (["w0"], {}, {"given": "Y=1"}, "only selected units"),
        (["w0"], {}, {"propensities": {"X": 1.5}}, "sum to 1"),
        (["w0"], {}, {"propensities": {"X": 1.0}}, "rule out"),
        ([], {}, {"learner": "linear"}, "goes with covariates"),
    ],
)
def test_bad_input_names_its_cause(covariates, change, options, message):
    with pytest.raises(cb.CausalBoundsError, match=message):
        cb.Model("X -> Y", covariates=covariates).fit(ROWS | change, **options)


@pytest.mark.parametrize(
    ("query", "message"),
    [
        ("ATE(X, Y | w0 > 99)", "probability zero"),
        ("P(Y(w0=1)=1)", "cannot be set"),
        ("E[w0]", "only in an event"),
        ("ATE(X, Y | ww0 > 1)", 'Did you mean "w0"'),
    ],
)
def test_bad_queries_name_their_cause(study, query, message):
    with pytest.raises(cb.QueryError, match=message):
        study[1].bounds(query)


@pytest.mark.parametrize("order", ["sorted", "shuffled"])
def test_costs_that_differ_between_strata_give_the_score_of_the_closed_form(order):
    """With no always-takers, ATT is E[Y - E[Y | Z=0, w]] / P(X=1), in any order of the rows."""
    rng, size = np.random.default_rng(0), 4_000
    w = np.sort(rng.normal(size=size)) if order == "sorted" else rng.normal(size=size)
    z = flip(rng, expit(w))
    x = z * flip(rng, expit(0.5 + w))
    rows = {"w": w, "Z": z, "X": x, "Y": flip(rng, expit(1.5 * w + 0.3 * x))}
    network = cb.Model("Z -> X -> Y; X <-> Y", covariates="w").fit(rows, learner="linear")
    with quietly():
        found = network.bounds("ATT(X, Y)")
    chance, mean = learnt(network, "Z")[:, 0], learnt(network, "Y")[:, 0]
    scores = (rows["Y"] - mean) * (1 - (1 - z) / (1 - chance))
    assert ends(found) == pytest.approx(
        (scores.mean() / x.mean(),) * 2, abs=0.2 * found.standard_errors[0]
    )


def test_an_answer_does_not_depend_on_the_queries_before_it():
    rows = ADJUSTMENT.rows(0, 400, 5)
    rows["Y"] = rows["w0"] + rows["w4"]
    model = cb.Model("X -> Y", covariates=["w0", "w1"], continuous={"Y": "observed"})
    network, query = model.fit(rows, learner="linear", n_repeats=2), "P(Y(X=1) > Y(X=0))"
    assert ends(network.bounds(query)) == pytest.approx(ends(network.bounds(query)), abs=1e-9)
