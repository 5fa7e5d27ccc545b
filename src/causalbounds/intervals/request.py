"""What every method of finding a confidence interval is given."""

from dataclasses import dataclass, field

from causalbounds.compile.plan import plan_of
from causalbounds.core.run import Clock
from causalbounds.fit.network import Fitted
from causalbounds.language.tree import Expression


class OutOfTime(Exception):
    """A method that is cut short would end too narrow, so it gives no interval.

    `needed` is an estimate of the seconds that it would take, if there is one.
    """

    def __init__(self, needed: float | None = None) -> None:
        self.needed = needed


@dataclass(frozen=True, eq=False)
class Request:
    """An interval for `query` at `level`, with `seconds` for its searches."""

    fitted: Fitted
    query: Expression
    level: float
    seconds: float
    seed: int
    call: Clock = field(default_factory=Clock)

    def start(self) -> Clock:
        """The clock of one method. Ctrl-C ends it along with that of the whole `call`."""
        return Clock(self.seconds, self.call)

    def components(self) -> set[int]:
        """Those that the query reads, and all that data or assumptions join to them."""
        return self.fitted.joined(plan_of(self.fitted.structure, (self.query,)).means.components)
