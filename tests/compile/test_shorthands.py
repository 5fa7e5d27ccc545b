"""Each shorthand against its definition, on simulated units of a known model."""

import itertools

import numpy as np
import pytest

import causalbounds as cb
from causalbounds.compile.shorthands import Shorthands
from causalbounds.language.grammar import parse_query
from causalbounds.language.printing import show
from causalbounds.model.states import States

RNG, UNITS, VALUES = np.random.default_rng(0), 60, np.array([-2, 1, 5])
SHARE, UNIT = RNG.dirichlet(np.ones(UNITS)), np.arange(UNITS)
W, Z = RNG.integers(2, size=(2, UNITS))
X_OF, M_OF, Y_OF = (RNG.integers(3, size=(UNITS, *shape)) for shape in ([2], [3], [3, 3]))
X = X_OF[UNIT, Z]
MODEL = cb.SCM(
    "U [latent]; U -> {W Z X M Y}; Z -> X -> M -> Y; X -> Y",
    equations={
        "W": lambda U: W[U],
        "Z": lambda U: Z[U],
        "X": lambda U, Z: X_OF[U, Z],
        "M": lambda U, X: M_OF[U, X],
        "Y": lambda U, X, M: VALUES[Y_OF[U, X, M]],
    },
    population={"U": SHARE},
)


def y(x, m=None):
    return VALUES[Y_OF[UNIT, x, M_OF[UNIT, x] if m is None else m]]


def definitions(outcome, value, among):
    """X=0 counts as 1, and X=2 as 0."""

    def mean(each, also=True):
        return np.average(each, weights=SHARE * (among & also))

    one, zero = value(y(0)), value(y(2))
    yield f"ATE(X=0 vs 2, {outcome}", mean(one - zero)
    yield f"ATT(X=0 vs 2, {outcome}", mean(one - zero, X == 0)
    yield f"LATE(Z, X=0 vs 2, {outcome}", mean(one - zero, (X_OF == [2, 0]).all(axis=1))
    yield f"RR(X=0 vs 2, {outcome}", mean(one) / mean(zero)
    yield f"CDE(X=0 vs 2, M=1, {outcome}", mean(value(y(0, 1)) - value(y(2, 1)))
    yield f"NDE(X=0 vs 2, M, {outcome}", mean(value(y(0, M_OF[:, 2])) - zero)
    yield f"NIE(X=0 vs 2, M, {outcome}", mean(value(y(2, M_OF[:, 0])) - zero)
    if "=" in outcome:
        yield f"OR(X=0 vs 2, {outcome}", mean(one) / mean(1 - one) / (mean(zero) / mean(1 - zero))
        yield f"PN(X=0 vs 2, {outcome}", mean(1 - zero, (X == 0) & (one == 1))
        yield f"PS(X=0 vs 2, {outcome}", mean(one, (X == 2) & (zero == 0))
        yield f"PNS(X=0 vs 2, {outcome}", mean(one > zero)


CASES = [
    (start + end, expected)
    for (outcome, value), (end, among) in itertools.product(
        [("Y", lambda y: y), ("Y=5", lambda y: (y == 5) * 1)],
        [(")", UNIT >= 0), (" | W >= 1)", W == 1)],
    )
    for start, expected in definitions(outcome, value, among)
]


@pytest.mark.parametrize(("query", "expected"), CASES, ids=[query for query, _ in CASES])
def test_a_shorthand_has_the_value_of_its_definition(query, expected):
    assert MODEL.evaluate(query) == pytest.approx(expected, abs=1e-12)


def test_a_condition_may_intervene():
    held = MODEL.evaluate("CDE(X=0 vs 2, M=1, Y)")
    assert MODEL.evaluate("ATE(X=0 vs 2, Y | do(M=1))") == pytest.approx(held)


def test_ratios_are_bounded_sharply():
    """Without an instrument the two risks vary freely, in [0.4, 0.9] and in [0.2, 0.7]."""
    counts = {"X": [0, 0, 1, 1], "Y": [0, 1, 0, 1], "n": [30, 20, 10, 40]}
    risk, odds = (
        cb.Model("X -> Y; X <-> Y").fit(counts, weights="n").solve(["RR(X, Y)", "OR(X, Y)"])
    )
    assert (risk.lower, risk.upper) == pytest.approx((4 / 7, 4.5), rel=1e-6)
    assert (odds.lower, odds.upper) == pytest.approx((2 / 7, 36), rel=1e-6)
    assert (risk.sharp, odds.sharp) == (True, True)


@pytest.mark.parametrize(
    ("states", "query", "notes"),
    [
        (None, "PN(X, Y)", ("counting X=2 and Y=2 as 1",)),
        (None, "PN(X=1, Y=1)", ()),
        ({"X": [2, 1]}, "ATE(X, Y)", ("counting Y=2 as 1",)),
    ],
)
def test_a_number_other_than_1_that_counts_as_1_is_reported(states, query, notes):
    survey = {"X": [1, 1, 2, 2], "Y": [1, 2, 1, 2], "n": [30, 70, 20, 80]}
    network = cb.Model("X -> Y", states=states).fit(survey, weights="n")
    assert network.bounds(query).notes == notes


@pytest.mark.parametrize(
    ("query", "expected"),
    [
        ("ATE(X, Y | age >= 50)", "E[Y(X=1) | age >= 50] - E[Y(X=0) | age >= 50]"),
        ("2 * QTE(X, Y, 0.25)", "2 * (quantile(Y(X=1), 0.25) - quantile(Y(X=0), 0.25))"),
        ("QTE(X, Y, 0.5 | W=1)", "quantile(Y(X=1), 0.5 | W=1) - quantile(Y(X=0), 0.5 | W=1)"),
    ],
)
def test_a_numeric_outcome_needs_no_states(query, expected):
    shorthands = Shorthands({"X": States((0, 1))}.__getitem__, numeric={"Y"})
    assert show(shorthands.expand(parse_query(query))) == expected


@pytest.mark.parametrize(
    ("query", "message"),
    [
        ("ATE(X, Y)", "two-valued treatment.*Choose two, as in X=2 vs 0"),
        ("ATE(X=1, Y)", "Choose two"),
        ("ATE(X=1 vs 1.0, Y)", "with itself"),
        ("ATE(X=1 vs 7, Y)", 'no state "7"'),
        ("ATE(Z, Y=5 vs 1)", "the outcome takes one state"),
        ("PNS(Z, Y)", "two-valued outcome.*as in Y=5"),
        ("OR(Z, Y)", "two-valued outcome"),
        ("CDE(Z, M, Y)", "as in M=0"),
        ("NDE(Z, M=0, Y)", "Write M alone"),
        ("QTE(Z, Y=5, 0.5)", "Write Y alone"),
        ("RR(Z, Z)", "twice"),
    ],
)
def test_a_shorthand_that_does_not_fit_the_states(query, message):
    with pytest.raises(cb.QueryError, match=message):
        MODEL.evaluate(query)
