"""The extreme rays and the faces of the cone {y : constraints @ y >= 0}, in exact arithmetic.

This is the double description method (Motzkin, Raiffa, Thompson and Thrall 1953). It keeps the
extreme rays of the constraints so far. A further constraint removes the rays that break it, and
adds one on its plane for each pair of adjacent rays that lie on opposite sides. Two rays are
adjacent when no third meets every constraint with equality that both do (Fukuda and Prodon 1996).
"""

import math
from collections.abc import Iterator

import numpy as np

from causalbounds.core.arrays import Bools, Ints
from causalbounds.core.run import Clock, Progress, report
from causalbounds.formulas.exact import Whole, dependencies, fitting, largest, lowest_terms, product

_BATCH = 2**21  # Pairs of rays whose shared constraints are counted at once.
_TESTED = 2**12  # Pairs that are then tested at once, against
_WIDEST = 128  # so many rays.
_FULL_TEST = 2_000  # The work of testing one pair against all rays, in counted pairs.


class Unfinished(Exception):
    """The work was cut short, for want of time or because the cone has too many rays."""


class Budget:
    """The time and the `work` that an enumeration may take; one unit is one pair of rays."""

    def __init__(self, clock: Clock, work: float = math.inf, rays: float = math.inf) -> None:
        self.clock, self._work, self._rays = clock, work, rays

    def spend(self, work: float, rays: int = 0) -> None:
        self._work -= work
        if self._work < 0 or rays > self._rays or self.clock.expired:
            raise Unfinished


def extreme_rays(constraints: Whole, budget: Budget) -> Whole:
    """One a row, in lowest terms. The constraints must have full column rank.

    They are taken in the order given. A lexicographic one keeps the cones on the way small.
    """
    rays, first = _simplicial(constraints)
    tight = product(rays, constraints[first].T) == 0
    for place in np.setdiff1d(np.arange(len(constraints)), first).tolist():
        side = product(rays, constraints[place])
        budget.spend(rays.size, len(rays))
        if (side >= 0).all():
            continue  # It is implied, so adjacency does not depend on it.
        report(Progress("constraints", place, len(constraints)))
        over, under = _adjacent(tight, side, rays.shape[1], budget)
        wide = fitting(rays, 2 * largest(rays) * largest(side))
        new = lowest_terms(wide[under] * side[over, None] - wide[over] * side[under, None])
        kept = side >= 0
        rays = np.concatenate([rays[kept], new])
        on_plane = np.append(side[kept] == 0, np.ones(len(new), dtype=bool))
        tight = np.column_stack(
            [np.concatenate([tight[kept], tight[over] & tight[under]]), on_plane]
        )
    report(Progress("constraints", len(constraints), len(constraints)))
    return rays


def _simplicial(constraints: Whole) -> tuple[Whole, list[int]]:
    """The rays of the first constraints that are independent, and their places."""
    size, first = constraints.shape[1], list[int]()
    vectors = np.eye(size, dtype=np.int64)  # The rays so far, and then lines that are still free.
    for k in range(size):
        start = first[-1] + 1 if first else 0
        while not (sides := product(constraints[start : start + 4 * size], vectors[k:].T)).any():
            start += 4 * size
            assert start < len(constraints), "the cone must not hold a line"
        row, line = np.argwhere(sides)[0].tolist()
        first.append(start + row)
        vectors[[k, k + line]] = vectors[[k + line, k]]
        side = product(vectors, constraints[first[-1]])
        vectors = fitting(vectors, 2 * largest(vectors) * largest(side))
        ray = vectors[k] * (1 if side[k] > 0 else -1)
        vectors = vectors * abs(side[k]) - side[:, None] * ray
        vectors[k] = ray
        vectors = lowest_terms(vectors)
    return vectors, first


def _adjacent(tight: Bools, side: Whole, dimension: int, budget: Budget) -> tuple[Ints, Ints]:
    """The adjacent pairs of a ray whose `side` is positive and one whose `side` is negative.

    Two cheap tests come first: adjacent rays share `dimension - 2` constraints or more, and none of
    the few rays with the most constraints lies between them.
    """
    over, under = np.flatnonzero(side > 0), np.flatnonzero(side < 0)
    tight = tight[:, tight[over].any(axis=0) & tight[under].any(axis=0)]
    marks, widest = tight.astype(np.float32), np.argsort(-tight.sum(axis=1))[:_WIDEST]
    theirs, missed = marks[over].T, 1 - marks[widest].T
    holders: list[int] = []
    pairs, step = [np.empty((2, 0), dtype=np.int64)], max(_BATCH // max(len(over), 1), 1)
    for start in range(0, len(under), step):
        batch = under[start : start + step]
        row, column = np.nonzero(marks[batch] @ theirs >= dimension - 2)
        budget.spend(len(batch) * len(over) + _WIDEST * len(row))
        for at in range(0, len(row), _TESTED):
            pair = np.stack([over[column[at : at + _TESTED]], batch[row[at : at + _TESTED]]])
            common = tight[pair[0]] & tight[pair[1]]
            between = (common.astype(np.float32) @ missed == 0).sum(axis=1)
            left = between == np.isin(pair, widest).sum(axis=0)
            if len(tight) > _WIDEST:
                budget.spend(_FULL_TEST * int(left.sum()))
                holders = holders or _bits(tight.T)
                left[left] = [_only_two(holders, own, len(tight)) for own in common[left]]
            pairs.append(pair[:, left])
    first, second = np.concatenate(pairs, axis=1)
    return first, second


def _bits(rows: Bools) -> list[int]:
    """Each row as a set, held in the bits of one number."""
    return [int.from_bytes(row.tobytes(), "little") for row in np.packbits(rows, 1, "little")]


def _only_two(holders: list[int], constraints: Bools, count: int) -> bool:
    """Whether only two of `count` rays meet all of these. `holders` has the rays of each."""
    rays = (1 << count) - 1
    for place in np.flatnonzero(constraints).tolist():
        rays &= holders[place]
    return rays.bit_count() == 2


def faces(rays: Whole, constraints: Whole, size: int, budget: Budget) -> Iterator[list[int]]:
    """The faces of dimension `size` that the last `size` coordinates map one to one.

    Each comes as the places of its rays. A face is built from a smaller one and one more ray, as
    all the rays that meet with equality whatever those do.
    """
    useful = np.flatnonzero(rays[:, -size:].any(axis=1))
    level = [[k] for k in useful.tolist()]
    loose = (product(rays, constraints.T) != 0).astype(np.float32)
    for dimension in range(2, size + 1):
        found: dict[bytes, list[int] | None] = {}
        for face in level:
            both = 1 - np.maximum(loose[face].max(axis=0), loose[useful])
            both = both[both.sum(axis=1) >= rays.shape[1] - dimension]
            budget.spend(len(rays) * (1 + len(both)))
            for within in both @ loose.T == 0:
                if (key := np.packbits(within).tobytes()) not in found:
                    own = rays[within]
                    budget.spend(100 * own.size)
                    fits = own[:, -size:].any(axis=1).all() and all(
                        len(dependencies(part.T)[0]) == dimension for part in (own[:, -size:], own)
                    )
                    found[key] = np.flatnonzero(within).tolist() if fits else None
        level = [face for face in found.values() if face]
    yield from level
