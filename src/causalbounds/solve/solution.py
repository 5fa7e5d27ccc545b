"""The one result of every method."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

from causalbounds.compile.program import Interval, Points
from causalbounds.core.limits import SHARP
from causalbounds.solve.search import Bracket, Proof


@dataclass(frozen=True, eq=False)
class Solution:
    """`outer` holds every model that fits. The models at `points` attain the ends of `inner`.

    `proofs` name the methods behind the two ends of `outer`.
    """

    outer: Interval
    inner: Interval | None
    points: tuple[Points, Points]
    notes: tuple[str, ...] = ()
    proofs: tuple[Proof, Proof] = ((), ())

    @staticmethod
    def of(ends: tuple[Bracket, Bracket], notes: Iterable[str]) -> "Solution":
        """From the maxima of minus the query and of the query."""
        low, high = ends
        inner = (-low.value, high.value) if -low.value <= high.value else None
        said = *notes, *low.context.warnings
        return Solution(
            outer(ends), inner, (low.points, high.points), said, (low.proof, high.proof)
        )


def outer(ends: tuple[Bracket, Bracket]) -> Interval:
    """A bracket has discarded any bound that its model passes by more than the tolerance."""
    low, high = (max(end.bound, end.value) for end in ends)
    return -low, high


def meets(inner: Interval | None, ends: Interval, tolerance: float = SHARP) -> bool:
    """Whether there is no gap between the two, at either end.

    The tolerance is a share of the width where that exceeds one, so large units do not matter.
    """
    width = ends[1] - ends[0]
    allowed = tolerance * (width if 1 < width < math.inf else 1)
    pairs = zip(inner or (), ends, strict=False)
    return inner is not None and all(a == b or abs(a - b) <= allowed for a, b in pairs)
