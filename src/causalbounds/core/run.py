"""The deadline, the cancellation and the progress of whatever is being computed.

A `Run` is entered once, by the user or by a public function, and everything within belongs to it:
reading, fitting, compiling and solving. A `Clock` is the time of one step. It ends no later than
its run does, so no step can outlast a deadline or miss a cancellation.
"""

import math
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar, Token
from numbers import Real
from typing import NamedTuple, Self

from causalbounds.core.errors import CausalBoundsError, QueryError


class Progress(NamedTuple):
    """How far a `task` has come: `done` of `total` items, or the `bounds` so far and their gap."""

    task: str
    done: int | None = None
    total: int | None = None
    bounds: tuple[float, float] | None = None
    gap: float | None = None


class Stopped(CausalBoundsError):
    """The run ended during a step that has no partial result."""


class Run:
    """A deadline, a way to cancel, and progress, for all that is done within a `with` block.

    Once a run is cancelled or out of time, a search returns its bounds so far, which are valid.
    A step that has no partial result, such as a fit, raises a `CausalBoundsError`. Ctrl-C during
    a fit or a search cancels the run. A run within another ends no later than that one.

    Args:
        time_limit: Seconds for the whole block, counted from when it is entered.
        progress: Is called with each report of progress, which has the fields `task`, `done`,
            `total`, `bounds` and `gap`. By default progress is shown only on a terminal.

    Raises:
        QueryError: If `time_limit` is not a number of seconds.

    Examples:
        >>> reports = []
        >>> with cb.Run(time_limit=60, progress=reports.append):
        ...     network = cb.Model("X -> Y").fit({"X": [0, 0, 1, 1], "Y": [0, 1, 0, 1]})
        ...     bounds = network.bounds("PNS(X, Y)")
        >>> "PNS(X, Y)" in {report.task for report in reports}
        True
    """

    def __init__(
        self, time_limit: float = math.inf, progress: Callable[[Progress], object] | None = None
    ) -> None:
        if not isinstance(time_limit, Real) or not time_limit >= 0:
            raise QueryError(f"time_limit must be a number of seconds, not {time_limit!r}.")
        self._seconds: float = float(time_limit)
        self._progress: Callable[[Progress], object] | None = progress
        self._deadline: float = math.inf
        self._cancelled_at: float = math.inf
        self._outer: Run | None = None
        self._tokens: list[Token[Run | None]] = []

    def __enter__(self) -> Self:
        if not self._tokens:
            self._outer = outer = _CURRENT.get()
            self._deadline = time.monotonic() + self._seconds
            if outer:
                self._deadline = min(self._deadline, outer._deadline)
        self._tokens.append(_CURRENT.set(self))
        return self

    def __exit__(self, *_: object) -> None:
        _CURRENT.reset(self._tokens.pop())

    def cancel(self) -> None:
        """End the run now. Any thread may call it, and so may `progress`.

        Examples:
            >>> with cb.Run() as run:
            ...     run.cancel()
            >>> run.cancelled
            True
        """
        self._cancelled_at = min(self._cancelled_at, time.monotonic())

    @property
    def cancelled(self) -> bool:
        """Whether it, or a run around it, was cancelled."""
        return self._cancelled_at < math.inf or bool(self._outer and self._outer.cancelled)


_CURRENT: ContextVar[Run | None] = ContextVar("run", default=None)


def listener() -> Callable[[Progress], object] | None:
    """Whoever follows the progress of the current run, or of the nearest one around it."""
    run = _CURRENT.get()
    while run and run._progress is None:
        run = run._outer
    return run._progress if run else None


def report(progress: Progress) -> None:
    if tell := listener():
        tell(progress)


def checkpoint(task: str) -> None:
    """Report that `task`, a step with no partial result, goes on; or raise `Stopped`."""
    report(Progress(task))
    if (clock := Clock()).interrupted:
        raise Stopped(f"The run was cancelled while {task}.")
    if clock.expired:
        raise Stopped(f"Time ran out while {task}. Raise the time limit.")


class Clock:
    """The time of one step: `seconds`, or what is left of its run if that is less.

    The run is that of `parent`, or else the current one.
    """

    def __init__(self, seconds: float = math.inf, parent: "Clock | None" = None) -> None:
        self._run: Run = parent._run if parent else _CURRENT.get() or Run()
        self._start = time.monotonic()
        self._deadline = min(self._start + seconds, self._run._deadline)

    def __reduce__(self) -> tuple[object, ...]:
        """A worker gets the time that is left; its clock need not agree with ours."""
        return _received, (self.remaining, Clock(parent=self).remaining)

    @property
    def interrupted(self) -> bool:
        return self._run.cancelled

    @property
    def since_interrupted(self) -> float:
        """Seconds since its run was cancelled; minus infinity if it was not."""
        run: Run | None = self._run
        earliest = math.inf
        while run:
            earliest, run = min(earliest, run._cancelled_at), run._outer
        return time.monotonic() - earliest

    @property
    def run_ended(self) -> bool:
        """Whether the whole run, and not only this step, is cancelled or out of time."""
        return Clock(parent=self).expired

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self._start

    @property
    def remaining(self) -> float:
        return 0.0 if self.interrupted else max(self._deadline - time.monotonic(), 0.0)

    @property
    def expired(self) -> bool:
        return self.remaining == 0

    def share(self, fraction: float) -> "Clock":
        """A clock for a step that may use only part of the time that is left."""
        return Clock(self.remaining * fraction, self)

    @contextmanager
    def joined(self) -> Iterator[None]:
        """Make what another thread or process does within belong to this clock's run.

        It reports no progress: that is for whoever handed out the work.
        """
        token = _CURRENT.set(self._run)
        try:
            with Run(progress=lambda _: None):
                yield
        finally:
            _CURRENT.reset(token)

    @contextmanager
    def interruptible(self) -> Iterator[None]:
        """Make the first Ctrl-C cancel the outermost run, so that no solver stops within a step.

        A second one raises `KeyboardInterrupt`. So does the first, if it leaves no result.
        """
        outermost, pressed = self._run, False
        while outermost._outer:
            outermost = outermost._outer

        def interrupt(*_: object) -> None:
            nonlocal pressed
            if outermost.cancelled:
                raise KeyboardInterrupt
            pressed = True
            outermost.cancel()

        ours = threading.current_thread() is threading.main_thread()
        if not ours or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
            yield
            return
        signal.signal(signal.SIGINT, interrupt)
        try:
            yield
        except Stopped:
            if pressed:
                raise KeyboardInterrupt from None
            raise
        finally:
            signal.signal(signal.SIGINT, signal.default_int_handler)


_sender: Run | None = None  # In a worker of ours, it stands for the run that sends the work.


def follow_sender() -> Run:
    """A run that every clock which this process receives from now on will belong to."""
    global _sender
    _sender = Run()
    return _sender


def _received(seconds: float, run_seconds: float) -> Clock:
    with Run(run_seconds) as run:
        run._outer = _sender
        return Clock(seconds)
