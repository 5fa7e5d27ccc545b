"""From one table of units and a query to the two estimated ends."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cache, lru_cache
from typing import Any

import numpy as np

from causalbounds.compile.plan import plan_of
from causalbounds.compile.quantiles import candidates, chance_below, invert, quantiles_of
from causalbounds.compile.quotients import EVERYONE, Operation, Quotient, as_quotients, weighted_sum
from causalbounds.continuous.question import FAR, Question
from causalbounds.continuous.reading import on_grid
from causalbounds.core.arrays import Floats
from causalbounds.core.errors import TooLargeError, listing
from causalbounds.estimate.duals import Search
from causalbounds.estimate.ends import End, Ends, combined, upper_end
from causalbounds.estimate.routes import restricts
from causalbounds.estimate.scores import Scorer
from causalbounds.estimate.setting import Setting, names
from causalbounds.language import tree
from causalbounds.language.tree import Assumption, Expression
from causalbounds.language.walking import rewrite

# The intervals of each grid in turn: for most queries, and for a comparison of worlds, whose
# program grows as the square. Each holds the points of the last. A table's optima use finer ones.
_RUNGS = (1, 6, 18, 54, 162), (10, 30, 60)
_PLUG_IN_RUNGS = (1, 8, 32, 128, 512), (10, 40, 160)

# Shares of a standard error. A finer grid that gains less than the first is the last one; one that
# gains less than the second is not worth its noise.
_SETTLED, _STILL = 0.2, 1e-3
_PLUG_IN_SETTLED = 0.005
_CHEAP = 3_000  # Columns of a program up to which a still finer grid is tried, just to be sure.
_JUMPY = 8  # Values within a quantile's interval, below which it is not taken to be normal.


class Strained(Exception):
    """The sample's own table breaks the model's inequalities, so it has no optima."""


@dataclass(eq=False)
class Estimation:
    """One query's way to its ends, which collects what there is to say about them.

    With `plug_in` they are optima for the sample's own table, or else `Strained` is raised.
    `gains` are those of the last refinement of a grid, with its number of states and its outcome.
    """

    setting: Setting
    assumptions: Sequence[Assumption]
    search: Search
    plug_in: bool = False
    gains: list[tuple[float, int, str]] = field(default_factory=list)
    notes: dict[str, None] = field(default_factory=dict)
    scorers: list[Scorer] = field(default_factory=list)

    def ends(self, query: Expression) -> Ends:
        """`query` has neither shorthands nor covariates left in it."""
        if isinstance(query, tree.Quantile):
            return self._quantile(query, -1), self._quantile(query, 1)
        if not quantiles_of(query):
            return self._means(self.setting.question(query, self.assumptions))
        assert isinstance(query, tree.Arithmetic)
        total = self.ends(query.first)
        for sign, operand in query.rest:
            total = self._combined(total, sign, self.ends(operand))
        return total

    def _combined(self, left: Ends, sign: str, right: Ends) -> Ends:
        if all(not coincide(own) for own in (left, right)):
            self.notes["its parts were bounded one by one, which may be wider than sharp"] = None
        return combined(left, sign, right, self.setting.design)

    def _means(self, question: Question) -> Ends:
        rungs: tuple[int, ...] = (_PLUG_IN_RUNGS if self.plug_in else _RUNGS)[question.compares]
        if not self.setting.pooled:  # A grid finer than this learns noise.
            finest = 1.5 * math.sqrt(self.setting.design.units)
            rungs = rungs[:1] + tuple(k for k in rungs[1:] if k <= finest)
        ends = {side: self._finite(question, rungs[0], side) for side in (-1, 1)}
        if _may_gain(question) and not coincide((ends[-1], ends[1])):
            ends = {side: self._refined(question, rungs, end, side) for side, end in ends.items()}
        return ends[-1], ends[1]

    def _finite(self, question: Question, intervals: int, side: int) -> End:
        """The data do not bound an end that moves with the stand-in for an infinite support."""
        end = self._end(question, intervals, side)
        if not question.unbounded:
            return end
        far = self._end(question, intervals, side, FAR)
        noise = 1e-7 * max(own.range for own in question.unbounded) + 1e-13 * abs(end.value)
        if abs(far.value - end.value) <= _SETTLED * end.error + noise:
            return end
        return End.certain(question.limits(side)[side > 0])

    def _refined(self, question: Question, rungs: Sequence[int], end: End, side: int) -> End:
        """Only what the learners predict decides, so that the choice does not chase noise.

        A grid gains nothing if its best point is an old one. So one small gain is not enough,
        unless it is an average over many strata that each have their own best point.
        """

        def states(intervals: int) -> int:
            return max(map(len, question.grids(intervals).values()))

        size, gain, last, calm = states(rungs[0]), math.inf, 0.0, 0
        for intervals in rungs[1:] if math.isfinite(end.value) else ():
            if (
                calm > (self.scorers[-1].width < _CHEAP)
                or states(intervals) == size
                or self.search.expired()
            ):
                break
            try:
                finer = self._end(question, intervals, side)
            except TooLargeError:
                break
            except Strained:
                if gain > _SETTLED * end.error:
                    raise
                break
            gain = side * (end.predicted - finer.predicted)
            settled = gain <= (_PLUG_IN_SETTLED if self.plug_in else _SETTLED) * finer.error
            calm = calm + 1 if settled else 0
            if gain > _STILL * finer.error:
                end, size, last = finer, states(intervals), gain
                calm += settled and not self.setting.pooled
        self.gains += [(last, size, listing(question.needs))] * (last > 0)
        return end

    def _end(self, question: Question, intervals: int, side: int, reach: float = 1.0) -> End:
        grids = question.grids(intervals, reach)
        query = on_grid(question.query, grids, side)
        scorer, assumed = self.setting.scorer(question, grids, query, self.plug_in)
        self.scorers[1:] = [scorer]  # The first and the last: each may hold much memory.
        quantity = as_quotients(plan_of(scorer.population.structure, (query,)).means, query)
        if question.unbounded and isinstance(quantity, Quotient):
            quantity = replace(quantity, limits=question.limits(side))

        def both(part: Quotient | Operation) -> Ends:
            if isinstance(part, Operation):
                return self._combined(both(part.left), part.sign, both(part.right))
            return one(part, -1), one(part, 1)

        def one(part: Quotient, own: int) -> End:
            if part.constant:
                return End.certain(part.limits[0])
            if own > 0:
                return self._upper(scorer, assumed, part)
            numerator, (low, high) = weighted_sum({}, part.numerator, -1.0), part.limits
            return -self._upper(
                scorer, assumed, Quotient(numerator, part.denominator, (-high, -low))
            )

        scorer.repaired = False
        end = one(quantity, side) if isinstance(quantity, Quotient) else both(quantity)[side > 0]
        if self.plug_in and scorer.repaired:
            raise Strained
        return end

    def _upper(self, scorer: Scorer, assumed: Sequence[Assumption], quotient: Quotient) -> End:
        design, above, under = self.setting.design, quotient.numerator, quotient.denominator

        @lru_cache(maxsize=2)
        def scores(t: float) -> tuple[Floats, Floats]:
            return scorer.upper(weighted_sum(above, under, -t), assumed, self.search)

        below: tuple[Floats, Floats] | float | None = 1.0
        scores(0.0)  # Only then are the routes of all units known.
        if under != EVERYONE:
            below = scorer.upper(under, assumed, self.search) if scorer.identifies(under) else None
        if isinstance(below, tuple) and not any(own.any() for own in below):
            condition = scorer.route().mean(next(iter(under)))
            if condition.measure.given:
                raise condition.impossible("in the data")
        least = max((abs(w) * _jump(scorer, m) for m, w in above.items()), default=0.0)
        least *= self.setting.leverage(scorer)
        return upper_end(scores, below, quotient.limits, design, least)

    def _quantile(self, quantile: tree.Quantile, side: int) -> End:
        values, support = candidates(quantile, self.setting.structure, self.setting.cohort.outcomes)

        @cache
        def chance(value: float) -> End:
            question = self.setting.question(chance_below(quantile, value, side), self.assumptions)
            return self._finite(question, 1, -side)

        def at(read: Any) -> float:
            return invert(values, support, quantile.level, side, lambda y: read(chance(y)))

        value = at(lambda end: end.value)
        if not values[0] <= value <= values[-1]:
            return End.certain(value)
        # Woodruff's (1952) standard error: that of the probability, seen through its inverse.
        low, high = sorted(at(lambda end, c=c: end.value + c * end.error) for c in (-2.0, 2.0))
        error, here = (high - low) / 4, chance(value)
        smooth = int(np.ptp(np.searchsorted(values, [low, high]))) >= _JUMPY and here.error > 0
        influence = -here.influence * error / here.error if smooth and error < math.inf else 0.0

        def limit(critical: float) -> float:
            return at(lambda end: end.limit(critical))

        return End(value, influence, error, limit, value, smooth and error < math.inf)


def _jump(scorer: Scorer, measure: tree.Measure) -> float:
    """How much one unit's value of a measure changes, if something that was never seen happens."""
    span, population = float(np.ptp(scorer.route().mean(measure).limits)), scorer.population
    summed = rewrite(
        measure.body, lambda own: tree.Number(0) if isinstance(own, tree.Comparison) else None
    )
    for name in names(summed) & population.grids.keys():
        width = float(np.ptp(population.grids[name].values)) or 1.0
        span *= min(population.cohort.outcomes[name].jump / width, 1.0)
    return span


def _may_gain(question: Question) -> bool:
    """Beyond its thresholds, an outcome's values tell nothing unless the graph restricts them."""
    structure = question.structure
    return any(
        own.mean
        or own.compared
        or restricts(structure, structure.components[structure.component_of[name]])
        for name, own in question.needs.items()
    )


def coincide(ends: Ends) -> bool:
    """Whether the two are one estimate, but for rounding."""
    low, high = ends
    close = 1e-3 * min(low.error, high.error) + 1e-13 * max(abs(low.value), abs(high.value))
    return (
        math.isfinite(close)
        and abs(high.value - low.value) <= close
        and abs(low.error - high.error) <= close
    )
