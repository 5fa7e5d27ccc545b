"""Programs beyond one quotient over independent credal sets.

Each quotient is first bounded by itself, with the links left out and the latents merged, and
interval arithmetic then bounds the whole. The polynomial program closes what is left: local search
raises the best model at each end, in turns with SCIP and the product relaxation of `tensor`, which
lower the bound.
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from causalbounds.compile.algebra import interval
from causalbounds.compile.program import (
    Interval,
    Points,
    Program,
    Quantity,
    Ratio,
    Sum,
    operate,
    signed_exp,
)
from causalbounds.core.limits import ENORMOUS, SHARP
from causalbounds.solve.polynomial.logarithmic import Target
from causalbounds.solve.polynomial.program import PolynomialProgram
from causalbounds.solve.polynomial.scip import RESOLUTION
from causalbounds.solve.polynomial.tensor import width
from causalbounds.solve.ratios import RatioSearch
from causalbounds.solve.search import Bracket, Context, Method, evaluable
from causalbounds.solve.solution import meets, outer
from causalbounds.solve.steps import by_need, together

_HEAD_START = 200  # Steps that the relaxation takes alone.
_FIRST_ALGEBRA = 7  # Steps of algebra before all else. Where it applies, it is far the quickest.
_FIRST_CLIMBS = 3  # Before the parts of a query are searched one by one, which takes long.
_PART_STEPS = 12  # Spent on the range of each quotient under the links, which SCIP then gets.
_PATIENCE = 48  # Climbs in a row that gain nothing, once SCIP has no more to prove.
_COLUMNS_A_STEP = 2_000  # Of the product relaxation: its nodes in a step, times their width.
_MOST_NODES = 8  # In one such step.
_LEAD = 16  # How many times that it takes while it leads.
_PRODUCTS = "the product relaxation"
_LONGEST_REST = 15  # Steps that it sits out.
_MOST_STARTS = 6  # Taken from the extremes of the parts.


class GeneralSearch:
    """`ends` hold the maximum of minus the query, and of the query."""

    def __init__(self, program: Program, method: Method, context: Context) -> None:
        self._program, self._context, self._quantity = program, context, program.quantity
        self._method = method
        self._climbing: list[Iterator[bool]] = []
        self._parts: dict[Ratio, RatioSearch | GeneralSearch] = {}
        for ratio in self._quantity.ratios():
            self._add_part(ratio, RatioSearch(ratio, method, context, program.start))
        sums = [s for ratio in self._parts for s in (ratio.numerator, ratio.denominator)]
        self._polynomial = PolynomialProgram(
            program.sets,
            program.links,
            context.clock,
            context.seed,
            program.conditions,
            [] if all(map(math.isfinite, self._quantity.limits)) else sums,
            list(_divisors(self._quantity)),
        )
        self.ends: tuple[Bracket, Bracket] = Bracket(context, {}), Bracket(context, {})
        self._tighten()
        self._evaluable = all(map(evaluable, sums))
        if (
            self._evaluable
            and not program.overlapping
            and all(condition.value(program.anchor) > 0 for condition in program.conditions)
        ):
            self._offer(program.anchor)

    def _add_part(self, ratio: Ratio, search: "RatioSearch | GeneralSearch") -> None:
        self._parts[ratio] = search
        if ratio is not self._quantity:  # The arithmetic may magnify what a part leaves open.
            for end in search.ends:
                end.tolerance = 2 * RESOLUTION

    @property
    def notes(self) -> list[str]:
        # What holds for the parts without the links need not hold with them.
        parts = () if self._program.links else self._parts.values()
        refusals = () if self._closed else self._polynomial.refusals
        notes = [note for part in parts for note in part.notes]
        return notes + [f"{refusal} So the bounds may not be sharp." for refusal in refusals]

    @property
    def _closed(self) -> bool:
        low, high = self.ends
        reached = meets((-low.value, high.value), outer(self.ends), low.tolerance)
        return reached or all(map(self._done, self.ends))

    def _done(self, end: Bracket) -> bool:
        """An infinite end may be only a limit."""
        return end.value >= self._goal(end).enough

    def _goal(self, end: Bracket) -> Target:
        if end.bound < math.inf:
            return Target(end.bound, end.bound - end.tolerance)
        return Target(math.inf, 10 * ENORMOUS * max(1.0, _unit(self._quantity)))

    def steps(self) -> Iterator[None]:
        for _ in self._stages():
            self._tighten()
            yield
            if self._closed:
                return
        self._tighten()

    def restarts(self) -> Iterator[None]:
        """Further climbs, for as long as an end is open."""
        for _ in by_need(self.ends, self._climbing) if self._climbing and not self._closed else ():
            yield
            if self._closed:
                return

    def _stages(self) -> Iterator[None]:
        algebra = together(*map(self._algebra, (0, 1)))
        yield from itertools.islice(algebra, _FIRST_ALGEBRA)
        relaxed = together(*(part.steps() for part in self._parts.values()))
        yield from itertools.islice(relaxed, _HEAD_START if self._evaluable else None)
        if not self._evaluable:
            return
        starts = self._extremes(self._quantity) or [self._program.start] * 2
        for points in () if self._program.entangled else starts:
            self._offer(points)
        yield
        low, high = outer(self.ends)
        if self._program.overlapping and high - low <= self.ends[0].tolerance:
            return
        self._climbing = climbs = [self._climbs(side, starts[side]) for side in (0, 1)]
        first = 1 if len(self._parts) == 1 else _FIRST_CLIMBS  # A good model cuts SCIP short.
        yield from together(*(itertools.islice(own, first) for own in climbs))
        linked = self._link_parts()
        yield from itertools.islice(linked, _PART_STEPS)
        proofs = [together(self._products(k), self._proofs(k, climbs[k])) for k in (0, 1)]
        yield from together(relaxed, algebra, by_need(self.ends, proofs))

    def _algebra(self, side: int) -> Iterator[None]:
        end = self.ends[side]
        for points, bound in self._polynomial.algebra(
            self._quantity, 2 * side - 1, partial(self._goal, end)
        ):
            self._offer(points)
            end.cap(bound, "algebra")
            yield
            if end.closed:
                return

    def _products(self, side: int) -> Iterator[None]:
        """The product relaxation. Its steps grow while its bound is the lowest; else it rests."""
        end, outer_system = self.ends[side], self._polynomial.outer
        nodes = _COLUMNS_A_STEP / (width(outer_system) if outer_system else math.inf)
        yield from itertools.repeat(None, int(min(1 / nodes, _LONGEST_REST)) if nodes else 0)
        if self._done(end) or not math.isfinite(end.value):
            return
        advances = self._polynomial.products(
            self._quantity, 2 * side - 1, lambda: end.value, partial(self._goal, end)
        )
        rest, usual = 0, max(1, min(int(nodes), _MOST_NODES))
        left = batch = usual
        for points, bound in advances:
            self._offer(points)
            end.cap(bound, _PRODUCTS)
            if self._done(end):
                return
            if not (left := left - 1):
                leading = end.proof == (_PRODUCTS,)
                rest = 0 if leading else min(2 * rest + 1, _LONGEST_REST)
                left = batch = min(2 * batch, _LEAD * usual) if leading else usual
                yield from itertools.repeat(None, 1 + rest)

    def _link_parts(self) -> Iterator[None]:
        """Bound each quotient under the links too. Without, its range may be too wide for SCIP."""
        searches = []
        for ratio, part in list(self._parts.items()):
            if self._program.links and ratio is not self._quantity and ratio.components:
                narrowed = replace(ratio, limits=outer(part.ends))
                program = replace(self._program, quantity=narrowed)
                self._add_part(ratio, search := GeneralSearch(program, self._method, self._context))
                searches.append(search.steps())
        return together(*searches)

    def _climbs(self, side: int, start: Points) -> Iterator[bool]:
        """Says of each climb whether it gained anything."""
        end = self.ends[side]
        others = [points for ratio in self._parts for points in self._extremes(ratio)]
        given = [start, self._program.anchor, *others[: _MOST_STARTS * (len(self._parts) > 1)]]
        climbs = self._polynomial.climbs(
            self._quantity, 2 * side - 1, given, partial(self._goal, end)
        )
        for points in () if self._done(end) else climbs:
            before = end.value
            self._offer(points)
            yield end.value > before + SHARP
            if self._done(end):
                return

    def _proofs(self, side: int, climbs: Iterator[bool]) -> Iterator[None]:
        """SCIP, with climbs between its reports that get rarer while they fail; then climbs."""
        end, ranges = self.ends[side], {r: outer(part.ends) for r, part in self._parts.items()}
        proofs = self._polynomial.proofs(
            self._quantity,
            2 * side - 1,
            ranges,
            end.tolerance / 2,
            end.value,
            partial(self._goal, end),
        )
        fruitless, wait = 0, 1
        while not self._done(end) and (advance := next(proofs, None)):
            self._offer(advance.points)
            end.cap(advance.bound, "scip")
            yield
            if (wait := wait - 1) < 0:
                wait = fruitless = 0 if next(climbs, False) else fruitless + 2
        for gained in climbs:
            yield
            if (fruitless := 0 if gained else fruitless + 1) > _PATIENCE:
                return

    def _offer(self, points: Points | None) -> None:
        if points is None:
            return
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


def _unit(quantity: Quantity) -> float:
    """The size of its values where no probability is small."""
    if isinstance(quantity, Ratio):
        top, bottom = (
            max((term.log_scale for term in side.terms), default=0.0)
            for side in (quantity.numerator, quantity.denominator)
        )
        return signed_exp(1, top - bottom)
    a, b = _unit(quantity.left), _unit(quantity.right)
    return max(a, b) if quantity.sign in "+-" else operate(a, quantity.sign, b)


def _divisors(quantity: Quantity, below: bool = False) -> Iterator[Sum]:
    """The sums that end up below the line, if all of `quantity` is or is not `below` it."""
    if isinstance(quantity, Ratio):
        yield quantity.numerator if below else quantity.denominator
    else:
        yield from _divisors(quantity.left, below)
        yield from _divisors(quantity.right, below != (quantity.sign == "/"))
