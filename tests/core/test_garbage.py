import gc

import pytest

import causalbounds as cb


def test_the_collector_is_left_as_it_was_found():
    before = gc.get_threshold()
    network = cb.Model("X -> Y").fit({"X": [0, 0, 1, 1], "Y": [0, 1, 0, 1]})
    with pytest.raises(cb.QueryError):
        network.bounds("P(W=1)")
    assert gc.get_threshold() == before
