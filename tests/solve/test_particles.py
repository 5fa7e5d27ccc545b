"""The climb by particles, against the credal set that it must stay in and the linear program."""

import numpy as np
import pytest

import causalbounds as cb
from causalbounds.compile.query import compile_query
from causalbounds.core.run import Clock
from causalbounds.language.grammar import parse_query
from causalbounds.solve.methods.particles import Particles
from tests.fit.tables import settled
from tests.support import quietly

PNS = "P(Y(X=1)=1, Y(X=0)=0)"


def chain(seed, states, holes=False, assume=()):
    """X -> M -> Y with a many-valued M. With `holes`, some cells and one context are empty."""
    rng = np.random.default_rng(seed)
    counts = rng.integers(1, 60, (2, 7, states)) ** 2
    if holes:
        counts *= rng.random((7, states)) < 0.8
        counts[:, 3] = 0
    joint = (
        counts.sum(axis=2)[:, :, None]
        * counts.sum(axis=0)
        / (counts.sum(axis=(0, 2)) + 1e-9)[:, None]
    )
    columns = dict(zip("XMY", np.indices(joint.shape).reshape(3, -1), strict=True))
    known = {"M": list(range(7)), "Y": list(range(states))}
    with quietly():
        model = cb.Model("X -> M -> Y", states=known, assume=assume)
        return model.fit({**columns, "n": joint.ravel()}, weights="n")


def outcome_set(network, query=PNS):
    fitted = network._fitted
    program = compile_query(fitted.structure, fitted.credal, parse_query(query), Clock())
    return program.sets[fitted.structure.component_of["Y"]]


@pytest.mark.parametrize("holes", [False, True])
@pytest.mark.parametrize("states", [2, 3, 4])
def test_the_rounded_model_is_a_member_with_the_cells_that_it_claims(states, holes):
    projection, rng = outcome_set(chain(states, states, holes)), np.random.default_rng(0)
    particles, weights = Particles.of(projection, 64, rng), rng.random(len(projection.cells))
    before = weights @ particles.cells()
    gain = sum(particles.improve(weights) for _ in range(4))
    assert gain == pytest.approx(weights @ particles.cells() - before)
    point, responses, limits = particles.rounded(), projection.responses, projection.constraints
    (mixture,) = point.mixtures()

    def chances(cells):
        return responses.holds(mixture.types, cells, mixture.responses) @ mixture.weights

    assert chances(projection.cells) == pytest.approx(point.values, abs=1e-12)
    seen = np.isin(limits.forms.cells[:, 0] // responses.radix, mixture.responses)
    assert chances(limits.forms.cells[seen]) == pytest.approx(limits.lower[seen], abs=1e-12)
    best = projection.maximise(weights).bound
    assert before + 0.6 * (best - before) < weights @ particles.cells() <= best + 1e-9


def test_it_keeps_out_of_sets_that_are_more_than_margins():
    rng = np.random.default_rng(0)
    assert (
        Particles.of(outcome_set(chain(0, 3, assume=["P(Y(M=1) = Y(M=0)) >= 0.2"])), 16, rng)
        is None
    )
    assert Particles.of(outcome_set(chain(0, 3, True, ["P(Y(M=3)=0) = 0"])), 16, rng) is None


@pytest.mark.filterwarnings("ignore:The data say nothing")
@pytest.mark.parametrize("holes", [False, True])
def test_a_search_that_starts_from_particles_has_audited_witnesses(holes):
    network = chain(1, 4, holes)
    assert outcome_set(network).generated
    bounds = settled(network, PNS, steps=8)
    assert "passed by the witnesses" in bounds.plan
    assert [model.evaluate(PNS) for model in bounds.witnesses] == pytest.approx(bounds.inner)
    assert bounds.upper - bounds.inner[1] < 0.1 * bounds.upper
