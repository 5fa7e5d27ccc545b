"""A fit again, with assumptions in which one name stands for a number."""

import pytest

import causalbounds as cb
from causalbounds.answer.sweep import refit
from tests.intervals.studies import fitted

LIMITS = ["P(Y(X=0)=1 | X=1) <= d", "P(Y(X=1)=0 | X=0) <= d"]


@pytest.fixture
def network():
    return fitted("X -> Y; X <-> Y", "XY", [40, 10, 20, 30])


def test_one_name_drives_several_assumptions(network):
    varied = cb.CredalNetwork(refit(network._fitted, LIMITS, 0.25), network._origin)
    # At worst, Y(X=1) is 1 in 0.3 + 0.5 * 0.75 of the units, and Y(X=0) in 0.1 + 0.5 * 0.25.
    assert varied.bounds("ATE(X, Y)").lower == pytest.approx(0.675 - 0.225)


def test_one_assumption_needs_no_list(network):
    (added,) = refit(network._fitted, LIMITS[0], 0.25).inputs.assumptions
    assert added.text == f"{LIMITS[0]} at d=0.25"


@pytest.mark.parametrize(
    ("varied", "message"), [([LIMITS[0], "P(X=1) <= e"], "they use d, e"), ([], "none was given")]
)
def test_the_name_must_be_the_same_in_all(network, varied, message):
    with pytest.raises(cb.ModelError, match=message):
        refit(network._fitted, varied, 0.25)
