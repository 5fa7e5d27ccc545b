"""One query under changing assumptions: a fit and a search for each set of them."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain, islice
from numbers import Real
from typing import NamedTuple

from causalbounds.analysis.base import Analysis
from causalbounds.answer.sweep import tipping_point, varied_assumptions
from causalbounds.api.asking import Asking
from causalbounds.api.bounds import Bounds
from causalbounds.api.progress import counting, fitting
from causalbounds.api.queries import Query
from causalbounds.api.sweep import Sweep
from causalbounds.core.errors import ModelError, QueryError
from causalbounds.core.limits import MAX_SWEEP
from causalbounds.core.parallel import Workers, check_workers, spread
from causalbounds.core.run import Stopped, checkpoint
from causalbounds.language.tree import Assumption


class Point(NamedTuple):
    """The bounds at one value, and what its fit had to say."""

    value: float
    bounds: Bounds
    compatible: bool
    warnings: tuple[str, ...]


def sweep(
    asking: Asking,
    query: Query,
    assumption: str | Sequence[str],
    values: Iterable[float],
    null: float,
    workers: Workers,
) -> Sweep:
    """A run that ends early leaves the values that were reached, and no tipping point."""
    varied, numbers = _texts(assumption), _numbers(values, null)
    check_workers(workers)
    at = partial(_point, asking, query, varied)
    if not asking.analysis.portable:  # Its learners are shared by all values, and stay here.
        at, workers = partial(at, workers=workers), 1
    found = spread(partial(_if_reached, at), numbers, workers, counting("values"), asking.call)
    points, tipping, stopped = [point for point in found if point], None, []
    try:
        checkpoint("sweeping")
        ends = [_ends(point) for point in points]
        located = tipping_point(numbers, ends, lambda value: _ends(at(value)), null)
        checkpoint("sweeping")  # Bounds that were cut short would have misled the bisection.
        tipping = located
    except Stopped:
        if not points:
            raise
        stopped.append(
            f"The sweep was stopped after {len(points):,} of {len(numbers):,} values, before it "
            "could locate a tipping point."
        )
    reached, bounds, compatible, remarks = zip(*points, strict=True)
    said = dict.fromkeys(chain(*remarks, *(each.warnings for each in bounds), stopped))
    new = tuple(message for message in said if message not in asking.analysis.warnings)
    text = "; ".join(varied)
    return Sweep(
        query.text, text, reached, bounds, compatible, float(null), tipping, new, query.label
    )


def stepwise(asking: Asking, query: Query) -> Iterator[tuple[str, Bounds, Analysis]]:
    """The bounds with none of the model's assumptions, with the first, with the first two..."""
    assumed = asking.analysis.assumptions
    for k, name in enumerate(["no added assumption", *(f"+ {a.text}" for a in assumed)]):
        analysis = _refitted(asking.analysis, assumed[:k]) if assumed[k:] else asking.analysis
        yield name, replace(asking, analysis=analysis).bounds(query, None), analysis


def _refitted(analysis: Analysis, assumptions: Sequence[Assumption]) -> Analysis:
    with fitting():
        other = analysis.assuming(assumptions)
        _ = other.warnings  # The tests of the model belong to the fit, and to its time.
    return other


def _point(
    asking: Asking, query: Query, varied: Sequence[str], value: float, workers: Workers = 1
) -> Point:
    added = varied_assumptions(varied, value)
    analysis = _refitted(asking.analysis, [*asking.analysis.assumptions, *added])
    bounds = replace(asking, analysis=analysis).bounds(query, workers)
    return Point(value, bounds, analysis.compatible, analysis.warnings)


def _if_reached(at: "partial[Point]", value: float) -> Point | None:
    try:
        return at(value)
    except Stopped:
        return None


def _ends(point: Point) -> tuple[float, float]:
    return point.bounds.lower, point.bounds.upper


def _texts(assumption: str | Sequence[str]) -> tuple[str, ...]:
    texts = [assumption] if isinstance(assumption, str) else assumption
    if not (isinstance(texts, Sequence) and texts and all(isinstance(t, str) for t in texts)):
        raise ModelError(
            f"The assumption must be a text or a list of texts, not {assumption!r:.60}."
        )
    return tuple(texts)


def _numbers(values: Iterable[float], null: float) -> tuple[float, ...]:
    given = list(islice(values, MAX_SWEEP + 1)) if isinstance(values, Iterable) else []
    finite = all(isinstance(v, Real) and math.isfinite(v) for v in (*given, null))
    if not finite or not 0 < len(given) <= MAX_SWEEP:
        raise QueryError(f"A sweep takes from 1 to {MAX_SWEEP:,} finite values, and a finite null.")
    return tuple(map(float, given))
