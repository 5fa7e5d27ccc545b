"""Both ends of one quotient `N / D` of multilinear sums, over independent credal sets.

A sum, whose denominator is one, goes straight to the method. For a quotient two searches take
turns. Dinkelbach's iteration runs the method on `N - t D`, once the range of D is roughly known.
Beside it, bisection finds the least t for which backward induction proves that `N - t D` is never
positive. That reads only a sign, so it works however small the denominator is.
"""

import itertools
import math
import sys
from collections.abc import Iterator
from dataclasses import replace

from causalbounds.compile.program import ONE, Points, Ratio, Sum
from causalbounds.core.limits import ROUNDING
from causalbounds.solve.dinkelbach import (
    WELL_SCALED,
    Denominator,
    dinkelbach,
    log_range,
    well_scaled,
)
from causalbounds.solve.methods.approxlp import restarts
from causalbounds.solve.relaxation.process import Process, graced, processes
from causalbounds.solve.search import LIMITS, Bracket, Context, Method, Search, evaluable
from causalbounds.solve.steps import by_need, drive, together

_PATIENCE = 20  # Steps spent on the range of a denominator, which need not be tight.
_SETTLED = 4  # Steps after which a level that no model has passed may well be the maximum.
_HALVINGS = 12  # Of the gap of a quotient, for each decision process that is built.
_FAR = 2.0**20  # The level from which an unbounded quotient is brought down.


class RatioSearch:
    """Both ends of one ratio. `ends` hold the maximum of minus the ratio, and of the ratio."""

    def __init__(self, ratio: Ratio, method: Method, context: Context, start: Points) -> None:
        self._ratio, self._method, self._context = ratio, method, context
        low, high = ratio.limits
        self.ends = Bracket(context, start, -low), Bracket(context, start, high)
        self.notes: list[str] = []
        self._start = start
        self._evaluable = evaluable(ratio.numerator) and evaluable(ratio.denominator)
        self.offer(start)

    def offer(self, points: Points) -> None:
        value = self._ratio.value(points) if self._evaluable else math.nan
        self.ends[0].record(points, -value)
        self.ends[1].record(points, value)

    def steps(self) -> Iterator[None]:
        ratio = self._ratio
        if ratio.denominator is ONE:
            yield from by_need(self.ends, [self._sum(side) for side in (0, 1)])
            return
        top, bottom = ratio.numerator, ratio.denominator
        sizes = (t.log_size(self._start) if self._evaluable else t.log_scale for t in bottom.terms)
        if (size := max(sizes)) > -math.inf:
            top, bottom = top.times(1, -size), bottom.times(1, -size)
        descents = (self._bisect(side, top.times(2 * side - 1), bottom) for side in (0, 1))
        for _ in together(self._iterate(top, bottom), *descents):
            yield
            if all(end.closed for end in self.ends):
                return

    def restarts(self) -> Iterator[None]:
        """Climbs from new random models, for as long as an end is open and a climb could gain."""
        top, bottom = self._ratio.numerator, self._ratio.denominator
        if not self._evaluable or (top.linear and bottom.linear):
            return
        for seed in itertools.count(self._context.seed + 1):
            ends = [(k, end) for k, end in enumerate(self.ends) if not end.closed]
            if not (ends := [own for own in ends if math.isfinite(own[1].bound - own[1].value)]):
                return
            for side, end in ends:
                sign, size = bottom.signed_log(end.points)
                excess = (top.times(2 * side - 1) + bottom.times(-end.value)).times(sign, -size)
                search = Search(excess, replace(self._context, seed=seed), end.points)
                for _ in restarts(search, _SETTLED):
                    yield
                self.offer(search.points)
                yield

    def _bisect(self, side: int, top: Sum, bottom: Sum) -> Iterator[None]:
        """Lower a bound to about the least level that backward induction can prove."""
        end = self.ends[side]
        for process in self._processes(top, bottom):
            failed = -self.ends[1 - side].bound
            for _ in range(_HALVINGS):
                if end.closed:
                    return
                low, high = max(failed, end.value, -_FAR), min(end.bound, _FAR)
                # The middle on a scale that is linear near zero and logarithmic far from it.
                level = math.sinh((math.asinh(low) + math.asinh(high)) / 2)
                if not self._prove(end, process, top, bottom, level):
                    failed = level
                yield
            if math.isfinite(end.value):
                self._prove(end, process, top, bottom, end.value + end.tolerance / 2)

    def _processes(self, top: Sum, bottom: Sum) -> Iterator[Process]:
        """None where linear programs do better, or where the denominator may be negative."""
        if not (top.linear and bottom.linear) and all(term.sign > 0 for term in bottom.terms):
            yield from processes(_excess(top, bottom, 1.0), self._context)

    def _prove(self, end: Bracket, process: Process, top: Sum, bottom: Sum, level: float) -> bool:
        """Only the sign of `N - t D` is read, so the denominator may be as small as it likes."""
        if proven := process.refutes(_excess(top, bottom, level), graced(self._context)):
            end.cap(level, "induction")
        return proven

    def _iterate(self, top: Sum, bottom: Sum) -> Iterator[None]:
        least, most = (Search(bottom.times(sign), self._context, self._start) for sign in (-1, 1))
        signs = {term.sign for term in bottom.terms}
        for search, sign in ((least, -1), (most, 1)):
            if signs == {-sign}:
                search.cap(0.0, *LIMITS)
            search.tolerance = ROUNDING
            patience = _PATIENCE if signs != {sign} else _SETTLED  # That end only sets the scale.
            for count, _ in enumerate(drive(self._method, search)):
                self.offer(search.points)
                yield
                if count > patience and min(least.bound, most.bound) <= ROUNDING:
                    break
        if least.bound > ROUNDING >= most.bound:
            top, bottom, least, most = top.times(-1), bottom.times(-1), most, least
        if least.bound > ROUNDING:
            yield from self._across_zero(top, bottom, min(least.value, most.value) > ROUNDING)
            return
        floor, scale = max(-least.bound, 0.0), max(most.value, ROUNDING)
        sets = (self._context.sets[k] for k in self._ratio.components)
        even = log_range(bottom) < -math.log(WELL_SCALED) and all(map(well_scaled, sets))
        denominator = Denominator(bottom, floor, scale, even, least.proof)
        yield from by_need(self.ends, [self._quotient(k, top, denominator) for k in (0, 1)])

    def _sum(self, side: int) -> Iterator[None]:
        end, other = self.ends[side], self.ends[1 - side]
        (low, high), total = self._ratio.limits, self._ratio.numerator.times(2 * side - 1)
        search = Search(total, self._context, end.points, (low, high) if side else (-high, -low))
        search.cap(end.bound, *end.proof)
        for _ in drive(self._method, search):
            if end.record(search.points, search.value):
                other.record(search.points, -search.value)
            end.cap(search.bound, *search.proof)
            yield

    def _quotient(self, side: int, top: Sum, bottom: Denominator) -> Iterator[None]:
        end, top = self.ends[side], top.times(2 * side - 1)
        last, count = None, 0
        for search in dinkelbach(end, top, bottom, self._method, self._start, self.offer):
            last, count = search, count + 1 if search is last else 0
            if (search.closed or count == _SETTLED) and not end.closed and math.isfinite(end.value):
                for process in self._processes(top, bottom.total):
                    self._prove(end, process, top, bottom.total, end.value + end.tolerance / 2)
            yield

    def _across_zero(self, top: Sum, bottom: Sum, proven: bool) -> Iterator[None]:
        """A denominator of either sign leaves no bound, unless the numerator is a multiple."""
        level = self.ends[1].value
        if math.isfinite(level) and abs(level + self.ends[0].value) < self.ends[1].tolerance:
            rest = top + bottom.times(-level)
            searches = [Search(rest.times(sign), self._context, self._start) for sign in (-1, 1)]
            for search in searches:
                search.tolerance = ROUNDING
            yield from together(*(drive(self._method, search) for search in searches))
            if max(search.bound for search in searches) <= ROUNDING * max(1.0, abs(level)):
                self.ends[0].cap(-level, *searches[0].proof)
                self.ends[1].cap(level, *searches[1].proof)
                return
        if proven:
            self.notes.append(
                "The denominator takes both signs among the models that fit, so the query has no "
                "finite bound; not every value in between need be possible."
            )


def _excess(top: Sum, bottom: Sum, level: float) -> Sum:
    """`N - t D` with the same terms for every `t`, so that one process serves them all."""
    return Sum(top.terms + bottom.times(-level or sys.float_info.min).terms)
