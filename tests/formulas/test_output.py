"""What a formula is written as, and when there is none."""

import html
import random
import re
import shutil
import subprocess

import pytest

import causalbounds as cb
from causalbounds.cli import main
from causalbounds.formulas import ends
from tests.formulas.exact import instrument
from tests.formulas.test_random import CHAIN

IV = "Z -> X -> Y; X <-> Y"
X, Y = 'a"); stop("x', "<b>$\\input{f}_é%</b>"
STATES = {X: ["do", "''' {0}\n#"], Y: [-1.5, 2]}
ROWS = {X: [STATES[X][k] for k in (0, 0, 0, 1, 1, 1, 1)], Y: [-1.5, -1.5, 2, 2, 2, 2, -1.5]}


def quoted(text):
    return '"' + text.replace("\\", "\\\\").replace('"', '\\"') + '"'


def awkward():
    model = cb.Model(f"{quoted(X)} -> {quoted(Y)}", states=STATES)
    return model, model.formula(f"PNS({quoted(X)}, {quoted(Y)})")


def test_names_stay_text_in_a_query_and_in_python():
    (model, formula), scope = awkward(), {}
    network = model.fit(ROWS)
    lower, upper = (
        [network.bounds(str(term)).lower for term in terms]
        for terms in (formula.lower, formula.upper)
    )
    exec(formula.to_python(), scope)
    expected = pytest.approx((3 / 4 - 1 / 3, 2 / 3))
    assert (max(lower), min(upper)) == expected
    assert scope["bounds"](ROWS) == expected
    assert formula.evaluate(ROWS) == expected
    with pytest.raises(ValueError, match="must be one of"):
        scope["bounds"](ROWS | {Y: [0] * 7})
    with pytest.raises(ValueError, match="No unit has"):
        scope["bounds"]({X: ["do"], Y: [2]})


def test_names_stay_text_in_latex_and_in_a_notebook():
    _, formula = awkward()
    latex, page = formula.to_latex(), formula._repr_html_()
    assert r"\text{\textless{}b\textgreater{}\$\textbackslash{}input\{f\}\_é\%" in latex
    assert not re.search(r"\\input|(?<!\\)[$%#_]", latex)
    bare = re.sub(r"\\[\\{}]", "", latex)
    assert bare.count("{") == bare.count("}")
    assert set(re.findall(r"</?(\w+)", page)) == {"div", "p", "b", "pre"}
    assert page.count("<b>") == 1
    assert str(formula.upper[0]) in html.unescape(page)


def in_r(value):
    if isinstance(value, str):
        return f"intToUtf8(c({', '.join(str(ord(c)) for c in value)}))"
    return repr(value)


@pytest.mark.skipif(not shutil.which("Rscript"), reason="R is not installed")
def test_the_function_in_r_gives_the_same(tmp_path):
    cases, lines = [(awkward()[1], ROWS | {"n": [1] * 7})], []
    for world, query in ((instrument(), "PN(X, Y)"), (CHAIN, "ATE(X, Y)")):
        cases.append(
            (cb.Model(world.graph).formula(query), world.drawn(random.Random(0)).columns())
        )
    for formula, table in cases:
        columns = ", ".join(f"c({', '.join(map(in_r, own))})" for own in table.values())
        data = f"setNames(data.frame({columns}), c({', '.join(map(in_r, table))}))"
        lines += [formula.to_r(), f"cat(sprintf('%.15g', bounds({data}, 'n')), '')"]
    (script := tmp_path / "bounds.R").write_text("\n".join(lines), encoding="utf-8")
    printed = subprocess.run(["Rscript", script], capture_output=True, text=True, check=True).stdout
    expected = [end for formula, table in cases for end in formula.evaluate(table, weights="n")]
    assert list(map(float, printed.split())) == pytest.approx(expected)


def test_names_stay_inside_strings_in_r():
    code = re.sub(r"(?m)^ *#.*", "", awkward()[1].to_r())
    assert code.isascii()
    assert not re.search(r"input|'''|\(x", re.sub(r'"[^"\n]*"', "", code))


@pytest.mark.parametrize(
    ("graph", "assume", "query", "reason"),
    [
        ("X -> M -> Y", (), "PNS(X, Y)", "multiplies unidentified probabilities of M, Y"),
        (IV, (), "LATE(Z, X, Y)", "denominator"),
        (IV, (), "RR(X, Y)", "denominator"),
        (IV, (), "QTE(X, Y, 0.5)", "quantile"),
        (f"{IV}; Z <-> X", (), "ATE(X, Y)", "no one latent"),
        ("W -> X -> Y; W -> Y", "PNS(X, Y) <= 0.1", "PNS(X, Y)", "in the assumption PNS"),
    ],
)
def test_what_is_not_linear_is_refused(graph, assume, query, reason):
    with pytest.raises(cb.QueryError, match=f"(?=.*not linear).*{reason}.*binding_terms"):
        cb.Model(graph, assume=assume).formula(query)


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        ({"continuous": {"Y": (0, 1)}}, {}, "Declare its states"),
        ({"assume": ["Y(X=1) = 1", "Y(X=1) = 0"]}, {}, "rule out every unit"),
        ({"assume": ["ATE(X, Y) >= 0.5", "ATE(X, Y) <= 0.2"]}, {}, "contradict"),
        ({}, {"experiments": "x"}, 'Did you mean "X"'),
        ({}, {"time_limit": -1}, "number of seconds"),
        ({}, {"assumption": ["ATE(X, Y) <= a", "PNS(X, Y) <= b"]}, "one name"),
        ({}, {"assumption": "confounding(X, Y) <= 1 + d"}, "as one name"),
    ],
)
def test_bad_input_is_refused(model, options, message):
    with pytest.raises(cb.CausalBoundsError, match=message):
        cb.Model(IV, **model).formula("ATE(X, Y)", **options)


def test_with_covariates_it_holds_within_each_stratum():
    model = cb.Model(IV, covariates="age")
    formula = model.formula("ATE(X, Y)")
    for text in (str(formula), formula.to_latex(), formula.to_python(), formula.to_r()):
        assert "within each stratum of age" in text
    with pytest.raises(cb.QueryError, match='cannot read "age"'):
        model.formula("ATE(X, Y | age > 3)")


def test_terms_that_depend_on_the_table_are_not_given_as_one_list():
    formula = cb.Model(CHAIN.graph).formula("ATE(X, Y)")
    assert "   if P(Y=1 | M=0) <= P(Y=1 | M=1)" in str(formula)
    with pytest.raises(cb.QueryError, match="depends on the table"):
        formula.lower  # noqa: B018


def test_too_many_terms_are_refused(monkeypatch):
    with pytest.raises(cb.TooLargeError, match=r"too many terms.*binding_terms"):
        cb.Model(IV, states=dict.fromkeys("ZXY", range(6))).formula("ATE(X=1 vs 0, Y)")
    monkeypatch.setattr(ends, "MAX_RAYS", 10)
    with pytest.raises(cb.TooLargeError, match=r"too many terms.*time_limit.*binding_terms"):
        cb.Model(IV).formula("ATE(X, Y)")
    assert cb.Model(IV).formula("ATE(X, Y)", time_limit=1e6).sharp


def test_a_search_that_is_cut_short_gives_valid_terms(monkeypatch):
    whole = cb.Model(IV).formula("ATE(X, Y)")
    blind = cb.Model(IV).formula("ATE(X, Y)", time_limit=0)
    assert (str(blind.lower), str(blind.upper), blind.sharp) == ("[-1]", "[1]", False)
    monkeypatch.setattr(ends, "_RAYS_IN_MEMORY", 10)
    monkeypatch.setattr(ends, "_FRUITLESS", 10)
    some = cb.Model(IV).formula("ATE(X, Y)", time_limit=1e6)
    assert {*map(str, some.lower)} - {"-1"} <= {*map(str, whole.lower)}
    assert len(some.lower) > 3
    for text in (str(some), some.to_latex(), some.to_python()):
        assert "valid but not sharp" in text


def test_the_command_reads_a_study_and_refuses_what_it_cannot_write(capsys):
    study = str(cb.example("vitamin_a").files[0])
    assert main(["formula", study, "-q", "effect: ATE(took, survived)"]) == 0
    assert capsys.readouterr().out.startswith("effect   sharp\nlower = max(")
    assert main(["formula", IV, "-q", "ATE(X, Y)", "--time-limit", "0", "--strict"]) == 3
    for flags in ([], [IV], [study, "--format", "r"], [IV, "--inequalities", "--format", "r"]):
        assert main(["formula", *flags]) == 2
