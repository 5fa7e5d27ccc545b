"""What the property tests share: fitting the oracle's problems, and checking witnesses with it."""

import math
import warnings
from contextlib import contextmanager

import numpy as np
import pytest

import causalbounds as cb
from tests import oracle


@contextmanager
def quietly():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", cb.CausalBoundsWarning)
        yield


def model_of(problem, **more):
    return cb.Model(problem.graph, states=problem.states, equations=problem.equations, **more)


def as_scm(truth):
    """One of the oracle's models as one of the library's."""
    latents = "; ".join(f'"{latent}" [latent]' for latent in truth.population)
    edges = "; ".join(
        "; ".join([f'"{name}"', *(f'"{source}" -> "{name}"' for source in equation.inputs)])
        for name, equation in truth.equations.items()
    )
    equations = {name: cb.Equation(e.inputs, e.table) for name, e in truth.equations.items()}
    return cb.SCM(
        f"{latents}; {edges}", states=truth.states, equations=equations, population=truth.population
    )


def fit(problem, **more):
    return model_of(problem, **more).fit(problem.data, weights="n")


def draw(seed, kind=None, **options):
    """A seeded problem and a query on it."""
    rng = np.random.default_rng(seed)
    while True:
        problem = oracle.random_problem(rng, **options)
        if query := oracle.random_query(rng, problem, kind):
            return problem, query


def draw_defined(seed, kind=None, *, composite=False, **options):
    """A seeded problem, a query that has a value in its truth, and that value."""
    rng = np.random.default_rng(seed)
    while True:
        problem = oracle.random_problem(rng, **options)
        if composite:
            query = oracle.random_composite(rng, problem)
        else:
            query = oracle.random_query(rng, problem, kind)
        if query and (truth := oracle.value(problem.truth, query)) is not None:
            return problem, query, truth


def assert_inside(value, bounds, tolerance=1e-7):
    assert bounds.lower - tolerance <= value <= bounds.upper + tolerance


def assert_fits(scm, problem):
    joint = oracle.joint(scm, problem.variables)
    for row in {*joint, *problem.joint}:
        assert joint.get(row, 0) == pytest.approx(problem.joint.get(row, 0), abs=1e-7)


def assert_witnesses(bounds, problem, query):
    """Both witnesses give the data and their end, by the oracle's own evaluation."""
    for scm, end in zip(bounds.witnesses, bounds.inner, strict=True):
        assert_fits(scm, problem)
        value = oracle.value(scm, query)
        if math.isinf(end):
            assert value is None or abs(value) > 1e9
        else:
            assert value == pytest.approx(end, abs=1e-6, rel=1e-6)
        assert scm.evaluate(query.text) == pytest.approx(end, abs=1e-6, rel=1e-6)


def ends(bounds):
    return bounds.lower, bounds.upper
