"""An assumption on two mechanisms can be met by either, which gives the likelihood two maxima.

In A -> B -> C, let A lower B and B lower C in the data. If A can raise neither B nor C in any unit,
then B does not respond to A, or else C does not fall with B. The best fit pools one of the two.
"""

import numpy as np
import pytest

import causalbounds as cb
from tests.support import quietly

MODEL = cb.Model("A -> B -> C", assume=["C(A=0) >= C(A=1)", "B(A=0) >= B(A=1)"])
ROWS = dict(zip("ABC", np.indices((2, 2, 2)).reshape(3, -1), strict=True))


def conditional(counts):
    return counts / counts.sum(axis=-1, keepdims=True)


def check(share, b, c):
    b, c = (np.stack([1 - np.array(own), own], axis=1) for own in (b, c))
    counts = 1e5 * np.array([1 - share, share])[:, None, None] * b[:, :, None] * c
    pooled_b, pooled_c = (conditional(counts.sum(axis=other)) for other in ((0, 2), (0, 1)))
    fits = pooled_b[None, :, None] * c, b[:, :, None] * pooled_c
    best = max(fits, key=lambda fit: (counts * np.log(np.where(counts > 0, fit, 1))).sum())
    with quietly():
        network = MODEL.fit(ROWS | {"n": counts.ravel()}, weights="n")
        found = network.bounds("P(B=1, C=1 | A=0)", time_limit=0)
    assert found.lower == pytest.approx(best[0, 1, 1], abs=1e-5)


def test_the_maximum_that_random_starts_miss():
    check(0.75, (0.22, 0.07), (1.0, 0.41))


@pytest.mark.parametrize("seed", range(6))
def test_the_better_of_two_maxima(seed):
    rng = np.random.default_rng(seed)
    check(rng.uniform(0.2, 0.8), *-np.sort(-rng.uniform(0.02, 0.98, (2, 2))))


def test_an_unrecorded_cause_is_not_fitted_with_its_states_swapped():
    tables = [{"A": [0, 1], "n": [200, 500]}, {"B": [0, 1], "C": [1, 0], "n": [500, 200]}]
    network = cb.Model("A -> {B C}").fit([cb.Data(table, weights="n") for table in tables])
    assert network.compatible
    assert network.bounds("P(A=1)").lower == pytest.approx(5 / 7)


def test_searches_that_end_apart_by_a_rounding_error_refute_nothing():
    rows = {"A": [0, None, None, None, 1], "B": [0, 0, 0, 1, 0], "C": [0, 0, 1, 0, 0]}
    rows["n"] = [24999999966250, 24999999968750, 49999999937500, 125000, 2500]
    model = cb.Model("A -> B -> C; A -> C", assume="P(B=1 | do(A=0)) <= 0.1")
    with quietly():
        assert model.fit(rows, weights="n", missing="ignorable").compatible
