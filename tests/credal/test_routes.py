"""Every way to hold a credal set, against listing its response types."""

import itertools

import numpy as np
import pytest
from scipy.optimize import linprog

import causalbounds as cb
from causalbounds.credal import generated, pricing, projection
from tests import oracle
from tests.support import assert_witnesses, draw, fit, quietly

ROUTES = {
    "listed": {"SMALL_LISTING": 10**5},
    "junction tree": {"SMALL_LISTING": 0, "SMALL_CLIQUE": 10**5},
    "split": {"SMALL_LISTING": 0, "SMALL_CLIQUE": 10**5, "BATCH_COLUMNS": 1},
    "max-sum": {"SMALL_LISTING": 0, "SMALL_CLIQUE": 1},
    "sampled": {"SMALL_LISTING": 0, "SMALL_CLIQUE": 1, "SAMPLED": 0},
    "milp": {"SMALL_LISTING": 0, "SMALL_CLIQUE": 1, "MAX_PRICING": 1},
}
IMPLICIT = list(ROUTES)[1:]


def force(monkeypatch, route):
    monkeypatch.setattr(projection, "_LISTED", 0)
    for name, value in ROUTES[route].items():
        module = {"MAX_PRICING": pricing, "SAMPLED": generated}.get(name, projection)
        monkeypatch.setattr(module, name, value)


def instrument(shape, seed, size=None, concentration=1.0):
    """Counts of Z, X, Y: the exact joint of a random model, or a sample of that size."""
    rng = np.random.default_rng(seed)
    z, x, y = shape
    joint = np.zeros(shape)
    for weight in rng.dirichlet(np.full(4 * x * y, concentration)):
        takes, responds = rng.integers(x, size=z), rng.integers(y, size=x)
        joint[np.arange(z), takes, responds[takes]] += weight / z
    if size:
        joint = rng.multinomial(size, joint.ravel()).reshape(shape)
    return dict(zip("ZXY", np.indices(shape).reshape(3, -1), strict=True)) | {"n": joint.ravel()}


def listed(shape):
    """The matrix of cells by response types, and each type's Y(X=1) - Y(X=0)."""
    z, x, y = shape
    types = list(itertools.product(*[range(x)] * z, *[range(y)] * x))
    matrix = np.zeros((*shape, len(types)))
    for k, row in enumerate(types):
        for level in range(z):
            matrix[level, row[level], row[z + row[level]], k] = 1
    return matrix.reshape(-1, len(types)), np.array([row[z + 1] - row[z] for row in types])


def effect(data, **options):
    with quietly():
        network = cb.Model("Z -> X -> Y; X <-> Y").fit(data, weights="n")
        return network.bounds("E[Y(X=1) - Y(X=0)]", **options)


@pytest.mark.parametrize("route", IMPLICIT)
@pytest.mark.parametrize("seed", range(25))
def test_implicit_routes_equal_the_listed_one(monkeypatch, route, seed):
    drawn = (draw(own, variables=3, given=0) for own in itertools.count(seed, 100))
    problem, query = next((p, q) for p, q in drawn if oracle.value(p.truth, q) is not None)
    with quietly():
        force(monkeypatch, "listed")
        expected = fit(problem).bounds(query.text)
        force(monkeypatch, route)
        bounds = fit(problem).bounds(query.text)
    assert (bounds.lower, bounds.upper) == pytest.approx((expected.lower, expected.upper), abs=1e-6)
    assert bounds.sharp
    assert_witnesses(bounds, problem, query)


@pytest.mark.parametrize("route", IMPLICIT)
@pytest.mark.parametrize("seed", range(6))
def test_implicit_routes_project_a_noisy_sample_like_the_listed_one(monkeypatch, route, seed):
    data = instrument((4, 2, 3), seed, size=60, concentration=0.1)
    force(monkeypatch, "listed")
    expected = effect(data)
    force(monkeypatch, route)
    bounds = effect(data)
    assert (bounds.lower, bounds.upper) == pytest.approx((expected.lower, expected.upper), abs=1e-6)
    assert bounds.sharp


@pytest.mark.parametrize("seed", range(20))
def test_the_fit_maximises_the_likelihood_and_the_bounds_are_its_own(seed):
    shape = 3, 2, 2
    counts = np.random.default_rng(seed).integers(0, 30, size=12) ** 2
    data = instrument(shape, 0) | {"n": counts}
    bounds = effect(data)
    joint = oracle.joint(bounds.witnesses[0], ["Z", "X", "Y"])
    fitted = np.array([joint.get(row, 0) for row in np.ndindex(shape)]).reshape(shape)
    fitted = (fitted / fitted.sum(axis=(1, 2), keepdims=True)).ravel()
    matrix, effects = listed(shape)
    seen = counts > 0
    # No response type raises the likelihood, which for a concave problem proves the maximum.
    assert (counts[seen] / fitted[seen] @ matrix[seen]).max() == pytest.approx(
        counts.sum(), rel=1e-8
    )
    rows, values = np.vstack([matrix[seen], np.ones(len(effects))]), np.append(fitted[seen], 1)
    ends = [sign * linprog(sign * effects, A_eq=rows, b_eq=values).fun for sign in (1, -1)]
    assert (bounds.lower, bounds.upper) == pytest.approx(ends, abs=1e-6)


@pytest.mark.parametrize("shape", [(100, 2, 2), (2, 2, 50), (5, 5, 5)])
def test_wide_instruments_take_noisy_samples(shape):
    data = instrument(shape, 1, size=1500, concentration=0.05)
    bounds = effect(data)
    assert bounds.sharp
    for scm, end in zip(bounds.witnesses, bounds.inner, strict=True):
        assert scm.evaluate(bounds.query) == pytest.approx(end, abs=1e-7)


@pytest.mark.parametrize("shape", [(5, 5, 5), (300, 2, 2)])
def test_a_search_that_is_stopped_early_stays_outside(shape):
    data = instrument(shape, 2)
    exact, early = effect(data), effect(data, time_limit=0)
    assert early.lower <= exact.lower + 1e-9 <= early.inner[0] + 2e-9
    assert early.upper >= exact.upper - 1e-9 >= early.inner[1] - 2e-9


@pytest.mark.parametrize("query", ["ATE(A, Y)", "PNS(A, Y)", "PN(A, Y)", "E[Y(A=1, B=0) - Y]"])
def test_unseen_contexts_need_no_linear_program(monkeypatch, query):
    rows = dict(zip("ABCDEY", np.random.default_rng(0).integers(2, size=(6, 20)), strict=True))
    found = []
    for pieces in (10**9, 1):
        monkeypatch.setattr(projection, "MANY_PIECES", pieces)
        with quietly():
            found.append(cb.Model("{A B C D E} -> Y").fit(rows).bounds(query))
    plain, fast = found
    assert "2 independent programs" in fast.plan
    assert fast.inner == pytest.approx((plain.lower, plain.upper))
    assert (fast.lower, fast.upper) == pytest.approx(fast.inner)
    assert [own.evaluate(query) for own in fast.witnesses] == pytest.approx(fast.inner)
