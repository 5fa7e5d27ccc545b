"""Tables that only a merged latent could give."""

import itertools

import numpy as np
import pytest

import causalbounds as cb
from tests.support import quietly

TRIANGLE = "A <-> B; B <-> C; A <-> C"


def equal_coins(n):
    return {"A": [0, 1], "B": [0, 1], "C": [0, 1], "n": [n, n]}


def compatible(graph, table):
    with quietly():
        return cb.Model(graph).fit(table, weights="n").compatible


def test_three_equal_fair_coins_need_a_common_cause():
    with pytest.warns(cb.CausalBoundsWarning, match="no cause is common to all of A, B and C"):
        assert not cb.Model(TRIANGLE).fit(equal_coins(500), weights="n").compatible
    assert not compatible(TRIANGLE, equal_coins(0.5))
    assert compatible(TRIANGLE, equal_coins(3))
    assert compatible(f"{TRIANGLE}; A -> B", equal_coins(500))


@pytest.mark.parametrize("seed", range(10))
def test_a_true_triangle_on_the_edge_of_the_inequality_stands(seed):
    """Each variable is 1 where both of its latents are, which makes the inequality tight."""
    rng = np.random.default_rng(seed)
    u, v, w = rng.random((3, 2_000)) < rng.uniform(0.3, 0.9, (3, 1))
    units = list(zip(u & v, v & w, u & w, strict=True))
    rows = [row for row in itertools.product((0, 1), repeat=3) if row in units]
    table = dict(zip("ABC", map(list, zip(*rows, strict=True)), strict=True))
    assert compatible(TRIANGLE, table | {"n": list(map(units.count, rows))})
