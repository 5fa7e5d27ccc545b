"""Latents that form a star, against the search that keeps each latent apart with a few states."""

import numpy as np
import pytest

import causalbounds as cb
from causalbounds.credal import independence
from causalbounds.solve.polynomial import latents, program
from tests.fit.tables import settled
from tests.support import quietly

STARS = {
    "A -> B -> C; A <-> B; B <-> C": "P(C(B=1)=1, B=0)",
    "A -> B -> C; A <-> B; A <-> C": "P(B(A=0)=0)",
    "A -> B; A -> C; A -> D; A <-> B; A <-> C; A <-> D": "P(B(A=0)=1)",
    "A -> B -> C -> D; U [latent]; V [latent]; U -> {A B C}; V -> {B C D}": "P(D(C=1)=1)",
    "A -> B -> C -> D; U [latent]; U -> {A B C}; C <-> D": "P(D(C=1)=1)",
}
OTHERS = ["A <-> B; B <-> C; A <-> C", "A <-> B; B <-> C; C <-> D", "A <-> B; B -> C"]


def fitted(graph, seed=0):
    """To a table in which all variables are independent, which every graph allows."""
    model, rng = cb.Model(graph), np.random.default_rng(seed)
    codes = np.indices([2] * len(model.variables)).reshape(len(model.variables), -1)
    chances = rng.uniform(0.2, 0.8, (len(codes), 1))
    weights = np.where(codes, chances, 1 - chances).prod(axis=0)
    with quietly():
        return model.fit(dict(zip(model.variables, codes, strict=True), n=weights), weights="n")


@pytest.mark.parametrize("graph", [*STARS, *OTHERS])
def test_which_components_are_stars(graph):
    responses = fitted(graph)._fitted.credal[0].responses
    assert (independence.leaves(responses) is not None) == (graph in STARS)


@pytest.mark.parametrize(("graph", "query"), STARS.items())
def test_its_witnesses_are_models_of_the_graph_and_no_worse(graph, query, monkeypatch):
    bounds = settled(fitted(graph), query, steps=6, most=12)
    assert bounds.plan.endswith("passed by the witnesses")
    assert [model.evaluate(query) for model in bounds.witnesses] == pytest.approx(bounds.inner)
    monkeypatch.setattr(program, "leaves", lambda _: None)
    apart = settled(fitted(graph), query, steps=0, most=12)
    assert bounds.lower - 1e-6 <= apart.inner[0] <= apart.inner[1] <= bounds.upper + 1e-6
    assert bounds.inner[1] - bounds.inner[0] >= apart.inner[1] - apart.inner[0] - 1e-3


@pytest.mark.parametrize("graph", OTHERS[:2])
def test_listing_the_latent_states_gives_what_elimination_does(graph, monkeypatch):
    credal = fitted(graph)._fitted.credal[0]
    projection = credal.project(credal.constraints.forms.cells[:3])
    listed = latents.LatentSpace(projection, 3)
    monkeypatch.setattr(latents, "_FEW_TERMS", 0)
    eliminated = latents.LatentSpace(projection, 3)
    x = listed.random(rng := np.random.default_rng(0))
    x *= rng.random(len(x)) < 0.8
    assert listed.cells(x) == pytest.approx(eliminated.cells(x), abs=1e-14)
    assert listed.jacobian(x).dense() == pytest.approx(eliminated.jacobian(x).dense(), abs=1e-14)
