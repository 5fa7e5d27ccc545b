"""Members of a credal set."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from causalbounds.core.arrays import Floats, Ints, distinct_rows

_SLIVER = 1e-15  # What rounding leaves between two cumulative sums that should be equal.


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
    sums = [np.cumsum(margin) / margin.sum() for margin in margins]
    ends = np.unique(np.concatenate([[0.0, 1.0], *sums]))
    weights = np.diff(ends)
    middles = (ends[:-1] + weights / 2)[weights > _SLIVER]
    entries = [np.minimum(np.searchsorted(s, middles), len(s) - 1) for s in sums]
    return list(entries), weights[weights > _SLIVER]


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
