"""The one result of every method."""

from collections.abc import Iterable
from dataclasses import dataclass

from causalbounds.compile.program import Interval, Points
from causalbounds.core.limits import SHARP
from causalbounds.solve.search import Bracket


@dataclass(frozen=True, eq=False)
class Solution:
    """`outer` holds every model that fits. The models at `points` attain the ends of `inner`."""

    outer: Interval
    inner: Interval | None
    points: tuple[Points, Points]
    notes: tuple[str, ...] = ()

    @staticmethod
    def of(ends: tuple[Bracket, Bracket], notes: Iterable[str]) -> "Solution":
        """From the maxima of minus the query and of the query."""
        low, high = ends
        inner = (-low.value, high.value) if -low.value <= high.value else None
        return Solution(outer(ends), inner, (low.points, high.points), tuple(notes))


def outer(ends: tuple[Bracket, Bracket]) -> Interval:
    low, high = (max(end.bound, end.value) for end in ends)
    return -low, high


def meets(inner: Interval | None, ends: Interval) -> bool:
    """Whether there is no gap between the two, at either end."""
    pairs = zip(inner or (), ends, strict=False)
    return inner is not None and all(a == b or abs(a - b) <= SHARP for a, b in pairs)
