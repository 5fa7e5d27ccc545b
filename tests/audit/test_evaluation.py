"""The audit's reading of queries, against two evaluators that share no code with it."""

import math

import pytest

import causalbounds as cb
from causalbounds.audit.circuit import OutOfTime
from causalbounds.audit.evaluation import Evaluation
from causalbounds.compile.means import Means
from causalbounds.language.grammar import parse_query
from tests.audit.models import Plain, budget
from tests.differential.problem import Problem
from tests.support import as_scm, draw_defined


def evaluate(scm, text, seconds=math.inf):
    structure = scm._specified.structure
    query = Means(structure).expand(parse_query(text))
    return Evaluation(structure, Plain.of(scm._specified), budget(seconds)).value(query)


@pytest.mark.usefixtures("route")
@pytest.mark.parametrize("seed", range(80))
def test_labels_orders_and_shorthands_as_in_the_oracle(seed):
    problem, query, truth = draw_defined(seed, composite=seed % 5 == 0, max_types=16)
    assert evaluate(as_scm(problem.truth), query.text) == pytest.approx(truth, abs=1e-12)


@pytest.mark.usefixtures("route")
@pytest.mark.parametrize("seed", range(40))
def test_policies_draws_and_virtual_evidence(seed):
    problem = Problem("policy", seed)
    scm = eval(problem.population(), {"cb": cb})
    for query in problem.queries:
        expected = query.value(problem.model.truth)
        assert evaluate(scm, str(query)) == pytest.approx(expected, abs=1e-12, nan_ok=True)


def coin(p, **equations):
    graph = "U [latent]; " + "; ".join(f"U -> {v}" for v in equations)
    return cb.SCM(graph, equations=equations, population={"U": p})


@pytest.mark.usefixtures("route")
def test_a_conditional_keeps_its_digits_however_rare_the_condition():
    scm = coin([1.0, 1e-200, 3e-200], S=lambda U: int(U > 0), A=lambda U: int(U == 2))
    assert evaluate(scm, "P(A=1 | S=1)") == pytest.approx(0.75)
    assert math.isnan(evaluate(scm, "P(A=1 | S=0, A=1)"))
    assert evaluate(scm, "P(A=0) / P(S=0, A=1)") == math.inf


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("P(0.15 < A)", 0.8),
        ("P(A + 0.1 = 0.3)", 0.3),
        ("P(A = B)", 0.5),
        ("P(A > B)", 0.2),
        ("P(high > C)", 0.5),
        ("E[2 * (A - B) + 1]", 2 * (0.2 * 0.1 + 0.3 * -0.1) + 1),
    ],
)
def test_comparisons_and_arithmetic_on_numeric_states(text, expected):
    scm = cb.SCM(
        "U [latent]; U -> {A B C}",
        states={"C": ["low", "high"]},
        equations={
            "A": lambda U: [0.1, 0.2, 0.5][U],
            "B": lambda U: [0, 0.3, 0.5][U],
            "C": lambda U: ["low", "low", "high"][U],
        },
        population={"U": [0.2, 0.3, 0.5]},
    )
    assert evaluate(scm, text) == pytest.approx(expected)


def noisy_chain(length):
    """Each variable copies the last, but for one time in ten."""
    lines = [f"U{k} [latent]; U{k} -> V{k}" for k in range(length)]
    lines += [f"V{k - 1} -> V{k}" for k in range(1, length)]
    equations = {
        f"V{k}": cb.Equation([f"V{k - 1}", f"U{k}"], [[0, 1], [1, 0]]) for k in range(length)
    }
    equations["V0"] = cb.Equation(["U0"], [0, 1])
    population = {f"U{k}": [0.9, 0.1] for k in range(length)}
    return cb.SCM("; ".join(lines), equations=equations, population=population)


def test_a_long_chain_neither_recurses_nor_underflows_and_a_long_audit_stops_with_its_clock():
    scm = noisy_chain(2_500)
    evidence = ", ".join(f"V{k}={k % 2}" for k in range(2_499))
    assert evaluate(scm, f"P(V2499=0 | {evidence})") == pytest.approx(0.9)
    assert evaluate(scm, "P(V20(V0=1) > V20(V0=0))", seconds=0) == pytest.approx(0.5 + 0.8**20 / 2)
    with pytest.raises(OutOfTime):
        evaluate(scm, "P(V2499=0)", seconds=0)
