"""ApproxLP (Antonucci et al. 2015): models that no change of a single component improves.

With all other components fixed the sum is linear in each, and one forward and one backward pass
give the coefficients of them all. So each step is a linear program for each component: this is
block coordinate ascent. It proves no bound.
"""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from causalbounds.compile.program import Points
from causalbounds.credal.points import Point
from causalbounds.solve.methods.particles import by_particles
from causalbounds.solve.relaxation.couplings import independent
from causalbounds.solve.search import Search

_PATIENCE = 12  # Restarts in a row that gain nothing.
_ROUNDS = 50  # Of one climb; generated columns can creep upward for long.


def approxlp(search: Search) -> Iterator[None]:
    yield from climb(search, search.points)
    yield from restarts(search, _PATIENCE)


def from_inside(search: Search, rng: np.random.Generator | None = None) -> Iterator[None]:
    """A climb whose first step follows the slopes where all responses are independent.

    At a vertex many cells are zero, and a zero hides the slope of all that it multiplies. Where
    columns are generated, a climb `by_particles` goes before it.
    """
    context, points = search.context, dict(search.points)
    if not search.evaluable or context.clock.expired:
        return
    inside: Points = {
        k: points[k] if (values := independent(context.sets[k])) is None else Point(values, list)
        for k in search.objective.components
    }
    for better in by_particles(search, rng or np.random.default_rng(context.seed)):
        inside = better
        yield
    if context.clock.expired:
        return
    for k, slope in search.objective.gradient(inside).items():
        if np.isfinite(slope).all() and not context.clock.expired:
            points[k] = context.sets[k].maximise(slope, context.clock, quick=True).point
    search.offer(points)
    yield from climb(search, points)


def restarts(search: Search, patience: int) -> Iterator[None]:
    """Climbs from random vertices: in turn of all components, and of a few of the best model's.

    They end once so many in a row have gained nothing.
    """
    context, components = search.context, search.objective.components
    rng, last_gain = np.random.default_rng(context.seed), -1
    for turn in itertools.count():
        if turn > last_gain + patience or not search.evaluable:
            return
        before = search.value
        points = dict(search.points)
        moved = math.ceil(len(components) / (3 if turn % 2 else 1))
        for k in rng.permutation(components)[:moved].tolist():
            if context.clock.expired:
                return
            direction = rng.normal(size=len(points[k].values))
            points[k] = context.sets[k].maximise(direction, context.clock, quick=True).point
        yield from climb(search, points)
        if turn % 2 and any(context.sets[k].generated for k in components):
            yield from from_inside(search, rng)
        if search.value > before + search.tolerance:
            last_gain = turn


def climb(search: Search, points: Points) -> Iterator[None]:
    """Move all components to their best responses at once, or fewer where they interfere."""
    objective, context = search.objective, search.context
    if not search.evaluable or context.clock.expired:
        return
    value = objective.value(points)
    search.record(points, value)
    for _ in range(_ROUNDS):
        yield
        moves = []
        for k, slope in objective.gradient(points).items():
            if context.clock.expired:
                break
            if not np.isfinite(slope).all():
                continue
            point = context.sets[k].maximise(slope, context.clock, quick=True).point
            gain = float(slope @ (point.values - points[k].values))
            if gain > search.tolerance / 10 / len(objective.components):
                moves.append((gain, k, point))
        moves.sort(key=lambda move: -move[0])
        while moves:
            trial = {**points, **{k: point for _, k, point in moves}}
            reached = objective.value(trial)
            search.record(trial, reached)
            if context.clock.expired:
                return
            # Together they must keep half of what the best of them would gain alone.
            if reached > value + moves[0][0] / 2:
                points, value = trial, reached
                break
            del moves[len(moves) // 2 :]
        else:
            return
