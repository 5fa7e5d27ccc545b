"""Bounds on a quotient by linear programs over the joint distribution of all components.

Let x[k] be the columns of component k. In a model they are independent, so every polynomial that is
linear in each component is linear in their tensor product

    y[i, j, ...] = x[1][i] * x[2][j] * ...

Write each constraint without a constant, by using that a component's columns sum to one, and
multiply it by every column of each component that it does not read. That leaves a cone of y, and
only the demand that y be a product is dropped (Sherali and Adams 1990). A cone has no scale, so

    maximise N(y) / D(y)    is the linear program    maximise N(y)  subject to  D(y) = 1

(Charnes and Cooper 1962). Unlike SCIP's relaxation, it loses nothing where D can vanish: as nobody
is selected, or a condition becomes impossible.

Branching narrows the range of one cell, which is one more such constraint. Once all components but
one are held to a point, y is a product. The size is the product of the widths, so this is for small
programs. Constraints that multiply a component by itself are left out.
"""

import heapq
import itertools
import math
from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

import numpy as np

from causalbounds.compile.program import Ratio
from causalbounds.core.arrays import Floats, Ints, Sparse
from causalbounds.core.limits import FEASIBLE, LINKED, ROUNDING
from causalbounds.core.run import Clock
from causalbounds.lp.highs import LinearProgram, Unsolved
from causalbounds.solve.dinkelbach import WELL_SCALED
from causalbounds.solve.polynomial.monomials import Polynomials
from causalbounds.solve.polynomial.objectives import Formula
from causalbounds.solve.polynomial.scip import RESOLUTION
from causalbounds.solve.polynomial.spaces import LinearSpace
from causalbounds.solve.polynomial.system import System

_MAX_WIDTH = 5_000  # Columns of the product.
_TALL = 1_500  # Rows from which the interior-point method is the quicker.
_MAX_WORK = 2e7  # Its width times the monomials, or times the rows of a component.
_MAX_NODES = 20_000
_NEAR_END = 0.9  # Of the way from the middle of a range to its end, past which it is halved.
_BELOW = 1e-5  # How far under the best model the floor lies, so that the root must show that model.
_CANCELLED = ROUNDING / 10  # The share of its terms that rounding leaves of a coefficient of zero.
_LARGEST_DUAL = 1e4  # A proof with larger ones may rest on rounding in the constraints.

Ranges = Mapping[int, tuple[float, float]]
"""The limits of the cells that have been branched on."""


class Relaxed(NamedTuple):
    """A `bound` within some ranges. `cells` are their means under y, if it has a solution.

    `spread` says how much each cell varies with the columns of the other components.
    """

    bound: float
    cells: Floats | None = None
    spread: Floats | None = None


def width(system: System) -> float:
    return math.prod(float(space.matrix.shape[1]) for space in system.spaces.values())


def bounds(
    system: System, formula: Formula, best: Callable[[], float], clock: Clock
) -> Iterator[tuple[float, Floats | None]]:
    """Falling bounds on a formula of one quotient, each with cells near which it may be attained.

    `best()` is the highest value that a model is known to have. It must be finite.
    """
    if (cone := _Cone.of(system, formula)) is None:
        return
    order, settled = itertools.count(), -math.inf
    nodes: list[tuple[float, int, Ranges]] = [(-math.inf, 0, {})]
    while nodes and len(nodes) < _MAX_NODES and not clock.expired:
        (inherited, _, ranges), value = heapq.heappop(nodes), best()
        unit = max(1.0, abs(value))
        found = cone.relax(ranges, value - _BELOW * unit, clock)
        if not ranges and found.bound < value - _BELOW * unit / 2:
            return  # The cone has lost a model, so the fit must be a little off.
        bound = min(found.bound, -inherited)
        done = bound <= value + 10 * RESOLUTION * unit
        halves = [] if done else _halves(ranges, found)
        for half in halves:
            heapq.heappush(nodes, (-bound, -next(order), half))
        settled = settled if halves else max(settled, bound)
        yield max(settled, value, -nodes[0][0] if nodes else -math.inf), found.cells
        if not halves and not done:
            return  # This node cannot be divided, so the bound will fall no further.


def _halves(ranges: Ranges, found: Relaxed) -> list[Ranges]:
    if found.cells is None or found.spread is None or not found.spread.max() > LINKED:
        return []
    cell = int(found.spread.argmax())
    (low, high), at = ranges.get(cell, (0.0, 1.0)), float(found.cells[cell])
    middle = (low + high) / 2
    at = at if abs(at - middle) < _NEAR_END * (high - middle) else middle
    return [{**ranges, cell: (low, at)}, {**ranges, cell: (at, high)}]


def _summed(terms: Floats) -> Floats:
    """The sum of some rows, with zeros where they cancel: rounding would pass for a constraint."""
    total = terms.sum(axis=0)
    return np.where(np.abs(total) > _CANCELLED * np.abs(terms).sum(axis=0), total, 0.0)


class _Cone:
    """The rows `matrix @ y`, which are zero where `equal` and never positive elsewhere."""

    def __init__(self, system: System, spaces: list[LinearSpace], formula: Formula) -> None:
        self._shape = [space.matrix.shape[1] for space in spaces]
        self._firsts = np.cumsum([0, *(space.size for space in spaces)])
        # For each component, its cells and then the number one, as forms on its columns.
        self._forms = [np.vstack([s.jacobian(s.total).dense(), s.total]) for s in spaces]
        rows: list[tuple[Sparse, bool]] = []
        for k, space in enumerate(spaces):
            for row, low, high in zip(space.matrix.dense(), space.lower, space.upper, strict=True):
                rows += self._limited(k, row, low, high)
        for place, (low, high) in enumerate(zip(*system.row_limits, strict=True)):
            own = system.rows.top.rows(np.array([place]))
            if len(own.row) and (read := self._read(own)) is not None:
                components = np.flatnonzero((read >= 0).any(axis=0)).tolist()
                form = self._product(own.weight, read, components)
                if form.any():
                    rows.append(
                        (self._lifted(components, form if high == 0 else -form), low == high)
                    )
        self._rows = rows
        sides = formula.ratios.top, formula.ratios.bottom
        self._top, self._bottom = (self._whole(side) for side in sides)
        self._top *= formula.sign
        self._constant = bool((sides[1].index < 0).all())

    @staticmethod
    def of(system: System, formula: Formula) -> "_Cone | None":
        """None unless it is small, and the formula is a quotient with a positive denominator."""
        spaces = [space for space in system.spaces.values() if isinstance(space, LinearSpace)]
        top, bottom = formula.ratios.top, formula.ratios.bottom
        count = len(system.rows.top.row) + len(top.row) + len(bottom.row) + len(system.lower)
        small = len(top.row) and width(system) <= min(_MAX_WIDTH, _MAX_WORK / count)
        single = isinstance(formula.quantity, Ratio) and len(bottom.row) and bottom.weight.min() > 0
        return _Cone(system, spaces, formula) if small and single and spaces[1:] else None

    def _read(self, polynomial: Polynomials) -> Ints | None:
        """The cell that each monomial reads of each component, or -1; None if it reads two."""
        read = np.full((len(polynomial.row), len(self._shape)), -1)
        monomial, place = np.nonzero(polynomial.index >= 0)
        cell = polynomial.index[monomial, place]
        owner = np.searchsorted(self._firsts, cell, side="right") - 1
        read[monomial, owner] = cell - self._firsts[owner]
        return read if (read >= 0).sum() == len(cell) else None

    def _product(self, weights: Floats, read: Ints, components: list[int]) -> Floats:
        """A polynomial as a form on the joint columns of `components`."""
        terms = weights[:, None]
        for k in components:
            terms = (terms[:, :, None] * self._forms[k][read[:, k], None]).reshape(len(terms), -1)
        return _summed(terms)

    def _whole(self, polynomial: Polynomials) -> Floats:
        read = self._read(polynomial)
        assert read is not None  # The sums of a ratio are linear in each component.
        return self._product(polynomial.weight, read, list(range(len(self._shape))))

    def _places(self, components: list[int]) -> Ints:
        """The columns of y: a row for each joint column of `components`."""
        places = np.arange(math.prod(self._shape)).reshape(self._shape)
        moved = np.moveaxis(places, components, range(len(components)))
        return moved.reshape(math.prod(self._shape[k] for k in components), -1)

    def _lifted(self, components: list[int], form: Floats) -> Sparse:
        """A form times each joint column of the other components."""
        places, used = self._places(components), np.flatnonzero(form)
        count = places.shape[1]
        values = np.repeat(form[used] / np.abs(form).max(), count)
        row = np.tile(np.arange(count), len(used))
        return Sparse(row, places[used].ravel(), values, (count, places.size))

    def _limited(self, k: int, form: Floats, low: float, high: float) -> list[tuple[Sparse, bool]]:
        """The rows that keep a form on one component within limits."""
        sides = [(1, high)] if low == high else [(1, high), (-1, low)]
        limits = ((sign, v * (abs(v) > _CANCELLED)) for sign, v in sides if math.isfinite(v))
        one = self._forms[k][-1]
        forms = (sign * _summed(np.array([form, -limit * one])) for sign, limit in limits)
        return [(self._lifted([k], own), low == high) for own in forms if own.any()]

    def relax(self, ranges: Ranges, floor: float, clock: Clock) -> Relaxed:
        """A last column takes what y leaves of the denominator, and is worth `floor`.

        So there is always a solution, and an empty node needs no proof of its own.
        """
        rows = list(self._rows)
        for cell, (low, high) in ranges.items():
            k = int(np.searchsorted(self._firsts, cell, side="right")) - 1
            limits = low if low > 0 else -math.inf, high if high < 1 else math.inf
            rows += self._limited(k, self._forms[k][cell - self._firsts[k]], *limits)
        size = self._bottom.max()
        top, bottom = self._top / size, self._bottom / size
        matrix = Sparse.stack([*(own for own, _ in rows), Sparse.of(np.append(bottom, 1)[None])])
        equal = np.concatenate([[], *(np.full(own.shape[0], same) for own, same in rows)]) > 0
        lower, upper = np.append(np.where(equal, 0, -np.inf), 1), np.append(0.0 * equal, 1)
        cost, tall = np.append(top, floor), len(lower) > _TALL
        try:
            program = LinearProgram(matrix, lower, upper, presolve=tall, interior=tall)
            y, duals = program.maximise(cost, clock, probe=True)
        except Unsolved:
            return Relaxed(math.inf)
        if y is None:
            return Relaxed(math.inf)
        return Relaxed(self._proved(matrix, cost, duals), *self._summary(y[:-1]))

    def _proved(self, matrix: Sparse, cost: Floats, duals: Floats) -> float:
        """The last dual is a bound t if the others show that `N - t D` is never positive.

        They do if no column has a positive reduced cost. With a constant denominator no column
        exceeds one, and so what is left can be added. Otherwise it must be mere rounding.
        """
        unit, bound = max(float(np.abs(cost).max()), abs(duals[-1])), float(duals[-1])
        excess, largest = np.maximum(cost - matrix.T.dot(duals), 0), float(np.abs(duals).max())
        margin = RESOLUTION * max(1.0, abs(bound)) + FEASIBLE * largest
        if self._constant:
            return bound + float(excess.sum()) + margin
        even = np.abs(matrix.value).min() > WELL_SCALED and largest <= _LARGEST_DUAL * unit
        return (
            bound + margin if even and excess.max() <= ROUNDING * max(unit, largest) else math.inf
        )

    def _summary(self, y: Floats) -> tuple[Floats | None, Floats | None]:
        cells, spread = [], []
        for k, forms in enumerate(self._forms):
            joint = forms @ y[self._places([k])]  # Each cell times each column of the others.
            if not joint[-1].sum() > 0:
                return None, None
            cells.append(mean := joint[:-1].sum(axis=1) / joint[-1].sum())
            varying = np.abs(joint[:-1] - mean[:, None] * joint[-1]).sum(axis=1) / joint[-1].sum()
            spread.append(varying * (k != np.argmax(self._shape)))
        return np.concatenate(cells), np.concatenate(spread)
