"""A polynomial program in SCIP's terms.

A monomial is built up cell by cell, causes first, so that monomials share their beginnings. Where
one product multiplies several cells of a component, that component's linear program is copied and
scaled by it. The relaxation then knows, for instance, that a joint distribution sums to its margin,
which the envelopes of single products do not. This is the reformulation-linearisation technique
(Sherali and Adams 1990).

SCIP's tolerances are absolute, so rows and quotients in large or small units are rescaled.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyscipopt

from causalbounds.compile.program import ONE, Interval, Ratio
from causalbounds.core.arrays import Floats, Sparse, groups
from causalbounds.core.limits import LINKED
from causalbounds.core.run import Clock, Stopped
from causalbounds.solve.polynomial.monomials import Polynomials, unit_of
from causalbounds.solve.polynomial.objectives import Formula
from causalbounds.solve.polynomial.system import System

_MAX_COPIED = 4_000  # Columns of all the copies together.
_MAX_PRODUCTS = 5_000  # Past these, monomials are left whole.

Cells = tuple[int, ...]


class _Scaled(NamedTuple):
    """The number `expression * unit`."""

    expression: Any
    unit: float


class Formulation:
    """The `model` of a system whose spaces are all linear; `x` are the system's variables.

    It maximises a formula in multiples of `unit`, if there is one, whose ratios lie in `ranges`.
    Denominators are cleared, which can only add points. Raises `Stopped` if `clock` runs out.
    """

    ceiling = 1e8
    """The objective is cut off here, since SCIP gives up on a relaxation with no maximum."""

    def __init__(
        self,
        system: System,
        formula: Formula | None,
        ranges: Mapping[Ratio, Interval],
        clock: Clock,
    ) -> None:
        self.model: Any = pyscipopt.Model()
        self._system, self._clock, self.unit = system, clock, 1.0
        self.x = self._variables(system.matrix.shape[1])
        reads = system.jacobian(np.zeros(len(self.x)))
        self._cells = self._variables(reads.shape[0])
        self._products: dict[Cells, Any] = {}
        self._constrain(_sums(system.matrix, self.x), system.lower, system.upper)
        self._equate(self._cells, _sums(reads, self.x))
        self._constrain(self._expressions(system.rows.top), *system.row_limits)
        if formula is not None:
            objective, self.unit = self._objective(formula, ranges)
            capped = self.model.addVar(lb=None, ub=self.ceiling)
            self.model.addCons(capped <= formula.sign * objective)
            self.model.setObjective(capped, "maximize")
        self._copy_components()

    def _variables(self, count: int) -> list[Any]:
        if self._clock.expired:
            raise Stopped("Time ran out while a polynomial program was written out.")
        return [self.model.addVar(ub=1) for _ in range(count)]

    def _constrain(self, rows: Sequence[Any], lower: Floats, upper: Floats) -> None:
        for row, low, high in zip(rows, lower, upper, strict=True):
            self.model.addCons(pyscipopt.ExprCons(row, _finite(low), _finite(high)))

    def _equate(self, left: Sequence[Any], right: Sequence[Any]) -> None:
        for a, b in zip(left, right, strict=True):
            self.model.addCons(a == b)

    def _product(self, cells: Cells) -> Any:
        if cells in self._products:
            return self._products[cells]
        if len(cells) < 2 or len(self._products) > _MAX_PRODUCTS:
            return math.prod(self._cells[k] for k in cells)
        earlier, (product,) = self._product(cells[:-1]), self._variables(1)
        self.model.addCons(product == earlier * self._cells[cells[-1]])
        return self._products.setdefault(cells, product)

    def _expressions(self, rows: Polynomials) -> list[Any]:
        indices = (tuple(sorted(k for k in index if k >= 0)) for index in rows.index.tolist())
        monomials = list(map(self._product, indices))
        shape = rows.height, len(monomials)
        return _sums(Sparse(rows.row, np.arange(len(monomials)), rows.weight, shape), monomials)

    def _objective(self, formula: Formula, ranges: Mapping[Ratio, Interval]) -> _Scaled:
        sides = formula.ratios.top, formula.ratios.bottom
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
            bottom = 1 if ratio.denominator is ONE else bottoms[k]
            top = tops[k] * (units[k] / unit)
            return _Scaled(quotient(top, bottom, (low / unit, high / unit)), unit)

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
        system, left = self._system, _MAX_COPIED
        owner = [k for k, space in system.spaces.items() for _ in range(space.size)]
        uses: dict[tuple[Cells, int], dict[int, Any]] = {}
        for product in self._products:
            for place, cell in enumerate(product):
                rest = product[:place] + product[place + 1 :]
                if len(rest) == 1 or rest in self._products:
                    uses.setdefault((rest, owner[cell]), {})[cell] = self._products[product]
        for (rest, k), cells in sorted(uses.items(), key=lambda use: -len(use[1])):
            space, scale = system.spaces[k], self._product(rest)
            if len(cells) < 2 or (width := space.matrix.shape[1]) > left:
                continue
            left, copy = left - width, self._variables(width)
            limits = space.lower.tolist(), space.upper.tolist()
            for row, low, high in zip(_sums(space.matrix, copy), *limits, strict=True):
                if math.isfinite(low):
                    self.model.addCons(row == low * scale if low == high else row >= low * scale)
                if low < high < math.inf:
                    self.model.addCons(row <= high * scale)
            reads = space.jacobian(np.zeros(width)).rows(np.array([*cells]) - system.offsets[k])
            self._equate(list(cells.values()), _sums(reads, copy))


def _sums(matrix: Sparse, variables: Sequence[Any]) -> list[Any]:
    entries = zip(matrix.value.tolist(), matrix.column.tolist(), strict=True)
    terms = [value * variables[column] for value, column in entries]
    parts = groups(matrix.row, matrix.shape[0])
    return [pyscipopt.quicksum(terms[k] for k in part) for part in parts]


def _finite(limit: float) -> float | None:
    return float(limit) if math.isfinite(limit) else None
