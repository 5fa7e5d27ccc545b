"""Steps by least squares, with each variable moving in proportion to its size.

They cost a fraction of a linear program, but never make a zero positive, nor quite reach one.
"""

import math

import numpy as np

from causalbounds.core.arrays import Bools, Floats
from causalbounds.core.limits import LINKED, ROUNDING
from causalbounds.core.run import Clock
from causalbounds.solve.polynomial.objectives import Formula, LogLikelihood
from causalbounds.solve.polynomial.system import System

_DENSE = 1_000_000  # Entries of a Jacobian up to which dense algebra pays.
_STEPS = 300
_STATIONARY = 1e-11


def slide(
    system: System,
    x: Floats,
    steps: int,
    clock: Clock,
    totals: Floats | None = None,
    tolerance: float = ROUNDING / 10,
) -> Floats | None:
    """Newton's method for the polynomial constraints. The linear rows keep their `totals`."""
    if _too_large(system):
        return None
    lower, upper = system.row_limits
    totals = system.matrix.dot(x) if totals is None else totals
    held, errors = lower == upper, [math.inf] * 3
    for _ in range(2 * steps):
        cells = system.cells(x)
        values = system.rows.values(cells)
        wanted = np.clip(values, lower, upper) - values
        held = held | (wanted != 0)
        residual = np.append(wanted[held], totals - system.matrix.dot(x))
        errors.append(float(np.abs(residual).max()))
        if errors[-1] <= tolerance:
            return x
        if not errors[-1] < 0.9 * max(errors[-4:-1]) or clock.expired:
            break
        slopes = _slopes(system, cells, system.jacobian(x).dense(), held)
        change = _least(slopes, x, residual, max(errors[-1] / 10, 1e-12))
        x = x * np.maximum(1 + change, 0.1 if errors[-1] > tolerance * 1e3 else 0.0)
    return None


def drift(system: System, objective: Formula, x: Floats, clock: Clock) -> Floats:
    """Follow the projected gradient while it pays, from one point that fits to another."""
    if _too_large(system):
        return x
    (lower, upper), totals = system.row_limits, system.matrix.dot(x)
    path, values, rate = [x], [objective.value(system.cells(x))], 0.0
    while len(path) < _STEPS and math.isfinite(values[-1]) and not clock.expired:
        cells, chain = system.cells(x), system.jacobian(x).dense()
        slopes = _slopes(system, cells, chain, lower == upper)
        gradient = objective.slopes(cells).dense()[0] @ chain
        direction = gradient - _least(slopes, x, slopes @ (x * gradient), 1e-10)
        rate = 2 * rate or 1 / max(float(np.abs(direction).max()), ROUNDING)
        for _ in range(6):
            moved = slide(
                system, x * np.exp(np.clip(rate * direction, -3, 2)), 4, clock, totals, 1e-7
            )
            if moved is not None and (value := objective.value(system.cells(moved))) > values[-1]:
                break
            rate /= 3
        else:
            break
        path.append(x := moved)
        values.append(value)
        if len(values) > 5 and value - values[-6] < 1e-5:
            break
    exact = (slide(system, point, 15, clock, totals) for point in path[:0:-3])
    return next((point for point in exact if point is not None), path[0])


def score(
    system: System, likelihood: LogLikelihood, x: Floats, clock: Clock
) -> tuple[Floats, bool]:
    """Fisher's scoring, from one point that fits to another; and whether that is stationary."""
    if _too_large(system) or len(x) ** 2 > _DENSE:
        return x, False
    (lower, upper), totals = system.row_limits, system.matrix.dot(x)
    weights, value, damping = likelihood.weights, likelihood.value(system.cells(x)), 1e-2
    for _ in range(_STEPS):
        if not math.isfinite(value) or damping > 1e3 or clock.expired:
            break
        cells, chain, root = system.cells(x), system.jacobian(x).dense(), np.sqrt(x)
        rows = likelihood.slopes(cells).dense() @ chain
        values = system.rows.values(cells)
        held = np.minimum(values - lower, upper - values) < LINKED
        slopes = _slopes(system, cells, chain, held)
        gradient = weights @ rows
        gradient -= _least(slopes, x, slopes @ (x * gradient), 1e-13)
        if max(np.abs(x * gradient).max(), gradient.max() / 100) < _STATIONARY:
            # Inequalities were held as they stood, though it might pay to leave them.
            return x, bool((system.lower == system.upper).all() and (lower == upper)[held].all())
        # A variable that is pushed toward zero gets the curvature that takes it just there.
        curvature = (rows * root).T @ (rows * root * weights[:, None])
        curvature[np.diag_indices(len(x))] += np.maximum(-gradient, 0) + damping
        free = np.linalg.solve(curvature, np.column_stack([root * gradient, (slopes * root).T]))
        normal = slopes * root @ free[:, 1:]
        normal[np.diag_indices_from(normal)] = normal.diagonal() * (1 + 1e-13) + 1e-30
        step = root * (
            free[:, 0] - free[:, 1:] @ np.linalg.solve(normal, slopes * root @ free[:, 0])
        )
        moved = slide(system, np.maximum(x + step, x / 50), 6, clock, totals)
        after = -math.inf if moved is None else likelihood.value(system.cells(moved))
        if moved is None or after < value - ROUNDING / 1e3:
            damping *= 10
        else:
            x, value, damping = moved, after, max(damping / 5, 1e-7)
    return x, False


def _too_large(system: System) -> bool:
    return (len(system.lower) + system.rows.top.height) * system.matrix.shape[1] > _DENSE


def _slopes(system: System, cells: Floats, chain: Floats, held: Bools) -> Floats:
    return np.vstack([system.rows.jacobian(cells).dense()[held] @ chain, system.matrix.dense()])


def _least(slopes: Floats, x: Floats, residual: Floats, damping: float) -> Floats:
    """The least relative change `u` with `slopes @ (x * u) = residual`; rows may be redundant."""
    normal = (slopes * x) @ slopes.T
    normal[np.diag_indices_from(normal)] = normal.diagonal() * (1 + damping) + 1e-30
    change: Floats = slopes.T @ np.linalg.solve(normal, residual)
    return change
