"""What the climbs within a likelihood region share."""

import math
from collections.abc import Iterator, Mapping

from causalbounds.compile.program import ONE, Points, Quantity, Ratio
from causalbounds.core.limits import CLOSED, PROFILE_SETTLED
from causalbounds.credal.projection import Projection
from causalbounds.fit.network import Fitted
from causalbounds.solve.polynomial.latents import LatentPoint

INSIDE = 0.01
"""The units by which a climb starts inside. A cell at zero hides the slope of all that it
multiplies, such as the responses in an unseen context."""


class Stuck(Exception):
    """A climb that does not settle gives no interval."""


def witness(fitted: Fitted, points: Points, sets: Mapping[int, Projection]) -> Points:
    """The model that a solver has as `points`, seen through other projections."""
    return {
        k: point.onto(own)
        if isinstance(point := points.get(k), LatentPoint)
        else fitted.credal[k].member(own.cells, point)
        for k, own in sets.items()
    }


def negligible(past: float, units: float) -> float:
    """The gain that ends a climb which has come so far past the bounds."""
    return PROFILE_SETTLED * min(past, 1 / math.sqrt(units) + past / 10) + CLOSED


def divisors(quantity: Quantity) -> Iterator[Quantity]:
    """What the query divides by and may be of either sign; the innermost first."""
    if isinstance(quantity, Ratio):
        if len({term.sign for term in quantity.denominator.terms}) > 1:
            yield Ratio(quantity.denominator, ONE, (-math.inf, math.inf))
        return
    yield from divisors(quantity.left)
    yield from divisors(quantity.right)
    if quantity.sign == "/" and quantity.right.limits[0] < 0 < quantity.right.limits[1]:
        yield quantity.right
