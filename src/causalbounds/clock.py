"""The time that a search has left."""

import math
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager


class Clock:
    """Runs out at a deadline; or at Ctrl-C, inside the `interruptible` of its first ancestor."""

    def __init__(self, seconds: float = math.inf, parent: "Clock | None" = None) -> None:
        self._start = time.monotonic()
        self._deadline = self._start + seconds
        self._root: Clock = parent._root if parent else self
        self._interrupted = False

    @property
    def interrupted(self) -> bool:
        return self._root._interrupted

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
    def interruptible(self) -> Iterator[None]:
        """Make the first Ctrl-C end the time, so that no solver stops half-way through a step."""

        def interrupt(*_: object) -> None:
            if self.interrupted:
                raise KeyboardInterrupt
            self._root._interrupted = True

        ours = threading.current_thread() is threading.main_thread()
        if not ours or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
            yield
            return
        signal.signal(signal.SIGINT, interrupt)
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, signal.default_int_handler)
