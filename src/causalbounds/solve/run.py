"""Runs a method on both ends of a program until they close or time runs out."""

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from causalbounds.clock import Clock
from causalbounds.compile.algebra import interval
from causalbounds.compile.program import Interval, Points, Program, Quantity, Ratio
from causalbounds.errors import QueryError, listing
from causalbounds.solve.methods import METHODS
from causalbounds.solve.ratios import RatioSearch, together
from causalbounds.solve.search import Bracket, Context, Method

_FREE_STEPS = 3  # Taken whatever the clock says: they give the bounds that cost next to nothing.


@dataclass(frozen=True, eq=False)
class Solution:
    """`outer` holds every model that fits. The models at `points` attain the ends of `inner`."""

    outer: Interval
    inner: Interval | None
    points: tuple[Points, Points]
    notes: tuple[str, ...] = ()


Progress = Callable[[Solution], None]


def solve(
    program: Program, method: str, clock: Clock, seed: int, progress: Progress | None = None
) -> Solution:
    if method not in METHODS:
        raise QueryError(f'There is no method "{method}". Choose from {listing(METHODS, 20)}.')
    run = _Run(program, METHODS[method], Context(program.sets, clock, seed))
    for count, _ in enumerate(run.steps(), 1):
        if progress:
            progress(run.solution())
        if clock.expired and (count >= _FREE_STEPS or clock.interrupted):
            break
    return run.solution()


class _Run:
    """Bounds each ratio by itself. Arithmetic on their intervals then bounds the whole."""

    def __init__(self, program: Program, method: Method, context: Context) -> None:
        self._quantity, start = program.quantity, program.start
        self._parts = {r: RatioSearch(r, method, context, start) for r in self._quantity.ratios()}
        self._ends = Bracket(start), Bracket(start)
        if isinstance(self._quantity, Ratio):
            self._ends = self._parts[self._quantity].ends
        else:
            self._offer(start)

    def steps(self) -> Iterator[None]:
        yield from together(*(part.steps() for part in self._parts.values()))
        if not isinstance(self._quantity, Ratio):
            for points in self._candidates(self._quantity):
                self._offer(points)

    def _offer(self, points: Points) -> None:
        value = self._quantity.value(points)
        self._ends[0].record(points, -value)
        self._ends[1].record(points, value)

    def _candidates(self, quantity: Quantity) -> list[Points]:
        """The best of the models that join the extremes of the parts."""
        if isinstance(quantity, Ratio):
            return [end.points for end in self._parts[quantity].ends]
        found = []
        for a, b in itertools.product(*map(self._candidates, (quantity.left, quantity.right))):
            found.append({**a, **{k: b[k] for k in quantity.right.components}})
            found.append({**b, **{k: a[k] for k in quantity.left.components}})
        defined = [(v, k) for k, p in enumerate(found) if not math.isnan(v := quantity.value(p))]
        return [found[pick(defined)[1]] for pick in (min, max)] if defined else []

    def _range(self, quantity: Quantity) -> Interval:
        if isinstance(quantity, Ratio):
            low, high = (max(end.bound, end.value) for end in self._parts[quantity].ends)
            return -low, high
        return interval(self._range(quantity.left), quantity.sign, self._range(quantity.right))

    def solution(self) -> Solution:
        low, high = self._ends
        outer = self._range(self._quantity)
        inner = (-low.value, high.value) if -low.value <= high.value else None
        notes = tuple(note for part in self._parts.values() for note in part.notes)
        return Solution(outer, inner, (low.points, high.points), notes)
