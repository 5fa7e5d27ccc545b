"""A local search in the logarithms of the variables, for an end that is only a limit.

Under selection a bound is often approached as some probabilities go to zero, each at its own rate:
one like t, say, and another like t squared. Coming within 1e-6 of it then takes probabilities of
1e-12 or less, which a search with absolute tolerances cannot tell from zero. So write each
constraint with only positive terms on either side, and compare the sides by their ratio:

    log(left(x)) - log(right(x)) = 0,  or >= 0.

In u = log(x) both sides are nearly linear once one term outweighs the rest, so the path to the
limit is nearly straight, and as easy at any scale. Each step solves the linear program of the
tangents within a trust region, and returns to the constraints by Newton's method. This is
Duffin's (1970) condensation of a signomial program.

Two large constraints may differ only in tiny terms, as `a + x = c` and `a + y = c` do. Rounding
would then let x and y part, and the point would be no model. That shows as a singular value of the
Jacobian that fades along the path, so the search never lets one come near rounding.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from causalbounds.core.arrays import Bools, Floats, Sparse
from causalbounds.core.limits import LINKED, ROUNDING
from causalbounds.core.run import Clock
from causalbounds.lp.highs import LinearProgram, Unsolved
from causalbounds.solve.polynomial.monomials import Polynomials
from causalbounds.solve.polynomial.objectives import Formula
from causalbounds.solve.polynomial.system import System

_MAX_ENTRIES = 100_000  # Of the Jacobian, whose singular values each step takes.
_STEPS = 80
_SLOW = 8, 0.5  # So many steps that together gain less than this in the logarithm end the search.
_RADII = 0.02, 1.0, 3.0  # Of the trust region in u: its least, its first and its largest.
_FRICTION = 1e-3  # The cost in nearness of a move in u, so that what does not matter stays put.
_LEAST = 1e-45  # Of a variable, so that a product of several is still a float.
_NEWTON_STEPS = 12
_LONGEST = 2.0  # Of a Newton step in u.
_COARSEST = 0.1  # Singular values far below the error, or below this, are left out of that step.
_ROUGH = 1e-2  # A relative miss from which other methods can take over.
_PATIENCE, _PROGRESS = 8, 0.9  # The error must fall to this share within so many steps.
_EXACT = 1e-14  # A relative miss that rounding alone explains.
_REDUNDANT = 10  # A singular value below so many times the miss is a redundant constraint's.
_CLEAR = 1e4  # Every other must be so many times the miss.


class Target(NamedTuple):
    """A `bound` on a maximum. A value that has reached `enough` is as good as at it."""

    bound: float
    enough: float

    def distance(self, value: float) -> float:
        """The change of a value that raises its `nearness` by about one."""
        if self.bound == math.inf:
            return math.hypot(value, 1)
        return max(self.bound - value, (self.bound - self.enough) / 2, ROUNDING)

    def nearness(self, value: float) -> float:
        """Minus the logarithm of the gap; toward an infinite end, about that of the value."""
        return math.asinh(value) if self.bound == math.inf else -math.log(self.distance(value))


def approach(
    system: System, formula: Formula, x: Floats, target: Target, clock: Clock
) -> Floats | None:
    """A point that reaches the target, from one well inside that meets the constraints; or None."""
    if _too_large(system):
        return None
    with np.errstate(all="ignore"):  # A step that overflows is discarded.
        constraints = _Ratios(system)
        if (here := constraints.restored(constraints.without_dust(x), 0)) is None:
            return None
        least, radius, most = _RADII
        heights = [target.nearness(value := formula.value(system.cells(here.x)))]
        while value < target.enough:
            slow = len(heights) > _SLOW[0] and not heights[-1] - heights[-1 - _SLOW[0]] > _SLOW[1]
            if slow or len(heights) > _STEPS or radius < least or clock.expired:
                return None
            slopes = formula.slopes(system.cells(here.x)).times(system.jacobian(here.x)).dense()[0]
            slopes *= here.x / target.distance(value)
            if (step := _step(here, slopes, radius, clock)) is None:
                return None
            moved = constraints.restored(here.x * np.exp(step), here.rank)
            if moved and value < (after := formula.value(system.cells(moved.x))) <= target.bound:
                here, value, radius = moved, after, min(1.5 * radius, most)
            else:
                radius /= 3
            heights.append(target.nearness(value))
    return here.x


def roughly_met(system: System, x: Floats, clock: Clock) -> Floats | None:
    """A point that misses each constraint by a small share of its sides, from any positive one.

    A rare row counts here as much as a common one, where a likelihood all but ignores it.
    """
    if _too_large(system):
        return None
    with np.errstate(all="ignore"):
        constraints, errors = _Ratios(system), [math.inf] * _PATIENCE
        for at, error in constraints.newton(constraints.without_dust(x), _STEPS):
            if error <= _ROUGH:
                return at.x
            if not error < _PROGRESS * max(errors[-_PATIENCE:]) or clock.expired:
                break
            errors.append(error)
    return None


def _too_large(system: System) -> bool:
    return (len(system.lower) + system.rows.top.height) * system.matrix.shape[1] > _MAX_ENTRIES


class _Tangent(NamedTuple):
    """The constraints at `x`: `gaps + slopes @ du` must be zero where `equal`, and never negative.

    `rank` counts the independent equations.
    """

    x: Floats
    gaps: Floats
    slopes: Floats
    equal: Bools
    rank: int = 0


class _Ratios:
    """The constraints of a system as two sides. A variable that is zero stays so."""

    def __init__(self, system: System) -> None:
        self._system, linear = system, Polynomials.linear(system.matrix.merged())
        on_cells, equal = _cleared(system.rows.top, system.rows.bottom, *system.row_limits)
        on_x, also = _cleared(linear, Polynomials.ones(linear.height), system.lower, system.upper)
        self._sides = [(_positive(on_cells, sign), _positive(on_x, sign)) for sign in (1, -1)]
        self._equal = np.append(equal, also)

    def _at(self, x: Floats) -> list[tuple[Floats, Floats]]:
        """For the left sides and the right, their values and their derivatives by u."""
        cells, chain = self._system.cells(x), self._system.jacobian(x).dense()
        return [
            (
                np.append(on_cells.values(cells), on_x.values(x)),
                np.vstack([on_cells.jacobian(cells).dense() @ chain, on_x.jacobian(x).dense()]) * x,
            )
            for on_cells, on_x in self._sides
        ]

    def without_dust(self, x: Floats) -> Floats:
        """A side that is held against zero must be exactly zero, so its least variable goes."""
        x = np.where(x > 10 * ROUNDING, x, 0.0)
        while True:
            (left, by_left), (right, by_right) = self._at(x)
            rows = np.vstack([by_left[(right == 0) & self._equal], by_right[left == 0]]) > 0
            if not rows.any():
                return x
            x[np.where(rows, x, np.inf).argmin(axis=1)[rows.any(axis=1)]] = 0

    def _tangent(self, x: Floats) -> _Tangent:
        (left, by_left), (right, by_right) = self._at(x)
        live = (right > 0) | (self._equal & (left > 0))
        slopes = by_left[live] / left[live, None] - by_right[live] / right[live, None]
        return _Tangent(x, np.log(left[live] / right[live]), slopes, self._equal[live])

    def newton(self, x: Floats, steps: int) -> Iterator[tuple[_Tangent, float]]:
        """The points of Newton's method, with their errors. A broken inequality is held."""
        held = None
        for _ in range(steps):
            at = self._tangent(x)
            wanted = np.where(at.equal, -at.gaps, np.maximum(-at.gaps, 0))
            held = at.equal if held is None or len(held) != len(wanted) else held
            held, error = held | (wanted > 0), float(np.abs(wanted).max(initial=0))
            if not math.isfinite(error + at.slopes.sum()):
                return
            yield at, error
            cut_off = min(max(error, _EXACT), _COARSEST) / 100
            step = np.linalg.lstsq(at.slopes[held], wanted[held], cut_off)[0]
            x = x * np.exp(step / max(np.abs(step).max() / _LONGEST, 1))

    def restored(self, x: Floats, rank: int) -> _Tangent | None:
        """A point near `x` that meets the constraints, with at least `rank` clearly independent."""
        before = math.inf
        for at, error in self.newton(x, _NEWTON_STEPS):
            if error <= _EXACT or LINKED >= error > before / 2:
                return self._resolved(at, error, rank)
            before = error
        return None

    @staticmethod
    def _resolved(at: _Tangent, error: float, rank: int) -> _Tangent | None:
        miss, binding = max(error, _EXACT), at.equal | (at.gaps < LINKED)
        for rows in (binding, at.equal) if (binding != at.equal).any() else (at.equal,):
            sizes = np.linalg.svd(at.slopes[rows], compute_uv=False)
            if (real := sizes[sizes > _REDUNDANT * miss]).min(initial=1) < _CLEAR * miss:
                return None
        return at._replace(rank=len(real)) if len(real) >= rank else None


def _cleared(
    top: Polynomials, bottom: Polynomials, lower: Floats, upper: Floats
) -> tuple[Polynomials, Bools]:
    """Limits on `top / bottom` as rows that must not be negative, and which must be zero."""
    lower, upper = (np.where(np.abs(side) < ROUNDING, 0.0, side) for side in (lower, upper))
    equal = upper - lower <= 10 * LINKED  # Only rounding keeps such limits apart.
    parts, middle = [], np.where(equal, lower / 2 + upper / 2, lower)
    for sign, limit, chosen in (
        (1, middle, np.isfinite(lower)),
        (-1, upper, ~equal & (upper < np.inf)),
    ):
        rows = np.flatnonzero(chosen)
        sides = top.rows(rows), bottom.rows(rows).scaled(-limit[rows])
        parts.append(Polynomials.stack(sides, same_rows=True).scaled(np.full(len(rows), sign)))
    return Polynomials.stack(parts), np.pad(equal[np.isfinite(lower)], (0, parts[1].height))


def _positive(rows: Polynomials, sign: int) -> Polynomials:
    """The terms that have this sign, without it."""
    kept = sign * rows.weight > 0
    return replace(
        rows, row=rows.row[kept], weight=sign * rows.weight[kept], index=rows.index[kept]
    )


def _step(at: _Tangent, slopes: Floats, radius: float, clock: Clock) -> Floats | None:
    """The best change of u within `radius` along the tangents, as a rise and a fall of each."""
    if not np.isfinite(slopes).all():
        return None
    # Near the bound, what the equations forbid is most of the slope, and would drown the rest.
    across = at.slopes[at.equal].T
    slopes = slopes - across @ np.linalg.lstsq(across, slopes, ROUNDING)[0]
    rows = np.where(np.abs(at.slopes) > LINKED, at.slopes, 0.0)
    lower, upper = np.where(at.equal, 0, -np.maximum(at.gaps, 0)), np.where(at.equal, 0, np.inf)
    most = np.where(np.append(at.x > 0, at.x > _LEAST), radius, 0.0)
    try:
        # Rows that are redundant but for rounding would otherwise leave no way to move.
        slack = 10 * LINKED * radius * at.equal
        program = LinearProgram(Sparse.of(np.hstack([rows, -rows])), lower - slack, upper + slack)
        program.bound_columns(np.arange(len(most)), np.zeros(len(most)), most)
        found = program.maximise(np.append(slopes, -slopes) - _FRICTION, clock).columns
    except Unsolved:
        return None
    return None if found is None or not found.any() else found[: len(rows.T)] - found[len(rows.T) :]
