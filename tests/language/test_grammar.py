import random

import pytest

import causalbounds as cb
from causalbounds.language import tree
from causalbounds.language.grammar import parse_assumption, parse_query, parse_varied
from causalbounds.language.printing import show
from causalbounds.language.shorthands import NAMED
from causalbounds.language.walking import rewrite, walk

NAMES = [
    "X",
    "D",
    "Death",
    "P",
    "E",
    "ATE",
    "RR",
    "vs",
    "quantile",
    "falling",
    "not",
    "do",
    "if",
    "Age group",
    "é",
    '"\\',
    "1",
    "<7.5",
]
SIGNS = ["=", "!=", "<", "<=", ">", ">="]


class Trees:
    def __init__(self, seed):
        self.rng = random.Random(seed)

    def some(self, make, least=1):
        return tuple(make() for _ in range(self.rng.randint(least, 2)))

    def state(self):
        return tree.literal(self.rng.choice([0, 3, -1, 2.5, 1e-7, *NAMES]))

    def setting(self, depth):
        variable = self.rng.choice(NAMES)
        nested = depth and self.rng.random() < 0.3
        return tree.Setting(variable, self.term(depth - 1, variable) if nested else self.state())

    def term(self, depth, variable=None):
        return tree.Term(variable or self.rng.choice(NAMES), self.some(lambda: self.setting(depth)))

    def arithmetic(self, make):
        signs = self.rng.choice(["+-", "*/"])
        return tree.Arithmetic(make(), self.some(lambda: (self.rng.choice(signs), make())))

    def value(self, depth):
        if depth and self.rng.random() < 0.2:
            return self.arithmetic(lambda: self.value(depth - 1))
        return self.term(depth) if self.rng.random() < 0.5 else self.state()

    def event(self, depth):
        kind = self.rng.choice([tree.All, tree.Either, tree.Not, None]) if depth else None
        if kind is None:
            return tree.Comparison(self.value(depth), self.rng.choice(SIGNS), self.value(depth))
        if kind is tree.Not:
            return kind(self.event(depth - 1))
        return kind(self.some(lambda: self.event(depth - 1), 2))

    def quantity(self, depth):
        if depth and self.rng.random() < 0.4:
            return self.arithmetic(lambda: self.quantity(depth - 1))
        kind = self.rng.choice(["P", "P", "E", "E", "PNS", "QTE", "quantile"])
        given, do = self.some(lambda: self.event(1), 0), self.some(lambda: self.setting(1), 0)
        if kind in ("P", "E"):
            return tree.Measure(kind, self.event(2) if kind == "P" else self.value(2), given, do)
        if kind == "quantile":
            return tree.Quantile(self.value(2), 0.25, given, do)
        chosen = self.rng.sample([None, self.state(), tree.Versus(self.state(), self.state())], 2)
        pair = tuple((self.rng.choice(NAMES), state) for state in chosen)
        return tree.Shorthand(kind, pair, given, do, 0.5 if kind == "QTE" else None)


def test_random_trees_parse_back():
    for seed in range(400):
        query = Trees(seed).quantity(2)
        assert parse_query(show(query)) == query, show(query)


@pytest.mark.parametrize(
    "text",
    [
        "P(Y=1 | do(X=1), W=0)",
        "P(Y(X=1, M(X=0))=1)",
        "E[Y(X=1) - Y(X=0) | X(Z=1) > X(Z=0)]",
        "2 * P(Y >= 1) / (P(Y=0 or not X=1) - 1)",
        'P("Age group"="<7.5")',
        "NDE(X, M, Y=dead)",
        "P(Y(X={0: 0.3, 1: 0.7} if W=1 else 0)=1 | likelihood(W, [0.2, 0.8]))",
    ],
)
def test_printed_queries_parse_back(text):
    assert parse_query(show(parse_query(text))) == parse_query(text)


@pytest.mark.parametrize(
    ("text", "same"),
    [
        ("P(Y[X=0]=0)", "P(Y(X=0)=0)"),
        ("P(A=1 and B==1)", "P(A=1, B=1)"),
        ("P(A=1 or B=1 and C=1)", "P(A=1 or (B=1, C=1))"),
        ("P(0 < Y ≤ 2)", "P(0 < Y, Y <= 2)"),
        ("P(`a b`='c')", 'P("a b"="c")'),
    ],
)
def test_spellings_agree(text, same):
    assert parse_query(text) == parse_query(same)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("P(Y=1", 'column 6: expected "\\)", found the end'),
        ("P(Y=1))", "column 7: .* does not belong here"),
        ('P(Y="a)', "column 5: this quote is never closed"),
        ("P(Y=1 |\n do(X=))", "line 2, column 7"),
        ("ATW(X, Y)", 'column 1: .*Did you mean "AT'),
        ("ATE(X)", r"write ATE\(treatment, outcome\)"),
        ("QTE(X, Y)", r"write QTE\(treatment, outcome, level\)"),
        ("quantile(Y, 50)", "column 13: the level must lie between 0 and 1"),
        ("quantile(Y | W=1, 0.5)", "level before any condition"),
        ("confounding(X, Y)", "is an assumption"),
        ("(" * 5000, "nest more than"),
        ("P(Y=1e999)", "too large"),
    ],
    ids=lambda text: text[:20],
)
def test_errors_give_their_place(text, message):
    with pytest.raises(cb.QueryError, match=message):
        parse_query(text)


def test_an_assumption_about_units_has_no_exception():
    law = parse_assumption("X(Z=1) >= X(Z=0)", ["X", "Z"])
    stated = parse_assumption("P(not X(Z=1) >= X(Z=0)) <= 0", ["X", "Z"])
    assert law.comparisons == stated.comparisons


@pytest.mark.parametrize(
    "text",
    [
        "confounding(X, Y | W, V) <= 1.5",
        "monotone_response(X, falling)",
        "monotone_selection(X, Y, falling)",
        'monotone_instrument(Z, "a b", Y | W)',
    ],
)
def test_named_assumptions_print_as_they_are_written(text):
    assert show(parse_assumption(text, ["X", "Y"]).named) == text


def test_a_factor_may_be_arithmetic_on_the_varied_name():
    varied = parse_varied("confounding(X, Y) <= 1 + d / 2", 3)
    assert (varied.named.factor, varied.text[-7:]) == (2.5, " at d=3")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("confounding(X, Y) >= 2", r"write confounding\(treatment, outcome\) <= factor"),
        ("confounding(X, Y) <= g", "Only a sweep"),
        ("confounding(X, Y) <= P(X=1)", "must be a number"),
        ("confounding(X, Y) <= 1 / 0", "divides by zero"),
        ("monotone_response(X, Y, down)", r"outcome, falling\)"),
        ("monotone_instrument(X, Y)", r"\(instrument, treatment, outcome\)"),
        ("monotone_respons(X, Y)", 'Did you mean "monotone_response"'),
        ("X=1, monotone_response(X, Y)", "an assumption of its own"),
        ("RR(X) >= 1", r"write RR\(treatment, outcome\)"),
    ],
)
def test_malformed_assumptions(text, message):
    with pytest.raises(cb.ModelError, match=message):
        parse_assumption(text, ["X", "Y"])


@pytest.mark.parametrize("word", ["RR", "OR", "CDE", "QTE", "quantile", *NAMED])
def test_a_variable_may_have_the_name_of_a_keyword(word):
    for law in "{0}(X=1) >= {0}(X=0)", "{0}(X=1, Z=0) = {0}(X=1, Z=1)", "{0}(X=1, Z=0) <= 2":
        bare, quoted = (parse_assumption(law.format(w), [word]) for w in (word, f'"{word}"'))
        assert bare.comparisons == quoted.comparisons


def test_a_keyword_keeps_its_meaning_beside_a_variable_of_its_name():
    assert parse_assumption("confounding(X, confounding) <= 2", ["confounding"]).named.factor == 2
    assert parse_assumption("RR(X, RR) <= 2", ["RR"]).comparisons[0].left.name == "RR"
    with pytest.raises(cb.ModelError, match="two ways"):
        parse_assumption("RR(X=1, Y) <= 2", ["RR"])


def test_walking_and_rewriting_reach_every_node():
    query = parse_query("ATE(X, Y | A=1) / quantile(Y(X=B), 0.5 | do(M=C), not D=1)")
    assert [node.text for node in walk(query) if isinstance(node, tree.Name)] == list("ABDC")
    lower = rewrite(
        query, lambda n: tree.Name(n.text.lower()) if isinstance(n, tree.Name) else None
    )
    assert lower == parse_query("ATE(X, Y | a=1) / quantile(Y(X=b), 0.5 | do(M=c), not d=1)")
