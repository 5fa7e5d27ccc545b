import os
import signal

import pytest

import causalbounds as cb
from causalbounds.app.draft import Draft
from causalbounds.app.tasks import Tasks
from causalbounds.app.worker import Worker
from tests.app.support import BALKE_PEARL, TRIAL, ends, sent
from tests.support import quietly

NO_HARM = "monotone_response(X, Y)"


def solve(tasks, kind, **draft):
    with quietly(), cb.Run() as run:
        return [e for e in tasks.solve(Draft.parse(sent(**draft)), run) if e["event"] == kind]


@pytest.mark.parametrize(
    ("draft", "where", "index", "words"),
    [
        ({"graph": "X -> Y -> X"}, "graph", None, "cycle"),
        ({"graph": "X -> W"}, "data", None, 'no column "W"'),
        ({"data": [{"file": "gone.csv"}]}, "data", None, "needs the file gone.csv"),
        ({"graph": "X -> W", "on": ["P(X=1) >= 0"]}, "data", None, 'no column "W"'),
        ({"questions": ["ATE(X, Y)", "", "ATE(X, Q)"]}, "questions", 2, '"Q"'),
        ({"questions": ["ATE(X,", "ATE(X, Y)"]}, "questions", 0, "expected"),
        ({"questions": ["a: ATE(X, Y)", "a: PN(X, Y)"]}, "questions", 1, "label"),
        ({"on": [NO_HARM, "P(Y=1 <"]}, "assumptions", 1, "expected"),
        ({"on": [NO_HARM, "P(Y=7) <= 0.5"]}, "assumptions", 1, "7"),
        ({"on": ["ATE(X, Y) >= 0.5", "ATE(X, Y) <= 0"]}, "assumptions", None, "ATE(X, Y) <= 0"),
        ({"off": ["P(Y=1 <"]}, "assumptions", 0, "expected"),
    ],
)
def test_an_error_is_put_beside_its_cause(folder, draft, where, index, words):
    (error,) = solve(Tasks(folder), "error", **draft)
    assert (error["where"], error["index"]) == (where, index)
    assert words in error["message"]
    assert str(folder.path) not in error["message"]


def test_a_faulty_assumption_is_never_just_left_out(folder):
    assert solve(Tasks(folder), "answer", on=["P(Y=1 <"]) == []
    assert len(solve(Tasks(folder), "answer", off=["P(Y=1 <"])) == 1


def test_each_assumption_is_switched_the_other_way(folder):
    tasks, narrowed = Tasks(folder), (0.0026, 0.0054)
    found = [
        ends(solve(tasks, kind, **{switch: [NO_HARM]})[0]["bounds"])
        for switch in ("on", "off")
        for kind in ("answer", "switched")
    ]
    assert found == [narrowed, BALKE_PEARL, BALKE_PEARL, narrowed]


def test_a_fit_is_kept_until_its_table_changes(folder, monkeypatch):
    fits, fit = [], cb.Study.fit
    monkeypatch.setattr(cb.Study, "fit", lambda study: fits.append(study) or fit(study))
    tasks = Tasks(folder)
    solve(tasks, "answer", questions=["PN(X, Y)"])
    assert (ends(solve(tasks, "answer")[0]["bounds"]), len(fits)) == (BALKE_PEARL, 1)
    with folder.receiving("trial.csv") as file:
        file.write(TRIAL.replace("9663", "1663").encode())
    assert ends(solve(tasks, "answer")[0]["bounds"]) != BALKE_PEARL


def test_an_answer_that_was_cut_short_is_not_kept(folder):
    tasks = Tasks(folder)
    with quietly(), cb.Run() as run:
        events = tasks.solve(Draft.parse(sent(confidence=0.95)), run)
        next(events)
        run.cancel()
        cut_short = next(events)
    whole = solve(tasks, "answer", confidence=0.95)
    assert whole == solve(Tasks(folder), "answer", confidence=0.95) != [cut_short]


@pytest.mark.skipif(not hasattr(signal, "SIGSTOP"), reason="A process cannot be frozen here.")
def test_the_process_stays_warm_and_is_replaced_if_it_hangs_or_dies(folder):
    worker, draft = Worker(folder), Draft.parse(sent())

    def last(events):
        return list(events)[-1]

    try:
        first = worker.warm_up().process
        assert last(worker.start("solve", draft)) == last(worker.start("solve", draft))
        assert worker.warm_up().process is first

        os.kill(first.pid, signal.SIGSTOP)  # As a solver that heeds no request to stop.
        hanging, replacing = worker.start("solve", draft), worker.start("solve", draft)
        assert (last(hanging), last(replacing)) == ({"event": "stopped"}, {"event": "done"})
        assert not first.is_alive()

        second = worker.warm_up().process
        os.kill(second.pid, signal.SIGSTOP)
        dying = worker.start("solve", draft)
        second.kill()
        assert "ended unexpectedly" in last(dying)["message"]
    finally:
        worker.end()
