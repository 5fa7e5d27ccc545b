"""Bounds on a quantile, from bounds on the distribution function.

The quantile at a level is the least y with P(Y <= y) >= level. So it is at least y wherever
P(Y < y) is surely below the level, and at most y wherever P(Y <= y) surely reaches it.
"""

from bisect import bisect_left
from collections.abc import Callable, Mapping
from typing import Protocol

import numpy as np

from causalbounds.compile.worlds import Worlds
from causalbounds.core.arrays import Floats
from causalbounds.core.errors import QueryError, listing
from causalbounds.language.printing import show
from causalbounds.language.tree import Comparison, Measure, Name, Number, Quantile, Term
from causalbounds.language.walking import walk
from causalbounds.model.structure import Structure

_ROUNDING = 1e-9  # 50 of 100 units reach the level 0.5, however the sum was rounded.


class Measured(Protocol):
    """A continuous outcome."""

    @property
    def distinct(self) -> Floats: ...

    @property
    def support(self) -> tuple[float, float]: ...


def quantiles_of(query: object) -> list[Quantile]:
    return list(dict.fromkeys(node for node in walk(query) if isinstance(node, Quantile)))


def candidates(
    quantile: Quantile, structure: Structure, outcomes: Mapping[str, Measured] = {}
) -> tuple[Floats, tuple[float, float]]:
    """The values at which the bounds on the distribution function can jump; and the support."""
    body = quantile.body
    if not isinstance(body, Name | Term):
        raise QueryError(
            f"{show(quantile)} is the quantile of more than one term. Ask for probabilities "
            f"instead, as in P({show(body)} <= 0)."
        )
    variable = body.text if isinstance(body, Name) else body.variable
    if variable in outcomes:
        return outcomes[variable].distinct, outcomes[variable].support
    states = Worlds(structure).states(variable)
    if not states.numeric or list(states.values) != sorted(states.values):
        raise QueryError(
            f'A quantile needs states that are ascending numbers, and "{variable}" has '
            f"{listing(states.values)}. Code them as numbers."
        )
    values = np.array(states.values, dtype=np.float64)
    return values, (float(values[0]), float(values[-1]))


def chance_below(quantile: Quantile, value: float, side: int) -> Measure:
    """The probability that decides the lower end if `side` is -1, and the upper end if it is 1."""
    event = Comparison(quantile.body, "<=" if side > 0 else "<", Number(value))
    return Measure("P", event, quantile.given, quantile.do)


def invert(
    values: Floats,
    support: tuple[float, float],
    level: float,
    side: int,
    chance: Callable[[float], float],
) -> float:
    """One end, by bisection over ascending `values`.

    `chance` is the least that `chance_below` can be for the upper end, and the most for the lower.
    """

    def reaches(place: int) -> bool:
        return chance(float(values[place])) >= level - _ROUNDING

    first = bisect_left(range(len(values)), True, key=reaches)
    if side > 0:
        return float(values[first]) if first < len(values) else support[1]
    return float(values[first - 1]) if first else support[0]
