"""A positive population is fitted from its equations, to the same answers as from its tables."""

import numpy as np
import pytest

from benchmarks.families import FAMILIES, chain
from causalbounds.fit import population
from causalbounds.model.scm import Specified
from tests.support import quietly


def ends(network, queries):
    return [end for b in map(network.bounds, queries) for end in (b.lower, b.upper)]


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("zeros", [False, True])
@pytest.mark.parametrize("seed", range(2))
def test_both_routes_give_the_same_bounds(family, zeros, seed, tmp_path, monkeypatch):
    model = chain(family, 12, seed, zeros)
    study, queries = model.load(tmp_path), [q.text() for q in model.questions().values()]
    with quietly():
        fast = ends(study.fit(), queries)
        monkeypatch.setattr(population, "_positive_kernels", lambda *_: None)
        np.testing.assert_allclose(fast, ends(study.fit(), queries), atol=2e-6)


@pytest.mark.parametrize("family", FAMILIES)
def test_a_positive_population_is_never_summed(family, tmp_path, monkeypatch):
    model = chain(family, 12, 0)
    monkeypatch.delattr(Specified, "marginals")
    assert model.load(tmp_path).fit().bounds(model.questions()["paper"].text()).sharp


def test_an_assumption_that_the_population_breaks_reads_its_tables(tmp_path, monkeypatch):
    study = chain("tree", 8, 0).load(tmp_path)
    true = study.fit().bounds("P(X1=1)").lower
    model = study.model.assuming(f"P(X1=1) <= {0.9 * true}")
    with quietly():
        network = model.fit(study.data)
        fast = ends(network, ["P(X1=1)", "P(X2=1)", "P(X4=1 | do(X1=0))"])
        monkeypatch.setattr(population, "_positive_kernels", lambda *_: None)
        plain = ends(model.fit(study.data), ["P(X1=1)", "P(X2=1)", "P(X4=1 | do(X1=0))"])
    assert fast[0] == pytest.approx(0.9 * true, abs=1e-6)
    np.testing.assert_allclose(fast, plain, atol=2e-6)
