"""A query's bounds as one number in an assumption varies."""

import itertools
from collections.abc import Callable, Sequence

from causalbounds.compile.program import Interval
from causalbounds.core.limits import CLOSED, SHARP
from causalbounds.fit.network import Fitted, fit
from causalbounds.language.grammar import parse_varied


def refit(fitted: Fitted, assumption: str, value: float) -> Fitted:
    """The same data and assumptions, and one more whose parameter is `value`."""
    structure, data, assumptions = fitted.inputs
    return fit(structure, data, [*assumptions, parse_varied(assumption, value)])


def tipping_point(
    values: Sequence[float],
    found: Sequence[Interval],
    bounds: Callable[[float], Interval],
    null: float,
) -> float | None:
    """The first value at which the bounds begin or cease to lie on one side of `null`."""

    def side(interval: Interval) -> int:
        return (interval[0] > null + CLOSED) - (interval[1] < null - CLOSED)

    for (a, here), (b, there) in itertools.pairwise(zip(values, map(side, found), strict=True)):
        if here != there:
            width = abs(b - a)
            while abs(b - a) > SHARP * min(width, 1) and (middle := (a + b) / 2) not in (a, b):
                a, b = (middle, b) if side(bounds(middle)) == here else (a, middle)
            return next((end for end in (a, b) if end in values), (a + b) / 2)
    return None
