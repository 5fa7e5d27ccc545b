import itertools
import math

import numpy as np
import pytest
from scipy import optimize, stats

from tests.intervals.studies import INSTRUMENT, REGULAR, case, fitted, interval
from tests.support import draw, model_of, quietly

CUT = stats.chi2.ppf(0.95, 1)


def naive(value, cells, counts, best, start, sums=(), cut=CUT):
    """The range of `value(x)` over a likelihood region, by a general optimiser."""

    def slack(x):
        return 1 - 2 * counts @ np.log(best / np.maximum(cells(x), 1e-12)) / cut

    rules = [{"type": "ineq", "fun": slack}, *({"type": "eq", "fun": f} for f in sums)]
    options = {"bounds": [(1e-9, 1)] * len(start), "constraints": rules, "tol": 1e-9}
    goals = (lambda x, s=s: s * value(x) for s in (0.02, -0.02))  # The first step is as long.
    low, high = (optimize.minimize(goal, start, jac="3-point", **options) for goal in goals)
    assert (slack(low.x), slack(high.x)) == pytest.approx((0, 0), abs=1e-4)
    return value(low.x), value(high.x)


def assert_close(found, expected):
    """The tangents may only widen it, and by under one percent."""
    slack = 0.01 * (expected[1] - expected[0]) / 2
    assert expected[0] - slack <= found[0] <= expected[0] + slack / 10
    assert expected[1] - slack / 10 <= found[1] <= expected[1] + slack


@pytest.mark.parametrize("counts", [(7, 3), (199, 1), (6e3, 4e3), (6e8, 4e8), (6e11, 4e11)])
def test_a_share_gets_the_likelihood_ratio_interval(counts):
    share = counts[1] / sum(counts)

    def excess(p):
        logs = math.log1p((share - p) / (1 - share)), math.log1p((p - share) / share)
        return -2 * np.dot(counts, logs) - CUT

    expected = [optimize.brentq(excess, share, end, xtol=1e-15) for end in (1e-9, 1 - 1e-9)]
    assert_close(interval(fitted("Y", "Y", counts), "P(Y=1)", "profile"), expected)


def test_an_unseen_row_gets_the_rule_of_three():
    low, high = interval(fitted("Y", "Y", [500, 0]), "P(Y=1)", "profile")
    assert (low, high) == (0, pytest.approx(1 - 0.05 ** (1 / 500), rel=0.01))


def instrument_range(counts, query, cut, r=None):
    x0, x1, y0, y1 = np.array(list(itertools.product((0, 1), repeat=4))).T
    rows = itertools.product((x0, x1), (0, 1), (0, 1))
    matrix = np.array([(x == a) & (np.where(x, y1, y0) == b) for x, a, b in rows], dtype=float)
    complier = x1 > x0
    value = {
        "ATE(X, Y)": lambda p: p @ (y1 - y0),
        "LATE(Z, X, Y)": lambda p: p @ (complier * (y1 - y0)) / (p @ complier),
        "P(Y(X=1)=1) - r * P(Y(X=0)=1)": lambda p: p @ (y1 - r * y0),
    }[query]
    counts = np.array(counts, dtype=float)
    best = counts / counts.reshape(2, 4).sum(axis=1).repeat(4)
    start = np.full(16, 1 / 16)
    for _ in range(200):  # EM.
        start *= counts / (matrix @ start) @ matrix / counts.sum()
    return naive(value, matrix.dot, counts, best, start, [lambda p: p.sum() - 1], cut)


@pytest.mark.parametrize("query", ["ATE(X, Y)", "LATE(Z, X, Y)"])
def test_an_instrument_against_a_general_optimiser(query):
    counts = np.multiply(REGULAR, 20)
    found = interval(fitted(INSTRUMENT, "ZXY", counts), query, "profile")
    assert_close(found, instrument_range(counts, query, CUT))


def test_a_risk_ratio_ends_where_the_matching_difference_reaches_zero():
    counts = np.multiply(REGULAR, 20)
    ends = interval(fitted(INSTRUMENT, "ZXY", counts), "P(Y(X=1)=1) / P(Y(X=0)=1)", "profile")
    for side, r in enumerate(ends):
        reached = instrument_range(counts, "P(Y(X=1)=1) - r * P(Y(X=0)=1)", CUT, r)[side]
        assert reached == pytest.approx(0, abs=1e-3)


def test_tied_terms_of_a_bound_add_degrees_of_freedom():
    counts = [301, 207, 193, 299, 303, 199, 204, 290]
    low, high = interval(fitted(INSTRUMENT, "ZXY", counts), "ATE(X, Y)", "profile")
    two, four = (instrument_range(counts, "ATE(X, Y)", stats.chi2.ppf(0.95, k)) for k in (2, 4))
    assert four[0] - 1e-3 < low < two[0] + 1e-4
    assert two[1] - 1e-4 < high < four[1] + 1e-3


@pytest.mark.parametrize(
    ("query", "value"),
    [
        ("ATE(X, Y)", lambda p: (1 - p[0]) * (p[4] - p[3]) + p[0] * (p[6] - p[5])),
        ("P(W=1) * P(Y=1 | X=1, W=0) / P(X=1 | W=1)", lambda p: p[0] * p[4] / p[2]),
    ],
)
def test_identified_factors_move_too(query, value):
    counts = np.array([60.0, 20, 15, 25, 14, 11, 13, 42])

    def cells(p):
        w, x, y = (np.stack([1 - a, a], axis=-1) for a in (p[0], p[1:3], p[3:].reshape(2, 2)))
        return (w[:, None, None] * x[:, :, None] * y).ravel()

    found = interval(fitted("W -> X -> Y; W -> Y", "WXY", counts), query, "profile")
    start = np.array([0.4, 0.33, 0.69, 0.25, 0.62, 0.44, 0.76])
    assert_close(found, naive(value, cells, counts, counts / counts.sum(), start))


def test_an_unseen_stratum_may_hold_any_effect():
    network = fitted("W -> X -> Y; W -> Y", "WXY", [100, 0, 100, 0, 0, 0, 0, 0])
    low, high = interval(network, "P(W=1, Y(X=1)=1, Y(X=0)=0)", "profile")
    assert (low, high) == (0, pytest.approx(1 - 0.05 ** (1 / 200), rel=0.02))


def test_a_divisor_that_may_be_zero_leaves_no_bound():
    wald = "(E[Y | Z=1] - E[Y | Z=0]) / (E[X | Z=1] - E[X | Z=0])"
    weak = fitted(INSTRUMENT, "ZXY", [30, 20, 20, 30, 22, 26, 16, 36])
    assert interval(weak, wald, "profile") == (-math.inf, math.inf)
    assert all(map(math.isfinite, interval(fitted(INSTRUMENT, "ZXY", REGULAR), wald, "profile")))


def test_a_linear_assumption_narrows_it():
    law = "Y(X=1) >= Y(X=0)"
    plain, assumed = (fitted("X -> Y; X <-> Y", "XY", [30, 20, 10, 40], a) for a in ((), law))
    assert interval(plain, "ATE(X, Y)", "profile")[0] < -0.3
    assert interval(assumed, "ATE(X, Y)", "profile")[0] == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("seed", range(8))
def test_random_queries_get_nested_intervals(seed):
    problem, query = draw(seed)
    with quietly():
        network = model_of(problem).fit(problem.data, weights="n", sample_size=300)
        narrow, wide = (network.bounds(query.text, confidence=c) for c in (0.5, 0.9))
    assert wide.confidence[0] - 1e-6 <= narrow.confidence[0] <= narrow.lower
    assert narrow.upper <= narrow.confidence[1] <= wide.confidence[1] + 1e-6


def test_no_time_gives_the_conservative_interval():
    network = case("frontdoor")
    with pytest.warns(UserWarning, match="Time ran out"):
        bounds = network.bounds("ATE(X, Y)", confidence=0.95, time_limit=0)
    low, high = interval(network, "ATE(X, Y)", "profile")
    assert bounds.confidence_method == "conservative"
    assert bounds.confidence[0] < low < high < bounds.confidence[1]
