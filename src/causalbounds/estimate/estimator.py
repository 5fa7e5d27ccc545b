"""From one table of units and a query to the two estimated ends."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cache, lru_cache
from typing import Any

import numpy as np

from causalbounds.compile.plan import plan_of
from causalbounds.compile.quantiles import candidates, chance_below, invert, quantiles_of
from causalbounds.compile.quotients import (
    EVERYONE,
    Operation,
    Quotient,
    Total,
    as_quotients,
    weighted_sum,
)
from causalbounds.continuous.question import FAR, Question
from causalbounds.continuous.reading import on_grid
from causalbounds.core.arrays import Bools
from causalbounds.core.errors import QueryError, TooLargeError, listing
from causalbounds.estimate.design import Design
from causalbounds.estimate.duals import Search
from causalbounds.estimate.ends import End, Ends, Scores, combined, standard_error, upper_end
from causalbounds.estimate.routes import Unscorable, restricts
from causalbounds.estimate.scores import Scorer
from causalbounds.estimate.setting import Setting
from causalbounds.estimate.strata import Manner
from causalbounds.language import tree
from causalbounds.language.tree import Assumption, Expression

# The intervals of each grid in turn: for most queries, and for a comparison of worlds, whose
# program grows as the square. Each holds the points of the last. A table's optima use finer ones.
_RUNGS = (1, 6, 18, 54, 162), (10, 30, 60)
_PLUG_IN_RUNGS = (1, 8, 32, 128, 512), (10, 40, 160)

# Shares of a standard error. A finer grid that gains less than the first is the last one; one that
# gains less than the second is not worth its noise.
_SETTLED, _STILL = 0.2, 1e-3
_PLUG_IN_SETTLED = 0.005
_PAID = 1.5  # Standard errors of its gain on other folds, by which a finer grid must be the better.
_REGRET = 0.5  # Of a standard error: the likely regret from which a learnt cost is not believed.
_CHEAP = 3_000  # Columns of a program up to which a still finer grid is tried, just to be sure.
_JUMPY = 8  # Values within a quantile's interval, below which it is not taken to be normal.
_ROUNDING = 1e-9
_NOBODY = (
    "No unit that the query is about had a fair chance of every context that it needs, so trimming "
    'leaves nobody. Leave out the covariate that decides the treatment, or drop overlap="trim".'
)


class Strained(Exception):
    """The sample's own table breaks the model's inequalities, so it has no optima.

    Or it has so many inequalities on a fine grid that noise would make its optima too narrow.
    """


@dataclass(eq=False)
class Estimation:
    """One query's way to its ends, which collects what there is to say about them.

    As a plug-in they are optima for the sample's own table, or else `Strained` is raised. They are
    about the units that `design` gives any weight. It becomes `joined`, like a `Route`, if need be.
    `kept` is their share of those that the query is about.
    It has `searched` if a divisor was not identified, so that each trial value took new duals.
    `gains` are those of the last refinement of a grid, with its number of states and its outcome.
    """

    setting: Setting
    assumptions: Sequence[Assumption]
    search: Search
    manner: Manner
    design: Design
    joined: bool = False
    searched: bool = False
    kept: float = 1.0
    gains: list[tuple[float, int, str]] = field(default_factory=list)
    notes: dict[str, None] = field(default_factory=dict)
    scorers: list[Scorer] = field(default_factory=list)
    _last: dict[int, End] = field(default_factory=dict, init=False)

    @property
    def plug_in(self) -> bool:
        return self.manner is Manner.PLUG_IN

    @property
    def restricted(self) -> bool:
        """Whether the graph restricts a free component, whose ends then have many terms."""
        routes = (scorer.route() for scorer in self.scorers)
        return any(
            restricts(r.structure, r.structure.components[k]) for r in routes for k in r.free
        )

    def ends(self, query: Expression) -> Ends:
        """`query` has neither shorthands nor covariates left in it."""
        ends = self._ends(query)
        if not any(scorer.regret.likely > _REGRET for scorer in self.scorers):
            return ends
        joined = replace(self, joined=True, gains=[], notes={}, scorers=[])
        with suppress(Unscorable, TooLargeError):
            ends = joined._ends(query)
            vars(self).update(vars(joined))
        return ends

    def thin(self, query: Expression) -> Bools:
        """The rows that lack overlap for some part of the query. No outcome bears on that."""
        found = np.zeros(len(self.setting.cohort), dtype=bool)
        for question, intervals in self._parts(query):
            grids = question.grids(intervals)
            scorer, assumed = self.setting.scorer(
                question, grids, on_grid(question.query, grids, 1)
            )
            found |= scorer.thin(assumed)
        return found

    def trim(self, query: Expression) -> None:
        """Leave out the rows that are `thin`."""
        design, kept = self.setting.design, np.where(self.thin(query), 0.0, 1.0)
        if not kept.any():
            raise QueryError(_NOBODY)
        self.design, self.kept = design.among(kept), design.mean(kept)

    def _parts(self, query: Expression) -> Iterator[tuple[Question, int]]:
        """A question like those that each part comes to, and the intervals of its first grid."""
        setting = self.setting
        if isinstance(query, tree.Quantile):
            values = candidates(query, setting.structure, setting.cohort.outcomes)[0]
            middle = chance_below(query, float(values[len(values) // 2]), -1)
            yield setting.question(middle, self.assumptions), 1
        elif isinstance(query, tree.Arithmetic) and quantiles_of(query):
            for part in (query.first, *(operand for _, operand in query.rest)):
                yield from self._parts(part)
        else:
            question = setting.question(query, self.assumptions)
            yield question, _RUNGS[question.compares][0]

    def _ends(self, query: Expression) -> Ends:
        if isinstance(query, tree.Quantile):
            return self._quantile(query, -1), self._quantile(query, 1)
        if not quantiles_of(query):
            return self._means(self.setting.question(query, self.assumptions))
        assert isinstance(query, tree.Arithmetic)
        total = self._ends(query.first)
        for sign, operand in query.rest:
            total = self._combined(total, sign, self._ends(operand))
        return total

    def _combined(self, left: Ends, sign: str, right: Ends) -> Ends:
        if all(not coincide(own) for own in (left, right)):
            self.notes["its parts were bounded one by one, which may be wider than sharp"] = None
        return combined(left, sign, right, self.design)

    def _means(self, question: Question) -> Ends:
        rungs: tuple[int, ...] = (_PLUG_IN_RUNGS if self.plug_in else _RUNGS)[question.compares]
        if not self.plug_in:  # A grid finer than this learns noise.
            finest = 1.5 * math.sqrt(self.setting.design.units)
            rungs = rungs[:1] + tuple(k for k in rungs[1:] if k <= finest)
        ends = {side: self._finite(question, rungs[0], side) for side in (-1, 1)}
        if _may_gain(question) and not coincide((ends[-1], ends[1])):
            if self.plug_in and _restricted(question):
                raise Strained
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
        """A finer grid is taken if the learners predict a gain, and the other folds bear that out.

        A grid gains nothing if its best point is an old one. So one small gain is not enough,
        unless it is an average over many strata that each have their own best point.
        """

        def states(intervals: int) -> int:
            return max(map(len, question.grids(intervals).values()))

        size, gain, last, calm = states(rungs[0]), math.inf, 0.0, 0
        coarsest = end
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
            doubt = standard_error(self.design, finer.influence - end.influence)
            borne = self.plug_in or side * (end.value - finer.value) >= _PAID * doubt
            calm = calm + 1 if settled or not borne else 0
            if borne and gain > _STILL * finer.error:
                end, size, last = finer, states(intervals), gain
                calm += settled and not self.setting.pooled
            elif not borne and end is not coarsest:
                last = 0.0
                break
        if end is not coarsest:
            self.gains.append((last, size, listing(question.needs)))
        return end

    def _end(self, question: Question, intervals: int, side: int, reach: float = 1.0) -> End:
        grids = question.grids(intervals, reach)
        query = on_grid(question.query, grids, side)
        scorer, assumed = self.setting.scorer(question, grids, query, self.manner, self.joined)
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
                return self._upper(scorer, assumed, part, own)
            numerator, (low, high) = weighted_sum({}, part.numerator, -1.0), part.limits
            return -self._upper(
                scorer, assumed, Quotient(numerator, part.denominator, (-high, -low)), own
            )

        scorer.repaired = False
        end = one(quantity, side) if isinstance(quantity, Quotient) else both(quantity)[side > 0]
        if self.plug_in and scorer.repaired:
            raise Strained
        return end

    def _upper(
        self, scorer: Scorer, assumed: Sequence[Assumption], quotient: Quotient, side: int
    ) -> End:
        """For the lower `side`, the quotient is that with the opposite sign."""
        above, under = quotient.numerator, quotient.denominator
        # One unit counts for more where the design leaves others out.
        kept = float(self.setting.design.shares @ (self.design.shares > 0))

        def upper(total: Total) -> Scores:
            found = scorer.upper(total, assumed, self.search)
            return found._replace(leaps=found.leaps / kept)

        @lru_cache(maxsize=2)
        def scores(t: float) -> Scores:
            return upper(weighted_sum(above, under, -t))

        # Only after some value are the routes of all units known.
        like = self._last.get(side)
        scores(like.value if like and like.slope and self.searched else 0.0)
        below = under == EVERYONE or (scorer.identifies(under) and upper(under))
        self.searched |= below is False
        if isinstance(below, Scores) and not (below.values.any() or below.predicted.any()):
            condition = scorer.route().mean(next(iter(under)))
            if condition.measure.given:
                raise condition.impossible("in the data")
        if isinstance(below, Scores) and kept < 1 - _ROUNDING:
            everybody = self.setting.design.mean(below.values)
            if everybody > 0 and all(measure.body == tree.Number(1) for measure in under):
                self.kept = min(self.design.mean(below.values) * kept / everybody, 1.0)
            if not self.kept > _ROUNDING:
                raise QueryError(_NOBODY)
        rough = below is False and not self.setting.pooled
        self._last[side] = upper_end(scores, below, quotient.limits, self.design, rough, like)
        return self._last[side]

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


def _may_gain(question: Question) -> bool:
    """Beyond its thresholds, an outcome's values tell nothing unless the graph restricts them."""
    return _restricted(question) or any(own.mean or own.compared for own in question.needs.values())


def _restricted(question: Question) -> bool:
    structure = question.structure
    parts = (structure.components[structure.component_of[name]] for name in question.needs)
    return any(restricts(structure, component) for component in parts)


def coincide(ends: Ends) -> bool:
    """Whether the two are one estimate, but for rounding."""
    low, high = ends
    close = 1e-3 * min(low.error, high.error) + 1e-13 * max(abs(low.value), abs(high.value))
    return (
        math.isfinite(close)
        and abs(high.value - low.value) <= close
        and abs(low.error - high.error) <= close
    )
