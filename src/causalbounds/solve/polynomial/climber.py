"""Climbs on a polynomial program, and the test of whether a point of one is a model."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from causalbounds.compile.program import Link, Points, Sum
from causalbounds.core.arrays import Floats
from causalbounds.core.limits import LINKED, ROUNDING, SHARP
from causalbounds.core.run import Clock
from causalbounds.solve.polynomial.local import ascent, least_reach, restore
from causalbounds.solve.polynomial.logarithmic import Target, approach
from causalbounds.solve.polynomial.newton import newton_project
from causalbounds.solve.polynomial.objectives import Formula
from causalbounds.solve.polynomial.system import System

_NUDGES = 0.0, 1e-6, 1e-2  # Shares of a random point that lift a start's conditions off zero.
_STEPS = 15  # Of one climb, where SCIP's points can take over from one that crawls.
_DUST = 1e-5, 1e-7  # A variable that ends a climb below these may have been heading for zero.
_IDLE = 1e-4  # Of the gap. Where steps are slow, one that gains less ends a climb.
_NEAR = 3.0  # The nearness to its target from which a climb may be heading for a limit.
_FAINT = 1e-6  # A reach at which such a climb pauses, and the search for the limit has its turn.
_INSIDE = 0.02  # The share of a random point in that search's start, beside the least reach.


@dataclass(frozen=True, eq=False)
class Climber:
    """A model meets the `links` and makes the `conditions` positive.

    `divided` are the two sides of the query's quotients, and `divisors` all that must be positive.
    """

    links: Sequence[Link]
    conditions: Sequence[Sum]
    divided: Sequence[Sum]
    divisors: Sequence[Sum]
    clock: Clock
    rng: np.random.Generator

    def model(self, system: System, x: Floats | None) -> Points | None:
        """The points of `x`, unless rounding may be all that something to divide by has.

        A miss of the constraints can move a quotient by the miss over its denominator. So each
        denominator, and each variable's reach, must be `1 / SHARP` times the misses.
        """
        if x is None:
            return None
        cells, rows = system.cells(x), system.matrix.dot(x)
        miss = system.misses(np.where(cells > ROUNDING, cells, 0.0)).max(initial=0)
        stray = np.abs(rows - np.clip(rows, system.lower, system.upper)).max(initial=0)
        reach = system.reach(cells, system.jacobian(x))[x > 0].min(initial=1)
        points, least = system.points(x), miss / SHARP
        scales = {link.scale for link in self.links}  # Misses are shares of these already.
        sound = (
            miss <= 2 * LINKED
            and stray <= max(SHARP * reach / 10, ROUNDING / 1e3)
            and all(c.value(points) > (0 if c in scales else least) for c in self.conditions)
            and not any(0 < abs(part.value(points)) <= least for part in self.divided)
            and all(link.holds(points) for link in self.links)
        )
        return points if sound else None

    def _restored(self, system: System, x: Floats) -> Floats | None:
        """A model near `x`."""
        for nudge in _NUDGES:
            mixed = x + nudge * (system.random(self.rng) - x) if nudge else x
            if self.model(system, found := restore(system, mixed, self.clock)):
                return found
            if system.curved or not self.divisors:
                break
        return None

    def climb(self, system: System, formula: Formula, start: Floats, goal: Target) -> Points | None:
        """The model that a climb from `start` reaches, if it finds any.

        One that nears the goal as some divisor fades goes on in logarithms.
        """
        if (first := self._restored(system, start)) is None:
            return None
        rest = ascent(system, formula, first, self.clock)
        steps = itertools.chain([first], itertools.islice(rest, None if system.curved else _STEPS))
        path: list[Floats] = []
        near: list[Floats] = []
        tried, value = False, -math.inf
        for x in steps:
            path.append(x)
            before, value = value, formula.value(system.cells(x))
            idle = system.slow and value - before < _IDLE * goal.distance(value)
            if value >= goal.enough or (idle and path[2:]):
                break
            if goal.nearness(value) > _NEAR:
                near.append(x)
                if not tried and (tried := least_reach(system, x) < _FAINT):
                    if formula.at(best := self._best(system, formula, path)) >= goal.enough:
                        return best
                    if limit := self._limit(system, formula, near[0], goal):
                        return limit
        best = self._best(system, formula, path)
        if near and not tried and formula.at(best) < goal.enough:
            return self._limit(system, formula, near[0], goal) or best
        return best

    def _best(self, system: System, formula: Formula, path: Sequence[Floats]) -> Points:
        """The last model on a path, or a better one with its least variables at zero."""
        best = next(points for x in reversed(path) if (points := self.model(system, x)))
        for dust in _DUST:
            if ((rounded := np.where((x := path[-1]) > dust, x, 0.0)) != x).any():
                moved = newton_project(system, rounded, 4, self.clock, system.matrix.dot(x))
                if (exact := self.model(system, moved)) and formula.at(exact) >= formula.at(best):
                    return exact
        return best

    def _limit(self, system: System, formula: Formula, x: Floats, goal: Target) -> Points | None:
        """A model that reaches the `goal`, which a climb to `x` has only come near."""
        share = _INSIDE * max(least_reach(system, x), _FAINT)
        inside = restore(system, x + share * (system.random(self.rng) - x), self.clock)
        if inside is None or not self.model(system, inside):
            return None
        if (found := approach(system, formula, inside, goal, self.clock)) is None:
            return None
        points = {k: replace(point, noise=0.0) for k, point in system.points(found).items()}
        holds = all(link.holds(points) for link in self.links)
        return points if holds and all(c.value(points) > 0 for c in self.conditions) else None
