"""Members of a credal set."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from causalbounds.core.arrays import Floats, Ints, distinct_rows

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
    """

    values: Floats
    mixtures: Callable[[], list[Mixture]]


class Optimum(NamedTuple):
    """The best point found, and a value that no member of the set exceeds."""

    point: Point
    bound: float


def couple(margins: Sequence[Floats]) -> tuple[list[Ints], Floats]:
    """A joint distribution with these margins and few atoms, by lining up their quantiles.

    Returns the entry of each margin that each atom takes, and the weights of the atoms.
    """
    # Faint entries come first, where cumulative sums are small and keep their digits.
    orders = [np.argsort(np.minimum(margin, _FAINT), kind="stable") for margin in margins]
    sums = [np.cumsum(m[order]) / m.sum() for m, order in zip(margins, orders, strict=True)]
    ends = np.unique(np.concatenate([[0.0, 1.0], *sums]))
    weights = np.diff(ends)
    kept = weights > _SLIVER * np.maximum(ends[1:], _FAINT)
    middles = (ends[:-1] + weights / 2)[kept]
    places = (np.minimum(np.searchsorted(s, middles), len(s) - 1) for s in sums)
    return [order[place] for order, place in zip(orders, places, strict=True)], weights[kept]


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
