"""One run: its deadline, its cancellation, Ctrl-C and its progress."""

import math
import signal
import sys

import pytest

import causalbounds as cb
from causalbounds.api import progress
from causalbounds.cli import main
from causalbounds.core.run import Clock, Progress, checkpoint

COUNTS = {"X": [0, 0, 1, 1], "Y": [0, 1, 0, 1], "n": [8, 2, 3, 7]}
MODEL = cb.Model("X -> Y")
HARM = "P(Y(X=1) < Y(X=0)) <= d"


@pytest.fixture
def network():
    return MODEL.fit(COUNTS, weights="n")


def pressing_ctrl_c(when, times=1):
    """A run in which Ctrl-C is pressed at the first report of progress that meets `when`."""
    presses = iter(range(times))

    def listen(report):
        for _ in presses if when(report) else ():
            signal.raise_signal(signal.SIGINT)

    return cb.Run(progress=listen)


def test_progress_covers_the_fit_the_searches_and_the_count():
    heard = []
    with cb.Run(progress=heard.append):
        MODEL.fit(COUNTS, weights="n").solve(["PNS(X, Y)", {"cause": "PN(X, Y)"}], executor=1)
    assert {"fitting", "PNS(X, Y)", "cause", "queries"} <= {report.task for report in heard}
    assert [(r.done, r.total) for r in heard if r.task == "queries"] == [(1, 2), (2, 2)]
    last = [report for report in heard if report.task == "PNS(X, Y)"][-1]
    assert (*last.bounds, last.gap) == pytest.approx((0.5, 0.7, 0), abs=1e-6)


def test_the_terminal_is_only_the_default_listener(network, monkeypatch, capsys):
    monkeypatch.setattr(progress, "_QUIET_SECONDS", 0)
    monkeypatch.setattr(progress, "_REDRAW_SECONDS", 0)
    network.bounds("PNS(X, Y)")
    assert capsys.readouterr().err == ""
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    MODEL.fit(COUNTS, weights="n").solve(["PNS(X, Y)", "PN(X, Y)"], executor=1)
    shown = capsys.readouterr().err
    assert "s  fitting" in shown
    assert "1 of 2 queries  [0.7143, 1.0000]" in shown
    assert shown.endswith("\r\x1b[K")
    with cb.Run(progress=lambda _: None):
        network.bounds("PNS(X, Y)")
    assert capsys.readouterr().err == ""


def test_a_step_of_a_fit_is_shown():
    assert progress._text(Progress("fitting", 1200)) == "fitting, step 1,200"


def test_a_fit_has_a_limit_of_its_own(capsys):
    with pytest.raises(cb.CausalBoundsError, match="Time ran out while"):
        MODEL.fit(COUNTS, weights="n", time_limit=0)
    study = cb.example("vitamin_a")
    with pytest.raises(cb.CausalBoundsError, match="Time ran out while"):
        study.fit(time_limit=0)
    with pytest.raises(cb.QueryError, match="time_limit"):
        study.fit(time_limit="soon")
    assert main(["solve", str(study.files[0]), "--fit-time-limit", "0"]) == 2
    assert "Time ran out" in capsys.readouterr().err
    assert main(["solve", str(study.files[0]), "--time-limit", "0"]) == 0


def test_an_inner_run_ends_with_the_outer():
    with cb.Run(1e6) as outer, cb.Run(1e9) as inner:
        assert Clock().remaining <= 1e6
        outer.cancel()
        assert inner.cancelled


def test_a_run_that_has_ended_still_gives_valid_bounds_but_no_verdict(network):
    with cb.Run(0):
        bounds = network.bounds("PNS(X, Y)")
        with pytest.raises(cb.CausalBoundsError, match="Time ran out"):
            network.check()
    assert bounds.lower <= 0.5 + 1e-9
    assert bounds.upper >= 0.7 - 1e-9


def test_a_query_that_is_stopped_before_its_search_allows_any_value(network, monkeypatch):
    monkeypatch.setattr("causalbounds.analysis.tables.answer", lambda *_: checkpoint("compiling"))
    with cb.Run(0), pytest.warns(cb.CausalBoundsWarning, match="before any bound"):
        bounds = network.bounds("PNS(X, Y)", confidence=0.95)
    assert (bounds.lower, bounds.upper) == bounds.confidence == (-math.inf, math.inf)


def test_ctrl_c_stops_a_fit():
    with pressing_ctrl_c(lambda report: report.task == "fitting"), pytest.raises(KeyboardInterrupt):
        MODEL.fit(COUNTS, weights="n")


def test_one_ctrl_c_answers_every_query_and_a_second_stops(network):
    with pressing_ctrl_c(lambda report: report.bounds) as run:
        assert len(network.solve(["PNS(X, Y)", "PN(X, Y)"])) == 2
    assert run.cancelled
    with pressing_ctrl_c(lambda report: report.bounds, 2), pytest.raises(KeyboardInterrupt):
        network.bounds("PNS(X, Y)")
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_ctrl_c_keeps_the_values_that_a_sweep_has_reached(network):
    with (
        pressing_ctrl_c(lambda report: report.task == "values" and report.done == 2),
        pytest.warns(cb.CausalBoundsWarning, match="after 2 of 3 values"),
    ):
        sweep = network.sweep("PNS(X, Y)", HARM, [0, 0.1, 0.2], null=0.55, executor=1)
    assert (sweep.values, sweep.tipping_point) == ((0, 0.1), None)
    assert [bounds.upper for bounds in sweep.bounds] == pytest.approx([0.5, 0.6])
    assert str(sweep).endswith("The tipping point was not located.")


def test_ctrl_c_ends_all_the_sweeps_of_a_command(capsys):
    command = ["sweep", str(cb.example("vitamin_a").files[0]), "--values", "0,0.1", "--workers=1"]
    with pressing_ctrl_c(lambda report: report.task == "values"):
        assert main([*command, "--vary", "P(survived(took=1) < survived(took=0)) <= d"]) == 0
    out, err = capsys.readouterr()
    assert (out.count("assuming"), "left 2 of the queries" in err) == (1, True)
