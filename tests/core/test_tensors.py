"""Contraction of logarithms against `numpy.einsum` on the numbers themselves."""

import itertools
import math

import numpy as np
import pytest

import causalbounds as cb
from causalbounds.core import tensors
from causalbounds.core.arrays import log
from causalbounds.core.tensors import Table


def network(seed):
    rng = np.random.default_rng(seed)
    sizes = rng.integers(2, 4, 6)
    scopes = [(0,), *(tuple(sorted(rng.permutation(6)[: rng.integers(1, 4)])) for _ in range(6))]
    arrays = [rng.random(sizes[list(s)]) * (rng.random(sizes[list(s)]) > 0.1) for s in scopes]
    return scopes, arrays, [Table(s, log(a)) for s, a in zip(scopes, arrays, strict=True)]


def product(scopes, arrays, keep=()):
    return np.einsum(*itertools.chain(*zip(arrays, scopes, strict=True)), keep)


@pytest.mark.parametrize("seed", range(10))
def test_contracting_and_simplifying_keep_the_product(seed):
    scopes, arrays, tables = network(seed)
    for given in (tables, tensors.simplify(tables, {0}, 12)):
        assert np.exp(tensors.contract(given, (0,))) == pytest.approx(product(scopes, arrays, [0]))


@pytest.mark.parametrize("seed", range(10))
def test_a_gradient_is_the_product_of_the_other_tables(seed):
    scopes, arrays, tables = network(seed)
    total, slopes = tensors.gradients(tables)
    assert math.exp(total) == pytest.approx(product(scopes, arrays))
    for k, slope in enumerate(slopes):
        others = [np.ones_like(a) if j == k else a for j, a in enumerate(arrays)]
        assert np.exp(slope) == pytest.approx(product(scopes, others, scopes[k]))


def test_a_long_product_does_not_underflow():
    tables = [Table((k, k + 1), np.full((2, 2), math.log(0.05))) for k in range(2_000)]
    assert tensors.contract(tables) == pytest.approx(math.log(2) + 2_000 * math.log(0.1))


def test_a_wide_network_is_not_quick_and_is_refused():
    tables = [Table(pair, np.zeros((2, 2))) for pair in itertools.combinations(range(30), 2)]
    assert tensors.quick((table.scope, (2, 2)) for table in tables[:29])
    assert not tensors.quick((table.scope, (2, 2)) for table in tables)
    with pytest.raises(cb.TooLargeError, match="30 copies"):
        tensors.contract(tables)
