"""Drafts as the page sends them, and a workbench of the test's own on loopback."""

import json
import threading
from contextlib import contextmanager

from causalbounds.app.server import listening

# The vitamin A trial of Sommer and Zeger.
TRIAL = "Z,X,Y,n\n0,0,0,74\n0,0,1,11514\n1,0,0,34\n1,0,1,2385\n1,1,0,12\n1,1,1,9663\n"
BALKE_PEARL = (-0.1946, 0.0054)


def sent(questions=("ATE(X, Y)",), on=(), off=(), confidence=None, **keys):
    study = {
        "format": 1,
        "graph": "Z -> X -> Y; X <-> Y",
        "data": [{"file": "trial.csv", "weights": "n"}],
    }
    return {
        "name": "trial",
        "about": "",
        "study": study | keys,
        "questions": list(questions),
        "assumptions": [{"text": text, "on": text in on} for text in (*on, *off)],
        "confidence": confidence,
        "time_limit": 60,
    }


def ends(bounds):
    return round(bounds["lower"], 4), round(bounds["upper"], 4)


def events_of(response):
    return [json.loads(line) for line in response.text.splitlines()]


@contextmanager
def serving(*named):
    with listening(0, list(named)) as server:
        thread = threading.Thread(target=server.run)
        thread.start()
        try:
            yield server
        finally:
            server.should_exit = True
            thread.join()
