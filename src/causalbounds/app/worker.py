"""A process that does one task at a time, stays warm between them, and can be ended."""

import math
import multiprocessing
import os
import signal
import threading
import time
import traceback
import warnings
from collections.abc import Iterator
from contextlib import suppress
from multiprocessing.connection import Connection
from multiprocessing.process import BaseProcess
from queue import SimpleQueue
from typing import Any

import causalbounds as cb
from causalbounds.app.draft import Draft, Json
from causalbounds.app.folder import Folder
from causalbounds.app.tasks import Tasks

_GRACE_SECONDS = 1.5  # For an outdated task to stop by itself: about what a new process costs.
_PROGRESS_SECONDS = 0.1  # Between two reports to the page.
_DIED = "The solving process ended unexpectedly, perhaps for want of memory."


class Worker:
    """The server's side. A task's last event is `done`, `stopped` or `failed`."""

    def __init__(self, folder: Folder) -> None:
        self._folder, self._lock = folder, threading.RLock()
        self._child: _Child | None = None

    def warm_up(self) -> "_Child":
        with self._lock:
            if not (self._child and self._child.process.is_alive()):
                self.end()
                self._child = _Child(self._folder)
            return self._child

    def start(self, task: str, draft: Draft) -> Iterator[Json]:
        """The events of a method of `Tasks`, which replaces whatever is being done."""
        with self._lock:
            if self._child and not self._child.stop_task():
                self.end()
            return self.warm_up().start(task, draft)

    def end(self) -> None:
        """End the process at once, wherever it is."""
        with self._lock:
            if self._child:
                self._child.end()
            self._child = None


class _Child:
    """One process, and the thread that passes on the events of its task."""

    def __init__(self, folder: Folder) -> None:
        context = multiprocessing.get_context("spawn")  # A server's threads must not be forked.
        self._pipe, theirs = context.Pipe()
        self.process: BaseProcess = context.Process(
            target=_work, args=(theirs, folder), daemon=True
        )
        self.process.start()
        theirs.close()
        self._relay: threading.Thread | None = None
        self._ended = False

    def start(self, task: str, draft: Draft) -> Iterator[Json]:
        events: SimpleQueue[Json | None] = SimpleQueue()
        self._send((task, draft))
        self._relay = threading.Thread(target=self._pass_on, args=(events,), daemon=True)
        self._relay.start()
        return iter(events.get, None)

    def stop_task(self) -> bool:
        """Ask the task to stop, and say whether the process is free in good time."""
        if self._relay and self._relay.is_alive():
            self._send(None)
            self._relay.join(_GRACE_SECONDS)
        return not (self._relay and self._relay.is_alive())

    def end(self) -> None:
        self._ended = True
        self.process.kill()
        self.process.join()
        if self._relay:
            self._relay.join()
        self._pipe.close()

    def _send(self, message: object) -> None:
        with suppress(OSError):  # If the process has died, `_pass_on` says so.
            self._pipe.send(message)

    def _pass_on(self, events: "SimpleQueue[Json | None]") -> None:
        try:
            while (event := self._pipe.recv()) is not None:
                events.put(event)
        except (EOFError, OSError):
            events.put({"event": "stopped"} if self._ended else _failed(_DIED))
        events.put(None)


def _work(pipe: Connection, folder: Folder) -> None:
    """The process's side. It is sent a task, or None to stop the last one."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the server.
    warnings.simplefilter("ignore", cb.CausalBoundsWarning)  # The events carry them.
    waiting: SimpleQueue[tuple[str, Draft, cb.Run]] = SimpleQueue()

    def listen() -> None:
        run = cb.Run()
        with suppress(EOFError, OSError):
            while True:
                if (message := pipe.recv()) is None:
                    run.cancel()
                else:
                    task, draft = message
                    run = cb.Run(progress=_Progress(pipe))
                    waiting.put((task, draft, run))
        os._exit(0)  # The server has gone.

    threading.Thread(target=listen, daemon=True).start()
    tasks = Tasks(folder)
    cb.Study  # noqa: B018 (loads the library while the user is still choosing a file)
    while True:
        task, draft, run = waiting.get()
        last: Json = {"event": "done"}
        try:
            with run:
                for event in getattr(tasks, task)(draft, run):
                    if run.cancelled:
                        break
                    pipe.send(event)
        except cb.CausalBoundsError as error:
            last = _failed(folder.without_path(error))
        except Exception as error:
            traceback.print_exc()
            last = _failed(f"causalbounds failed with {error!r:.200}. The terminal has details.")
        pipe.send({"event": "stopped"} if run.cancelled else last)
        pipe.send(None)


def _failed(message: str) -> Json:
    return {"event": "failed", "message": message}


class _Progress:
    """Passes on a run's reports of progress, no faster than they can be read."""

    def __init__(self, pipe: Connection) -> None:
        self._pipe, self._due = pipe, 0.0

    def __call__(self, report: Any) -> None:
        if (now := time.monotonic()) < self._due:
            return
        self._due = now + _PROGRESS_SECONDS
        ends = report.bounds and [end if math.isfinite(end) else None for end in report.bounds]
        count = {"done": report.done, "total": report.total}
        self._pipe.send({"event": "progress", "task": report.task, "bounds": ends, **count})
