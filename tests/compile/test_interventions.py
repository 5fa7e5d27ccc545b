"""Stochastic interventions, policies and virtual evidence."""

import numpy as np
import pytest

import causalbounds as cb

JOINT = np.random.default_rng(0).dirichlet(np.full(8, 3)).reshape(2, 2, 2)
DATA = dict(zip("WXY", np.indices((2, 2, 2)).reshape(3, -1), strict=True)) | {"n": JOINT.ravel()}
GRAPHS = ["W -> {X Y}; X -> Y", "W -> {X Y}; X -> Y; X <-> Y"]


def ends(graph, query):
    bounds = cb.Model(graph).fit(DATA, weights="n").bounds(query)
    assert bounds.sharp
    for scm, end in zip(bounds.witnesses, bounds.inner, strict=True):
        assert scm.evaluate(query) == pytest.approx(end)
    return bounds.lower, bounds.upper


@pytest.mark.parametrize("graph", GRAPHS)
@pytest.mark.parametrize(
    ("query", "same"),
    [
        ("P(Y=1 | do(X ~ {1: 1}))", "P(Y=1 | do(X=1))"),
        ("P(Y=1 | do(X ~ {0: 0, 1: 1}), W=0)", "P(Y=1 | do(X=1), W=0)"),
        ("P(Y(X ~ {0: 0.3, 1: 0.7})=1)", "0.3 * P(Y(X=0)=1) + 0.7 * P(Y(X=1)=1)"),
        ("P(Y=1 | do(X ~ {0: 0.3, 1: 0.7}), X=1)", "P(Y(X=1)=1)"),
        ("P(Y(X = W)=1)", "P(Y(X=0)=1, W=0) + P(Y(X=1)=1, W=1)"),
        ("P(Y=1 | do(X = 1 - W))", "P(Y(X=1)=1, W=0) + P(Y(X=0)=1, W=1)"),
        ("P(Y=1 | do(W=1, X = W))", "P(Y(W=1, X=1)=1)"),
        ("P(Y=1 | do(X = 1 if W=1 else X))", "P(Y(X=1)=1, W=1) + P(Y=1, W=0)"),
        (
            "E[Y | do(X ~ {0: 0.5, 1: 0.5} if W=1 else 0)]",
            "P(Y(X=0)=1, W=0) + (P(Y(X=0)=1, W=1) + P(Y(X=1)=1, W=1)) / 2",
        ),
        ("P(Y(X=1)=1 | likelihood(W, [0.4, 0.4]))", "P(Y(X=1)=1)"),
        ("P(Y(X=1)=1 | likelihood(W, [0, 0.4]))", "P(Y(X=1)=1 | W=1)"),
    ],
)
def test_equal_queries(graph, query, same):
    assert ends(graph, query) == pytest.approx(ends(graph, same))


def test_virtual_evidence_on_an_exogenous_variable():
    model = cb.Model(
        "U [latent]; U -> X", states={"U": [0, 1, 2]}, equations={"X": lambda U: min(U, 1)}
    )
    bounds = model.fit({"X": [0, 1]}).bounds("P(X=1 | likelihood(U, [0.2, 0.3, 0.8]))")
    assert (bounds.lower, bounds.upper) == pytest.approx((0.3 / 0.5, 0.8 / 1.0))


@pytest.mark.parametrize(
    ("query", "message"),
    [
        ("P(Y=1 | do(X ~ {0: 0.3, 1: 0.3}))", "sum to 1"),
        ("P(Y=1 | do(X ~ {2: 1}))", 'no state "2"'),
        ("P(Y=1 | do(X = Y))", "its own result"),
        ("P(Y=1 | do(X = W + 1))", 'no state "2'),
        ("P(Y=1 | likelihood(W, [1]))", "2 numbers"),
        ("P(Y=1 | likelihood(W, [0, 0]))", "probability zero"),
    ],
)
def test_bad_interventions(query, message):
    with pytest.raises(cb.QueryError, match=message):
        ends(GRAPHS[0], query)
