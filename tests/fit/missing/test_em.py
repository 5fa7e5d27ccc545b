"""The likelihood and its maximum, against sums over the whole joint distribution."""

import itertools

import numpy as np
import pytest

import causalbounds as cb
from causalbounds.data.counts import MISSING
from causalbounds.fit.missing import em
from causalbounds.fit.missing.information import determined
from causalbounds.fit.missing.likelihood import Observed, likelihood_of
from causalbounds.model.graph import Graph
from causalbounds.model.states import States
from causalbounds.model.structure import Structure


def problem(contexts, sizes, rows, counts):
    states = {v: States(tuple(range(n))) for v, n in zip(contexts, sizes, strict=True)}
    structure = Structure(Graph(contexts), states, {})
    codes = dict(zip(contexts, np.array(rows).T, strict=True))
    table = Observed(list(contexts), codes, np.array(counts, dtype=float))
    return likelihood_of(structure, contexts, [table])


def random_problem(seed, lost=0.3):
    rng = np.random.default_rng(seed)
    names = "ABCDE"
    contexts = {v: tuple(c for c in names[:k] if rng.random() < 0.45) for k, v in enumerate(names)}
    sizes = rng.integers(2, 4, len(names))
    rows = np.where(rng.random((300, 5)) < lost, MISSING, rng.integers(sizes, size=(300, 5)))
    return contexts, sizes, rows, rng.integers(1, 5, 300)


def joint(likelihood, theta, contexts, sizes):
    product = np.ones(sizes)
    for variable, context in contexts.items():
        shape = [
            n if v in (*context, variable) else 1 for v, n in zip(contexts, sizes, strict=True)
        ]
        product = product * likelihood.table(variable, theta, np.nan).reshape(shape)
    return product


def completions(row):
    return tuple(slice(None) if code == MISSING else slice(code, code + 1) for code in row)


@pytest.mark.parametrize("seed", range(8))
def test_rows_have_the_probabilities_of_plain_sums(seed):
    contexts, sizes, rows, counts = random_problem(seed)
    likelihood = problem(contexts, sizes, rows, counts)
    weights = np.random.default_rng(seed).random(len(likelihood.context))
    theta = weights / likelihood.totals(weights)
    whole = joint(likelihood, theta, contexts, sizes)
    expected = np.log([whole[completions(row)].sum() for row in rows])
    assert likelihood.log_rows(theta) == pytest.approx(expected, abs=1e-12)
    assert likelihood.expectation(theta).log_likelihood == pytest.approx(counts @ expected)


@pytest.mark.parametrize("lost", [0.1, 0.6])
@pytest.mark.parametrize("seed", range(5))
def test_plain_em_stays_at_the_maximum_and_no_move_gains(seed, lost):
    contexts, sizes, rows, counts = random_problem(seed, lost)
    likelihood = problem(contexts, sizes, rows, counts)
    theta, value, converged = em.maximise(likelihood)
    assert converged
    whole = joint(likelihood, theta, contexts, sizes)
    filled = np.zeros(sizes)
    for row, count in zip(map(completions, rows), counts, strict=True):
        filled[row] += count * whole[row] / whole[row].sum()
    for axis, (variable, context) in enumerate(contexts.items()):
        others = tuple(a for a, v in enumerate(contexts) if v not in (*context, variable))
        margin = filled.sum(axis=others, keepdims=True)
        total = margin.sum(axis=axis, keepdims=True)
        table = likelihood.table(variable, theta, np.nan).reshape(margin.shape)
        assert table * total == pytest.approx(margin, abs=1e-8)
    for entry in range(len(theta)):
        moved = theta + 1e-5 * (np.arange(len(theta)) == entry)
        assert likelihood.expectation(moved / likelihood.totals(moved))[0] <= value + 1e-10


def test_most_of_the_information_may_be_missing():
    """EM alone gains a millionth of the way in each round."""
    rows = [*itertools.product((0, 1), (0, 1)), (MISSING, 0), (MISSING, 1)]
    likelihood = problem({"X": (), "Y": ("X",)}, [2, 2], rows, [3, 1, 1, 4, 7e6, 3e6])
    share = (7e6 + 4) / (1e7 + 9)
    expected = [share * 3 / 4, (1 - share) / 5, share / 4, (1 - share) * 4 / 5]
    found = np.exp(likelihood.log_rows(em.maximise(likelihood).theta))
    assert found[:4] == pytest.approx(expected, abs=1e-7)


def test_a_ridge_is_not_taken_for_a_point():
    """X is never seen with Y=1, so those units may be split in any way. Z is apart from that."""
    rows = [(0, 0, 0), (0, 0, 1), (1, 0, 1), (MISSING, 1, 0)]
    likelihood = problem({"X": (), "Y": ("X",), "Z": ()}, [2, 2, 2], rows, [10, 15, 20, 30])
    known = determined(likelihood, em.maximise(likelihood).theta)
    fixed = [known.fixed[likelihood.entries(v)].tolist() for v in "XYZ"]
    assert (fixed, known.rank) == ([[False] * 2, [False] * 4, [True] * 2], 3)


def test_too_many_completions_are_refused_at_once():
    contexts = {f"V{k}": (f"V{k - 1}",) if k else () for k in range(40)}
    with pytest.raises(cb.TooLargeError, match=r'Some rows lack V0, .*missing="drop"'):
        problem(contexts, [2] * 40, [[MISSING] * 39 + [0]], [1])
