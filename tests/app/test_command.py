"""`causalbounds app`, as a process of the test's own."""

import os
import re
import signal
import subprocess
import sys

import httpx
import pytest

import causalbounds as cb
from causalbounds.cli import app, main
from tests.app.support import BALKE_PEARL, ends, events_of, sent


@pytest.mark.skipif(os.name != "posix", reason="It is stopped by a signal.")
@pytest.mark.parametrize("stop", ["SIGINT", "SIGTERM"])
def test_it_opens_the_named_study_and_leaves_nothing_behind(tmp_path, stop):
    study = cb.example("vitamin_a", copy_to=tmp_path / "mine").files[0]
    (scratch := tmp_path / "scratch").mkdir()
    with subprocess.Popen(
        [sys.executable, "-m", "causalbounds", "app", "--no-browser", study],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        env=os.environ | {"TMPDIR": str(scratch)},
    ) as process:
        try:
            line = process.stdout.readline()
            base, query = re.search(r"(http://127\.0\.0\.1:\d+)/(\?token=\S{43})$", line).groups()
            with httpx.Client(base_url=base, trust_env=False, timeout=None) as client:
                (opened,) = client.get("/api/session" + query).json()["opened"]
                events = events_of(client.post("/api/tasks/solve", json=sent() | opened["draft"]))
            assert ends(next(e for e in events if e["event"] == "answer")["bounds"]) == BALKE_PEARL
            assert list(scratch.rglob("vitamin_a.csv"))
            process.send_signal(getattr(signal, stop))
            _, errors = process.communicate()  # The solving process holds these pipes too.
        finally:
            process.kill()
    assert (process.returncode, errors, list(scratch.iterdir())) == (0, "", [])


def test_without_the_extra_it_says_what_to_install(monkeypatch, capsys):
    monkeypatch.setattr(app, "find_spec", lambda _: None)
    assert main(["app"]) == 2
    assert 'pip install ".[app]"' in capsys.readouterr().err
