"""Linear algebra in whole numbers, with no rounding.

Arrays hold 64-bit integers while every result is sure to fit, and Python's own integers after.
"""

import math
from collections.abc import Iterable, Sequence
from fractions import Fraction
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

Whole = NDArray[Any]
"""An array of whole numbers."""

_EXACT_FLOAT = 2**53
_EXACT_INTEGER = 2**62
_ROUNDING = 1e-14  # The relative error that logarithms and a few sums leave in a typed number.


@lru_cache(maxsize=4096)
def rational(number: float, error: float = _ROUNDING) -> Fraction:
    """The simple fraction that a float stands for: 1/10 for 0.1, and 3 for exp(log(3))."""
    exact = Fraction(number)
    for digits in range(0, 18, 3):
        near = exact.limit_denominator(10**digits)
        if abs(near - exact) <= error * abs(exact):
            return near
    return Fraction(repr(number))


def largest(array: Whole) -> int:
    return int(np.abs(array).max(initial=0))


def fitting(array: Whole, size: int) -> Whole:
    """`array` in a type that holds numbers up to `size`."""
    return array.astype(np.int64 if size < _EXACT_INTEGER else object, copy=False)


def product(left: Whole, right: Whole) -> Whole:
    """The matrix product; in floating point where that is exact, since it is far faster."""
    size = max(largest(left), 1) * max(largest(right), 1) * left.shape[-1]
    if size < _EXACT_FLOAT:
        return np.asarray(left.astype(np.float64) @ right.astype(np.float64)).astype(np.int64)
    return np.asarray(fitting(left, size) @ fitting(right, size))


def lowest_terms(rows: Whole) -> Whole:
    """Each row divided by the greatest common divisor of its entries."""
    if not rows.size:
        return rows
    divisors = np.abs(np.gcd.reduce(rows, axis=-1, keepdims=True))
    reduced: Whole = rows // np.maximum(divisors, 1)
    return fitting(reduced, largest(reduced))


def whole(numbers: Iterable[Fraction]) -> tuple[Whole, int]:
    """The numerators of some fractions over their least common denominator, and that."""
    numbers = list(numbers)
    below = math.lcm(*(number.denominator for number in numbers))
    above = np.array([n.numerator * (below // n.denominator) for n in numbers], dtype=object)
    return fitting(above, largest(above)), below


def combination(weights: Sequence[Fraction], rows: Whole) -> tuple[Whole, int]:
    """`weights @ rows`, as numerators and their denominator."""
    above, below = whole(weights)
    return product(above, rows), below


def distinct_columns(table: Whole) -> Whole:
    """In lexicographic order."""
    if table.dtype == object:
        return np.array(sorted(set(map(tuple, table.T))), dtype=object).T
    ordered = table[:, np.lexsort(table[::-1])]
    return ordered[:, np.append(True, (ordered[:, 1:] != ordered[:, :-1]).any(axis=0))]


def dependencies(rows: Whole) -> tuple[list[int], dict[int, dict[int, Fraction]]]:
    """The rows that are independent of all before them; and each other as a sum of those.

    This is Gaussian elimination, on the Gram matrix if that is smaller: it has the same relations.
    """
    if rows.shape[1] > len(rows):
        rows = product(rows, rows.T)
    count, width = rows.shape
    work = np.hstack([rows, np.eye(count, dtype=np.int64)])
    independent, sums = list[int](), {}
    for k in range(count):
        row = work[k]
        if not len(places := np.flatnonzero(row[:width])):
            record = row[width:].tolist()
            sums[k] = {j: Fraction(-record[j], record[k]) for j in independent if record[j]}
            continue
        independent.append(k)
        if len(later := k + 1 + np.flatnonzero(work[k + 1 :, places[0]])):
            work = fitting(work, 2 * largest(work) ** 2)
            row, others = work[k], work[later]
            work[later] = lowest_terms(others * row[places[0]] - others[:, places[:1]] * row)
    return independent, sums
