"""What becomes of a search when SCIP is interrupted, fails, or has no standard error."""

import math
import threading
from types import SimpleNamespace

import pytest

import causalbounds as cb
from causalbounds.core.run import Clock
from causalbounds.solve import general
from causalbounds.solve.polynomial import scip

PRODUCT = "P(Y(X=1)=1) * P(Y(X=1)=0)"  # Between 0.09 and 0.25; interval arithmetic gives 0.54.


@pytest.fixture
def network():
    data = {"X": [0, 0, 1, 1], "Y": [0, 1, 0, 1], "n": [30, 20, 10, 40]}
    return cb.Model("X -> Y; X <-> Y").fit(data, weights="n")


@pytest.mark.parametrize("obedient", [True, False])
def test_a_cancelled_run_does_not_wait_for_scip(obedient, monkeypatch):
    asked, free = threading.Event(), threading.Event()
    monkeypatch.setattr(scip, "_LAST_WORD", None if obedient else 0)
    with cb.Run() as run:

        def endless():
            run.cancel()
            (asked if obedient else free).wait()

        model = SimpleNamespace(optimizeNogil=endless, interruptSolve=asked.set)
        assert scip._optimise(model, Clock()) == obedient
    assert asked.is_set()
    free.set()


def test_a_status_that_settles_nothing_proves_nothing(network, monkeypatch):
    monkeypatch.setattr(scip, "_SOUND", set())
    monkeypatch.setattr(general, "_PATIENCE", 0)
    bounds = network.bounds(PRODUCT, time_limit=math.inf)
    assert bounds.upper == pytest.approx(0.54)
    assert bounds.inner == pytest.approx((0.09, 0.25))


def test_scip_runs_with_standard_error_closed(network, monkeypatch):
    def closed(_):
        raise OSError(9, "Bad file descriptor")

    monkeypatch.setattr(scip, "os", SimpleNamespace(dup=closed, close=None))
    bounds = network.bounds(PRODUCT)
    assert (bounds.lower, bounds.upper) == pytest.approx((0.09, 0.25), abs=1e-6)


def test_a_search_with_a_gap_and_time_left_goes_on(network, monkeypatch):
    monkeypatch.setattr(scip, "_SOUND", set())
    monkeypatch.setattr(general, "_PATIENCE", 0)

    def steps(time_limit):
        reports = []

        def follow(progress):
            reports.append(progress)
            if len(reports) == 40:
                run.cancel()

        with cb.Run(progress=follow) as run:
            network.bounds(PRODUCT, time_limit=time_limit)
        return len(reports)

    assert steps(math.inf) < 40 <= steps(600)
