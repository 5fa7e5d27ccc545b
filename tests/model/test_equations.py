import numpy as np
import pytest

import causalbounds as cb

GRAPH = "U [latent]; U -> Y; X -> Y"
STATES = {"U": [0, 1, 2], "X": [0, 1]}
DATA = {"X": [0, 0, 1, 1], "Y": [0, 1, 0, 1], "n": [30, 10, 20, 20]}
TABLE = [[0, 0], [0, 1], [1, 1]]


@pytest.mark.parametrize(
    "equation",
    [
        lambda U, X: U + X >= 2,
        {"inputs": ["U", "X"], "table": TABLE},
        cb.Equation(["X", "U"], np.transpose(TABLE)),
        cb.Equation(["X", "U"], lambda x, u: TABLE[u][x]),
    ],
)
def test_every_form_of_an_equation_agrees(equation):
    network = cb.Model(GRAPH, states=STATES, equations={"Y": equation}).fit(DATA, weights="n")
    bounds = network.bounds("PNS(X, Y)")
    assert (bounds.lower, bounds.upper) == pytest.approx((0.25, 0.25))


@pytest.mark.parametrize(
    ("equations", "states", "message"),
    [
        ({"Y": lambda U: U}, {}, "reads U, but its parents in the graph are U, X"),
        ({"Y": lambda U, X: 1 / U}, {}, "fails at U=0, X=0"),
        ({"Y": lambda U, X: None}, {}, "None cannot be a state"),
        ({"Y": lambda U, X: U}, {"Y": [0, 1]}, 'has no state "2"'),
        ({"Y": cb.Equation(["U", "X"], TABLE[:2])}, {}, 'needs 3 entries along "U"'),
        ({"Y": {"inputs": ["U", "X"]}}, {}, "keys inputs and table"),
        ({"Y": 3}, {}, "must be a function"),
        ({"y": lambda U, X: U}, {}, 'Did you mean "Y"'),
        ({"U": lambda: 0}, {}, "is latent"),
        ({}, {}, "none for Y"),
        ({}, {"X": [0, 0.0]}, "lists a state twice"),
        ({}, {"X": "01"}, "must be a list"),
        ({}, {"X": [0, None]}, 'In the states of "X"'),
    ],
)
def test_refusals(equations, states, message):
    with pytest.raises(cb.ModelError, match=message):
        cb.Model(GRAPH, states=STATES | states, equations=equations).fit(DATA, weights="n")


def test_a_huge_equation_is_refused_before_it_is_called():
    states = {"U": range(10**5), "X": range(100)}
    model = cb.Model(GRAPH, states=states, equations={"Y": lambda U, X: pytest.fail("called")})
    with pytest.raises(cb.TooLargeError, match="10,000,000 entries"):
        model.fit(DATA, weights="n")
