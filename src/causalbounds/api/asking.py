"""Queries with their settings, in a form that can be sent to a worker."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral, Real

from causalbounds.answer.query import Answer, answer
from causalbounds.api.bounds import Bounds
from causalbounds.api.progress import closing, counting
from causalbounds.api.queries import Query
from causalbounds.api.scm import SCM
from causalbounds.core.errors import QueryError, TooLargeError
from causalbounds.core.parallel import Workers, check_workers, spread
from causalbounds.core.run import Clock, Stopped
from causalbounds.data.samples import require_counts
from causalbounds.fit.network import Fitted
from causalbounds.language.grammar import parse_query
from causalbounds.model.scm import Specified


@dataclass(frozen=True)
class Asking:
    """`call` is the clock of the user's whole call. Every search ends when its run does."""

    fitted: Fitted
    time_limit: float
    method: str
    seed: int
    call: Clock

    def __post_init__(self) -> None:
        if not isinstance(self.time_limit, Real) or not self.time_limit >= 0:
            raise QueryError(f"time_limit must be a number of seconds, not {self.time_limit!r}.")
        if not isinstance(self.seed, Integral) or self.seed < 0:
            raise QueryError(f"seed must be a whole number from 0 up, not {self.seed!r}.")

    def bounds(self, query: Query) -> Bounds:
        found = self._answer(query)
        return _bounds(query, found) if found else _unbounded(query)

    def all_bounds(
        self,
        queries: Sequence[Query],
        confidence: float | None,
        conservative: bool,
        workers: Workers,
    ) -> list[Bounds]:
        """The workers share the queries; or, for confidence intervals, each query's resamples."""
        check_workers(workers)
        level = None if confidence is None else checked_level("confidence", confidence, 0.95)
        if conservative and level is None:
            raise QueryError("A conservative interval needs a level too, as in confidence=0.95.")
        if level is not None and not isinstance(data := self.fitted.inputs.data, Specified):
            require_counts(data, "A confidence interval")
            return [self._with_interval(query, level, conservative, workers) for query in queries]
        workers = workers if queries[1:] else 1
        found = spread(self.bounds, queries, workers, counting("queries"), self.call)
        if level is None:
            return found
        return [b._with_interval((b.lower, b.upper), level, "population") for b in found]

    def _with_interval(
        self, query: Query, level: float, conservative: bool, workers: Workers
    ) -> Bounds:
        from causalbounds.intervals.interval import confidence_interval
        from causalbounds.intervals.request import Request

        found, seconds = self._answer(query), float(self.time_limit)
        if found is None:
            return _unbounded(query)._with_interval((-math.inf, math.inf), level, "conservative")
        request = Request(
            self.fitted, parse_query(query.text), level, seconds, int(self.seed), self.call
        )
        ends, method, said = confidence_interval(
            request, found, conservative, workers, counting("resamples")
        )
        return _bounds(query, found)._with_interval(ends, level, method, said)

    def _answer(self, query: Query) -> Answer | None:
        """None if the run ended during a step that has no partial result."""
        clock = Clock(float(self.time_limit), self.call)
        progress = closing(query.label or query.text)
        parsed = parse_query(query.text)
        try:
            return answer(self.fitted, parsed, clock, self.method, self.seed, progress)
        except (Stopped, TooLargeError):
            if not clock.run_ended:
                raise
            return None


def _unbounded(query: Query) -> Bounds:
    stopped = "The run was cancelled, or out of time, before any bound was found."
    return Bounds(query.text, -math.inf, math.inf, None, warnings=(stopped,), label=query.label)


def _bounds(query: Query, found: Answer) -> Bounds:
    def witnesses() -> tuple[SCM, SCM] | None:
        models = found.witnesses()
        return models and (SCM._of(models[0]), SCM._of(models[1]))

    return Bounds(
        query.text,
        *found.outer,
        found.inner,
        warnings=found.warnings,
        notes=found.notes,
        label=query.label,
        _plan=found.plan,
        _witnesses=witnesses,
    )


def checked_level(name: str, level: object, example: float) -> float:
    if not isinstance(level, Real) or not 0 < float(level) < 1:
        raise QueryError(f"{name} must lie between 0 and 1, such as {example}; not {level!r}.")
    return float(level)
