"""The lower end of a long search, on a second core.

Once a search has run for a while with both ends open, another process fits the model again, and
searches and audits the lower end by itself. This process then gives most of its steps to the upper
end. Each result is valid alone, so the better one counts, and a worker that fails loses nothing.
"""

from collections.abc import Callable
from contextlib import ExitStack
from typing import TYPE_CHECKING, NamedTuple, Self

from causalbounds.core.parallel import Workers, aside, spare_core
from causalbounds.core.run import Clock
from causalbounds.model.scm import Specified
from causalbounds.solve.driver import Division
from causalbounds.solve.search import Proof
from causalbounds.solve.solution import Solution, meets

if TYPE_CHECKING:
    from concurrent.futures import Future

LONG_SECONDS = 3.0  # After which a search counts as long.
WORTH_SECONDS = 8.0  # That must be left, since the worker has to load, fit and begin again.
_EARLY = 0.85, 1.5  # The worker gets this share of the time, less so many seconds to start in.


class LowerEnd(NamedTuple):
    """A bound with its proof, and the lowest audited model with its value, if there is one."""

    bound: float
    proof: Proof
    lowest: tuple[float, Specified] | None
    warnings: tuple[str, ...]

    @property
    def closed(self) -> bool:
        value = self.lowest[0] if self.lowest else None
        return value is not None and meets((value, value), (self.bound, self.bound))


class Partner:
    """Starts `search(clock)` in a worker when that pays. The `division` is for our own solver."""

    def __init__(self, search: Callable[[Clock], LowerEnd], workers: Workers, clock: Clock) -> None:
        self._search, self._workers, self._clock = search, workers, clock
        self.division, self._stack = Division(), ExitStack()
        self._due = 2 * clock.elapsed + LONG_SECONDS  # The worker has to compile the query too.
        self._future: Future[LowerEnd] | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def follow(self, solution: Solution) -> None:
        """Is told of each step of our own search."""
        clock = self._clock
        if self._future is None and clock.elapsed > self._due and solution.inner:
            pairs = zip(solution.inner, solution.outer, strict=True)
            closed = any(meets((value, value), (bound, bound)) for value, bound in pairs)
            if not closed and clock.remaining > WORTH_SECONDS and spare_core(self._workers):
                own = Clock(_EARLY[0] * clock.remaining - _EARLY[1], clock)
                self._future = self._stack.enter_context(aside(self._search, own))
        if self._future is not None:
            settled = (found := self.result) is not None and found.closed
            self.division.settled = 0 if settled else None
            self.division.elsewhere = 0 if settled or not self._future.done() else None

    @property
    def result(self) -> LowerEnd | None:
        future = self._future
        return future.result() if future and future.done() and not future.exception() else None
