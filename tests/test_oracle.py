"""The oracle against closed forms, and against itself by a second route."""

import itertools
import math

import numpy as np
import pytest

from tests.oracle import (
    KINDS,
    SCM,
    Composite,
    Equation,
    Problem,
    Query,
    TooBig,
    brute_force,
    joint,
    random_composite,
    random_problem,
    random_query,
    value,
)
from tests.oracle.brute import extremes, ratio_range, vertices

RESPONSES = list(itertools.product((0, 1), repeat=2))
ATE = Query("ATE(X, Y)", lambda w: w("Y", X=1) - w("Y", X=0))
PNS = Query("PNS(X, Y)", lambda w: w("Y", X=1) > w("Y", X=0))


def close(expected):
    return pytest.approx(expected, abs=1e-9)


def binary_scm(rng, parents, components):
    """An SCM with a random distribution over all the response types of each component."""
    scm = SCM(dict.fromkeys(parents, (0, 1)), {}, {})
    for members in components:
        latent = "U" + members
        types = list(itertools.product(*(RESPONSES if parents[v] else (0, 1) for v in members)))
        scm.states[latent] = tuple(range(len(types)))
        scm.population[latent] = rng.dirichlet(np.full(len(types), 0.7))
        for i, v in enumerate(members):
            scm.equations[v] = Equation((latent, *parents[v]), [choice[i] for choice in types])
    return scm


def switch():
    """Y is X where both coins agree, and "off" otherwise."""
    return SCM(
        {"X": ("on", "off"), "Y": ("on", "off"), "K": (7,), "U": (0, 1, 2), "V": (0, 1)},
        {"U": [0.25, 0.75, 0.0], "V": [0.4, 0.6]},
        {
            "Y": Equation(
                ("V", "X", "U"),
                [[["on", "off", "on"], ["off"] * 3], [["off", "on", "on"], ["off"] * 3]],
            ),
            "X": Equation(("U",), ["on", "off", "on"]),
            "K": Equation((), 7),
        },
    )


def test_joint_and_values_of_a_small_model():
    scm = switch()
    assert joint(scm, ["X", "Y", "K"]) == close(
        {("on", "on", 7): 0.1, ("on", "off", 7): 0.15, ("off", "off", 7): 0.75}
    )
    do = Query("P(Y(X=on)=on)", lambda w: w("Y", X=0) == 0)
    seen = Query("P(Y=on | X=on)", lambda w: (w("Y") == 0) & (w("X") == 0), lambda w: w("X") == 0)
    assert value(scm, do) == close(0.55)
    assert value(scm, Composite("", (do, seen), lambda a, b: a - b)) == close(0.15)
    assert value(scm, Query("E[K]", lambda w: w.number("K"))) == close(7)
    assert value(scm, Query("", lambda w: w("U") == 2, lambda w: w("U") == 2)) is None


def test_a_population_must_be_a_distribution():
    scm = switch()
    scm.population["V"] = [0.4, 0.5]
    with pytest.raises(ValueError, match="population of V"):
        joint(scm, ["X"])


@pytest.mark.parametrize("seed", range(5))
def test_manski(seed):
    problem = Problem(binary_scm(np.random.default_rng(seed), {"X": "", "Y": "X"}, ["XY"]))
    p = joint(problem.truth, "XY")
    assert problem.graph == "X -> Y; X <-> Y"
    assert brute_force(problem, ATE) == close((-p[1, 0] - p[0, 1], p[1, 1] + p[0, 0]))
    assert brute_force(problem, PNS) == close((0, p[1, 1] + p[0, 0]))


def success_rates(problem, cause, effect):
    p = joint(problem.truth, [cause, effect])
    return [p[x, 1] / (p[x, 0] + p[x, 1]) for x in (0, 1)]


@pytest.mark.parametrize("seed", range(5))
def test_tian_pearl(seed):
    problem = Problem(binary_scm(np.random.default_rng(seed), {"X": "", "Y": "X"}, "XY"))
    control, treated = success_rates(problem, "X", "Y")
    low, high = max(0, treated - control), min(treated, 1 - control)

    def seen(w):
        return (w("X") == 1) & (w("Y") == 1)

    necessity = Query("PN(X, Y)", lambda w: (w("Y", X=0) == 0) & seen(w), seen)
    assert brute_force(problem, PNS) == close((low, high))
    assert brute_force(problem, necessity) == close((low / treated, high / treated))


@pytest.mark.parametrize("seed", range(5))
def test_necessity_and_sufficiency_through_a_mediator(seed):
    parents = {"X": "", "M": "X", "Y": "M"}
    problem = Problem(binary_scm(np.random.default_rng(seed), parents, "XMY"))
    # Either both links raise their effect or both lower it.
    links = [
        [(up, up - b + a) for up in (max(0, b - a), min(b, 1 - a))]
        for a, b in (success_rates(problem, "X", "M"), success_rates(problem, "M", "Y"))
    ]
    corners = [np.dot(first, second) for first, second in itertools.product(*links)]
    assert brute_force(problem, PNS) == close((min(corners), max(corners)))


@pytest.mark.parametrize("seed", range(10))
def test_balke_pearl(seed):
    parents = {"Z": "", "X": "Z", "Y": "X"}
    problem = Problem(binary_scm(np.random.default_rng(seed), parents, ["Z", "XY"]))
    p = np.zeros((2, 2, 2))
    for cell, mass in joint(problem.truth, "YXZ").items():
        p[cell] = mass
    p /= p.sum(axis=(0, 1))

    def lower(p):
        return max(
            bound
            for a, b in ((p[..., 0], p[..., 1]), (p[..., 1], p[..., 0]))
            for bound in (
                a[1, 1] + b[0, 0] - 1,
                a[1, 1] + a[0, 0] - 1,
                a[1, 1] - b[1, 1] - b[1, 0] - a[0, 1] - a[1, 0],
                a[0, 0] - a[0, 1] - a[1, 0] - b[0, 1] - b[0, 0],
            )
        )

    assert brute_force(problem, ATE) == close((lower(p), -lower(p[::-1])))


def test_unbounded_and_undefined_ratios():
    problem = Problem(binary_scm(np.random.default_rng(0), {"X": "", "Y": "X"}, ["XY"]))
    assert brute_force(problem, Query("", lambda w: 1, PNS.numerator))[1] == math.inf
    assert brute_force(problem, Query("", lambda w: -1, PNS.numerator))[0] == -math.inf
    assert brute_force(problem, Query("", lambda w: 1, lambda w: w("Y") != w("Y"))) is None


def test_an_unseen_context_is_unconstrained_unless_its_equation_is_given():
    scm = SCM(
        {"X": (0, 1), "Y": (0, 1), "U": (0, 1), "V": (0, 1)},
        {"U": [1, 0], "V": [0.7, 0.3]},
        {"X": Equation(("U",), [0, 1]), "Y": Equation(("X", "V"), [[0, 1], [1, 0]])},
    )
    assert brute_force(Problem(scm), ATE) == close((-0.3, 0.7))
    assert brute_force(Problem(scm, given=["V"]), ATE) == close((0.4, 0.4))


def test_vertices_and_linear_programs_agree():
    rng = np.random.default_rng(0)
    for _ in range(60):
        matrix = rng.integers(2, size=(rng.integers(1, 6), 10)).astype(float)
        weights = rng.integers(3, size=10) * rng.integers(2, size=10) + np.eye(10)[0]
        system = matrix, matrix @ weights / weights.sum()
        form = np.array([rng.integers(-1, 3, 10), rng.random(10) < rng.random()], dtype=float)
        expected = ratio_range(vertices(*system) @ form.T)
        assert ratio_range(np.array(extremes(*form, *system)) @ form.T) == close(expected)


def test_the_truth_lies_inside_the_bounds():
    kinds, solved = set(), 0
    for seed in range(150):
        rng = np.random.default_rng(seed)
        problem = random_problem(rng)
        query = random_query(rng, problem)
        try:
            bounds = brute_force(problem, query)
        except TooBig:
            continue
        solved += 1
        if (truth := value(problem.truth, query)) is not None:
            kinds.add(query.kind)
            assert bounds[0] - 1e-9 <= truth <= bounds[1] + 1e-9, (seed, problem, query)
            if query.kind == "observational":
                assert bounds == close((truth, truth)), (seed, problem, query)
    assert solved >= 130
    assert kinds == set(KINDS)


def test_a_large_problem_is_refused():
    rng = np.random.default_rng(0)
    scm = binary_scm(rng, {"X": ""}, "X")
    scm.states |= {"X": tuple(range(20)), "Y": (0, 1)}
    scm.equations["Y"] = Equation(("X", "UX"), [[0, 1]] * 20)
    with pytest.raises(TooBig, match="response types"):
        brute_force(Problem(scm), ATE)


@pytest.mark.parametrize("overlapping", [False, True])
def test_positive_problems_fill_every_cell(overlapping):
    for seed in range(20):
        rng = np.random.default_rng(seed)
        problem = random_problem(rng, sparse=False, overlapping=overlapping)
        cells = math.prod(len(problem.states[v]) for v in problem.variables)
        assert problem.overlapping == overlapping
        assert len(problem.data["n"]) == cells
        assert sum(problem.data["n"]) == close(1)
        composite = random_composite(rng, problem)
        parts = [value(problem.truth, part) for part in composite.parts]
        assert all(part is None or 0 <= part <= 1 + 1e-9 for part in parts)
