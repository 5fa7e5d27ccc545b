"""Kernels straight from the equations, against those that Algorithm 2 finds in the marginals."""

import numpy as np
import pytest

from causalbounds.credal.kernels import empirical
from causalbounds.model import kernels
from causalbounds.model.scm import Specified
from tests import oracle
from tests.support import as_scm


@pytest.mark.parametrize("seed", range(40))
def test_stacks_change_no_marginal_and_give_every_kernel(seed, monkeypatch):
    problem = oracle.random_problem(np.random.default_rng(seed))
    stacked = as_scm(problem.truth)._specified
    structure = stacked.structure
    found = stacked.marginals(structure.families)
    monkeypatch.setattr(kernels, "_MAX_TERMS", 0)
    plain = Specified(structure, stacked.population)
    assert plain.stacks == []
    for own, expected in zip(found, plain.marginals(structure.families), strict=True):
        np.testing.assert_allclose(own, expected, rtol=1e-10, atol=0)
    direct = {}
    for sources, values in stacked.stacks:
        direct |= {source.members: own for source, own in zip(sources, values, strict=True)}
    assert direct.keys() == {c.members for c in structure.components if len(c.latents) == 1}
    for members, values in direct.items():
        (weights,) = plain.marginals([structure.graph.family(members)])
        expected = empirical(structure.graph, members, weights).values
        seen = ~np.isnan(expected)
        np.testing.assert_allclose(values[seen], expected[seen], rtol=1e-10, atol=0)
