"""The profile-likelihood interval: the range of a query over a likelihood region.

The query is compiled once, with no data, so that identified factors move too. If it is linear, each
end is one linear program. Otherwise the Frank-Wolfe method climbs to it, which is exact for a
quotient within one component, and a local search from several starts for a product.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from causalbounds.answer.query import Answer
from causalbounds.compile.program import ONE, Interval, Points, Program, Quantity, Ratio
from causalbounds.compile.query import compile_query
from causalbounds.core.arrays import Floats
from causalbounds.core.errors import TooLargeError
from causalbounds.core.limits import CLOSED, PROFILE_STARTS, PROFILE_STEPS
from causalbounds.core.run import Clock
from causalbounds.credal.likelihood import Rows
from causalbounds.credal.points import Point
from causalbounds.intervals.climbing import INSIDE, Stuck, divisors, negligible, witness
from causalbounds.intervals.curved import curved_interval
from causalbounds.intervals.region import Region, Vertex
from causalbounds.intervals.request import OutOfTime, Request
from causalbounds.lp.highs import Infeasible
from causalbounds.solve.search import evaluable

_STEPS = 0.999, 0.5, 0.2, 0.05, 0.01  # Never a whole step, so as to stay inside.


class _Peak(NamedTuple):
    """`vertex` is the last that the climb headed for, if it had to move at all."""

    height: float
    vertex: Vertex | None


def profile_interval(request: Request, found: Answer) -> Interval | None:
    """None where there is no witness to climb from, or the region is too large or ill-conditioned.

    A climb shows how far sampling error moves an inner end, and the outer end moves as far.
    """
    if found.inner is None:
        return None
    fitted, clock = request.fitted, request.start()
    try:
        priors = fitted.evidence.assumptions.priors()
        program = compile_query(fitted.structure, priors, request.query, clock)
        if not program.quantity.components:
            return found.outer
        sums = (s for r in program.quantity.ratios() for s in (r.numerator, r.denominator))
        if not all(map(evaluable, sums)):
            return None
        if (seen := _seen(request, program)) is None:
            ends = curved_interval(request, found, clock)
        else:
            ends = _Climber(request, found, program, seen, clock).interval()
    except (TooLargeError, Infeasible, Stuck):
        return None
    low, high = (
        end + (outer - inner if math.isfinite(inner) else 0.0)
        for end, outer, inner in zip(ends, found.outer, found.inner, strict=True)
    )
    return max(low, program.quantity.limits[0]), min(high, program.quantity.limits[1])


def _seen(request: Request, program: Program) -> dict[int, Rows] | None:
    """The rows of each component, if each stands alone under linear constraints."""
    evidence, seen = request.fitted.evidence, {}
    bound = {k for rule in evidence.assumptions.pending for k in evidence.assumptions.reach[rule]}
    if program.overlapping or not bound.isdisjoint(program.sets):
        return None
    for group, fit in evidence.fits.items():
        for k in group.tallies.keys() & program.sets.keys():
            if fit.linear is None:
                return None
            seen[k] = fit.linear[k]().possible()
    return seen


class _Climber:
    """A model is one vector here: the cells of the program's sets, end to end."""

    def __init__(
        self, request: Request, found: Answer, program: Program, seen: dict[int, Rows], clock: Clock
    ) -> None:
        self._request, self._found, self._program, self._clock = request, found, program, clock
        self._region = Region(program.sets, seen, request.level)
        self._ends = np.cumsum([len(own.cells) for own in program.sets.values()])
        self._units = max(sum(float(own.counts.sum()) for own in seen.values()), 1.0)

    def interval(self) -> Interval:
        quantity = self._program.quantity
        for divisor in divisors(quantity):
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
                raise Stuck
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
            small = negligible(past, self._units)
            calm = calm + 1 if max(here - before[0], best - before[1]) <= small else 0
        raise Stuck

    def _witness(self, side: int) -> Floats:
        sets = self._program.sets
        points = witness(self._request.fitted, self._found.points[side], sets)
        share = INSIDE / self._units / len(sets)
        parts = [(1 - share) * points[k].values + share * sets[k].centre.values for k in sets]
        return np.concatenate(parts)

    def _farthest(self, weights: Floats, freedom: int) -> Vertex:
        if not np.isfinite(weights).all():
            raise Stuck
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
