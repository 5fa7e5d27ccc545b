"""Polynomials in the probabilities of cells, multiplied out."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from causalbounds.compile.program import Quantity, Ratio, Sum, Term
from causalbounds.core import tensors
from causalbounds.core.arrays import Bools, Floats, Ints, Sparse, distinct_rows
from causalbounds.core.errors import TooLargeError
from causalbounds.core.limits import MAX_MONOMIALS
from causalbounds.solve.derivative import partials

_CANCELLED = 1e-15  # The share of like terms that is left by rounding when they cancel.
_ORDINARY = 32  # Numbers within this factor of one suit the solvers as they are.


@dataclass(frozen=True, eq=False)
class Polynomials:
    """Monomial m adds `weight[m] * prod(values[index[m]])` to `row[m]`; index -1 stands for one."""

    row: Ints
    weight: Floats
    index: Ints
    height: int

    @staticmethod
    def ones(height: int) -> "Polynomials":
        return Polynomials(np.arange(height), np.ones(height), np.full((height, 1), -1), height)

    @staticmethod
    def linear(matrix: Sparse) -> "Polynomials":
        return Polynomials(matrix.row, matrix.value, matrix.column[:, None], matrix.shape[0])

    @staticmethod
    def stack(parts: Sequence["Polynomials"], same_rows: bool = False) -> "Polynomials":
        """The parts one below the other; with `same_rows`, their sum."""
        parts = [Polynomials.ones(0), *parts]
        heights = [part.height for part in parts]
        starts = np.cumsum([0, *heights]) * (not same_rows)
        _check(sum(len(part.row) for part in parts))
        index = np.full((sum(len(p.row) for p in parts), max(p.index.shape[1] for p in parts)), -1)
        at = 0
        for part in parts:
            index[at : at + len(part.row), : part.index.shape[1]] = part.index
            at += len(part.row)
        return Polynomials(
            np.concatenate([part.row + start for part, start in zip(parts, starts, strict=False)]),
            np.concatenate([part.weight for part in parts]),
            index,
            max(heights) if same_rows else sum(heights),
        )

    def shifted(self, offset: int) -> "Polynomials":
        index = np.where(self.index < 0, -1, self.index + offset)
        return Polynomials(self.row, self.weight, index, self.height)

    def scaled(self, factors: Floats) -> "Polynomials":
        """Each row times its factor."""
        return Polynomials(self.row, self.weight * factors[self.row], self.index, self.height)

    def rows(self, chosen: Ints) -> "Polynomials":
        """The chosen rows, which must be ascending."""
        kept = np.isin(self.row, chosen)
        row = np.searchsorted(chosen, self.row[kept])
        return Polynomials(row, self.weight[kept], self.index[kept], len(chosen))

    def varying(self) -> "Polynomials":
        """With every coefficient positive, and without the rows that are constant."""
        kept = np.bincount(self.row, self.index.max(axis=1) >= 0, self.height)[self.row] > 0
        return Polynomials(self.row[kept], np.abs(self.weight[kept]), self.index[kept], self.height)

    @property
    def units(self) -> Floats:
        """What to divide each row by to give its coefficients an ordinary size."""
        largest = np.zeros(self.height)
        np.maximum.at(largest, self.row, np.abs(self.weight))
        return unit_of(largest)

    def __neg__(self) -> "Polynomials":
        return Polynomials(self.row, -self.weight, self.index, self.height)

    def values(self, cells: Floats) -> Floats:
        products = np.append(cells, 1.0)[self.index].prod(axis=1)
        return np.bincount(self.row, self.weight * products, self.height).astype(np.float64)

    def jacobian(self, cells: Floats) -> Sparse:
        slopes = other_factors(np.append(cells, 1.0)[self.index.T]) * self.weight
        used, entry, row, column = self._entries
        values = np.bincount(entry, slopes[used], len(row)).astype(np.float64, copy=False)
        return Sparse(row, column, values, (self.height, len(cells)))

    @cached_property
    def _entries(self) -> tuple[Bools, Ints, Ints, Ints]:
        """Which factors are cells, and the entry of the Jacobian of each; its rows and columns."""
        used, height = self.index.T >= 0, max(self.height, 1)
        places, entry = np.unique((self.index.T * height + self.row)[used], return_inverse=True)
        return used, entry, places % height, places // height


@dataclass(frozen=True, eq=False)
class Quotients:
    """Rows `top / bottom`. A row whose bottom is zero has no value."""

    top: Polynomials
    bottom: Polynomials

    @staticmethod
    def of(ratios: Sequence[Ratio], offsets: Mapping[int, int]) -> "Quotients":
        return Quotients(
            Polynomials.stack([expand_sum(ratio.numerator, offsets) for ratio in ratios]),
            Polynomials.stack([expand_sum(ratio.denominator, offsets) for ratio in ratios]),
        )

    def values(self, cells: Floats) -> Floats:
        bottom = self.bottom.values(cells)
        return self.top.values(cells) / np.where(bottom != 0, bottom, np.nan)

    def jacobian(self, cells: Floats) -> Sparse:
        by_top, by_bottom = partials(self.top.values(cells), "/", self.bottom.values(cells))
        above = self.top.jacobian(cells).scaled(by_top)
        return above.plus(self.bottom.jacobian(cells).scaled(by_bottom))


def other_factors(factors: Floats) -> Floats:
    """The slope of a product in each of its factors: the product of those before it and after."""
    slopes = np.ones(factors.shape)
    for k in range(1, len(factors)):
        slopes[k] = slopes[k - 1] * factors[k - 1]
    after = factors[-1]
    for k in reversed(range(len(factors) - 1)):
        slopes[k] *= after
        after = after * factors[k]
    return slopes


def unit_of(sizes: Floats) -> Floats:
    """Each size if it is far from one, and else one."""
    return np.where((sizes > _ORDINARY) | ((sizes > 0) & (sizes < 1 / _ORDINARY)), sizes, 1.0)


def expand(polynomial: Quantity, offsets: Mapping[int, int]) -> Polynomials:
    """A quantity without division as one row. `offsets` place each component's cells."""
    if isinstance(polynomial, Ratio):
        return expand_sum(polynomial.numerator, offsets)
    a, b = expand(polynomial.left, offsets), expand(polynomial.right, offsets)
    if polynomial.sign != "*":
        return collected(Polynomials.stack([a, b if polynomial.sign == "+" else -b], True))
    _check(len(a.row) * len(b.row))
    left, right = np.indices((len(a.row), len(b.row))).reshape(2, -1)
    index = np.hstack([a.index[left], b.index[right]])
    return collected(Polynomials(a.row[left], a.weight[left] * b.weight[right], index, 1))


def expand_sum(total: Sum, offsets: Mapping[int, int]) -> Polynomials:
    zero = Polynomials(np.empty(0, np.int64), np.empty(0), np.empty((0, 1), np.int64), 1)
    return collected(Polynomials.stack([zero, *(_term(t, offsets) for t in total.terms)], True))


def _term(term: Term, offsets: Mapping[int, int]) -> Polynomials:
    cells = [tensors.Table(f.scope, f.cell.astype(np.float64)) for f in term.factors]
    sizes = tensors.sizes_of([*cells, *term.tables])
    _check(math.prod(sizes.values()))
    scope = tuple(sorted(sizes))
    shape = [sizes[node] for node in scope]
    logs = np.broadcast_to(tensors.join(term.tables, scope), shape).ravel()
    index = np.full((len(logs), max(len(cells), 1)), -1)
    kept = logs > -np.inf
    for k, (table, factor) in enumerate(zip(cells, term.factors, strict=True)):
        own = np.broadcast_to(table.over(scope), shape).ravel()
        kept &= own >= 0
        index[:, k] = own + offsets[factor.component]
    weights = term.sign * np.exp(logs[kept] + term.log_scale)
    return Polynomials(np.zeros(len(weights), dtype=np.int64), weights, index[kept], 1)


def collected(single: Polynomials, cancelled: float = _CANCELLED) -> Polynomials:
    """One row with its like monomials added up."""
    index, place = distinct_rows(-np.sort(-single.index, axis=1))
    weight = np.bincount(place, single.weight, len(index)).astype(np.float64)
    kept = np.abs(weight) > cancelled * np.bincount(place, np.abs(single.weight), len(index))
    degree = max(int((index >= 0).sum(axis=1).max(initial=0)), 1)
    return Polynomials(np.zeros(kept.sum(), dtype=np.int64), weight[kept], index[kept, :degree], 1)


def _check(count: int) -> None:
    if count > MAX_MONOMIALS:
        raise TooLargeError(
            f"The polynomial program has more than {MAX_MONOMIALS:,} terms, because too many "
            "unidentified mechanisms multiply one another."
        )
