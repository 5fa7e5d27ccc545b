"""Formulas on data: one table, many tables, and the command line."""

import itertools
import json
import pickle

import matplotlib
import numpy as np
import polars
import pytest

import causalbounds as cb
from causalbounds.cli import main
from causalbounds.formulas import evaluation
from tests.support import quietly

IV = "Z -> X -> Y; X <-> Y"
MODEL = cb.Model(IV, states=dict.fromkeys("ZXY", (0, 1)))
CELLS = np.array(list(itertools.product([0, 1], repeat=3)))
GOOD, BROKEN = [40, 10, 5, 5, 10, 5, 15, 30], [50, 2, 4, 4, 2, 50, 4, 4]
LACKING, EMPTY = [20, 20, 10, 10, 0, 0, 0, 0], [0] * 8


def table(counts, names=None):
    columns = dict(zip("ZXY", np.tile(CELLS, (len(counts), 1)).T, strict=True))
    variants = np.repeat(range(len(counts)) if names is None else names, 8)
    return polars.DataFrame({"variant": variants, **columns, "n": np.ravel(counts)})


def fitted(rows, query, model=MODEL, **options):
    with quietly():
        bounds = model.fit(rows, weights="n", **options).bounds(query)
    return pytest.approx((bounds.lower, bounds.upper), abs=1e-6)


@pytest.mark.parametrize("query", ["ATE(X, Y)", "PN(X, Y)", "ATE(Z, Y)"])
def test_every_group_gets_the_bounds_of_its_own_fit(query, monkeypatch):
    monkeypatch.setattr(evaluation, "_CHUNK", 7)
    rng = np.random.default_rng(0)
    counts = [GOOD, BROKEN, LACKING, *rng.multinomial(12, rng.dirichlet([1] * 8), 10)]
    rows = table(counts).sample(fraction=1, shuffle=True, seed=0)
    frame = MODEL.formula(query).evaluate(rows, weights="n", by="variant", executor=1)
    assert frame["flag"][:3].to_list() == [None, "breaks an inequality", "lacks a context"]
    assert frame["remark"][1].startswith("The data refute the model.")
    for variant, lower, upper, *_ in frame.drop_nulls("lower").rows():
        assert (lower, upper) == fitted(rows.filter(variant=variant), query)
    assert frame["lower"].null_count() < 5


def test_a_group_in_which_the_query_has_no_value_gets_no_number():
    rows = table([GOOD, [9, 9, 9, 0, 9, 9, 9, 0], EMPTY])
    frame = MODEL.formula("PN(X, Y)").evaluate(rows, weights="n", by="variant")
    assert frame["lower"].is_null().to_list() == [False, True, True]
    assert "probability zero" in frame["remark"][1]
    assert frame["remark"][2] == "It has no units."


def test_a_law_says_nothing_of_a_stratum_that_is_empty():
    model = cb.Model("W -> X -> Y; W -> Y", assume="Y(X=1) >= Y(X=0)", states={"W": [0, 1]})
    rows = table([[30, 10, 10, 30, 0, 0, 0, 0]]).rename({"Z": "W"})
    row = model.formula("PNS(X, Y)").evaluate(rows, weights="n", by="variant").row(0)
    assert (row[1:3], row[4]) == (fitted(rows, "PNS(X, Y)", model), "lacks a context")


@pytest.mark.parametrize("missing", ["drop", "any", "ignorable"])
def test_missing_values_are_treated_as_the_fit_treats_them(missing):
    lost = polars.DataFrame({"variant": 1, "Z": 0, "X": 1, "Y": None, "n": 9}, table([GOOD]).schema)
    rows, formula = polars.concat([table([GOOD, GOOD]), lost]), MODEL.formula("ATE(X, Y)")
    with quietly():
        frame = formula.evaluate(rows, weights="n", by="variant", missing=missing)
        whole = formula.evaluate(rows, weights="n", missing=missing)
    assert frame["flag"].to_list() == [None, None if missing == "drop" else "has missing values"]
    assert frame.row(1)[1:3] == fitted(rows.filter(variant=1), "ATE(X, Y)", missing=missing)
    assert whole == fitted(rows, "ATE(X, Y)", missing=missing)
    with pytest.raises(cb.DataError, match="has missing values"):
        formula.evaluate(rows, weights="n", by="variant")


@pytest.mark.parametrize(
    ("counts", "options", "reason"),
    [
        (BROKEN, {}, "breaks an inequality"),
        (LACKING, {}, "lacks a context"),
        (GOOD, {"do": "X"}, "not one that the formula covers"),
        ([0, 0, 5, 5, 0, 0, 15, 30], {"given": "X=1"}, "not one that the formula covers"),
    ],
)
def test_a_table_that_the_formula_does_not_cover_is_fitted(counts, options, reason):
    with pytest.warns(cb.CausalBoundsWarning) as caught:
        found = MODEL.formula("ATE(X, Y)").evaluate(table([counts]), weights="n", **options)
    assert found == fitted(table([counts]), "ATE(X, Y)", **options)
    assert any(reason in str(own.message) for own in caught)


def test_a_population_is_evaluated_too():
    network = MODEL.fit(table([GOOD]), weights="n")
    bounds, formula = network.bounds("ATE(X, Y)"), MODEL.formula("ATE(X, Y)")
    found = pickle.loads(pickle.dumps(formula)).evaluate(bounds.witnesses[0])
    assert found == pytest.approx((bounds.lower, bounds.upper), abs=1e-6)


def test_groups_may_be_named_by_several_columns_of_several_tables():
    first = table([GOOD, GOOD[::-1]], ["b", "a"]).with_columns(year=2020.5)
    second = table([GOOD, GOOD], ["c", "b"]).with_columns(
        year=polars.Series([7.0] * 8 + [2020.5] * 8)
    )
    data = [cb.Data(own, weights="n") for own in (first, second)]
    frame = MODEL.formula("ATE(X, Y)").evaluate(data, by=["variant", "year"])
    assert frame.select("variant", "year").rows() == [("a", 2020.5), ("b", 2020.5), ("c", 7)]
    assert frame.row(1)[2:4] == frame.row(2)[2:4] == fitted(table([GOOD]), "ATE(X, Y)")


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({}, {"by": "varient"}, 'Did you mean "variant"'),
        ({}, {"by": "Z"}, "is a variable of the graph"),
        ({}, {"by": 3}, "by must name a column"),
        ({}, {"by": "n"}, "be the weights"),
        ({}, {"by": "variant", "sample_size": 50}, "sample_size cannot go with by"),
        ({"lower": 1}, {"by": "lower"}, "of its own"),
        ({"variant": None}, {"by": "variant"}, "is missing in row 1"),
        ({"Y": polars.col("Y") + 1}, {}, r"has 1, 2\. Declare them"),
        ({}, {"value": 1}, "no parameter"),
    ],
)
def test_bad_input_is_refused(change, options, message):
    rows = table([GOOD]).with_columns(**change)
    with pytest.raises(cb.CausalBoundsError, match=message):
        cb.Model(IV).formula("ATE(X, Y)").evaluate(rows, weights="n", **options)


def test_solve_by_takes_its_states_from_the_table_and_fits_what_has_no_formula(tmp_path, capsys):
    matplotlib.use("agg")
    rows = table([GOOD, BROKEN], ["=1+1", "$b$"]).rename({"variant": "@v"})
    rows = rows.with_columns(polars.col("Y").replace_strict({0: "ill", 1: "well"}))
    rows.write_csv(source := tmp_path / "rows.csv")
    queries = ["-q", "effect: ATE(X, Y=well)", "-q", "RR(X, Y=well)"]
    command = ["solve", str(source), "-g", IV, "--weights", "n", "--by", "@v", *queries]
    saved, picture = tmp_path / "out.csv", tmp_path / "out.svg"
    assert main([*command, "--json", "-o", str(saved), "--plot", str(picture), "--strict"]) == 3
    found = json.loads(capsys.readouterr().out)
    assert [own["flag"] for own in found] == ["breaks an inequality", None, *["has no formula"] * 2]
    assert (found[3]["lower"], found[3]["upper"]) == fitted(table([GOOD]), "RR(X, Y)")
    text = saved.read_text(encoding="utf-8-sig")
    assert text.startswith("'@v,query")
    assert "\n'=1+1,effect,0.166" in text
    assert picture.stat().st_size
    assert main(command) == 0
    assert "[0.1667, 0.5833]   sharp\n" in capsys.readouterr().out
    for flags in (["--confidence", "0.9"], ["--method", "none"], ["-o", str(source)]):
        assert main([*command, *flags]) == 2


def test_a_forest_plot_is_for_a_few_groups():
    frame = MODEL.formula("ATE(X, Y)").evaluate(table([GOOD] * 61), weights="n", by="variant")
    with pytest.raises(cb.TooLargeError, match="61 rows"):
        cb.plot_groups(frame)
    with pytest.raises(cb.DataError, match="takes the frame"):
        cb.plot_groups(frame.drop("flag"))


def test_check_names_the_broken_inequality():
    inequality = "P(X=0, Y=0 | Z=0) + P(X=0, Y=1 | Z=1) <= 1"
    with quietly():
        check = MODEL.fit(table([BROKEN]), weights="n").check()
    assert f"The model needs {inequality}; the data give 1.6667." in check.tests[0].details
    assert inequality in map(str, MODEL.inequalities())


@pytest.mark.parametrize("counts", [GOOD, BROKEN, LACKING, [30, 10, 0, 0, 10, 0, 15, 30]])
def test_the_term_that_binds_is_one_of_the_formula_and_gives_the_end(counts):
    with quietly():
        network, formula = MODEL.fit(table([counts]), weights="n"), MODEL.formula("ATE(X, Y)")
        lower, upper = map(str, network.binding_terms("ATE(X, Y)"))
        ends = network.bounds(lower).lower, network.bounds(upper).upper
    assert lower in map(str, formula.lower)
    assert upper in map(str, formula.upper)
    assert ends == fitted(table([counts]), "ATE(X, Y)")


def test_a_term_binds_where_the_list_is_too_long():
    cells = np.array(list(itertools.product(range(3), repeat=3)))
    counts = np.random.default_rng(0).integers(5, 30, 27) * (1 + 3 * (cells[:, 0] == cells[:, 1]))
    rows, query = dict(zip("ZXY", cells.T, strict=True), n=counts), "ATE(X=2 vs 0, Y)"
    network = cb.Model(IV).fit(rows, weights="n")
    ends = tuple(network.bounds(str(term)).lower for term in network.binding_terms(query))
    assert ends == fitted(rows, query, cb.Model(IV))


def test_the_term_that_binds_avoids_a_context_that_the_data_lack():
    rows = table([[30, 10, 0, 0, 10, 5, 15, 30]]).rename({"Z": "W"})
    with quietly():
        lower, upper = (
            cb.Model("W -> X -> Y; W -> Y").fit(rows, weights="n").binding_terms("P(Y(X=1)=1)")
        )
    assert str(lower) == "P(W=1) * P(Y=1 | W=1, X=1)"
    assert str(upper) in (f"P(W=0) + {lower}", "1 - P(W=1) * P(Y=0 | W=1, X=1)")


@pytest.mark.parametrize(
    ("states", "query"),
    [
        ({"Y": [0, 3.141592653589793, 2.718281828459045e9]}, "E[Y(X=1)] / 1e9"),
        ({"Z": [0]}, "ATE(X, Y)"),
        ({"Y": [0]}, "P(Y(X=1)=0, X=1)"),
        ({}, "2 - 0.5"),
    ],
)
def test_odd_states_and_queries(states, query):
    states = dict.fromkeys("ZXY", (0, 1)) | states
    cells = list(itertools.product(*states.values()))
    rows = dict(zip("ZXY", zip(*cells, strict=True), strict=True), n=range(20, 20 + len(cells)))
    model = cb.Model(IV, states=states)
    network, formula = model.fit(rows, weights="n"), model.formula(query)
    assert formula.evaluate(rows, weights="n") == fitted(rows, query, model)
    ends = tuple(network.bounds(str(term)).lower for term in network.binding_terms(query))
    assert ends == fitted(rows, query, model)


def test_a_divisor_that_rounding_could_spoil_is_left_to_the_fit():
    rows = table([[4e11, 5e11, 3, 4, 5e11, 4e11, 5, 2]])
    frame = MODEL.formula("ATT(X, Y)").evaluate(rows, weights="n", by="variant")
    assert frame["flag"][0] == "lacks a context"
