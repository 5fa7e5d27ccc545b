"""A polynomial program in SCIP's terms.

A monomial is built up cell by cell, causes first, so that monomials share their beginnings. Where
one product multiplies several cells of a component, that component's linear program is copied and
scaled by it. The relaxation then knows, for instance, that a joint distribution sums to its margin,
which the envelopes of single products do not. This is the reformulation-linearisation technique
(Sherali and Adams 1990).

SCIP's tolerances are absolute, so quotients in large or small units are rescaled.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyscipopt

from causalbounds.compile.program import Interval, Ratio
from causalbounds.core.arrays import Floats, Sparse, groups
from causalbounds.core.limits import LINKED
from causalbounds.core.run import Clock, Stopped
from causalbounds.solve.polynomial.monomials import Polynomials, unit_of
from causalbounds.solve.polynomial.objectives import Formula
from causalbounds.solve.polynomial.problem import Problem

_MAX_COPIED = 4_000  # Columns of all the copies together.
_MAX_PRODUCTS = 5_000  # Past these, monomials are left whole.

Cells = tuple[int, ...]


class _Scaled(NamedTuple):
    """The number `expression * unit`."""

    expression: Any
    unit: float


class Formulation:
    """The `model` of a problem.

    It maximises a formula in multiples of `unit`, if there is one, whose ratios lie in `ranges`.
    Without one, it may maximise minus the one row of `minimised`.
    Denominators are cleared, which can only add points. Raises `Stopped` if `clock` runs out.
    """

    ceiling = 1e8
    """The objective is cut off here, since SCIP gives up on a relaxation with no maximum."""

    def __init__(
        self,
        problem: Problem,
        formula: Formula | None,
        ranges: Mapping[Ratio, Interval],
        clock: Clock,
        minimised: Polynomials | None = None,
    ) -> None:
        self.model: Any = pyscipopt.Model()
        self._clock, self.unit = clock, 1.0
        self._problem = problem
        self._columns: list[list[Any]] = []
        self._cells: list[Any] = []
        self._owner: list[int] = []
        self._products: dict[Cells, Any] = {}
        for k, block in enumerate(problem.blocks):
            x, cells = (self._variables(count, block.most) for count in block.reads.shape[::-1])
            self._constrain(self._sums(block.matrix, x), block.lower, block.upper)
            self._equate(cells, self._sums(block.reads, x))
            self._columns.append(x)
            self._cells += cells
            self._owner += [k] * len(cells)
        self._constrain(self._expressions(problem.rows), *problem.limits)
        if formula is not None:
            objective, self.unit = self._objective(formula, ranges)
            capped = self.model.addVar(lb=None, ub=self.ceiling)
            self.model.addCons(capped <= formula.sign * objective)
            self.model.setObjective(capped, "maximize")
        elif minimised is not None:
            lowest = self.model.addVar(lb=None, ub=0)
            self.model.addCons(lowest <= -self._expressions(minimised)[0])
            self.model.setObjective(lowest, "maximize")
        self._copy_components()

    def point(self, solution: Any) -> Floats:
        """The system's variables in one of SCIP's solutions."""
        values = [np.maximum([solution[column] for column in x], 0.0) for x in self._columns]
        return self._problem.columns(values)

    def _variables(self, count: int, most: float) -> list[Any]:
        return [self.model.addVar(ub=_finite(most)) for _ in range(count)]

    def _most(self, cells: Cells) -> float:
        return math.prod(self._problem.blocks[self._owner[cell]].most for cell in cells)

    def _constrain(self, rows: Sequence[Any], lower: Floats, upper: Floats) -> None:
        for row, low, high in zip(rows, lower, upper, strict=True):
            self._check_clock()
            self.model.addCons(pyscipopt.ExprCons(row, _finite(low), _finite(high)))

    def _equate(self, left: Sequence[Any], right: Sequence[Any]) -> None:
        for a, b in zip(left, right, strict=True):
            self.model.addCons(a == b)

    def _check_clock(self) -> None:
        if self._clock.expired:
            raise Stopped("Time ran out while a polynomial program was being written out.")

    def _sums(self, matrix: Sparse, variables: Sequence[Any]) -> list[Any]:
        values, columns, sums = matrix.value.tolist(), matrix.column.tolist(), []
        for part in groups(matrix.row, matrix.shape[0]):
            self._check_clock()
            sums.append(pyscipopt.quicksum(values[k] * variables[columns[k]] for k in part))
        return sums

    def _product(self, cells: Cells) -> Any:
        if cells in self._products:
            return self._products[cells]
        self._check_clock()
        if len(cells) < 2 or len(self._products) > _MAX_PRODUCTS:
            return math.prod(self._cells[k] for k in cells)
        earlier, (product,) = self._product(cells[:-1]), self._variables(1, self._most(cells))
        self.model.addCons(product == earlier * self._cells[cells[-1]])
        return self._products.setdefault(cells, product)

    def _expressions(self, rows: Polynomials) -> list[Any]:
        indices = (tuple(sorted(k for k in index if k >= 0)) for index in rows.index.tolist())
        monomials = list(map(self._product, indices))
        shape = rows.height, len(monomials)
        return self._sums(
            Sparse(rows.row, np.arange(len(monomials)), rows.weight, shape), monomials
        )

    def _objective(self, formula: Formula, ranges: Mapping[Ratio, Interval]) -> _Scaled:
        sides = self._problem.ratios.top, self._problem.ratios.bottom
        tops, bottoms = (self._expressions(side.scaled(1 / side.units)) for side in sides)
        units = (sides[0].units / sides[1].units).tolist()

        def quotient(top: Any, bottom: Any, limits: Interval = (-math.inf, math.inf)) -> Any:
            low, high = _finite(limits[0] - LINKED), _finite(limits[1] + LINKED)
            value = self.model.addVar(lb=low, ub=high)
            self.model.addCons(value * bottom == top)
            return value

        def leaf(k: int) -> _Scaled:
            ratio = formula.leaves[k]
            low, high = ranges.get(ratio, ratio.limits)
            unit = abs(low) if low == high != 0 and not ratio.components else units[k]
            top = tops[k] * (units[k] / unit)
            return _Scaled(quotient(top, bottoms[k], (low / unit, high / unit)), unit)

        def operation(left: _Scaled, sign: str, right: _Scaled) -> _Scaled:
            (a, a_unit), (b, b_unit) = left, right
            if sign == "*":
                return _Scaled(quotient(a * b, 1), a_unit * b_unit)
            if sign == "/":
                return _Scaled(quotient(a, b), a_unit / b_unit)
            unit, b = max(a_unit, b_unit), b if sign == "+" else -b
            return _Scaled(a * (a_unit / unit) + b * (b_unit / unit), unit)

        expression, unit = formula.fold(leaf, operation)
        plain = float(unit_of(np.array(unit)))
        return _Scaled(expression * (unit / plain), plain)

    def _copy_components(self) -> None:
        """First for the products that multiply the most cells."""
        problem, left = self._problem, _MAX_COPIED
        uses: dict[tuple[Cells, int], dict[int, Any]] = {}
        for product in self._products:
            for place, cell in enumerate(product):
                rest = product[:place] + product[place + 1 :]
                if len(rest) == 1 or rest in self._products:
                    uses.setdefault((rest, self._owner[cell]), {})[cell] = self._products[product]
        for (rest, k), cells in sorted(uses.items(), key=lambda use: -len(use[1])):
            block, scale, first = problem.blocks[k], self._product(rest), int(problem.firsts[k])
            if len(cells) < 2 or (width := block.matrix.shape[1]) > left:
                continue
            left, copy = left - width, self._variables(width, block.most * self._most(rest))
            limits = block.lower.tolist(), block.upper.tolist()
            for row, low, high in zip(self._sums(block.matrix, copy), *limits, strict=True):
                if math.isfinite(low):
                    self.model.addCons(row == low * scale if low == high else row >= low * scale)
                if low < high < math.inf:
                    self.model.addCons(row <= high * scale)
            reads = block.reads.rows(np.array([*cells]) - first)
            self._equate(list(cells.values()), self._sums(reads, copy))


def _finite(limit: float) -> float | None:
    return float(limit) if math.isfinite(limit) else None
