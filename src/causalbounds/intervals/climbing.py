"""The climb to one end of a profile-likelihood interval.

    maximise query(model)   over the models whose deviance from the fit is at most a cut-off

Each step solves a linear program in which the query is replaced by its tangent. How it then moves
depends on the shape of the `LikelihoodRegion`: `polytope` and `curved` each have their own step.

The cut-off is a chi-square quantile. Where a bound is the greatest of several terms that the data
cannot tell apart, its likelihood ratio has as many degrees of freedom as there are terms in play
(Self and Liang 1987). Each shows as a constraint that binds at the end and not at the fit. A larger
cut-off meets more of them, so several may each be as large as its own count calls for. The largest
is wanted: the climb is repeated with ever larger cut-offs until one is too large, and then with
smaller ones until one is right.
"""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple, Protocol

from causalbounds.compile.program import ONE, Interval, Points, Quantity, Ratio
from causalbounds.core.arrays import Floats
from causalbounds.core.limits import CLOSED, SHARP
from causalbounds.core.run import Clock
from causalbounds.credal.projection import Projection
from causalbounds.fit.network import Fitted
from causalbounds.intervals.request import OutOfTime
from causalbounds.solve.polynomial.latents import LatentPoint

INSIDE = 0.01
"""The units by which a climb starts inside. A cell at zero hides the slope of all that it
multiplies, such as the responses in an unseen context."""

_STEPS = 100  # A climb that takes more is crawling, and its end cannot be trusted.
_SETTLED = 1e-3  # The share of an interval's margin that a climb may leave undone.
_LONG = 0.1  # How much of a long climb counts toward that margin; see `_negligible`.


class Stuck(Exception):
    """A climb that does not settle gives no interval."""


class Position(NamedTuple):
    """The `height` of a climb so far, and an estimate of the `gain` that a further step has.

    `at` is where the region counts its binding constraints; None if the climb has not moved.
    """

    height: float
    gain: float
    at: Floats | None


class LikelihoodRegion(Protocol):
    """The models whose likelihood is near the maximum, for a query's `quantity` on them."""

    quantity: Quantity
    units: float

    def climbs(
        self, quantity: Quantity, sign: int, freedom: int, before: Position | None
    ) -> Sequence[Iterator[Position]]:
        """The steps up `sign * quantity` from each start. `before` ended the last such climbs."""

    def freedom(self, at: Floats) -> int:
        """One for the query, and one for each constraint that binds there but not at the fit."""


def query_range(region: LikelihoodRegion, inner: Interval, clock: Clock) -> Interval:
    """The range of the query over the region. `inner` is its range over the fit."""
    for divisor in divisors(region.quantity):
        low, high = (s * _end(region, divisor, s, math.nan, clock) for s in (-1, 1))
        if low < -CLOSED and high > CLOSED:  # As in Fieller's interval, no value is ruled out.
            return region.quantity.limits
    low, high = (s * _end(region, region.quantity, s, s * inner[s > 0], clock) for s in (-1, 1))
    return low, high


def _end(
    region: LikelihoodRegion, quantity: Quantity, sign: int, at_fit: float, clock: Clock
) -> float:
    """The most of `sign * quantity`, which reaches `at_fit` over the fit, if that is not NaN."""
    limit = sign * quantity.limits[sign > 0]
    if at_fit >= limit:
        return limit

    def climb(steps: Iterator[Position]) -> Position:
        for position in itertools.islice(steps, _STEPS):
            small = _negligible(position.height - at_fit, region.units)
            if position.height >= limit or position.gain <= small:
                return position
            if clock.expired:
                raise OutOfTime
        raise Stuck

    def highest(freedom: int, before: Position | None) -> tuple[Position, int]:
        """And the degrees of freedom that its constraints call for."""
        peaks = map(climb, region.climbs(quantity, sign, freedom, before))
        peak = max(peaks, key=lambda position: position.height)
        short = at_fit - peak.height
        if peak.height == -math.inf or short > _negligible(short, region.units) + SHARP:
            raise Stuck
        return peak, freedom if peak.at is None else region.freedom(peak.at)

    first, least = highest(1, None)
    peak, freedom, needed = first, 1, least
    while needed > 1 and needed >= freedom and peak.height < limit:
        peak, needed = highest(freedom := 2 * needed + 1, peak)
    while max(needed, least) < freedom:
        peak, needed = highest(freedom := max(needed, least), first)
    return peak.height


def _negligible(way: float, units: float) -> float:
    """The gain that ends a climb which has come so far past the bounds.

    It is a small share of that way, which for most queries is about a standard error. A much longer
    climb follows a curved boundary, where many small gains add up, so the rest counts for less.
    """
    standard_error = 1 / math.sqrt(units)
    way = abs(way) if math.isfinite(way) else standard_error
    return _SETTLED * min(way, standard_error + _LONG * way) + CLOSED


def witness(fitted: Fitted, points: Points, sets: Mapping[int, Projection]) -> Points:
    """The model that a solver has as `points`, seen through other projections."""
    return {
        k: point.onto(own)
        if isinstance(point := points.get(k), LatentPoint)
        else fitted.credal[k].member(own.cells, point)
        for k, own in sets.items()
    }


def divisors(quantity: Quantity) -> Iterator[Quantity]:
    """What the query divides by and may be of either sign; the innermost first."""
    if isinstance(quantity, Ratio):
        if len({term.sign for term in quantity.denominator.terms}) > 1:
            yield Ratio(quantity.denominator, ONE, (-math.inf, math.inf))
        return
    yield from divisors(quantity.left)
    yield from divisors(quantity.right)
    if quantity.sign == "/" and quantity.right.limits[0] < 0 < quantity.right.limits[1]:
        yield quantity.right
