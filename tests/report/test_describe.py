import math
from dataclasses import replace

import numpy as np
import pytest

import causalbounds as cb
from causalbounds.compile.evaluate import evaluate
from causalbounds.language.grammar import parse_query
from causalbounds.report.outcomes import exogenous_cases, label, potential_outcomes
from causalbounds.report.witnesses import tabulate
from tests.support import draw, fit, quietly


def words(results):
    return " ".join(results.describe().split())


def share(text):
    return float(text.strip("<>%")) / 100


def test_the_helped_less_the_harmed_are_the_effect(trial):
    bounds = trial.bounds("ATE(took, survived)")
    for witness, end in zip(bounds.witnesses, bounds.inner, strict=True):
        table = tabulate(witness._specified, parse_query(bounds.query))
        rows = {row[0]: dict(zip(table.head, row, strict=True)) for row in table.rows}
        effect = share(rows["all"]["helped"]) - share(rows["all"]["harmed"])
        assert effect == pytest.approx(end, abs=1e-4)
        assert share(rows["compliers"]["all"]) == pytest.approx(9675 / 12094, abs=1e-4)
        assert rows["defiers"]["all"] == rows["always-takers"]["all"] == "0"


@pytest.mark.parametrize("seed", range(8))
def test_a_table_holds_everyone(seed):
    problem, query = draw(seed)
    with quietly():
        witnesses = fit(problem).bounds(query.text, time_limit=0).witnesses
    table = tabulate(witnesses[0]._specified, parse_query(query.text))
    total = sum(share(row[-1]) for row in table.rows if row[0] != "all")
    assert total == pytest.approx(1, abs=2e-3)


@pytest.mark.parametrize(
    ("query", "expected"),
    [
        ("P(passed=1 | do(coached=1), practised=0)", ["practised(coached=1)", "passed(coached=1)"]),
        ("P(passed(coached=0)=1 | do(coached=1))", ["passed(coached=0)"]),
        ("P(passed > passed(coached=0))", ["passed", "passed(coached=0)"]),
        (
            "P(passed(practised())=1 | do(coached=1))",
            ["passed(coached=1, practised(coached=1))"],
        ),
    ],
)
def test_the_terms_of_a_query(query, expected):
    structure = cb.example("mediation").fit()._fitted.structure
    assert list(map(label, potential_outcomes(structure, parse_query(query)))) == expected


def test_a_long_table_keeps_the_commonest_rows():
    chances = [(k + 1) / 210 for k in range(20)]
    scm = cb.SCM("U [latent]; U -> X", equations={"X": lambda U: U}, population={"U": chances})
    rows = tabulate(scm._specified, parse_query("E[X]")).rows
    assert [row[0] for row in rows] == [*map(str, range(19, 7, -1)), "others"]
    assert share(rows[-1][-1]) == pytest.approx(36 / 210, abs=1e-4)


def test_the_pattern_of_gaps_is_no_part_of_a_witness_table():
    data = {"X": [0, 0, 0, 1, 1, 1], "Y": [0, 1, None, 1, 1, None]}
    text = cb.Model("X -> Y").fit(data, missing="any").solve("ATE(X, Y)").describe()
    assert ("Y(X=1)  Y(X=0)" in text, "missing" in text) == (True, False)


@pytest.mark.parametrize(
    ("bounds", "said", "unsaid"),
    [
        (cb.Bounds("q", 0, 1, (0, 1)), "reach both ends", "identified"),
        (cb.Bounds("q", 0, 1, (0, 1)), "sampling error is not included", "confidence"),
        (cb.Bounds("q", 1, 1, (1, 1)), "is identified", "both ends"),
        (cb.Bounds("q", 0, 1, (0.2, 0.9)), "reach only [0.2000, 0.9000]", "both ends"),
        (cb.Bounds("q", 0, 1, None), "No model was found", "both ends"),
        (cb.Bounds("q", 0, math.inf, (0, math.inf)), "reach or approach", "identified"),
        (cb.Bounds("q", 0, 1, (0, 1), (-1, 2), (), 0.9, "m"), "90% confidence", "not included"),
        (cb.Bounds("q", 0, 1, (0, 1), (0, 1), (), 0.9, "population"), "no sampling", "90%"),
    ],
)
def test_the_sentences_claim_what_the_result_does(results_of, bounds, said, unsaid):
    text = words(results_of(bounds))
    assert (said in text, unsaid in text) == (True, False)
    refuted = words(results_of(bounds, compatible=False))
    assert ("establishes nothing" in refuted, "that fit" in refuted) == (True, False)


def test_witnesses_that_are_too_large(results_of):
    def refuse():
        raise cb.TooLargeError("Too many types.")

    bounds = replace(cb.Bounds("q", 0, 1, (0, 1)), _witnesses=refuse)
    assert "too large to show. Too many types." in words(results_of(bounds))


def test_saved_results_describe_themselves_alike(trial, tmp_path):
    results = trial.solve("PNS(took, survived)")
    results.save(tmp_path / "r.json")
    assert cb.Results.load(tmp_path / "r.json").describe() == results.describe()


def test_an_estimate_reads_as_one(results_of):
    known = {"estimated": True, "diagnostics": ("Y: learnt by ridge",)}
    point = cb.Bounds("a", 1794.3424, 1794.3424, None, standard_errors=(671.0, 671.0), **known)
    half = cb.Bounds("b", 0.25, math.inf, None, standard_errors=(0.0123, 0.0), **known)
    text = words(results_of(point, half))
    assert "a is estimated to be 1794, with a standard error of 670." in text
    assert "[0.2500, inf], with a standard error of 0.012 at the finite end" in text
    for once in "learnt by ridge", "only if the graph", "report a confidence interval":
        assert text.count(once) == 1
    assert [word for word in ("witness", "Every model", "exact") if word in text] == []


@pytest.mark.parametrize("query", ["NDE(coached, practised, passed)", "PN(coached, passed)"])
def test_listing_the_latents_agrees_with_evaluating_the_witness(query):
    for witness in cb.example("mediation").fit().bounds(query).witnesses:
        terms = potential_outcomes(witness._specified.structure, parse_query(query))
        chances, codes = exogenous_cases(witness._specified, terms)
        for case in np.unique(codes.T, axis=0):
            event = ", ".join(f"{label(term)}={k}" for term, k in zip(terms, case, strict=True))
            listed = chances[(case == codes.T).all(axis=1)].sum()
            assert listed == pytest.approx(
                evaluate(witness._specified, parse_query(f"P({event})"))[0], abs=1e-6
            )
        assert chances.sum() == pytest.approx(1, abs=1e-6)


def test_a_continuous_witness_is_summarised_in_its_own_units():
    rng = np.random.default_rng(0)
    offered = np.arange(120) % 2
    took = offered * (rng.random(120) < 0.7)
    wage = rng.gamma(2, 5000, 120) + 3000 * took
    model = cb.Model("Z -> X -> Y; X <-> Y", continuous={"Y": (0, 60_000)})
    # Everyone who is not offered has a twin who is, so that the instrument's inequalities hold.
    wage[offered == 0] = np.where(took[1::2], wage[::2], wage[1::2])
    bounds = model.fit({"Z": offered, "X": took, "Y": wage}).bounds("ATE(X, Y)")
    for witness, end in zip(bounds.witnesses, bounds.inner, strict=True):
        table = tabulate(witness._specified, parse_query(bounds.query))
        rows = [dict(zip(table.head, row, strict=True)) for row in table.rows]
        assert [row["units"] for row in rows[::3]] == ["all", "compliers", "never-takers"]
        assert share(rows[3]["share"]) == pytest.approx(took[1::2].mean(), abs=1e-4)
        treated, untreated, gain = (float(row["mean"].replace(",", "")) for row in rows[:3])
        assert (gain, untreated) == pytest.approx((end, wage[::2].mean()), abs=1)
        assert treated == pytest.approx(untreated + gain, abs=2)


def test_a_quantile_has_witnesses_to_describe():
    rows = {"X": [0, 0, 0, 1, 1, 1], "Y": [1, 2, 3, 2, 3, 4]}
    assert "Y(X=1) Y(X=0) share" in words(cb.Model("X -> Y").fit(rows).solve("QTE(X, Y, 0.5)"))
