"""Graphs in which a variable has several latent parents."""

import itertools
import math

import numpy as np
import pytest
from y0.algorithm.identify import identify_outcomes
from y0.dsl import Variable
from y0.graph import NxMixedGraph

import causalbounds as cb
from tests import oracle
from tests.fit.tables import settled
from tests.support import assert_inside, assert_witnesses, draw_defined, fit, quietly

NAPKIN = "W -> Z -> X -> Y; W <-> X; W <-> Y"


def random_scm(rng, names, edges, arcs, states=2):
    """A positive model of the graph, with a two-valued latent for each arc and noise for all."""
    shared = {f"L{a}{b}": (a, b) for a, b in arcs}
    population = {u: rng.dirichlet([4, 4]) for u in shared}
    sizes = dict.fromkeys(shared, 2) | dict.fromkeys(names, states)
    equations = {}
    for name in names:
        population[f"N{name}"] = rng.dirichlet(np.full(states + 2, 4))
        inputs = [a for a, b in edges if b == name] + [u for u in shared if name in shared[u]]
        table = rng.integers(states, size=[states + 2, *(sizes[v] for v in inputs)])
        for state in range(states):
            table[state] = state
        equations[name] = cb.Equation([f"N{name}", *inputs], table)
    arrows = [f"{source} -> {name}" for name, e in equations.items() for source in e.inputs]
    graph = "; ".join([*(f"{u} [latent]" for u in population), *arrows])
    return cb.SCM(graph, equations=equations, population=population)


def exact_table(scm, names):
    joint = oracle.joint(scm, names)
    return dict(zip(names, zip(*joint, strict=True), strict=True)) | {"n": list(joint.values())}


def napkin(seed):
    rng = np.random.default_rng(seed)
    return random_scm(rng, "WZXY", ["WZ", "ZX", "XY"], ["WX", "WY"])


@pytest.mark.parametrize("seed", range(80))
def test_what_the_do_calculus_identifies_is_a_point_and_the_rest_holds_the_truth(seed):
    rng = np.random.default_rng(seed)
    names = list("ABCDE"[: rng.integers(4, 6)])
    pairs = list(itertools.combinations(names, 2))
    edges = [pair for pair in pairs if rng.random() < 0.5]
    arcs = [pairs[k] for k in rng.choice(len(pairs), rng.integers(2, 5), replace=False)]
    scm, treatment, outcome = random_scm(rng, names, edges, arcs), rng.choice(names[:-1]), names[-1]
    graph = "; ".join([*names, *map(" -> ".join, edges), *map(" <-> ".join, arcs)])
    query = f"P({outcome}=1 | do({treatment}=1))"
    network = cb.Model(graph).fit(exact_table(scm, names), weights="n")
    peer = NxMixedGraph.from_str_edges(nodes=names, directed=edges, undirected=arcs)
    identified = identify_outcomes(peer, Variable(str(treatment)), Variable(outcome)) is not None
    bounds = settled(network, query, most=2_000 if identified else 3)
    assert network.compatible
    assert not network.notes
    assert_inside(scm.evaluate(query), bounds)
    if identified:
        assert bounds.identified
        assert bounds.sharp


@pytest.mark.parametrize("seed", range(30))
def test_witnesses_respect_the_original_graph(seed):
    problem, query, truth = draw_defined(seed, overlapping=True, variables=3, max_states=2)
    with quietly():
        bounds = settled(fit(problem), query.text, steps=2)
    assert_inside(truth, bounds)
    assert bounds.inner is not None
    shared = [children(problem.truth, u) for u in problem.truth.population]
    for scm in bounds.witnesses:
        assert all(
            any(children(scm, u) <= own for own in shared) or len(children(scm, u)) == 1
            for u in scm.population
        )
    if all(math.prod(map(len, scm.population.values())) < 1e5 for scm in bounds.witnesses):
        assert_witnesses(bounds, problem, query)


def children(scm, latent):
    """The recorded variables that it reaches, directly or through the oracle's hidden ones."""
    direct = {name for name, equation in scm.equations.items() if latent in equation.inputs}
    return set().union(*(children(scm, v) if v.startswith("H") else {v} for v in direct))


def test_the_polynomial_program_tightens_the_merged_bound():
    names = list("XMY")
    scm = random_scm(np.random.default_rng(2), names, ["XY", "MY"], ["XM", "MY"])
    data, query = exact_table(scm, names), "P(Y(X=1, M=1)=1, X=0)"
    merged = (
        cb.Model("X -> Y; M -> Y; U [latent]; U -> {X M Y}").fit(data, weights="n").bounds(query)
    )
    bounds = cb.Model("X -> Y; M -> Y; X <-> M <-> Y").fit(data, weights="n").bounds(query)
    assert bounds.sharp
    assert_inside(scm.evaluate(query), bounds)
    assert bounds.upper - bounds.lower < merged.upper - merged.lower - 0.01


@pytest.mark.parametrize("size", [60, 20_000])
def test_a_sample_is_fitted_under_the_equality_constraints(size):
    scm, query = napkin(size), "P(Y=1 | do(X=1))"
    with quietly():
        network = cb.Model(NAPKIN).fit(scm.sample(size, seed=1))
        bounds = settled(network, query, steps=2, most=50)
    assert network.compatible
    assert_inside(scm.evaluate(query), bounds, 3 / math.sqrt(size))
    if size > 60:
        assert bounds.identified
        # The napkin formula, read off the fitted joint, is the same for every Z.
        for z in range(2):
            seen = [
                [
                    network.bounds(text).lower
                    for text in (
                        f"P(W={w})",
                        f"P(X=1, Y=1 | Z={z}, W={w})",
                        f"P(X=1 | Z={z}, W={w})",
                    )
                ]
                for w in range(2)
            ]
            share, both, treated = np.array(seen).T
            assert share @ both / (share @ treated) == pytest.approx(bounds.lower, abs=1e-7)


def test_data_that_break_an_equality_constraint_refute_the_graph():
    scm = random_scm(np.random.default_rng(1), "WZXY", ["WZ", "ZX", "XY", "ZY"], ["WX", "WY"])
    with pytest.warns(cb.CausalBoundsWarning, match="refute the model of W, X, Y"):
        assert not cb.Model(NAPKIN).fit(scm.sample(50_000, seed=0)).compatible


def test_declared_latents_stay_independent():
    model = cb.Model(
        "A [latent]; B [latent]; {A B} -> X; A -> Y",
        states={"A": [0, 1], "B": [0, 1, 2]},
        equations={"X": lambda A, B: int(A and B > 0), "Y": lambda A: A},
    )
    network = model.fit({"X": [0, 0, 1], "Y": [0, 1, 1], "n": [5, 2, 3]}, weights="n")
    bounds = network.bounds("P(B=1)")
    assert (bounds.lower, bounds.upper) == pytest.approx((0, 0.6), abs=1e-6)
    assert bounds.sharp
    assert [scm.evaluate("P(B=0)") for scm in bounds.witnesses] == pytest.approx([0.4, 0.4])


def test_a_latent_with_parents_is_projected_away():
    data = exact_table(napkin(0), list("WZXY"))
    projected = cb.Model("Z -> X -> Y; Z -> Y; X <-> Y").fit(data, weights="n").bounds("PNS(Z, Y)")
    hidden = (
        cb.Model("H [latent]; Z -> H -> {X Y}; X -> Y").fit(data, weights="n").bounds("PNS(Z, Y)")
    )
    assert (hidden.lower, hidden.upper) == pytest.approx((projected.lower, projected.upper))
