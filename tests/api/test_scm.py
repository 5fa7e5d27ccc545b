import pytest

import causalbounds as cb

GRAPH = "{U V} [latent]; U -> X -> Y; U -> Y; V -> Y"
EQUATIONS = {
    "X": lambda U: "low" if U == 0 else "high",
    "Y": lambda U, V, X: (U == 2) + (V and X == "high"),
}
POPULATION = {"U": [0.2, 0.3, 0.5], "V": [0.4, 0.6]}


@pytest.fixture
def scm():
    return cb.SCM(GRAPH, equations=EQUATIONS, population=POPULATION, states={"X": ["low", "high"]})


def test_values_worked_by_hand(scm):
    assert scm.evaluate("E[Y | do(X=high)]") == pytest.approx(1.1)
    assert scm.evaluate("P(Y(X=low)=0 | Y=1)") == pytest.approx(0.18 / 0.38)


def test_sampling_matches_evaluate(scm):
    size = 40_000
    sample = scm.sample(size, seed=1)
    assert sample.equals(scm.sample(size, seed=1))
    cells = sample.group_by("X", "Y").len().rows()
    assert len(cells) == 4
    for x, y, count in cells:
        assert count / size == pytest.approx(scm.evaluate(f"P(X={x}, Y={y})"), abs=0.01)


def test_its_parts_make_it_again(scm):
    again = cb.SCM(scm.graph, equations=scm.equations, population=scm.population, states=scm.states)
    assert again.sample(50, seed=0).equals(scm.sample(50, seed=0))


def test_only_its_distribution_is_fitted(scm):
    query = "P(Y=2 | do(X=high))"
    bounds = cb.Model("X -> Y; X <-> Y").fit(scm).bounds(query)
    assert (bounds.lower, bounds.upper) == pytest.approx((0.3, 0.5))


@pytest.mark.parametrize(
    ("population", "message"),
    [
        ({"V": [0.4, 0.5]}, "sum to 0.9"),
        ({"V": [1.5, -0.5]}, "at least 0"),
        ({"V": "ab"}, "2 numb"),
    ],
)
def test_bad_probabilities(population, message):
    with pytest.raises(cb.ModelError, match=message):
        cb.SCM(GRAPH, equations=EQUATIONS, population=POPULATION | population)


def test_bad_sampling_options(scm):
    with pytest.raises(cb.ModelError, match="size"):
        scm.sample(-1)
    with pytest.raises(cb.ModelError, match="seed"):
        scm.sample(1, seed=-1)
