"""Queries with their settings, in a form that can be sent to a worker."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral, Real

from causalbounds.analysis.base import Analysis, Found, Settings
from causalbounds.api.bounds import Bounds
from causalbounds.api.progress import closing, counting
from causalbounds.api.queries import Query
from causalbounds.api.scm import SCM
from causalbounds.core.errors import QueryError, TooLargeError
from causalbounds.core.parallel import Workers, check_workers, spread
from causalbounds.core.run import Clock, Stopped
from causalbounds.language.grammar import parse_query

_STOPPED = "The run was cancelled, or out of time, before any bound was found."
_LAST_CALL = 0.6  # Seconds after Ctrl-C in which a further query is still begun.


@dataclass(frozen=True)
class Asking:
    """`call` is the clock of the user's whole call. Every search ends when its run does."""

    analysis: Analysis
    time_limit: float
    method: str
    seed: int
    call: Clock
    confidence: float | None = None
    conservative: bool = False

    def __post_init__(self) -> None:
        if not isinstance(self.time_limit, Real) or not self.time_limit >= 0:
            raise QueryError(f"time_limit must be a number of seconds, not {self.time_limit!r}.")
        if not isinstance(self.seed, Integral) or self.seed < 0:
            raise QueryError(f"seed must be a whole number from 0 up, not {self.seed!r}.")
        if self.confidence is not None:
            checked_level("confidence", self.confidence, 0.95)
        elif self.conservative:
            raise QueryError("A conservative interval needs a level too, as in confidence=0.95.")

    def bounds(self, query: Query, workers: Workers = 1) -> Bounds:
        """`workers` share its resamples, or the folds of its learners."""
        level = None if self.confidence is None else float(self.confidence)
        how = float(self.time_limit), self.method, int(self.seed), self.call
        told = closing(query.label or query.text), counting("resamples")
        settings = Settings(*how, level, self.conservative, workers, *told)
        try:
            if self.call.since_interrupted > _LAST_CALL:
                raise Stopped(_STOPPED)
            found = self.analysis.answer(parse_query(query.text), settings)
        except (Stopped, TooLargeError):
            if not settings.start().run_ended:
                raise
            found = Found((-math.inf, math.inf), warnings=(_STOPPED,))
            found = found.within(found.outer if level else None, "conservative")
        return _public(query, found, level)

    def all_bounds(self, queries: Sequence[Query], workers: Workers) -> list[Bounds]:
        """The workers share the queries, unless each has enough work of its own to share."""
        check_workers(workers)
        if self.confidence is not None or not self.analysis.portable or not queries[1:]:
            return [self.bounds(query, workers) for query in queries]
        return spread(self.bounds, queries, workers, counting("queries"), self.call)


def _public(query: Query, found: Found, level: float | None) -> Bounds:
    def witnesses() -> tuple[SCM, SCM] | None:
        models = found.witnesses()
        return models and (SCM._of(models[0]), SCM._of(models[1]))

    return Bounds(
        query.text,
        float(found.outer[0]),
        float(found.outer[1]),
        found.inner,
        _floats(found.confidence),
        found.warnings,
        level,
        found.method,
        found.notes,
        query.label,
        found.estimated,
        _floats(found.errors),
        found.diagnostics,
        _plan=found.plan,
        _witnesses=witnesses,
    )


def _floats(pair: tuple[float, float] | None) -> tuple[float, float] | None:
    """Python's own, which print plainly where numpy's do not."""
    return pair and (float(pair[0]), float(pair[1]))


def checked_level(name: str, level: object, example: float) -> float:
    if not isinstance(level, Real) or not 0 < float(level) < 1:
        raise QueryError(f"{name} must lie between 0 and 1, such as {example}; not {level!r}.")
    return float(level)
