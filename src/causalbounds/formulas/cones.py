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

_BATCH = 2**21  # Pairs of rays that are compared at once.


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
    """The adjacent pairs of a ray whose `side` is positive and one whose `side` is negative."""
    flipped = (side > 0).sum() < (side < 0).sum()
    few, opposite = (side > 0, side < 0) if flipped else (side < 0, side > 0)
    own, pairs = np.flatnonzero(few), [np.empty((2, 0), dtype=np.int64)]
    marks = tight[:, tight[own].any(axis=0)].astype(np.float32)
    step = max(_BATCH // len(marks), 1)
    for start in range(0, len(own), step):
        batch = own[start : start + step]
        budget.spend(len(batch) * len(marks))
        # Adjacent rays share at least this many constraints, and so does any ray between them.
        for ray, near in zip(batch, marks[batch] @ marks.T >= dimension - 2, strict=True):
            near[ray] = False
            others = np.flatnonzero(near)
            if (across := opposite[others]).any():
                budget.spend(len(others) * int(across.sum()))
                shared = marks[np.ix_(others, marks[ray] > 0)]
                chosen = shared[across]
                alone = (chosen @ shared.T == chosen.sum(axis=1, keepdims=True)).sum(axis=1) == 1
                found = others[across][alone]
                pairs.append(np.stack([np.full(len(found), ray), found]))
    first, second = np.concatenate(pairs, axis=1)
    return (first, second) if flipped else (second, first)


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
