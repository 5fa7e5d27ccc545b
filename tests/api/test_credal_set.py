import json
from pathlib import Path

import numpy as np
import pytest

import causalbounds as cb

CASE = Path(__file__).parents[1] / "cases" / "paper_markovian"


def test_the_vertices_of_the_papers_example():
    expected = json.loads((CASE / "expected.json").read_text())["vertices"]["U2"]
    credal = cb.Study.load(CASE / "study.toml").fit().credal_set("U2")
    assert (credal.variables, credal.states) == (("X2",), (0, 1, 2, 3, 4))
    assert sorted(credal.vertices().round(9).tolist()) == sorted(expected)


def test_vertices_meet_the_constraints():
    network = cb.Model("X -> Y").fit({"X": [0, 0, 1, 1, 1], "Y": [0, 1, 0, 1, 1]})
    credal = network.credal_set("Y")
    constraints, vertices = credal.constraints(), credal.vertices()
    assert vertices.shape == (2, 4)
    assert credal.states[1] == "Y(X=0)=0, Y(X=1)=1"
    assert len(constraints.labels) == len(constraints.matrix)
    assert np.allclose(vertices @ constraints.matrix.T, constraints.lower)
    with pytest.raises(cb.ModelError, match='Did you mean "Y"'):
        network.credal_set("y")
