"""Programs beyond one quotient over independent credal sets.

Each quotient is first bounded by itself, with the links left out and the latents merged, and
interval arithmetic then bounds the whole. The polynomial program closes what is left.
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from causalbounds.compile.algebra import interval
from causalbounds.compile.program import Interval, Points, Program, Quantity, Ratio, Sum
from causalbounds.solve.dinkelbach import Denominator, dinkelbach, log_range
from causalbounds.solve.methods.scip import within
from causalbounds.solve.polynomial.program import PolynomialProgram
from causalbounds.solve.polynomial.scip import RESOLUTION
from causalbounds.solve.ratios import RatioSearch
from causalbounds.solve.search import Bracket, Context, Method, Search, evaluable
from causalbounds.solve.solution import meets, outer
from causalbounds.solve.steps import drive, together

_HEAD_START = 200  # Steps that the relaxation takes alone.
_GLANCE = 20  # Steps spent on showing that a denominator is positive.
_EVEN = math.log(1e3)  # Weights further apart could hide a model below SCIP's resolution.


class GeneralSearch:
    """`ends` hold the maximum of minus the query, and of the query."""

    def __init__(self, program: Program, method: Method, context: Context) -> None:
        self._program, self._context, self._quantity = program, context, program.quantity
        self._method = method
        self._parts: dict[Ratio, RatioSearch | GeneralSearch] = {}
        for ratio in self._quantity.ratios():
            if program.links and ratio is not self._quantity and ratio.components:
                # Without the links its range would be too wide for SCIP to work with.
                self._parts[ratio] = GeneralSearch(
                    replace(program, quantity=ratio), method, context
                )
            else:
                self._parts[ratio] = RatioSearch(ratio, method, context, program.start)
            if ratio is not self._quantity:  # The arithmetic may magnify what a part leaves open.
                for end in self._parts[ratio].ends:
                    end.tolerance = 2 * RESOLUTION
        bounded = all(map(math.isfinite, self._quantity.limits))
        divided = [] if bounded else [s for r in self._parts for s in (r.numerator, r.denominator)]
        self._polynomial = PolynomialProgram(
            program.sets, program.links, context.clock, context.seed, program.conditions, divided
        )
        self.ends: tuple[Bracket, Bracket] = Bracket(context, {}), Bracket(context, {})
        self._tighten()
        self._evaluable = all(
            evaluable(s) for r in self._parts for s in (r.numerator, r.denominator)
        )
        fits = not program.overlapping and all(
            c.value(program.anchor) > 0 for c in program.conditions
        )
        if fits and self._evaluable:
            self._offer(program.anchor)

    @property
    def notes(self) -> list[str]:
        # What holds for the parts without the links need not hold with them.
        parts = () if self._program.links else self._parts.values()
        notes = [note for part in parts for note in part.notes]
        if not self._closed:
            notes += [
                f"{refusal} So the bounds may not be sharp."
                for refusal in self._polynomial.refusals
            ]
        return notes

    @property
    def _closed(self) -> bool:
        low, high = self.ends
        reached = meets((-low.value, high.value), outer(self.ends), low.tolerance)
        return reached or (low.closed and high.closed)

    def steps(self) -> Iterator[None]:
        low, high = self._polynomial.range(self._quantity)
        self.ends[0].cap(-low, "algebra")
        self.ends[1].cap(high, "algebra")
        if self._closed:
            return
        relaxed = together(*(part.steps() for part in self._parts.values()))
        for _ in itertools.islice(relaxed, _HEAD_START):
            self._tighten()
            yield
        self._tighten()
        if not self._evaluable:
            for _ in relaxed:
                self._tighten()
                yield
            return
        starts = self._extremes(self._quantity) or [self._program.start] * 2
        if not self._program.entangled:
            for points in starts:
                self._offer(points)
        low, high = outer(self.ends)
        if self._closed or (self._program.overlapping and high - low <= self.ends[0].tolerance):
            return
        for _ in together(relaxed, self._refine(starts)):
            self._tighten()
            yield
            if self._closed:
                return

    def _refine(self, starts: list[Points]) -> Iterator[None]:
        tasks = [self._end(side, starts[side]) for side in (0, 1)]
        if isinstance(self._quantity, Ratio) and self._may_vanish(self._quantity.denominator):
            tasks += [self._levels(side, self._quantity) for side in (0, 1)]
        return together(*tasks)

    def _may_vanish(self, denominator: Sum) -> bool:
        """Whether it is never negative, and not quickly shown to be positive.

        Also false where its weights are so uneven that a model could hide below SCIP's resolution.
        """
        if any(term.sign < 0 for term in denominator.terms) or log_range(denominator) > _EVEN:
            return False
        search = Search(denominator.times(-1), self._context, self._program.start)
        steps = itertools.islice(drive(self._method, search), _GLANCE)
        return not any(search.bound < -RESOLUTION for _ in steps)

    def _levels(self, side: int, ratio: Ratio) -> Iterator[None]:
        """Dinkelbach's iteration: where its denominator is zero, SCIP leaves a quotient free."""
        end = self.ends[side]
        if not math.isfinite(end.value) and (found := self._polynomial.find().points):
            self._offer(found)
        if not math.isfinite(end.value):
            return
        size = ratio.denominator.signed_log(self._program.start)[1]
        top, bottom = ratio.numerator.times(2 * side - 1, -size), ratio.denominator.times(1, -size)
        method, divisor = partial(within, self._polynomial), Denominator(bottom, 0.0, 1.0, True)
        noise, margin = 2 * RESOLUTION / max(1.0, abs(end.value)), end.tolerance / 2
        for _ in dinkelbach(end, top, divisor, method, end.points, self._offer, noise, margin):
            yield

    def _end(self, side: int, start: Points) -> Iterator[None]:
        end = self.ends[side]
        ranges = {ratio: outer(part.ends) for ratio, part in self._parts.items()}
        others = [points for ratio in self._parts for points in self._extremes(ratio)]
        given = [start, self._program.anchor, *(others[:6] if len(self._parts) > 1 else ())]
        search = self._polynomial.maximise(
            self._quantity, 2 * side - 1, given, ranges, end.tolerance / 2
        )
        while not end.closed and (finding := next(search, None)):
            if finding.points:
                self._offer(finding.points)
            end.cap(finding.bound, "scip")
            yield

    def _offer(self, points: Points) -> None:
        value = self._quantity.value(points)
        self.ends[0].record(points, -value)
        self.ends[1].record(points, value)

    def _tighten(self) -> None:
        low, high = self._range(self._quantity)
        for side, bound in enumerate((-low, high)):
            if isinstance(self._quantity, Ratio):
                self.ends[side].cap(bound, *self._parts[self._quantity].ends[side].proof)
            else:
                proofs = (end.proof for part in self._parts.values() for end in part.ends)
                self.ends[side].cap(bound, "interval arithmetic", *itertools.chain(*proofs))

    def _range(self, quantity: Quantity) -> Interval:
        if isinstance(quantity, Ratio):
            return outer(self._parts[quantity].ends)
        return interval(self._range(quantity.left), quantity.sign, self._range(quantity.right))

    def _extremes(self, quantity: Quantity) -> list[Points]:
        """The lowest and the highest of the models that join the extremes of the parts."""
        if isinstance(quantity, Ratio):
            return [end.points or self._program.start for end in self._parts[quantity].ends]
        found = []
        for a, b in itertools.product(*map(self._extremes, (quantity.left, quantity.right))):
            found.append({**a, **{k: b[k] for k in quantity.right.components}})
            found.append({**b, **{k: a[k] for k in quantity.left.components}})
        defined = [(v, k) for k, p in enumerate(found) if not math.isnan(v := quantity.value(p))]
        return [found[pick(defined)[1]] for pick in (min, max)] if defined else []
