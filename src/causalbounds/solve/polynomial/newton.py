"""Steps by weighted least squares, in which each variable moves in proportion to its size.

All the methods here look for a change `x * u` that meets linearised constraints
`A @ (x * u) = r`, and measure its length by `sum(x * u**2)`. That is the Fisher metric of a
distribution, and the shortest such change is

    u = A.T @ inverse(A @ diag(x) @ A.T) @ r.

It costs a fraction of a linear program and needs no trust region to keep `x` positive. But it never
makes a zero positive, so `local` finishes with linear programs.
"""

import math

import numpy as np

from causalbounds.core.arrays import Bools, Floats
from causalbounds.core.limits import LINKED, ROUNDING
from causalbounds.core.run import Clock
from causalbounds.solve.polynomial.objectives import Formula, LogLikelihood
from causalbounds.solve.polynomial.system import System

_DENSE = 1_000_000  # Entries of a Jacobian up to which dense algebra pays.
_STEPS = 300  # Of one climb.
_RIDGE = 1e-13  # The least share added to the diagonal of normal equations with redundant rows.

_PROGRESS = 0.9  # Newton's method ends unless the error falls below this share within three steps.
_KEPT = 0.1  # The share of a variable that a Newton step leaves, until the error is next to none.
_SMALL_REACH = 1e-3  # Below it, an ordinary tolerance would be a notable share of a reach.
_REMEASURED = 3  # Steps after which the reaches are measured again.
_RESOLVED = 1e-12  # The least singular value, beside the largest, that is more than rounding.

_ROUGH = 1e-7  # How well the points along a gradient's path meet the constraints.
_FACTORS = (
    -3.0,
    2.0,
)  # The logarithms of the most that one of its steps shrinks or grows a variable.
_RETRIES = 6  # Of one step, each a third as long.
_STALLED = 1e-5  # The gain over five steps at which linear programs take over.

_LEVEL = 10  # Turns without a gain, after which rounding may be all that is left of the gradient.
_STATIONARY = 1e-11, 1e-8  # The gradient at which scoring has converged, before and after that.
_DAMPING = 1e-7, 1e-2, 1e3  # Its least, its first, and where it gives up.
_MOST_SHRUNK = 50  # The factor by which one of its steps may shrink a variable.


def newton_project(
    system: System,
    x: Floats,
    steps: int,
    clock: Clock,
    totals: Floats | None = None,
    tolerance: float = ROUNDING / 10,
) -> Floats | None:
    """A point near `x` that meets the polynomial constraints, by Newton's method; or None.

    The linear rows keep their `totals`. An inequality counts as an equation once it is broken. The
    ridge shrinks with the error, as in Levenberg's (1944) method, so redundant rows do no harm.
    """
    if _too_large(system):
        return None
    lower, upper = system.row_limits
    totals = system.matrix.dot(x) if totals is None else totals
    held, errors = lower == upper, [math.inf] * 3
    for step in range(2 * steps):
        cells, chain = system.cells(x), system.jacobian(x)
        if step % _REMEASURED == 0:
            reach = system.reach(cells, chain)
        values = system.rows.values(cells)
        wanted = np.clip(values, lower, upper) - values
        held = held | (wanted != 0)
        residual = np.append(wanted[held], totals - system.matrix.dot(x))
        errors.append(error := float(np.abs(residual).max()))
        # Where some reach is small, the error is brought as far down as rounding lets it.
        if error <= tolerance and (reach.min() > _SMALL_REACH or error >= errors[-2] / 10):
            return x
        if not error < _PROGRESS * max(errors[-4:-1]) or clock.expired:
            break
        slopes = _slopes(system, cells, chain.dense(), held)
        change = reach * _shortest(slopes, x * reach, residual, max(error / 10, 10 * _RIDGE))
        x = x * np.maximum(1 + change, _KEPT if error > tolerance * 1e3 else 0.0)
    return None


def gauss_newton(system: System, x: Floats, steps: int, clock: Clock) -> Floats | None:
    """As `newton_project`, for constraints that are nearly dependent; from a point near them.

    The solution may then lie far along a direction that the ridge would damp away. So each step is
    the full one, by the singular value decomposition, even where it first makes the error grow.
    """
    if _too_large(system):
        return None
    lower, upper = system.row_limits
    held, totals = lower == upper, system.matrix.dot(x)
    for _ in range(steps):
        cells, root = system.cells(x), np.sqrt(x)
        values = system.rows.values(cells)
        wanted = np.clip(values, lower, upper) - values
        held = held | (wanted != 0)
        residual = np.append(wanted[held], totals - system.matrix.dot(x))
        if (error := float(np.abs(residual).max())) <= ROUNDING / 10:
            return x
        slopes = _slopes(system, cells, system.jacobian(x).dense(), held) * root
        if clock.expired or not math.isfinite(error + slopes.sum()):
            break
        step = np.linalg.lstsq(slopes, residual, _RESOLVED)[0]
        if np.abs(slopes @ step - residual).max() > _PROGRESS * error:
            # Not even the tangents meet. Redundant constraints may disagree by their rounding.
            return x if error <= LINKED / 10 else None
        x = np.clip(x + root * step, _KEPT * x, 1.0)
    return None


def exponentiated_gradient(system: System, objective: Formula, x: Floats, clock: Clock) -> Floats:
    """A higher point that meets the constraints, from one that does (Kivinen and Warmuth 1997).

    Each step multiplies `x` by `exp(rate * gradient)`, with the gradient projected along the
    constraints, and then returns to them. The rate doubles after a gain and shrinks after a loss.
    """
    if _too_large(system):
        return x
    (lower, upper), totals = system.row_limits, system.matrix.dot(x)
    path, values, rate = [x], [objective.value(system.cells(x))], 0.0
    while len(path) < _STEPS and math.isfinite(values[-1]) and not clock.expired:
        cells, chain = system.cells(x), system.jacobian(x).dense()
        slopes = _slopes(system, cells, chain, lower == upper)
        if not np.isfinite(by_cells := objective.slopes(cells).dense()[0]).all():
            break  # The objective has a finite value though a part of it is infinite.
        gradient = by_cells @ chain
        gradient -= _shortest(slopes, x, slopes @ (x * gradient), 1e3 * _RIDGE)
        rate = 2 * rate or 1 / max(float(np.abs(gradient).max()), ROUNDING)
        for _ in range(_RETRIES):
            trial = x * np.exp(np.clip(rate * gradient, *_FACTORS))
            moved = newton_project(system, trial, 4, clock, totals, _ROUGH)
            if moved is not None and (value := objective.value(system.cells(moved))) > values[-1]:
                break
            rate /= 3
        else:
            break
        path.append(x := moved)
        values.append(value)
        if len(values) > 5 and value - values[-6] < _STALLED:
            break
    # The last points may be too near the boundary to be made exact, so go back along the path.
    exact = (newton_project(system, point, 15, clock, totals) for point in path[:0:-3])
    return next((point for point in exact if point is not None), path[0])


def fisher_scoring(
    system: System, likelihood: LogLikelihood, x: Floats, clock: Clock, steps: int = _STEPS
) -> tuple[Floats, bool]:
    """A likelier point that meets the constraints, as `x` does; and whether it is stationary.

    With R for the derivatives of the logarithms of the rows, the gradient is `weights @ R` and the
    information is `R.T @ diag(weights) @ R`. A step maximises the quadratic that these give, along
    the constraints, and then returns to them. Its damping grows after a loss (Marquardt 1963).
    """
    if _too_large(system) or len(x) ** 2 > _DENSE:
        return x, False
    (lower, upper), totals = system.row_limits, system.matrix.dot(x)
    least, damping, most = _DAMPING
    weights, value = likelihood.weights, likelihood.value(system.cells(x))
    history: list[float] = []
    for _ in range(steps):
        history.append(value)
        level = len(history) > _LEVEL and value - history[-1 - _LEVEL] < ROUNDING / 100
        if not math.isfinite(value) or damping > most or clock.expired:
            break
        cells, chain, root = system.cells(x), system.jacobian(x).dense(), np.sqrt(x)
        rows = likelihood.slopes(cells).dense() @ chain
        values = system.rows.values(cells)
        held = np.minimum(values - lower, upper - values) < LINKED
        slopes = _slopes(system, cells, chain, held)
        gradient = weights @ rows
        gradient -= _shortest(slopes, x, slopes @ (x * gradient), _RIDGE)
        # No positive variable has a slope, and no zero would gain by growing.
        if max(np.abs(x * gradient).max(), gradient.max() / 100) < _STATIONARY[level]:
            # Inequalities were held as they stood, though it might pay to leave them.
            return x, bool((system.lower == system.upper).all() and (lower == upper)[held].all())
        if len(history) > 2 * _LEVEL and value - history[-1 - 2 * _LEVEL] < ROUNDING / 100:
            break
        # In units of sqrt(x), a variable with the slope -g and the curvature g goes just to zero.
        curvature = (rows * root).T @ (rows * root * weights[:, None])
        curvature[np.diag_indices(len(x))] += np.maximum(-gradient, 0) + damping
        step = root * _constrained_peak(curvature, root * gradient, slopes * root)
        moved = newton_project(system, np.maximum(x + step, x / _MOST_SHRUNK), 6, clock, totals)
        after = -math.inf if moved is None else likelihood.value(system.cells(moved))
        if moved is None or after < value - ROUNDING / 1e3:
            damping *= 10
        else:
            x, value, damping = moved, after, max(damping / 5, least)
    return x, False


def _constrained_peak(curvature: Floats, gradient: Floats, slopes: Floats) -> Floats:
    """The d that maximises `gradient @ d - d @ curvature @ d / 2` subject to `slopes @ d = 0`."""
    solved = _solve(curvature, np.column_stack([gradient, slopes.T]), _RIDGE)
    free, pushes = solved[:, 0], solved[:, 1:]
    peak: Floats = free - pushes @ _solve(slopes @ pushes, slopes @ free, _RIDGE)
    return peak


def _too_large(system: System) -> bool:
    return (len(system.lower) + system.rows.top.height) * system.matrix.shape[1] > _DENSE


def _slopes(system: System, cells: Floats, chain: Floats, held: Bools) -> Floats:
    """The derivatives by `x` of the `held` polynomial rows, and of all linear ones."""
    return np.vstack([system.rows.jacobian(cells).dense()[held] @ chain, system.matrix.dense()])


def _shortest(slopes: Floats, x: Floats, residual: Floats, ridge: float) -> Floats:
    """The shortest relative change `u` with `slopes @ (x * u) = residual`."""
    change: Floats = slopes.T @ _solve((slopes * x) @ slopes.T, residual, ridge)
    return change


def _solve(normal: Floats, right: Floats, ridge: float) -> Floats:
    """A row may be redundant, or all zero; and rounding may swallow even the ridge."""
    normal[np.diag_indices_from(normal)] = normal.diagonal() * (1 + ridge) + 1e-30
    try:
        return np.asarray(np.linalg.solve(normal, right))
    except np.linalg.LinAlgError:
        return np.asarray(np.linalg.lstsq(normal, right)[0])
