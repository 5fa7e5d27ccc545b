"""The formulas of the literature."""

import random
from fractions import Fraction

import pytest

import causalbounds as cb
from tests.formulas.exact import World, instrument

IV = "Z -> X -> Y; X <-> Y"
MEDIATION = World({"X": "", "M": "X", "Y": "XM"}, dict.fromkeys("XMY", 2), ["X", "MY"])
TWO = World({"A": "", "B": "", "X": "AB", "Y": "X"}, dict.fromkeys("ABXY", 2), ["A", "B", "XY"])


def texts(terms):
    return [str(term) for term in terms]


def same(world, terms, published):
    """Whether two lists hold the same functions, judged on some random tables."""
    readers = [world.drawn(random.Random(seed)).reader() for seed in range(4)]
    ours, theirs = (sorted([f(t) for f in readers] for t in own) for own in (terms, published))
    return ours == theirs


def cells(text):
    """Balke and Pearl's pyx.z, as a probability."""
    for y, x, z in ((y, x, z) for y in "01" for x in "01" for z in "01"):
        text = text.replace(f"p{y}{x}.{z}", f"P(X={x}, Y={y} | Z={z})")
    return [term.strip() for term in text.split(";")]


def test_balke_and_pearl():
    formula = cb.Model(IV).formula("ATE(X, Y)")
    lower = """p00.0 + p11.1 - 1; p00.1 + p11.1 - 1; p11.0 + p00.1 - 1; p00.0 + p11.0 - 1;
        2*p00.0 + p11.0 + p10.1 + p11.1 - 2; p00.0 + 2*p11.0 + p00.1 + p01.1 - 2;
        p10.0 + p11.0 + 2*p00.1 + p11.1 - 2; p00.0 + p01.0 + p00.1 + 2*p11.1 - 2"""
    upper = """1 - p10.0 - p01.1; 1 - p01.0 - p10.1; 1 - p01.0 - p10.0; 1 - p01.1 - p10.1;
        2 - 2*p01.0 - p10.0 - p10.1 - p11.1; 2 - p01.0 - 2*p10.0 - p00.1 - p01.1;
        2 - p10.0 - p11.0 - 2*p01.1 - p10.1; 2 - p00.0 - p01.0 - p01.1 - 2*p10.1"""
    assert same(instrument(), formula.lower, cells(lower))
    assert same(instrument(), formula.upper, cells(upper))
    assert [text.count("P(") for text in texts(formula.lower)] == [2] * 4 + [3] * 4
    assert (formula.sharp, formula.identified) == (True, False)


def test_the_instrumental_inequalities():
    assert set(texts(cb.Model(IV).inequalities())) == {
        f"P(X={x}, Y={y} | Z=0) + P(X={x}, Y={1 - y} | Z=1) <= 1" for x in (0, 1) for y in (0, 1)
    }


def test_bonets_inequalities_come_with_a_third_state_of_the_instrument():
    found = cb.Model(IV, states={"Z": [0, 1, 2]}).inequalities()
    contexts = [len({z for z in "012" if f"Z={z}" in str(own)}) for own in found]
    assert (contexts.count(2), contexts.count(3)) == (12, 24)


@pytest.mark.parametrize("graph", ["X -> Y; X <-> Y", "X -> M -> Y; X <-> Y", MEDIATION.graph])
def test_a_model_that_can_give_any_table_has_no_inequality(graph):
    assert cb.Model(graph).inequalities() == ()


def test_an_equality_is_listed_once():
    found = texts(cb.Model(IV, assume="X(Z=0) = 0").inequalities())
    assert [" = " in text for text in found] == [True, True, False, False]


def test_tian_and_pearl_under_exogeneity():
    model = cb.Model("X -> Y")
    pns, pn = model.formula("PNS(X, Y)"), model.formula("PN(X, Y)")
    assert texts(pns.lower) == ["0", "P(Y=1 | X=1) - P(Y=1 | X=0)"]
    assert texts(pns.upper) == ["P(Y=0 | X=0)", "P(Y=1 | X=1)"]
    assert texts(pn.lower) == ["0", "1 - P(Y=1 | X=0) / P(Y=1 | X=1)"]
    assert texts(pn.upper) == ["1", "P(Y=0 | X=0) / P(Y=1 | X=1)"]


def test_tian_and_pearl_with_an_experiment():
    world = World({"X": "", "Y": "X"}, {"X": 2, "Y": 2}, ["XY"])
    model, one, zero = cb.Model(world.graph), "P(Y=1 | do(X=1))", "P(Y=1 | do(X=0))"
    pns, pn = (model.formula(query, experiments="X") for query in ("PNS(X, Y)", "PN(X, Y)"))
    assert same(world, pns.lower, ["0", f"{one} - {zero}", f"P(Y=1) - {zero}", f"{one} - P(Y=1)"])
    last = f"{one} - {zero} + P(X=1, Y=0) + P(X=0, Y=1)"
    assert same(world, pns.upper, [one, f"1 - {zero}", "P(X=1, Y=1) + P(X=0, Y=0)", last])
    assert same(world, pn.lower, ["0", f"(P(Y=1) - {zero}) / P(X=1, Y=1)"])
    assert same(world, pn.upper, ["1", f"(1 - {zero} - P(X=0, Y=0)) / P(X=1, Y=1)"])


def test_direct_effects_with_a_confounded_mediator():
    model = cb.Model(MEDIATION.graph)
    controlled, natural = model.formula("CDE(X, M=0, Y)"), model.formula("NDE(X, M, Y)")
    assert texts(controlled.lower) == ["P(M=0, Y=0 | X=0) + P(M=0, Y=1 | X=1) - 1"]
    assert texts(controlled.upper) == ["1 - P(M=0, Y=1 | X=0) - P(M=0, Y=0 | X=1)"]
    pairs = [f"P(M={m} | X=0) + P(M={m}, Y=1 | X=1) - 1 - P(Y=1 | X=0)" for m in (0, 1)]
    assert same(MEDIATION, natural.lower, ["-P(Y=1 | X=0)", *pairs])
    assert len(natural.upper) == 3


ADJUSTED = "P(W=0) * P(Y=1 | W=0, X=1) + P(W=1) * P(Y=1 | W=1, X=1)"
FRONT_DOOR = (
    "P(M=0 | X=1) * (P(X=0) * P(Y=1 | X=0, M=0) + P(X=1) * P(Y=1 | X=1, M=0)) + "
    "P(M=1 | X=1) * (P(X=0) * P(Y=1 | X=0, M=1) + P(X=1) * P(Y=1 | X=1, M=1))"
)
WALD = "(P(Y=1 | Z=1) - P(Y=1 | Z=0)) / (P(X=1 | Z=1) - P(X=1 | Z=0))"


@pytest.mark.parametrize(
    ("graph", "assume", "query", "text"),
    [
        ("W -> X -> Y; W -> Y", (), "P(Y(X=1)=1)", ADJUSTED),
        ("X -> M -> Y; X <-> Y", (), "P(Y(X=1)=1)", FRONT_DOOR),
        (IV, "X(Z=1) >= X(Z=0)", "LATE(Z, X, Y)", WALD),
        ("X -> Y", "monotone_response(X, Y)", "PN(X, Y)", "1 - P(Y=1 | X=0) / P(Y=1 | X=1)"),
        ("X -> Y", (), "RR(X, Y)", "P(Y=1 | X=1) / P(Y=1 | X=0)"),
    ],
)
def test_an_identified_query_has_its_usual_formula(graph, assume, query, text):
    formula = cb.Model(graph, assume=assume).formula(query)
    assert formula.identified
    assert texts(formula.lower) == texts(formula.upper) == [text]


def test_the_napkin_is_a_quotient_and_has_an_equality():
    model = cb.Model("W -> Z -> X -> Y; W <-> X; W <-> Y")
    above, below = str(model.formula("P(Y(X=1)=1)").lower[0]).split(" / ")
    assert above == below.replace("X=1 |", "X=1, Y=1 |")
    with pytest.warns(cb.CausalBoundsWarning, match="may imply more"):
        assert model.inequalities()[0].sign == "="


def test_manski_and_pepper():
    formula = cb.Model("X -> Y; X <-> Y", assume="monotone_selection(X, Y)").formula("ATE(X, Y)")
    assert texts(formula.upper) == ["P(Y=1 | X=1) - P(Y=1 | X=0)"]


def ate(unit):
    return (unit(X=1)["Y"] == 1) - (unit(X=0)["Y"] == 1)


@pytest.mark.parametrize(
    ("world", "query", "effect", "count"),
    [
        (instrument(), "ATE(X, Y)", ate, 8),
        (instrument(z=3), "ATE(X, Y)", ate, 39),
        (instrument(x=3), "ATE(X=1 vs 0, Y)", ate, 10),
        (instrument(y=3), "ATE(X, Y=1)", ate, 20),
        (instrument(y=3), "ATE(X, Y)", lambda unit: unit(X=1)["Y"] - unit(X=0)["Y"], 52),
        (TWO, "ATE(X, Y)", ate, 112),
        (MEDIATION, "NDE(X, M, Y)", lambda u: u(X=1, M=u(X=0)["M"])["Y"] - u(X=0)["Y"], 3),
    ],
)
def test_each_term_is_valid_for_every_type_and_none_is_redundant(world, query, effect, count):
    """If no other term is tight on all its types, a term is alone the best on their mixture."""
    formula = cb.Model(world.graph, states=world.states).formula(query)
    *roots, confounded = world.groups
    even = [[(own, Fraction(1, world.sizes[v])) for own in world.types(v)] for v in roots]
    worlds = [world.having([*even, [(own, Fraction(1))]]) for own in world.types(confounded)]
    pure = [(own.reader(), own.mean(effect)) for own in worlds]
    for side, terms in ((1, texts(formula.lower)), (-1, texts(formula.upper))):
        slacks = [[side * (truth - read(term)) for read, truth in pure] for term in terms]
        assert (len(terms), {min(own) for own in slacks}) == (count, {0})
        tight = [{k for k, slack in enumerate(own) if not slack} for own in slacks]
        assert sum(a <= b for a in tight for b in tight) == count
