"""Array types, and the little sparse algebra that small problems need.

Importing `scipy.sparse` takes longer than solving most studies, so it is kept for large ones.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.signedinteger[Any]]
Bools = NDArray[np.bool_]


def log(values: Floats | Bools) -> Floats:
    """The logarithm, with minus infinity for zero and no warning."""
    with np.errstate(divide="ignore"):
        result: Floats = np.log(values, dtype=np.float64)
    return result


def distinct_rows(rows: Ints) -> tuple[Ints, Ints]:
    """The distinct rows, sorted, and the place of each given row among them."""
    if rows.shape[1] == 0:
        return rows[:1], np.zeros(len(rows), dtype=np.int64)
    order = np.lexsort(rows.T[::-1])
    ordered = rows[order]
    first = np.ones(len(rows), dtype=bool)
    first[1:] = (ordered[1:] != ordered[:-1]).any(axis=1)
    place = np.empty(len(rows), dtype=np.int64)
    place[order] = np.cumsum(first) - 1
    return ordered[first], place


def groups(labels: Ints, count: int) -> list[Ints]:
    """For each label below `count`, the positions that hold it."""
    order = np.argsort(labels, kind="stable")
    ends = np.searchsorted(labels[order], np.arange(count + 1)).tolist()
    return [order[ends[k] : ends[k + 1]] for k in range(count)]


def crossed(rows: Ints, columns: Ints, weights: Floats, width: int = 0) -> Floats:
    """The total weight of each pair of a row and a column, with at least `width` columns."""
    width = max(width, int(columns.max()) + 1)
    cells = rows.astype(np.int64) * width + columns
    table = np.bincount(cells, weights, (int(rows.max()) + 1) * width)
    return table.astype(np.float64).reshape(-1, width)


def connected(count: int, a: Ints, b: Ints) -> Ints:
    """For each of `count` nodes, the least node that the edges from `a` to `b` link it to."""
    label = np.arange(count)
    while (label[a] != label[b]).any():
        np.minimum.at(label, np.maximum(label[a], label[b]), np.minimum(label[a], label[b]))
        while (label[label] != label).any():
            label = label[label]
    return label


@dataclass(frozen=True, eq=False)
class Sparse:
    """A matrix as its non-zero entries. Entries in the same place add up."""

    row: Ints
    column: Ints
    value: Floats
    shape: tuple[int, int]

    @staticmethod
    def identity(size: int) -> "Sparse":
        index = np.arange(size)
        return Sparse(index, index, np.ones(size), (size, size))

    @staticmethod
    def of(dense: Floats | Bools) -> "Sparse":
        row, column = np.nonzero(dense)
        shape = dense.shape[0], dense.shape[1]
        return Sparse(row, column, dense[row, column].astype(np.float64), shape)

    @staticmethod
    def stack(parts: Sequence["Sparse"]) -> "Sparse":
        """The parts one below the other."""
        starts = np.cumsum([0, *(part.shape[0] for part in parts)])
        return Sparse(
            np.concatenate([part.row + at for part, at in zip(parts, starts, strict=False)]),
            np.concatenate([part.column for part in parts]),
            np.concatenate([part.value for part in parts]),
            (int(starts[-1]), max(part.shape[1] for part in parts)),
        )

    @staticmethod
    def diagonal(parts: Sequence["Sparse"]) -> "Sparse":
        """The parts as blocks along the diagonal."""
        width, shifted = 0, []
        for part in parts:
            shape = part.shape[0], width + part.shape[1]
            shifted.append(Sparse(part.row, part.column + width, part.value, shape))
            width = shape[1]
        return Sparse.stack(shifted)

    @property
    def T(self) -> "Sparse":
        return Sparse(self.column, self.row, self.value, (self.shape[1], self.shape[0]))

    def dot(self, vector: Floats) -> Floats:
        sums = np.bincount(self.row, self.value * vector[self.column], self.shape[0])
        return sums.astype(np.float64, copy=False)

    def times(self, other: "Sparse") -> "Sparse":
        """The matrix product."""
        order = np.argsort(other.row, kind="stable")
        ends = np.searchsorted(other.row[order], np.arange(other.shape[0] + 1))
        lengths = np.diff(ends)[self.column]
        left = np.repeat(np.arange(len(lengths)), lengths)
        shift = ends[self.column] - (np.cumsum(lengths) - lengths)
        right = order[np.arange(len(left)) + shift[left]]
        value = self.value[left] * other.value[right]
        return Sparse(self.row[left], other.column[right], value, (self.shape[0], other.shape[1]))

    def plus(self, other: "Sparse") -> "Sparse":
        """The sum, in the shape of this matrix."""
        row, column = np.append(self.row, other.row), np.append(self.column, other.column)
        return Sparse(row, column, np.append(self.value, other.value), self.shape)

    def scaled(self, factors: Floats) -> "Sparse":
        """Each row times its factor."""
        return Sparse(self.row, self.column, self.value * factors[self.row], self.shape)

    def merged(self) -> "Sparse":
        """With one entry for each place, ordered by column."""
        height = max(self.shape[0], 1)
        places, index = np.unique(self.column * height + self.row, return_inverse=True)
        values = np.bincount(index, self.value, len(places)).astype(np.float64, copy=False)
        return Sparse(places % height, places // height, values, self.shape)

    def rows(self, chosen: Ints) -> "Sparse":
        """The chosen rows, which must be distinct, in the order given."""
        place = np.full(self.shape[0], -1)
        place[chosen] = np.arange(len(chosen))
        kept = place[self.row] >= 0
        shape = len(chosen), self.shape[1]
        return Sparse(place[self.row[kept]], self.column[kept], self.value[kept], shape)

    def dense(self) -> Floats:
        height, width = self.shape
        sums = np.bincount(self.row * width + self.column, self.value, height * width)
        return sums.astype(np.float64, copy=False).reshape(self.shape)
