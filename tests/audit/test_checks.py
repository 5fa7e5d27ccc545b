"""The audit passes a model that fits, and names what is wrong with one that does not."""

import math
import re
from collections import Counter

import numpy as np
import pytest

import causalbounds as cb
from causalbounds.audit.checks import Audit, Claim
from causalbounds.audit.tables import Factor, clusters
from tests.audit.models import Plain, budget, fitted
from tests.differential.problem import Problem
from tests.support import quietly

BINARY = {"X": [0, 1], "Y": [0, 1]}
CELLS = {"X": [0, 0, 1, 1], "Y": [0, 1, 0, 1]}


@pytest.mark.usefixtures("route")
@pytest.mark.parametrize("family", ["tables", "selection", "missing", "hidden"])
@pytest.mark.parametrize("seed", range(8))
def test_the_factors_multiply_to_the_likelihood_of_the_whole_table(family, seed):
    problem = Problem(family, seed)
    problem.assumptions, truth = [], problem.model.truth
    structure, samples, _ = fitted(problem).inputs
    model = Plain(truth.chances, truth.equations)
    for table, sample in zip(problem.tables, samples, strict=True):
        expected = 0.0
        for row, share in table.rows.items():
            seen = {v: k for v, k in zip(table.columns, row, strict=True) if k is not None}
            joint = truth.joint(list(seen), table.arm(row), table.given) if seen else {(): 1}
            expected += problem.units * share * math.log(joint[tuple(seen.values())])
        counts = sample.counts
        factors = [
            Factor(structure, c, "", counts.codes, counts.weights)
            for c in clusters(structure, sample)
        ]
        found = sum(f.counts @ np.log(f.probabilities(model, budget())) for f in factors)
        assert found == pytest.approx(expected, abs=1e-6)
        for factor in (f for f in factors if f.shares is not None and not table.missing):
            assert factor.shares == pytest.approx(factor.probabilities(model, budget()))


def audit_of(model, data, fit=None, claimed=None):
    """An audit whose fit claims to be exact, unless it claims a log-likelihood."""
    with quietly():
        structure, samples, assumptions = model.fit(data)._fitted.inputs
    every = frozenset(range(len(structure.components)))
    claim = Claim(every, 0.0 if claimed is None else claimed, exact=claimed is None)
    audit = Audit(structure, samples, assumptions, [claim], fit)
    return lambda scm: audit.fault(scm, every, budget())


def bow(types):
    """A model of X -> Y with one latent, from the shares of the triples X, Y(X=0), Y(X=1)."""
    types = Counter(types)
    equations = {"X": (["U"], [t[0] for t in types]), "Y": (["U", "X"], [t[1:] for t in types])}
    return Plain({"U": list(types.values())}, equations)


EVEN = {(x, a, b): 1 / 8 for x in (0, 1) for a in (0, 1) for b in (0, 1)}
UNAFFECTED = {(x, y, y): 1 / 4 for x in (0, 1) for y in (0, 1)}
CURED = {(0, 0, 1): 1 / 4, (0, 1, 1): 1 / 4, (1, 0, 0): 1 / 4, (1, 1, 1): 1 / 4}
SURVEY = cb.Data(CELLS | {"n": [25] * 4}, weights="n")
BOW = cb.Model("X -> Y; X <-> Y", states=BINARY)


def test_an_experiment_is_compared_under_its_intervention():
    trial = cb.Data({"X": [1, 1], "Y": [0, 1], "n": [50, 50]}, weights="n", do="X")
    fault = audit_of(BOW, [SURVEY, trial])
    assert fault(bow(EVEN)) is None
    assert re.search(r"do\(X=1\)\) the value 0.[27]5, and the table 0.5$", fault(bow(CURED)))


@pytest.mark.parametrize("selected", [0.5, 1e-11, 1e-40])
def test_a_selected_table_is_compared_among_the_selected(selected):
    model = cb.Model("X -> S", states={"X": [0, 1], "S": [0, 1]})
    fault = audit_of(model, cb.Data({"X": [0, 1], "n": [75, 25]}, weights="n", given="S=1"))

    def selecting(first, second):
        equations = {"X": (["U"], [0, 1]), "S": (["V", "X"], [[0, 0], [1, 0], [0, 1]])}
        return Plain({"U": [0.5, 0.5], "V": [1 - first - second, first, second]}, equations)

    assert fault(selecting(0.75 * selected, 0.25 * selected)) is None
    assert "P(X=0 | S=1) the value 0," in fault(selecting(0, selected))
    assert "no value" in fault(selecting(0, 0))


def test_a_rare_row_may_not_be_lost():
    fault = audit_of(BOW, cb.Data(CELLS | {"n": [1, 1e7, 1e7, 1e7]}, weights="n"))
    assert "P(X=0, Y=0) the value 0," in fault(
        bow({(0, 1, 1): 1 / 3, (1, 0, 0): 1 / 3, (1, 1, 1): 1 / 3})
    )


def test_noisy_tables_are_met_as_the_fit_has_them_and_the_fit_as_it_claims():
    tables = [cb.Data(CELLS | {"n": n}, weights="n") for n in ([20, 30, 25, 25], [30, 20, 25, 25])]
    best = 200 * math.log(1 / 4)
    first = bow({(0, 0, 0): 0.2, (0, 1, 1): 0.3, (1, 0, 0): 0.25, (1, 1, 1): 0.25})
    fault = audit_of(BOW, tables, fit=bow(EVEN), claimed=best)
    assert fault(bow(UNAFFECTED)) is None
    assert "and the fit 0.25" in fault(first)
    assert "the fit claims -277.25" in audit_of(BOW, tables, fit=first, claimed=best)(first)


@pytest.mark.parametrize(
    ("assumption", "types", "passes"),
    [
        ("Y(X=1) >= Y(X=0)", CURED, True),
        ("Y(X=1) >= Y(X=0)", EVEN, False),
        ("0.1 <= P(Y(X=1) > Y(X=0)) <= 0.2", CURED, False),
        ("0.1 <= P(Y(X=1) > Y(X=0)) <= 0.25", CURED, True),
        ("P(X=1 | Y(X=1) < Y(X=0)) = 0.5", CURED, True),
        ("P(X=1 | Y(X=1) < Y(X=0)) = 0.5", CURED | {(0, 1, 0): 1e-14}, False),
    ],
)
def test_assumptions_hold_as_they_were_written(assumption, types, passes):
    fault = audit_of(BOW.assuming(assumption), SURVEY)(bow(types))
    assert fault is None if passes else f"it breaks {assumption}" in fault


def test_a_model_must_have_the_graph():
    assert "one latent for X, Y" in audit_of(cb.Model("X -> Y"), SURVEY)(bow(EVEN))
    assert 'edge from "X" to "Y"' in audit_of(cb.Model("X <-> Y"), SURVEY)(bow(EVEN))
    assert "no distribution" in audit_of(BOW, SURVEY)(bow(EVEN | {(0, 0, 0): 0.2}))


def test_a_model_must_keep_the_equations():
    equations = {"X": lambda U: U, "Y": lambda X, V: X ^ V}
    states = BINARY | {"U": [0, 1], "V": [0, 1]}
    model = cb.Model(
        "U [latent]; V [latent]; U -> X -> Y; V -> Y", states=states, equations=equations
    )
    fault, coins = audit_of(model, SURVEY), {"U": [0.5, 0.5], "V": [0.5, 0.5]}
    kept = {"X": (["U"], [0, 1]), "Y": (["X", "V"], [[0, 1], [1, 0]])}
    assert fault(Plain(coins, kept)) is None
    changed = kept | {"Y": (["X", "V"], [[0, 1], [0, 1]])}
    assert fault(Plain(coins, changed)) == 'it changes the equation of "Y"'
