"""The maximum of a quotient from maxima of sums, by Dinkelbach's iteration.

With a denominator that is never negative, `N / D <= t` for all models just when `N - t D <= 0`.
A model that breaks this gives the next `t`. So every method for sums also bounds quotients.
"""

import math
import sys
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from causalbounds.compile.program import ONE, Points, Ratio, Sum
from causalbounds.core.limits import ROUNDING
from causalbounds.solve.methods.induction import Sweep, graced, sweeps
from causalbounds.solve.search import Bracket, Context, Method, Search, evaluable

_WELL_SCALED = 1e-7  # The least share of a denominator that the solvers still resolve.
_PATIENCE = 20  # Steps spent on the range of a denominator, which need not be tight.
_FACTOR_SPREAD = 30.0  # What each further free factor is taken to add to the spread of a product.
_SETTLED = 4  # Steps after which a level that no model has passed may well be the maximum.
_HALVINGS = 12  # Of the gap of a quotient, with each sweep of backward induction.
_FAR = 2.0**20  # The level from which an unbounded quotient is brought down.


class RatioSearch:
    """Both ends of one ratio. `ends` hold the maximum of minus the ratio, and of the ratio."""

    def __init__(self, ratio: Ratio, method: Method, context: Context, start: Points) -> None:
        self._ratio, self._method, self._context = ratio, method, context
        self.ends = Bracket(start, bound=-ratio.limits[0]), Bracket(start, bound=ratio.limits[1])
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
            yield from together(*(self._sum(side) for side in (0, 1)))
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

    def _bisect(self, side: int, top: Sum, bottom: Sum) -> Iterator[None]:
        """Lower a bound to about the least level that backward induction can prove."""
        end = self.ends[side]
        for sweep in self._sweeps(top, bottom):
            failed = -self.ends[1 - side].bound
            for _ in range(_HALVINGS):
                if end.closed:
                    return
                low, high = max(failed, end.value, -_FAR), min(end.bound, _FAR)
                level = math.sinh((math.asinh(low) + math.asinh(high)) / 2)
                if not self._prove(end, sweep, top, bottom, level):
                    failed = level
                yield
            if math.isfinite(end.value):
                self._prove(end, sweep, top, bottom, end.value + end.tolerance / 2)

    def _sweeps(self, top: Sum, bottom: Sum) -> Iterator[Sweep]:
        """None where linear programs do better, or where the denominator may be negative."""
        if not (top.linear and bottom.linear) and all(term.sign > 0 for term in bottom.terms):
            yield from sweeps(_excess(top, bottom, 1.0), self._context)

    def _prove(self, end: Bracket, sweep: Sweep, top: Sum, bottom: Sum, level: float) -> bool:
        """Only the sign of `N - t D` is read, so the denominator may be as small as it likes."""
        if proven := sweep.refutes(_excess(top, bottom, level), graced(self._context)):
            end.cap(level)
        return proven

    def _iterate(self, top: Sum, bottom: Sum) -> Iterator[None]:
        least, most = (Search(bottom.times(sign), self._context, self._start) for sign in (-1, 1))
        signs = {term.sign for term in bottom.terms}
        for search, sign in ((least, -1), (most, 1)):
            if signs == {-sign}:
                search.cap(0.0)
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
        scale = max(most.value, ROUNDING)
        floor = _Floor(max(-least.bound, 0.0), scale, spread(bottom) < -math.log(_WELL_SCALED))
        yield from together(*(self._quotient(side, top, bottom, floor) for side in (0, 1)))

    def _sum(self, side: int) -> Iterator[None]:
        end = self.ends[side]
        search = Search(self._ratio.numerator.times(2 * side - 1), self._context, end.points)
        search.cap(end.bound)
        for _ in drive(self._method, search):
            end.record(search.points, search.value)
            end.cap(search.bound)
            yield

    def _quotient(self, side: int, top: Sum, bottom: Sum, floor: "_Floor") -> Iterator[None]:
        end, top = self.ends[side], top.times(2 * side - 1)
        while not end.closed:
            level = end.value if math.isfinite(end.value) else 0.0
            start = end.points if math.isfinite(end.value) else self._start
            search = Search(top + bottom.times(-level), self._context, start)
            noise = ROUNDING / 10 * floor.scale * max(1.0, abs(level))
            search.tolerance = max(end.tolerance * floor.least / 2, noise)
            before, seen = end.value, start
            for count, _ in enumerate(drive(self._method, search)):
                if search.points is not seen:
                    self.offer(seen := search.points)
                end.cap(level + floor.excess(search.bound, noise))
                if (
                    (search.closed or count == _SETTLED)
                    and not end.closed
                    and math.isfinite(before)
                ):
                    for sweep in self._sweeps(top, bottom):
                        self._prove(end, sweep, top, bottom, end.value + end.tolerance / 2)
                yield
                if end.closed or end.value > before + end.tolerance:
                    break
            if not end.value > before + ROUNDING * max(1.0, abs(level)):
                return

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
                self.ends[0].cap(-level)
                self.ends[1].cap(level)
                return
        if proven:
            self.notes.append(
                "The denominator takes both signs among the models that fit, so the query has no "
                "finite bound; not every value in between need be possible."
            )


@dataclass(frozen=True)
class _Floor:
    """A denominator is at least `least`, and about `scale` at most.

    It is `even` if its weights are so alike that no model hides in their rounding.
    """

    least: float
    scale: float
    even: bool

    def excess(self, bound: float, noise: float) -> float:
        """How far the ratio may pass `t`, given a bound on `N - t D`."""
        if bound <= noise and (self.even or self.least > _WELL_SCALED * self.scale):
            return 0.0
        return (max(bound, 0.0) + noise) / self.least if self.least > 0 else math.inf


def _excess(top: Sum, bottom: Sum, level: float) -> Sum:
    """`N - t D` with the same terms for every `t`, so that one sweep serves them all."""
    return Sum(top.terms + bottom.times(-level or sys.float_info.min).terms)


def spread(total: Sum) -> float:
    """The logarithm of how far the weights of any two cells may lie apart."""
    scales = [term.log_scale for term in total.terms]
    within = (sum(-t.values[np.isfinite(t.values)].min() for t in x.tables) for x in total.terms)
    further = max(len(term.factors) for term in total.terms) - 1
    return float(max(scales) - min(scales) + max(within)) + further * math.log(_FACTOR_SPREAD)


def drive(method: Method, search: Search) -> Iterator[None]:
    """The steps of a method until its search is closed, and one more after it returns."""
    if not search.objective.components:
        search.cap(search.value)
    if not search.closed:
        for _ in method(search):
            if search.closed:
                break
            yield
    yield


def together(*tasks: Iterator[None]) -> Iterator[None]:
    """A step of each task in turn, until all have ended."""
    active, ended = list(tasks), object()
    while active:
        active = [task for task in active if next(task, ended) is not ended]
        yield
