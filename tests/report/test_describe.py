import math
from dataclasses import replace

import pytest

import causalbounds as cb
from causalbounds.language.grammar import parse_query
from causalbounds.report.outcomes import label, potential_outcomes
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
