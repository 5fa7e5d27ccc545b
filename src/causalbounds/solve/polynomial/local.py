"""Local search by successive linear programming (Palacios-Gomez, Lasdon and Engquist 1982).

Each step replaces the objective and the polynomial constraints by their tangents at `x`, and solves
that linear program within a *trust region* around `x`. Newton's method then returns to the
constraints. The region grows while the tangents predict well, and shrinks when they do not.

The region is a box of `radius` times each variable's *reach* (see `System.reach`). That lets the
search follow a selection or a condition down toward probability zero, where bounds often lie.

It proves nothing, but whatever it returns meets every constraint.
"""

import math
from collections.abc import Iterator

import numpy as np

from causalbounds.core.arrays import Floats, Sparse
from causalbounds.core.limits import LINKED, ROUNDING
from causalbounds.core.run import Clock
from causalbounds.lp.highs import LinearProgram, Unsolved
from causalbounds.solve.polynomial.newton import (
    exponentiated_gradient,
    fisher_scoring,
    newton_project,
)
from causalbounds.solve.polynomial.objectives import LogLikelihood, Objective
from causalbounds.solve.polynomial.system import FAINTEST, System

_STEPS = 200  # Of one climb.
_SMALLEST = 1e-8  # A trust region this small ends the search.
_SLOW_STEPS = 8  # Steps in a row that mend under 3% of the misses, after which none will.
_CRAWL = 5, 1e-8  # So many steps that together gain less than this end a climb on a query.
_PLUNGE = 0.01  # A step that leaves less of the least reach is cut back to leave ten times this.
_STRIDES = 1, 2, 4  # How many times over a step is repeated, in turn, while that pays.
_KNOTS = 3.0 ** np.arange(-6, 1)  # Of a broken logarithm, as shares of the expected change.


def restore(
    system: System, x: Floats, clock: Clock, radius: float = 0.5, steps: int = 60
) -> Floats | None:
    """A point near `x` that meets the polynomial constraints; or None.

    Where Newton's method fails, as when a zero must grow, linear programs minimise the misses.
    """
    misses, slow = system.misses(system.cells(x)), 0
    if np.isinf(misses).any():
        return None
    if misses.any() and (moved := newton_project(system, x, steps, clock)) is not None:
        return moved
    for _ in range(steps):
        total = float(misses.sum())
        if misses.max(initial=0) <= ROUNDING or clock.expired or slow > _SLOW_STEPS:
            break
        radius = min(radius, max(1e3 * total, _SMALLEST))  # Small misses are then resolved.
        moved = _Step(system, x, radius).mend(clock)
        after = system.misses(system.cells(moved))
        if after.sum() < total:
            slow = slow + 1 if after.sum() > 0.97 * total else 0
            radius *= 2 if after.sum() < 0.5 * total else 1
            x, misses = moved, after
        elif misses.max() <= LINKED / 10 or not (size := _distance(system, x, moved)):
            break
        else:
            radius, slow = size / 4, slow + 1
    return x if misses.max(initial=0) <= LINKED else None


def ascend(system: System, objective: Objective, x: Floats, clock: Clock) -> Floats:
    """A local maximum, from a point that meets the constraints."""
    *_, last = x, *ascent(system, objective, x, clock)
    return last


def ascent(system: System, objective: Objective, x: Floats, clock: Clock) -> Iterator[Floats]:
    """Ever higher points on the way there."""
    likelihood = isinstance(objective, LogLikelihood)
    if isinstance(objective, LogLikelihood):
        x, stationary = fisher_scoring(system, objective, x, clock)
        yield x
        if stationary:
            return
    elif system.slow:
        yield (x := exponentiated_gradient(system, objective, x, clock))
    values, radius, earlier = [objective.value(system.cells(x))], 0.25, x
    for _ in range(_STEPS):
        if radius < _SMALLEST or clock.expired or values[-1] == -math.inf:
            break
        moved, promised = _Step(system, x, radius).climb(objective, clock)
        if least_reach(system, moved) < least_reach(system, x) * _PLUNGE:
            moved, promised = x + (1 - 10 * _PLUNGE) * (moved - x), promised * (1 - 10 * _PLUNGE)
        size = _distance(system, x, moved)
        if not size and not likelihood:  # The knots of a likelihood get closer as the region does.
            break
        mended = restore(system, moved, clock, radius, steps=8) if size else None
        after = -math.inf if mended is None else objective.value(system.cells(mended))
        if mended is None or after <= values[-1]:
            radius = (size or radius / 8) / 4
            continue
        radius = min(2 * size, 1.0) if after - values[-1] > promised / 2 else size / 2
        if not likelihood:
            mended, after = _stride(system, objective, earlier, mended, after, clock)
        earlier, x = x, mended
        values.append(after)
        yield x
        steps, least = _CRAWL
        crawling = len(values) > steps and after - values[-1 - steps] < least
        if not likelihood and (crawling or after - values[-2] < ROUNDING):
            break


def least_reach(system: System, x: Floats) -> float:
    """Zero where something that must be positive is not."""
    cells = system.cells(x)
    return float(system.reach(cells, system.jacobian(x)).min()) * system.positive(cells)


def _distance(system: System, x: Floats, moved: Floats) -> float:
    return float((np.abs(moved - x) / system.reach(system.cells(x), system.jacobian(x))).max())


def _stride(
    system: System, objective: Objective, earlier: Floats, x: Floats, value: float, clock: Clock
) -> tuple[Floats, float]:
    """Go on as from `earlier` to `x`, by factors. That passes a zigzag, and speeds a decay."""
    both = (earlier > 0) & (x > 0)
    factors = np.clip(np.divide(x, earlier, out=np.ones(len(x)), where=both), 0.1, 10)
    totals = np.clip(system.matrix.dot(x), system.lower, system.upper)
    for stride in _STRIDES:
        trial = np.clip(x * factors**stride, np.minimum(x, FAINTEST / 10), 1)
        moved = newton_project(system, trial, 4, clock, totals)
        if moved is None or (after := objective.value(system.cells(moved))) <= value:
            break
        if least_reach(system, moved) < FAINTEST:
            break
        x, value = moved, after
    return x, value


class _Step:
    """The linear program of one step. Its columns are the rise and the fall of each variable.

    They are in units of `radius` times the variable's reach, and the rows in units of `radius`.
    """

    def __init__(self, system: System, x: Floats, radius: float) -> None:
        self._system, self._x, self._radius = system, x, radius
        self._cells, chain = system.cells(x), system.jacobian(x)
        self._reach = system.reach(self._cells, chain)
        self._chain = chain.T.scaled(self._reach).T
        self._rows = system.rows.jacobian(self._cells).times(self._chain)
        values = system.rows.values(self._cells)
        self._limits = [(side - values) / radius for side in system.row_limits]

    def mend(self, clock: Clock) -> Floats:
        """Minimise the sum of the misses, which each row takes up in two columns of its own."""
        count = self._rows.shape[0]
        signs, shape = np.repeat([1.0, -1.0], count), (count, 2 * count)
        misses = Sparse(np.tile(np.arange(count), 2), np.arange(2 * count), signs, shape)
        cost, most = np.full(2 * count, -1.0), np.full(2 * count, np.inf)
        return self._solve(misses, cost, most, 1e-5, clock)[0]

    def climb(self, objective: Objective, clock: Clock) -> tuple[Floats, float]:
        """The point after the step, and the gain that was promised.

        Each row of the objective's slopes equals a sum of *pieces*, which have a gain and a width.
        A query has one piece up and one down. A row of a likelihood follows a broken logarithm.
        """
        slopes = objective.slopes(self._cells).times(self._chain).merged()
        widths, gains = np.full(2, np.inf), np.array([1.0, -1.0])
        if isinstance(objective, LogLikelihood):
            (widths, gains), weights = self._broken_logarithm(), objective.weights
        else:  # The query may be in any units.
            weights = np.array([np.abs(slopes.value).max(initial=0) or 1.0])
            slopes = slopes.scaled(1 / weights)
        count, first = slopes.shape[0], self._rows.shape[0]
        signs = np.tile(np.repeat([-1.0, 1.0], len(widths) // 2), count)
        row = first + np.repeat(np.arange(count), len(widths))
        pieces = Sparse(row, np.arange(len(row)), signs, (first + count, len(row)))
        self._rows = Sparse.stack([self._rows, slopes])
        (low, high), slack = self._limits, LINKED * self._reach.min()
        self._limits = [  # Staying put is always allowed.
            np.append(np.minimum(low, 0) - slack, np.zeros(count)),
            np.append(np.maximum(high, 0) + slack, np.zeros(count)),
        ]
        cost, most = np.outer(weights, gains).ravel(), np.tile(widths, count)
        return self._solve(pieces, cost, most, 1e-9, clock)

    def _broken_logarithm(self) -> tuple[Floats, Floats]:
        """The widths and slopes of chords of `log(1 + change)`, upward and then downward."""
        knots = np.append(0, min(0.5, 8 * self._radius) * _KNOTS)
        far = 30 * knots[-1]
        up, down = np.append(knots, far), -np.append(knots, min(0.95, far))
        widths = np.abs(np.append(np.diff(up), np.diff(down)))
        gains = np.append(np.diff(np.log1p(up)), np.diff(np.log1p(down))) / widths
        return widths / self._radius, gains

    def _solve(
        self, extra: Sparse, cost: Floats, most: Floats, friction: float, clock: Clock
    ) -> tuple[Floats, float]:
        """The point after the best step and its gain, given `extra` columns with their `cost`.

        Moving costs `friction`, so that a variable that does not matter stays where it is.
        """
        system, x, radius, reach = self._system, self._x, self._radius, self._reach
        now, width = system.matrix.dot(x), len(x)
        body = Sparse.stack([self._rows, system.matrix.T.scaled(reach).T]).T
        matrix = Sparse.stack([body, body.scaled(np.full(width, -1.0)), extra.T]).T
        lower = np.append(self._limits[0], np.minimum((system.lower - now) / radius, 0))
        upper = np.append(self._limits[1], np.maximum((system.upper - now) / radius, 0))
        fall = np.minimum(x / (radius * reach), 1) * (reach > FAINTEST)
        most = np.concatenate([np.ones(width), fall, most])
        moving = np.full(2 * width, -friction * np.abs(cost).max(initial=ROUNDING))
        try:
            program = LinearProgram(matrix, lower, upper)
            program.bound_columns(np.arange(len(most)), np.zeros(len(most)), most)
            found = program.maximise(np.append(moving, cost), clock).columns
        except Unsolved:
            found = None
        if found is None:
            return x, 0.0
        moved = x + radius * reach * (found[:width] - found[width : 2 * width])
        gain = radius * float(cost @ found[2 * width :])
        return np.where(moved > ROUNDING / 1e3 * reach, moved, 0.0), gain
