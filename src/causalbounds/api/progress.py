"""The closing gap of a search, or the count of a long job, shown on a terminal and nowhere else."""

import shutil
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from causalbounds.api.bounds import show_interval
from causalbounds.core.parallel import Counter
from causalbounds.core.run import Clock
from causalbounds.solve.driver import Progress
from causalbounds.solve.solution import Solution

_QUIET = 1.0  # Seconds before the line first appears.
_EVERY = 0.1


def _in_worker() -> bool:
    from multiprocessing import parent_process

    return bool(parent_process()) or threading.current_thread() is not threading.main_thread()


@contextmanager
def status_line(clock: Clock) -> Iterator[Callable[[Callable[[], str]], None] | None]:
    """Gives a function that redraws one line of standard error; None if that is no terminal."""
    if not (sys.stderr and sys.stderr.isatty()) or _in_worker():
        yield None
        return
    due = _QUIET

    def draw(text: Callable[[], str]) -> None:
        nonlocal due
        if clock.elapsed >= due:
            due = clock.elapsed + _EVERY
            line = f"{clock.elapsed:3.0f} s  {text()}"[: shutil.get_terminal_size().columns - 1]
            print(f"\r{line}\x1b[K", end="", file=sys.stderr, flush=True)

    try:
        yield draw
    finally:
        if due > _QUIET:
            print("\r\x1b[K", end="", file=sys.stderr, flush=True)


@contextmanager
def counter_line(things: str) -> Iterator[Counter | None]:
    with status_line(Clock()) as draw:
        yield draw and (lambda done, count: draw(lambda: f"{done:,} of {count:,} {things}"))


@contextmanager
def progress_line(query: str, clock: Clock) -> Iterator[Progress | None]:
    def text(solution: Solution) -> str:
        (lower, upper), gap = solution.outer, ""
        if solution.inner:
            gap = f"  gap {max(solution.inner[0] - lower, upper - solution.inner[1]):.2g}"
        return f"{show_interval(lower, upper)}{gap}  {' '.join(query.split())}  (Ctrl-C stops here)"

    with status_line(clock) as draw:
        yield draw and (lambda solution: draw(lambda: text(solution)))
