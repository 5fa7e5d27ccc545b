"""Local search by a sequence of linear programs, each within a trust region.

It proves nothing, but whatever it returns meets every constraint.
"""

import math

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
from causalbounds.solve.polynomial.system import System

_STEPS = 200
_SMALLEST = 1e-8  # A trust region this small ends the search.


def restore(
    system: System, x: Floats, clock: Clock, radius: float = 0.5, steps: int = 60
) -> Floats | None:
    """A point near `x` that meets the polynomial constraints, by Newton's method; or None."""
    misses, slow = system.misses(system.cells(x)), 0
    if np.isinf(misses).any():
        return None
    if (
        misses.max(initial=0) > ROUNDING
        and (moved := newton_project(system, x, steps, clock)) is not None
    ):
        return moved
    for _ in range(steps):
        total = float(misses.sum())
        if misses.max(initial=0) <= ROUNDING or clock.expired or slow > 8:
            break
        radius = min(radius, max(1e3 * total, _SMALLEST))
        count = len(misses)
        signs, shape = np.repeat([1.0, -1.0], count), (count, 2 * count)
        elastic = Sparse(np.tile(np.arange(count), 2), np.arange(2 * count), signs, shape)
        step = _Step(system, x, radius, friction=1e-5)
        moved = step.solve(elastic, np.full(2 * count, -1.0), np.full(2 * count, np.inf), clock)
        after = system.misses(system.cells(moved))
        if after.sum() < total:
            slow = slow + 1 if after.sum() > 0.97 * total else 0
            radius *= 2 if after.sum() < 0.5 * total else 1
            x, misses = moved, after
        elif misses.max() <= LINKED / 10 or not (size := float(np.abs(moved - x).max())):
            break
        else:
            radius, slow = size / 4, slow + 1
    return x if misses.max(initial=0) <= LINKED else None


def ascend(system: System, objective: Objective, x: Floats, clock: Clock) -> Floats:
    """A local maximum, from a point that meets the constraints."""
    if isinstance(objective, LogLikelihood):
        x, stationary = fisher_scoring(system, objective, x, clock)
        if stationary:
            return x
    elif system.curved:
        x = exponentiated_gradient(system, objective, x, clock)
    value, radius = objective.value(system.cells(x)), 0.25
    for _ in range(_STEPS):
        if radius < _SMALLEST or clock.expired or value == -math.inf:
            break
        step = _Step(system, x, radius, friction=1e-9)
        moved = step.climb(objective, clock)
        size = float(np.abs(moved - x).max())
        if not size and not isinstance(objective, LogLikelihood):
            break
        mended = restore(system, moved, clock, radius, steps=8) if size else None
        after = -math.inf if mended is None else objective.value(system.cells(mended))
        if mended is None or after <= value:
            radius = (size or radius / 8) / 4
            continue
        good = after - value > 0.5 * step.promised
        gain, x, value = after - value, mended, after
        radius = min(2 * size, 1.0) if good else size / 2
        if gain < ROUNDING and not isinstance(objective, LogLikelihood):
            break
    return x


class _Step:
    """The linear program of one step, in units of `radius`; `friction` is the cost of moving."""

    def __init__(self, system: System, x: Floats, radius: float, friction: float) -> None:
        self._system, self._x, self._radius, self._friction = system, x, radius, friction
        self._cells, self._chain = system.cells(x), system.jacobian(x)
        self._rows = system.rows.jacobian(self._cells).times(self._chain)
        values = system.rows.values(self._cells)
        self._limits = [(side - values) / radius for side in system.row_limits]
        self.promised = 0.0

    def climb(self, objective: Objective, clock: Clock) -> Floats:
        """Follow the objective's slopes; each row of a likelihood along a broken logarithm."""
        slopes = objective.slopes(self._cells).times(self._chain)
        widths, gains, weights = np.full(2, np.inf), np.array([1.0, -1.0]), np.ones(1)
        if isinstance(objective, LogLikelihood):
            knots = np.append(0, min(0.5, 8 * self._radius) * 3.0 ** np.arange(-6, 1))
            up, down = (
                np.append(knots, 30 * knots[-1]),
                -np.append(knots, min(0.95, 30 * knots[-1])),
            )
            widths = np.abs(np.append(np.diff(up), np.diff(down)))
            gains = np.append(np.diff(np.log1p(up)), np.diff(np.log1p(down))) / widths
            widths, weights = widths / self._radius, objective.weights
        count, first = slopes.shape[0], self._rows.shape[0]
        signs = np.tile(np.repeat([-1.0, 1.0], len(widths) // 2), count)
        row = first + np.repeat(np.arange(count), len(widths))
        pieces = Sparse(row, np.arange(len(row)), signs, (first + count, len(row)))
        self._rows = Sparse.stack([self._rows, slopes])
        low, high = self._limits
        self._limits = [
            np.append(np.minimum(low, 0) - LINKED, np.zeros(count)),
            np.append(np.maximum(high, 0) + LINKED, np.zeros(count)),
        ]
        return self.solve(pieces, np.outer(weights, gains).ravel(), np.tile(widths, count), clock)

    def solve(self, extra: Sparse, cost: Floats, most: Floats, clock: Clock) -> Floats:
        """The point after the best step, given `extra` columns in the polynomial rows."""
        system, x, radius = self._system, self._x, self._radius
        now, width = system.matrix.dot(x), len(x)
        body = Sparse.stack([self._rows, system.matrix]).T
        matrix = Sparse.stack([body, body.scaled(np.full(width, -1.0)), extra.T]).T
        lower = np.append(self._limits[0], np.minimum((system.lower - now) / radius, 0))
        upper = np.append(self._limits[1], np.maximum((system.upper - now) / radius, 0))
        most = np.concatenate([np.ones(width), np.minimum(x / radius, 1), most])
        friction = np.full(2 * width, -self._friction * np.abs(cost).max(initial=1e-9))
        try:
            program = LinearProgram(matrix, lower, upper)
            program.bound_columns(np.arange(len(most)), np.zeros(len(most)), most)
            found = program.maximise(np.append(friction, cost), clock).columns
        except Unsolved:
            found = None
        if found is None:
            return x
        self.promised = radius * float(cost @ found[2 * width :])
        moved = x + radius * (found[:width] - found[width : 2 * width])
        return np.where(moved > ROUNDING / 1e3, moved, 0.0)
