"""Other tools' notation either works or gets a hint."""

import re

import pytest

import causalbounds as cb
from causalbounds.language.grammar import parse_assumption, parse_query


@pytest.mark.parametrize(
    ("text", "same"),
    [
        ("P(Y(X=1)=1&Y(X=0)=0)", "P(Y(X=1)=1, Y(X=0)=0)"),
        ("P(A=1 | B=1 && do(X=1) & C=0)", "P(A=1 | B=1, do(X=1), C=0)"),
        ("P(!A=1 || ~B<>1)", "P(not A=1 or not B != 1)"),
        ("P(\u00acA=1 \u2228 B=1 \u2227 C=1 \u2223 D=1)", "P(not A=1 or B=1 and C=1 | D=1)"),
        ("P(Y=1\u00a0|\u200b\u202fX=1)", "P(Y=1 | X=1)"),
        ("2 \u00d7 E[Y] \u2212 E[X]", "2 * E[Y] - E[X]"),
        ('P(A="&")', "P(A=`&`)"),
    ],
)
def test_it_works(text, same):
    assert parse_query(text) == parse_query(same)


@pytest.mark.parametrize(
    ("text", "hint"),
    [
        ("Y[X=1] - Y[X=0]", "write E[Y[X=1] - Y[X=0]]"),
        ("Y[X=1] > Y[X=0]", "write P(Y[X=1] > Y[X=0])"),
        ("ATE(follow-up, Y)", 'as in "follow-up"'),
        ("P(Y=1 | do(age=1, IL-6=0))", 'as in "IL-6"'),
        ("P(Age\u00a0group=1)", "needs quotes"),
        ("P(\u201cAge group\u201d=1)", "straight quotes"),
        ("Pr(Y=1)", "written P(...)"),
        ("mean(Y)", "written E[...]"),
        ("median(Y)", "quantile(Y(X=1), 0.5)"),
        ("P(Y_{X=1}=1)", "as in Y(X=1)"),
        ("P(Y^{X=1}=1)", "as in Y(X=1)"),
        ("P(Y @ X)", "as in Y(X=1)"),
        ("P(Y=1 \\mid X=1)", "not LaTeX"),
        ("P(Y=1)^2", "no powers"),
        ("P(Y=1)**2", "no powers"),
        ("P(Y %in% c(1, 2))", "Y=1 or Y=2"),
        ("P(A=1 | B=1 | C=1)", "write or"),
        ("P(A=1 AND B=1)", "small letters"),
        ("P(Y=1 given X=1)", "follow a bar"),
        ("P(Y => 1)", "<= and >="),
        ("ate(X, Y)", 'Did you mean "ATE"'),
        ("ATE", "Write ATE(treatment, outcome)"),
    ],
)
def test_a_query_gets_a_hint(text, hint):
    with pytest.raises(cb.QueryError, match=re.escape(hint)):
        parse_query(text)


@pytest.mark.parametrize(
    ("text", "hint"),
    [("Pr(Y=1) <= 0.2", "written P"), ("P(Y=1) <= 5%", "fraction"), ("Y \u22a5 X", "the graph")],
)
def test_an_assumption_gets_a_hint(text, hint):
    with pytest.raises(cb.ModelError, match=hint):
        parse_assumption(text, ["X", "Y"])


@pytest.fixture(scope="module")
def network():
    rows = {"age": ["18-24", "25-30"] * 2, "follow-up": [0, 1, 1, 0], "Y": ["non-smoker", "b"] * 2}
    return cb.Model('age -> "follow-up" -> Y').fit(rows)


@pytest.mark.parametrize(
    ("query", "name"),
    [
        ("P(follow-up=1)", "follow-up"),
        ("E[2 + follow-up(age='18-24')]", "follow-up"),
        ("P(Y=non-smoker)", "non-smoker"),
        ("P(Y=b | do(age=18-24))", "18-24"),
    ],
)
def test_a_hyphen_that_reads_as_a_minus_gets_a_hint(network, query, name):
    with pytest.raises(cb.QueryError, match=f'read as a subtraction.*as in "{name}"'):
        network.bounds(query)


def test_an_intervention_with_no_state_is_not_passed_over(network):
    with pytest.warns(cb.CausalBoundsWarning, match=r"do\(age\) sets age .* changes nothing"):
        network.bounds("P(Y=b | do(age))")
