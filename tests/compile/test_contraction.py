"""The fast ways to read and to sum tables, against the general ones."""

import math

import numpy as np
import pytest

from causalbounds.compile.chains import Chains
from causalbounds.compile.nodes import Nodes
from causalbounds.compile.program import Factor, Sum, Term
from causalbounds.core import tensors
from causalbounds.core.arrays import log
from causalbounds.core.tensors import Table
from causalbounds.credal.points import Point


def random_table(rng, scope, sizes):
    shape = [sizes[node] for node in scope]
    return Table(scope, np.asarray(log(rng.random(shape) * (rng.random(shape) > 0.05)) - 40))


def near(rng, node):
    return tuple(k for k in range(max(node - 2, 0), node + 1) if rng.random() < 0.7)


@pytest.mark.parametrize("seed", range(30))
def test_chains_that_share_tables_equal_variable_elimination(seed, monkeypatch):
    monkeypatch.setattr("causalbounds.compile.chains._NARROW", 3**10)
    rng = np.random.default_rng(seed)
    sizes = rng.integers(2, 4, 25)
    first = [random_table(rng, near(rng, node), sizes) for node in range(25)]
    networks = [first]
    for k in rng.integers(25, size=3):
        networks.append(list(first))
        networks[-1][k] = random_table(rng, near(rng, k), sizes)
    chains = Chains(networks)
    for tables in networks:
        keep = near(rng, rng.integers(25))[:2]
        found = tensors.join(chains.contract(tables, keep), keep)
        np.testing.assert_allclose(found, tensors.contract(tables, keep), rtol=1e-12)


def test_a_wide_network_is_left_to_variable_elimination():
    tables = [Table((k, k + 20), np.zeros((2, 2))) for k in range(20)] * 2
    assert Chains([tables]).contract(tables, ()) is None


@pytest.mark.parametrize("seed", range(40))
def test_reading_an_array_at_references(seed):
    rng, nodes = np.random.default_rng(seed), Nodes(None)
    nodes.sizes += [2, 3, 2, 4]
    references = rng.integers(-2, 4, rng.integers(5)).tolist()
    values = rng.random([nodes.sizes[r] if r >= 0 else 2 for r in references] + [5] * (seed % 2))
    scope, read = nodes.read(values, references)
    assert scope == tuple(sorted({r for r in references if r >= 0}))
    for states in np.ndindex(*(nodes.sizes[node] for node in scope)):
        index = tuple(states[scope.index(r)] if r >= 0 else ~r for r in references)
        assert np.array_equal(read[states], values[index])


@pytest.mark.parametrize("depth", [0, 100, 2_000])
@pytest.mark.parametrize("seed", range(5))
def test_a_term_with_one_factor_at_any_depth(seed, depth):
    rng = np.random.default_rng(seed)
    factor = Factor(0, (0, 1), (1,), rng.integers(-1, 4, (3, 3)))
    weights, values = rng.random(3), rng.random(5) * (rng.random(5) > 0.2)
    term = Term(-1.0, depth + 1.0, (Table((1,), np.log(weights) - depth),), (factor,))
    slopes = np.array([-math.e * ((factor.cell == k) @ weights).sum() for k in range(5)])
    points = {0: Point(values, list)}
    np.testing.assert_allclose(Sum((term,)).gradient(points)[0], slopes, rtol=1e-10)
    assert Sum((term,)).value(points) == pytest.approx(slopes @ values, rel=1e-10)
