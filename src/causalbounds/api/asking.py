"""One query with its settings, in a form that can be sent to a worker."""

from dataclasses import dataclass, field
from numbers import Integral, Real
from typing import NamedTuple

from causalbounds.answer.query import Answer, answer
from causalbounds.answer.sweep import refit
from causalbounds.api.bounds import Bounds
from causalbounds.api.progress import counter_line, progress_line
from causalbounds.api.scm import SCM
from causalbounds.core.errors import QueryError
from causalbounds.core.parallel import Workers
from causalbounds.core.run import Clock
from causalbounds.fit.network import Fitted
from causalbounds.language.grammar import parse_query


class Swept(NamedTuple):
    """The bounds at one value of a sweep, and what its fit had to say."""

    bounds: Bounds
    compatible: bool
    warnings: tuple[str, ...]


@dataclass(frozen=True)
class Asking:
    """`call` is the clock of the user's whole call, through which Ctrl-C ends every search."""

    fitted: Fitted
    time_limit: float
    method: str
    seed: int
    call: Clock = field(default_factory=Clock)

    def __post_init__(self) -> None:
        if not isinstance(self.time_limit, Real) or not self.time_limit >= 0:
            raise QueryError(f"time_limit must be a number of seconds, not {self.time_limit!r}.")
        if not isinstance(self.seed, Integral) or self.seed < 0:
            raise QueryError(f"seed must be a whole number from 0 up, not {self.seed!r}.")

    def bounds(self, query: str) -> Bounds:
        return _bounds(query, self._answer(self.fitted, query))

    def swept(self, query: str, assumption: str, value: float) -> Swept:
        fitted = refit(self.fitted, assumption, value)
        found = self._answer(fitted, query)
        return Swept(_bounds(query, found), fitted.compatible, fitted.warnings)

    def with_interval(
        self, query: str, level: float, conservative: bool, workers: Workers
    ) -> Bounds:
        from causalbounds.intervals.interval import confidence_interval
        from causalbounds.intervals.request import Request

        found, seconds = self._answer(self.fitted, query), float(self.time_limit)
        request = Request(
            self.fitted, parse_query(query), level, seconds, int(self.seed), self.call
        )
        with counter_line("resamples") as counter:
            ends, method, said = confidence_interval(request, found, conservative, workers, counter)
        return _bounds(query, found)._with_interval(ends, level, method, said)

    def _answer(self, fitted: Fitted, query: str) -> Answer:
        clock = Clock(float(self.time_limit), self.call)
        with progress_line(query, clock) as progress:
            return answer(fitted, parse_query(query), clock, self.method, self.seed, progress)


def _bounds(query: str, found: Answer) -> Bounds:
    def witnesses() -> tuple[SCM, SCM] | None:
        models = found.witnesses()
        return models and (SCM._of(models[0]), SCM._of(models[1]))

    return Bounds(
        query,
        *found.outer,
        found.inner,
        warnings=found.warnings,
        notes=found.notes,
        _plan=found.plan,
        _witnesses=witnesses,
    )


def checked_level(name: str, level: object, example: float) -> float:
    if not isinstance(level, Real) or not 0 < float(level) < 1:
        raise QueryError(f"{name} must lie between 0 and 1, such as {example}; not {level!r}.")
    return float(level)
