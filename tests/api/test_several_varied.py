"""A sweep in which one name stands for a number in several assumptions."""

import pytest

import causalbounds as cb
from tests.intervals.studies import fitted

LIMITS = ["P(Y(X=0)=1 | X=1) <= d", "P(Y(X=1)=0 | X=0) <= d"]


@pytest.fixture
def network():
    return fitted("X -> Y; X <-> Y", "XY", [40, 10, 20, 30])


def test_one_name_drives_several_assumptions(network):
    (bounds,) = network.sweep("ATE(X, Y)", LIMITS, [0.25]).bounds
    # At worst, Y(X=1) is 1 in 0.3 + 0.5 * 0.75 of the units, and Y(X=0) in 0.1 + 0.5 * 0.25.
    assert bounds.lower == pytest.approx(0.675 - 0.225)


def test_the_name_must_be_the_same_in_all(network):
    with pytest.raises(cb.ModelError, match="they use d, e"):
        network.sweep("ATE(X, Y)", [LIMITS[0], "P(X=1) <= e"], [0.25])
