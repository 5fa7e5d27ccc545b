"""What is asked of an analysis, and what it gives back."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Protocol

from causalbounds.compile.program import Interval
from causalbounds.continuous.grid import Outcome
from causalbounds.core.parallel import Counter, Workers
from causalbounds.core.run import Clock
from causalbounds.diagnostics.findings import Finding
from causalbounds.fit.network import Fitted
from causalbounds.language.tree import Assumption, Expression
from causalbounds.model.scm import Specified
from causalbounds.model.structure import Structure
from causalbounds.solve.solution import Solution


@dataclass(frozen=True, eq=False)
class Settings:
    """The arguments of `CredalNetwork.bounds`. `call` is the clock of the user's whole call."""

    seconds: float
    method: str
    seed: int
    call: Clock
    level: float | None = None
    conservative: bool = False
    workers: Workers = None
    progress: Callable[[Solution], None] | None = None
    counter: Counter | None = None

    def start(self) -> Clock:
        return Clock(self.seconds, self.call)


@dataclass(frozen=True, eq=False)
class Found:
    """The fields of `Bounds`.

    `relaxed` repeats the warnings that an estimate is not sharp, and `thin` those that its interval
    rests on few units.
    """

    outer: Interval
    inner: Interval | None = None
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    plan: Callable[[], str] = str
    witnesses: Callable[[], tuple[Specified, Specified] | None] = lambda: None
    estimated: bool = False
    errors: Interval | None = None
    diagnostics: tuple[str, ...] = ()
    confidence: Interval | None = None
    method: str | None = None
    relaxed: tuple[str, ...] = ()
    thin: tuple[str, ...] = ()

    def saying(self, warnings: Sequence[str] = (), notes: Sequence[str] = ()) -> "Found":
        said = (*self.warnings, *warnings), (*self.notes, *notes)
        return replace(
            self, warnings=tuple(dict.fromkeys(said[0])), notes=tuple(dict.fromkeys(said[1]))
        )

    def within(self, confidence: Interval | None, method: str | None) -> "Found":
        """With a confidence interval, widened if need be to hold the bounds."""
        if confidence is None:
            return self
        ends = min(confidence[0], self.outer[0]), max(confidence[1], self.outer[1])
        return replace(self, confidence=(ends[0] + 0.0, ends[1] + 0.0), method=method)


class Analysis(Protocol):
    """`Tables` of counts, `Rows` of units, or units `Adjusted` for covariates."""

    @property
    def structure(self) -> Structure:
        """For pictures: a continuous outcome has stand-ins for states."""

    @property
    def assumptions(self) -> Sequence[Assumption]: ...

    @property
    def outcomes(self) -> Mapping[str, Outcome]:
        """The continuous ones, with their recorded values."""

    @property
    def compatible(self) -> bool: ...

    @property
    def warnings(self) -> tuple[str, ...]: ...

    @property
    def notes(self) -> tuple[str, ...]: ...

    @property
    def portable(self) -> bool:
        """Whether workers can share its queries. Otherwise they share the work within each."""

    @property
    def fitted(self) -> Fitted:
        """Its credal sets. Raises a `ModelError` if it has no single ones."""

    def assuming(self, assumptions: Sequence[Assumption]) -> "Analysis":
        """The same data under these assumptions instead."""

    def answer(self, query: Expression, settings: Settings) -> Found: ...

    def findings(self, level: float) -> tuple[Finding, ...]: ...
