"""The maximum of a rational function of a few positive numbers, by Bernstein coefficients.

Once `powers` has solved a selected table, a query may depend on only a few ratios r, such as that
of the chances of being selected. With `u = r / (1 + r)` in [0, 1], a polynomial of degree n is

    sum(a[i] * r**i)  =  (1 + r)**n * sum(a[i] / comb(n, i) * B[i](u)),

where the Bernstein polynomials B are never negative. So a quotient of two is a weighted mean of the
quotients of their coefficients, provided that those below are positive (Narkawicz et al. 2012).
Halving the range of u gives new coefficients, and bounds that converge quadratically. The limits
r = 0 and r = infinity are ordinary points here, however small the denominator is near them.
"""

import heapq
import itertools
import math
from collections.abc import Collection, Iterator, Sequence
from functools import cache, reduce
from typing import NamedTuple

import numpy as np

from causalbounds.core.arrays import Floats, Ints
from causalbounds.core.errors import TooLargeError
from causalbounds.core.limits import LINKED
from causalbounds.solve.polynomial.objectives import Formula
from causalbounds.solve.polynomial.powers import Relations
from causalbounds.solve.polynomial.signomials import (
    ALIKE,
    Powers,
    Product,
    Signomial,
    atoms,
    common_factor,
    divided,
    signomials,
)
from causalbounds.solve.polynomial.system import System

_MAX_RATIOS = 3
_MAX_ENTRIES = 5_000  # Coefficients of one polynomial.
_MAX_DEGREE = 200  # Past this, binomial coefficients and products of odds leave a float's range.
_BOXES = 100  # Divided between two reports.
_REPORTS = 30  # Past these, the bound is not converging.
_INSIDE = 5e-8  # How far a suggested u stays from the limits, which no model attains.
_DEEPEST = 45  # Halvings of one range; a float could not tell its ends apart after many more.


def bounds(
    system: System, relations: Relations, formula: Formula
) -> Iterator[tuple[float, dict[int, float]]]:
    """Falling bounds on `formula`, each with the ratios near which it may be attained.

    The `relations` must be normalised. There are no bounds if the formula depends on many ratios.
    """
    try:
        with np.errstate(over="raise", under="raise"):
            top, bottom = relations.quotient(formula)
            expansion = _Expansion(relations, [*top, *bottom])
            quotient = expansion.coefficients(top, bottom)
            limits = list(_constraints(system, relations, expansion))
    except (TooLargeError, FloatingPointError):
        return
    order, count = itertools.count(), len(expansion.axes)
    boxes = [(-_most(quotient), next(order), _Box(0, np.full(count, 0.5), quotient, limits))]
    for turn in range(1, _BOXES * _REPORTS + 1):
        most, _, box = heapq.heappop(boxes)
        last = box.depth >= _DEEPEST * count
        if turn % _BOXES == 0 or last:
            u = np.clip(box.middle, _INSIDE, 1 - _INSIDE)
            yield -most, dict(zip(expansion.axes, (u / (1 - u)).tolist(), strict=True))
        for half in () if last else box.halves():
            heapq.heappush(boxes, (-_most(half.quotient), -next(order), half))
        if last or not boxes:  # No box left says that the fit is a little off, and proves nothing.
            return


class _Box(NamedTuple):
    """Ranges of u, halved `depth` times by turns, and the coefficients of the polynomials there.

    `quotient` stacks the top on the bottom. No model makes one of the `limits` negative.
    """

    depth: int
    middle: Floats
    quotient: Floats
    limits: list[Floats]

    def halves(self) -> Iterator["_Box"]:
        """Those that may hold a model."""
        level, axis = divmod(self.depth, len(self.middle))
        for side in (0, 1):
            limits = [_half(own, 1 + axis, side) for own in self.limits]
            if all(own.max() >= 0 for own in limits):
                middle = self.middle.copy()
                middle[axis] += (side - 0.5) / 2 ** (level + 1)
                undecided = [own for own in limits if own.min() < 0]
                yield _Box(self.depth + 1, middle, _half(self.quotient, 1 + axis, side), undecided)


def _constraints(system: System, relations: Relations, expansion: "_Expansion") -> Iterator[Floats]:
    """Polynomials in the same ratios that no model makes negative, with room for rounding."""
    rows = np.flatnonzero(system.levels == 0)
    tops = map(relations.signomial, signomials(system.rows.top.rows(rows)))
    low, high = (side[rows] for side in system.row_limits)
    zeros = ((zero, 0, 0) for zero in relations.zeros)
    for polynomial, lower, upper in (*zip(tops, low, high, strict=True), *zeros):
        if polynomial and expansion.covers(polynomial):
            sizes = {powers: abs(number) for powers, number in polynomial.items()}
            value, size = np.split(expansion.coefficients(polynomial, sizes), 2)
            signs = [1] * bool(lower >= 0) + [-1] * bool(upper <= 0)
            yield from (sign * value + 10 * LINKED * size for sign in signs)


def _most(quotient: Floats) -> float:
    top, bottom = quotient if quotient[1].max() > 0 else -quotient
    if bottom.min() < 0 or not bottom.any() or (top[bottom == 0] > 0).any():
        return math.inf
    return float((top[bottom > 0] / bottom[bottom > 0]).max())


def _half(coefficients: Floats, axis: int, side: int) -> Floats:
    """The coefficients on the lower or the upper half of one range (de Casteljau's algorithm)."""
    weights = _lower_half(coefficients.shape[axis])
    moved = np.tensordot(weights[::-1, ::-1] if side else weights, coefficients, (1, axis))
    half: Floats = np.moveaxis(moved / (np.abs(moved).max() or 1), 0, axis)
    return half


@cache
def _lower_half(size: int) -> Floats:
    return np.array([[math.comb(i, j) / 2**i for j in range(size)] for i in range(size)])


class _Expansion:
    """Signomials as arrays of coefficients, with an axis for each free atom of some `products`."""

    def __init__(self, relations: Relations, products: Sequence[Powers]) -> None:
        self._normalisers, self._positive = relations.normalisers, relations.is_positive
        self._arrays: dict[int, Floats] = {}
        self.axes = sorted(self._free_atoms(products))
        if not 0 < len(self.axes) <= _MAX_RATIOS:
            raise TooLargeError(f"The query depends on {len(self.axes)} ratios.")

    def covers(self, polynomial: Signomial) -> bool:
        return self._free_atoms(polynomial) <= set(self.axes)

    def _free_atoms(self, products: Collection[Powers]) -> set[int]:
        inner = self._normalisers
        return set().union(
            *(self._free_atoms(inner[a]) if a in inner else {a} for a in atoms(products))
        )

    def coefficients(self, *parts: Signomial) -> Floats:
        """Those of Bernstein for each part, all times one positive factor."""
        factor = common_factor(powers for part in parts for powers in part)
        factor = Product(1.0, frozenset(own for own in factor.powers if self._positive(own[0])))
        stacked = _stacked([self._sum(divided(part, factor)) for part in parts])
        binomials = ([math.comb(n - 1, i) for i in range(n)] for n in stacked.shape[1:])
        result: Floats = stacked / reduce(
            np.multiply.outer, (np.array(b, float) for b in binomials)
        )
        return result

    def _sum(self, polynomial: Signomial) -> Floats:
        products = (self._product(Product(number, powers)) for powers, number in polynomial.items())
        stacked = _stacked([np.zeros([1] * len(self.axes)), *products])
        total = stacked.sum(axis=0)
        return np.where(np.abs(total) > ALIKE * np.abs(stacked).max(axis=0), total, 0.0)

    def _product(self, product: Product) -> Floats:
        result = np.full([1] * len(self.axes), product.number)
        for atom, power in product.powers:
            if power != int(power):
                raise TooLargeError("The query is no rational function of the ratios.")
            for _ in range(int(power)):
                result = _convolved(result, self._atom(atom))
        return result

    def _atom(self, atom: int) -> Floats:
        if atom in self._normalisers:
            if atom not in self._arrays:
                self._arrays[atom] = self._sum(self._normalisers[atom])
            return self._arrays[atom]
        return np.pad(np.ones([1] * len(self.axes)), [(int(a == atom), 0) for a in self.axes])


def _convolved(a: Floats, b: Floats) -> Floats:
    """The product of two polynomials."""
    result = _zeros(np.add(a.shape, b.shape) - 1)
    for place in np.argwhere(b):
        result[tuple(map(slice, place, place + a.shape))] += b[tuple(place)] * a
    return result


def _stacked(polynomials: Sequence[Floats]) -> Floats:
    """Padded to the same degrees."""
    shape = np.max([own.shape for own in polynomials], axis=0)
    result = np.array([_zeros(shape)] * len(polynomials))
    for padded, own in zip(result, polynomials, strict=True):
        padded[tuple(map(slice, own.shape))] = own
    return result


def _zeros(shape: Ints) -> Floats:
    if shape.prod() > _MAX_ENTRIES or shape.max() > _MAX_DEGREE:
        raise TooLargeError(f"A polynomial has the degrees {shape - 1}.")
    return np.zeros(shape)
