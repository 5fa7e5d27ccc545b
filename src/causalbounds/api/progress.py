"""The run of one public call, and its progress on a terminal where nobody else follows it."""

import math
import shutil
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from causalbounds.api.bounds import show_interval
from causalbounds.core.errors import CausalBoundsError
from causalbounds.core.parallel import Counter
from causalbounds.core.run import Clock, Progress, Run, checkpoint, listener, report
from causalbounds.solve.solution import Solution

_QUIET_SECONDS = 1.0  # Before the line first appears, so that quick calls never show it.
_REDRAW_SECONDS = 0.1


@contextmanager
def running(time_limit: float = math.inf) -> Iterator[Clock]:
    """A run within the user's, if there is one. Gives its clock."""
    line = TerminalLine() if listener() is None and _on_terminal() else None
    try:
        with Run(time_limit, line):
            yield Clock()
    finally:
        if line:
            line.clear()


@contextmanager
def searching() -> Iterator[Clock]:
    """A run that the first Ctrl-C cancels."""
    with running() as clock, clock.interruptible():
        yield clock


@contextmanager
def fitting() -> Iterator[None]:
    """Whatever the block finds or refuses after its run has ended may only be for want of time."""
    with Clock().interruptible():
        checkpoint("fitting")
        try:
            yield
        except CausalBoundsError:
            checkpoint("fitting")
            raise
        checkpoint("fitting")


def counting(things: str) -> Counter:
    """Reports how many `things` are done."""
    return lambda done, total: report(Progress(things, done, total))


def closing(query: str) -> Callable[[Solution], None] | None:
    """Reports the bounds of a search after each step; None if nobody would hear."""

    def tell(solution: Solution) -> None:
        lower, upper = map(float, solution.outer)
        inner, gap = solution.inner, None
        if inner:
            pairs = (lower, inner[0]), (inner[1], upper)
            gap = float(max((b - a for a, b in pairs if a != b), default=0.0))
        report(Progress(query, bounds=(lower, upper), gap=gap))

    return tell if listener() else None


class TerminalLine:
    """The default listener: one line of standard error, with a job's count and its current step."""

    def __init__(self) -> None:
        self._start, self._due, self._drawn = time.monotonic(), _QUIET_SECONDS, False
        self._count: Progress | None = None

    def __call__(self, progress: Progress) -> None:
        if progress.total is not None:
            self._count = progress if progress.done != progress.total else None
        if (elapsed := time.monotonic() - self._start) < self._due:
            return
        self._due, self._drawn = elapsed + _REDRAW_SECONDS, True
        parts = dict.fromkeys(_text(part) for part in (self._count, progress) if part)
        line = "  ".join([f"{elapsed:3.0f} s", *parts])[: shutil.get_terminal_size().columns - 1]
        print(f"\r{line}\x1b[K", end="", file=sys.stderr, flush=True)

    def clear(self) -> None:
        if self._drawn:
            print("\r\x1b[K", end="", file=sys.stderr, flush=True)


def _text(progress: Progress) -> str:
    task = " ".join(progress.task.split())
    if progress.total is not None:
        return f"{progress.done:,} of {progress.total:,} {task}"
    if progress.bounds is None:
        return task if progress.done is None else f"{task}, step {progress.done:,}"
    gap = "" if progress.gap is None else f"  gap {progress.gap:.2g}"
    return f"{show_interval(*progress.bounds)}{gap}  {task}  (Ctrl-C stops here)"


def _on_terminal() -> bool:
    """Whether this is the main thread of the main process, and standard error a terminal."""
    if not sys.stderr or sys.stderr.closed or not sys.stderr.isatty():
        return False
    from multiprocessing import parent_process

    return not parent_process() and threading.current_thread() is threading.main_thread()
