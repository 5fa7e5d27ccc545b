"""A query's bounds as one number in the assumptions varies."""

import itertools
from collections.abc import Callable, Sequence

from causalbounds.compile.program import Interval
from causalbounds.core.errors import ModelError, listing
from causalbounds.core.limits import CLOSED, SHARP
from causalbounds.language.grammar import parse_varied
from causalbounds.language.tree import Assumption


def varied_assumptions(texts: Sequence[str], value: float) -> list[Assumption]:
    """The assumptions with their one name set to `value`."""
    added = [parse_varied(text, value) for text in texts]
    # Each text now ends in " at NAME=VALUE", with the same value.
    names = dict.fromkeys(each.text.rpartition(" at ")[2].rpartition("=")[0] for each in added)
    if len(names) != 1:
        found = f"they use {listing(names)}" if names else "none was given"
        raise ModelError(
            f"The assumptions to vary must all use one name for the number, but {found}. "
            "Write the same name in each, as d in P(X(Z=1) < X(Z=0)) <= d."
        )
    return added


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
