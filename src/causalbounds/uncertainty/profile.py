"""The profile-likelihood interval: the range of a query over a likelihood region.

The query is compiled once, with no data, so that identified factors move too. If it is linear, each
end is one linear program. Otherwise the Frank-Wolfe method climbs to it, which is exact for a
quotient within one component, and a local search from several starts for a product.
"""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from causalbounds.answer.query import Answer
from causalbounds.arrays import Floats
from causalbounds.clock import Clock
from causalbounds.compile.program import ONE, Interval, Points, Program, Quantity, Ratio
from causalbounds.compile.query import compile_query
from causalbounds.credal.highs import Infeasible
from causalbounds.credal.points import Point
from causalbounds.credal.responses import stack_cells
from causalbounds.errors import TooLargeError
from causalbounds.fit.network import Fitted
from causalbounds.limits import CLOSED, PROFILE_SETTLED, PROFILE_STARTS, PROFILE_STEPS
from causalbounds.solve.search import evaluable
from causalbounds.uncertainty.region import Region, Seen, Vertex
from causalbounds.uncertainty.request import OutOfTime, Request

# A cell at zero hides the slope of all that it multiplies, such as the responses in an unseen
# context. So a climb starts a little inside, by this many units, and never takes a whole step.
_INSIDE = 0.01
_STEPS = 0.999, 0.5, 0.2, 0.05, 0.01


class _Stuck(Exception):
    """A climb that does not settle gives no interval."""


class _Peak(NamedTuple):
    """`vertex` is the last that the climb headed for, if it had to move at all."""

    height: float
    vertex: Vertex | None


def profile_interval(request: Request, found: Answer) -> Interval | None:
    """None where the likelihood is not concave, or the region is too large or ill-conditioned."""
    fitted, clock = request.fitted, Clock(request.seconds)
    try:
        priors = fitted.evidence.assumptions.priors()
        program = compile_query(fitted.structure, priors, request.query, clock)
        if not program.quantity.components:
            return found.outer
        sums = (s for r in program.quantity.ratios() for s in (r.numerator, r.denominator))
        if not all(map(evaluable, sums)) or (seen := _seen(fitted, program)) is None:
            return None
        return _Climber(request, found, program, seen, clock).interval()
    except (TooLargeError, Infeasible, _Stuck):
        return None


def _seen(fitted: Fitted, program: Program) -> dict[int, Seen] | None:
    """The data of each component, if each stands alone under linear constraints."""
    assumptions, seen = fitted.evidence.assumptions, {}
    bound = {k for rule in assumptions.pending for k in assumptions.reach[rule]}
    if program.overlapping or not bound.isdisjoint(program.sets):
        return None
    for group, fit in fitted.evidence.fits.items():
        for k in group.tallies.keys() & program.sets.keys():
            if group.blocks or len(group.tallies) > 1:
                return None
            tallies = group.tallies[k]
            cells = stack_cells([program.sets[k].cells[:0], *(tally.cells for tally in tallies)])
            counts = np.concatenate([[], *(tally.weights[tally.seen] for tally in tallies)])
            values = fit.values
            if values is None:
                values = np.concatenate([[], *(t.kernel.values[t.seen] for t in tallies)])
            possible = values > 0  # The fit leaves out the rows that an assumption forbids.
            seen[k] = Seen(cells[possible], counts[possible], values[possible])
    return seen


class _Climber:
    """A model is one vector here: the cells of the program's sets, end to end."""

    def __init__(
        self, request: Request, found: Answer, program: Program, seen: dict[int, Seen], clock: Clock
    ) -> None:
        self._request, self._found, self._program, self._clock = request, found, program, clock
        self._region = Region(program.sets, seen, request.level)
        self._ends = np.cumsum([len(own.cells) for own in program.sets.values()])
        self._units = max(sum(float(own.counts.sum()) for own in seen.values()), 1.0)

    def interval(self) -> Interval:
        quantity = self._program.quantity
        for divisor in _divisors(quantity):
            low, high = self._range(divisor)
            if low < -CLOSED and high > CLOSED:
                return quantity.limits
        return self._range(quantity)

    def _range(self, quantity: Quantity) -> Interval:
        return -self._end(quantity, -1), self._end(quantity, 1)

    def _end(self, quantity: Quantity, sign: int) -> float:
        """The most of `sign * quantity`, in a region that grows with the kinks that it meets."""
        freedom = 1
        while True:
            best, vertex = self._highest(quantity, sign, freedom)
            if best == -math.inf:
                raise _Stuck
            if vertex is None or best >= sign * quantity.limits[sign > 0]:
                return best
            if (needed := self._region.freedom(vertex)) <= freedom:
                return best
            freedom = needed

    def _highest(self, quantity: Quantity, sign: int, freedom: int) -> _Peak:
        ratio = quantity if isinstance(quantity, Ratio) else None
        if ratio and ratio.denominator is ONE and ratio.numerator.linear:
            vertex = self._farthest(sign * self._slope(ratio, self._program.start), freedom)
            return _Peak(sign * ratio.value(self._points(vertex.cells)), vertex)
        starts = [self._witnesses[sign > 0]]
        if not (ratio and ratio.numerator.linear and ratio.denominator.linear):
            starts += [self._witnesses[sign < 0], *self._others]
        peaks = (self._climb(quantity, sign, freedom, x) for x in starts)
        return max(peaks, key=lambda peak: peak.height)

    @cached_property
    def _witnesses(self) -> list[Floats]:
        return [self._witness(side) for side in (0, 1)]

    @cached_property
    def _others(self) -> list[Floats]:
        rng = np.random.default_rng(self._request.seed)
        directions = rng.normal(size=(PROFILE_STARTS, self._ends[-1]))
        return [0.9 * self._farthest(d, 1).cells + 0.1 * self._witnesses[0] for d in directions]

    def _climb(self, quantity: Quantity, sign: int, freedom: int, x: Floats) -> _Peak:
        """The most of `sign * quantity` that is met on the way up from `x`."""

        def height(at: Floats) -> float:
            value = sign * quantity.value(self._points(at))
            return -math.inf if math.isnan(value) else value

        best = here = height(x)
        bound, limit = sign * self._found.outer[sign > 0], sign * quantity.limits[sign > 0]
        calm, vertex = 0, None
        for _ in range(PROFILE_STEPS):
            if calm == 2 or best >= limit or math.isinf(here):
                return _Peak(best, vertex)
            if self._clock.expired:
                raise OutOfTime
            vertex = self._farthest(sign * self._slope(quantity, self._points(x)), freedom)
            target = vertex.cells
            before, reached, moved = (here, best), -math.inf, x
            for step in _STEPS:
                if (value := height(at := x + step * (target - x))) > reached:
                    reached, moved = value, at
                elif reached >= here:
                    break
            if reached >= here - CLOSED:
                x, here = moved, reached
            best = max(best, here, height(target))
            past = abs(best - bound) if math.isfinite(bound) else 0.0
            small = PROFILE_SETTLED * min(past, 1 / math.sqrt(self._units) + past / 10) + CLOSED
            calm = calm + 1 if max(here - before[0], best - before[1]) <= small else 0
        raise _Stuck

    def _witness(self, side: int) -> Floats:
        sets, credal = self._program.sets, self._request.fitted.credal
        parts, share = [], _INSIDE / self._units / len(sets)
        for k, own in sets.items():
            whole = credal[k].complete(self._found.points[side].get(k))
            values = own.responses.holds(whole.types, own.cells) @ whole.weights
            parts.append((1 - share) * values + share * own.centre.values)
        return np.concatenate(parts)

    def _farthest(self, weights: Floats, freedom: int) -> Vertex:
        if not np.isfinite(weights).all():
            raise _Stuck
        if (vertex := self._region.maximise(weights, freedom, self._clock)) is None:
            raise OutOfTime
        return vertex

    def _points(self, x: Floats) -> Points:
        parts = zip(self._program.sets, np.split(x, self._ends[:-1]), strict=True)
        return {k: Point(values, list) for k, values in parts}

    def _slope(self, quantity: Quantity, points: Points) -> Floats:
        if isinstance(quantity, Ratio):
            sign, size = quantity.denominator.signed_log(points)
            total = quantity.numerator + quantity.denominator.times(-quantity.value(points))
            slopes = total.times(sign, -size).gradient(points)
            return np.concatenate([slopes.get(k, 0 * point.values) for k, point in points.items()])
        a, b = (np.float64(side.value(points)) for side in (quantity.left, quantity.right))
        with np.errstate(all="ignore"):  # What is not finite is refused by `_farthest`.
            rules = {"+": (1, 1), "-": (1, -1), "*": (b, a), "/": (1 / b, -a / b**2)}
            left, right = rules[quantity.sign]
            slope = left * self._slope(quantity.left, points)
            return np.asarray(slope + right * self._slope(quantity.right, points))


def _divisors(quantity: Quantity) -> Iterator[Quantity]:
    """What the query divides by and may be of either sign; the innermost first."""
    if isinstance(quantity, Ratio):
        if len({term.sign for term in quantity.denominator.terms}) > 1:
            yield Ratio(quantity.denominator, ONE, (-math.inf, math.inf))
        return
    yield from _divisors(quantity.left)
    yield from _divisors(quantity.right)
    if quantity.sign == "/" and quantity.right.limits[0] < 0 < quantity.right.limits[1]:
        yield quantity.right
