"""What a polynomial program maximises."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from causalbounds.compile.program import Points, Quantity, Ratio, operate
from causalbounds.core.arrays import Floats, Sparse
from causalbounds.solve.derivative import partials
from causalbounds.solve.polynomial.monomials import Quotients

T = TypeVar("T")


class Formula:
    """A query: arithmetic on the rows of `ratios`, times `sign`."""

    def __init__(self, quantity: Quantity, sign: float, offsets: Mapping[int, int]) -> None:
        self.quantity, self.sign = quantity, sign
        self.leaves = list(dict.fromkeys(quantity.ratios()))
        self.ratios = Quotients.of(self.leaves, offsets)

    def fold(self, leaf: Callable[[int], T], operation: Callable[[T, str, T], T]) -> T:
        def walk(node: Quantity) -> T:
            if isinstance(node, Ratio):
                return leaf(self.leaves.index(node))
            return operation(walk(node.left), node.sign, walk(node.right))

        return walk(self.quantity)

    def value(self, cells: Floats) -> float:
        """Minus infinity where it has no finite value."""
        values = self.ratios.values(cells)
        value = self.sign * self.fold(lambda k: float(values[k]), operate)
        return value if math.isfinite(value) else -math.inf

    def at(self, points: Points) -> float:
        """Its value in a model, which may be infinite; NaN where it has none."""
        return self.sign * self.quantity.value(points)

    def slopes(self, cells: Floats) -> Sparse:
        """Its derivative by the cells, as one row."""
        values, unit = self.ratios.values(cells), np.eye(len(self.leaves))

        def chain(
            a: tuple[float, Floats], sign: str, b: tuple[float, Floats]
        ) -> tuple[float, Floats]:
            by_a, by_b = partials(np.float64(a[0]), sign, np.float64(b[0]))
            return operate(a[0], sign, b[0]), by_a * a[1] + by_b * b[1]

        _, slope = self.fold(lambda k: (float(values[k]), unit[k]), chain)
        return Sparse.of(self.ratios.jacobian(cells).T.dot(self.sign * slope)[None])


@dataclass(frozen=True, eq=False)
class LogLikelihood:
    """`weights @ log(rows + cushion)`. A cushion lets a search leave rows of probability zero."""

    rows: Quotients
    weights: Floats
    cushion: Floats

    def value(self, cells: Floats) -> float:
        values = self.rows.values(cells) + self.cushion
        return float(self.weights @ np.log(values)) if (values > 0).all() else -math.inf

    def slopes(self, cells: Floats) -> Sparse:
        """The derivative of the logarithm of each row by the cells."""
        return self.rows.jacobian(cells).scaled(1 / (self.rows.values(cells) + self.cushion))


Objective = Formula | LogLikelihood
