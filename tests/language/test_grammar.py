import random

import pytest

import causalbounds as cb
from causalbounds.language import tree
from causalbounds.language.grammar import parse_assumption, parse_query
from causalbounds.language.printing import show

NAMES = [
    "X",
    "D",
    "Death",
    "P",
    "E",
    "ATE",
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
        if self.rng.random() < 0.2:
            pair = (self.rng.choice(NAMES), None), (self.rng.choice(NAMES), self.state())
            return tree.Shorthand("PNS", pair)
        kind = self.rng.choice("PE")
        body = self.event(2) if kind == "P" else self.value(2)
        given, do = self.some(lambda: self.event(1), 0), self.some(lambda: self.setting(1), 0)
        return tree.Measure(kind, body, given, do)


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
