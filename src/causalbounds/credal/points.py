"""Members of a credal set."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from causalbounds.core.arrays import Floats, Ints, distinct_rows
from causalbounds.core.limits import ROUNDING

_SLIVER = 2e-15  # The share that rounding leaves between cumulative sums that should be equal.
_FAINT = 1e-5  # A smaller weight would lose digits that matter in a cumulative sum near one.


@dataclass(frozen=True, eq=False)
class Mixture:
    """A distribution over types: `types[k]` gives `responses` their values with `weights[k]`."""

    responses: Ints
    types: Ints
    weights: Floats


@dataclass(frozen=True, eq=False)
class Point:
    """The probabilities of some cells, and a way to get a distribution that has them.

    `mixtures` cover the responses that matter to the cells, and may be coupled in any way.
    A value up to `noise` may be a solver's rounding, and counts as zero.
    """

    values: Floats
    mixtures: Callable[[], list[Mixture]]
    noise: float = field(default=ROUNDING, kw_only=True)


class Optimum(NamedTuple):
    """The best point found, and a value that no member of the set exceeds."""

    point: Point
    bound: float


class Likeliest(NamedTuple):
    """A point of greatest likelihood.

    `dimension` counts the directions in which the rows can move on its face, if that is known.
    """

    point: Point
    dimension: Callable[[], float] | None = None


def summed(dimensions: Sequence[Callable[[], float] | None]) -> Callable[[], float] | None:
    """The dimension of a product of faces, if that of each is known."""
    return (lambda: sum(own() for own in dimensions if own)) if all(dimensions) else None


def couple(margins: Sequence[Floats]) -> tuple[list[Ints], Floats]:
    """A joint distribution with these margins and few atoms, by lining up their quantiles.

    Returns the entry of each margin that each atom takes, and the weights of the atoms.
    """
    # Faint entries come first, where cumulative sums are small and keep their digits.
    orders = [np.argsort(np.minimum(margin, _FAINT), kind="stable") for margin in margins]
    sums = [np.cumsum(m[order]) / m.sum() for m, order in zip(margins, orders, strict=True)]
    ends = np.unique(np.concatenate([[0.0, 1.0], *sums]))
    weights = np.diff(ends)
    kept = weights > _SLIVER * ends[1:]
    middles = (ends[:-1] + weights / 2)[kept]
    places = (np.minimum(np.searchsorted(s, middles), len(s) - 1) for s in sums)
    return [order[place] for order, place in zip(orders, places, strict=True)], weights[kept]


def couple_within(
    groups: tuple[Ints, Ints], margins: tuple[Floats, Floats]
) -> tuple[list[Ints], Floats]:
    """`couple` for the entries of two margins in each of their `groups`, all groups at once.

    Both must have the same groups. The atoms of a group share its weight in the first margin.
    """
    orders, sums = zip(*map(_cumulated, groups, margins), strict=True)
    group = np.concatenate([own[order] for own, order in zip(groups, orders, strict=True)])
    turn = np.lexsort((ends := np.concatenate(sums), group))
    ends, group, first = ends[turn], group[turn], turn < len(groups[0])
    shares = ends - np.append(0.0, ends[:-1] * (group[1:] == group[:-1]))
    kept = shares > _SLIVER * ends
    # An atom takes the entry of each margin that is the next to end.
    places: list[Ints] = [(np.cumsum(own) - own)[kept] for own in (first, ~first)]
    weights = shares * np.bincount(groups[0], margins[0])[group]
    return [order[place] for order, place in zip(orders, places, strict=True)], weights[kept]


def _cumulated(group: Ints, margin: Floats) -> tuple[Ints, Floats]:
    """An order, group by group and faint entries first; and their cumulative shares of a group."""
    order = np.lexsort((np.minimum(margin / np.bincount(group, margin)[group], _FAINT), group))
    _, firsts, row = np.unique(group[order], return_index=True, return_inverse=True)
    column = np.arange(len(order)) - firsts[row]
    sums = np.zeros((len(firsts), column.max() + 1))
    sums[row, column] = margin[order]
    sums = sums.cumsum(axis=1)
    return order, sums[row, column] / sums[row, -1]


def assemble(mixtures: Sequence[Mixture], responses: Ints) -> Mixture:
    """One mixture over `responses`. A later mixture overrides an earlier; the rest are zero."""
    owner = np.full(len(responses), -1)
    places = []
    for k, mixture in enumerate(mixtures):
        place = np.minimum(np.searchsorted(responses, mixture.responses), len(responses) - 1)
        wanted = responses[place] == mixture.responses
        owner[place[wanted]] = k
        places.append((place[wanted], wanted))
    used = np.unique(owner[owner >= 0]).tolist()
    entries, weights = couple([mixtures[k].weights for k in used])
    types = np.zeros((len(weights), len(responses)), dtype=np.int32)
    for k, entry in zip(used, entries, strict=True):
        place, wanted = places[k]
        types[:, place] = mixtures[k].types[:, wanted][entry]
    return Mixture(responses, types, weights)


def mean(points: Sequence[Point]) -> Point:
    """The average of points of one projection."""
    if len(points) == 1:
        return points[0]

    def mixtures() -> list[Mixture]:
        parts = [point.mixtures() for point in points]
        responses = np.unique(np.concatenate([m.responses for part in parts for m in part]))
        whole = [assemble(part, responses) for part in parts]
        types, place = distinct_rows(np.concatenate([mixture.types for mixture in whole]))
        weights = np.bincount(place, np.concatenate([mixture.weights for mixture in whole]))
        return [Mixture(responses, types, weights / weights.sum())]

    return Point(np.mean([point.values for point in points], axis=0), mixtures)
