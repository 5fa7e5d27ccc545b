"""Sums of products of powers, in Python's own numbers. The variables are numbered *atoms*."""

import math
from collections import Counter
from collections.abc import Iterable
from fractions import Fraction
from typing import NamedTuple

from causalbounds.compile.program import Interval
from causalbounds.core.errors import TooLargeError
from causalbounds.core.limits import ROUNDING
from causalbounds.solve.polynomial.monomials import Polynomials

ALIKE = 10 * ROUNDING
"""Coefficients that differ by a smaller share are equal but for rounding."""

MAX_TERMS = 5_000

Power = int | Fraction
Powers = frozenset[tuple[int, Power]]
"""A product of powers of atoms."""

Signomial = dict[Powers, float]
"""The coefficient of each such product."""

Quotient = tuple[Signomial, Signomial]


class Product(NamedTuple):
    """A `number` times `powers`."""

    number: float = 1.0
    powers: Powers = frozenset()

    @staticmethod
    def of(atoms: Iterable[int], number: float = 1.0) -> "Product":
        return Product(number, frozenset(Counter(atoms).items()))

    def times(self, other: "Product", exponent: Power = 1) -> "Product":
        """`self * other ** exponent`."""
        powers = dict(self.powers)
        for atom, power in other.powers:
            powers[atom] = powers.get(atom, 0) + power * exponent
        kept = frozenset(item for item in powers.items() if item[1])
        return Product(self.number * other.number ** float(exponent), kept)


def signomials(rows: Polynomials) -> list[Signomial]:
    """Each row, with its cells for atoms."""
    check_size(len(rows.row))
    parts: list[list[Product]] = [[] for _ in range(rows.height)]
    for row, weight, index in zip(rows.row, rows.weight.tolist(), rows.index.tolist(), strict=True):
        parts[row].append(Product.of((cell for cell in index if cell >= 0), weight))
    return list(map(collected, parts))


def terms(signomial: Signomial) -> list[Product]:
    return [Product(number, powers) for powers, number in signomial.items()]


def negated(signomial: Signomial) -> list[Product]:
    return [Product(-number, powers) for powers, number in signomial.items()]


def atoms(signomial: Iterable[Powers]) -> set[int]:
    return {atom for powers in signomial for atom, _ in powers}


def collected(parts: Iterable[Product]) -> Signomial:
    """Their sum, with like terms added up."""
    alike: dict[Powers, list[float]] = {}
    for number, powers in parts:
        alike.setdefault(powers, []).append(number)
    totals = ((powers, math.fsum(own), max(map(abs, own))) for powers, own in alike.items())
    return {powers: total for powers, total, size in totals if abs(total) > ALIKE * size}


def common_factor(products: Iterable[Powers]) -> Product:
    """The least power of each atom, so that dividing by it leaves no power negative."""
    each = [dict(powers) for powers in products]
    least = ((atom, min(own.get(atom, 0) for own in each)) for atom in set().union(*each))
    return Product(1.0, frozenset(item for item in least if item[1]))


def divided(signomial: Signomial, factor: Product) -> Signomial:
    return collected(term.times(factor, -1) for term in terms(signomial))


def operate(left: Quotient, sign: str, right: Quotient) -> Quotient:
    """Arithmetic on fractions."""
    (a, b), (c, d) = left, right[::-1] if sign == "/" else right
    top = _times(a, c) if sign in "*/" else _times(a, d) + _times(c, b, 1 if sign == "+" else -1)
    return collected(top), collected(_times(b, d))


def _times(a: Signomial, b: Signomial, sign: float = 1) -> list[Product]:
    check_size(len(a) * len(b))
    return [x.times(y._replace(number=sign * y.number)) for x in terms(a) for y in terms(b)]


def mediant_range(top: Signomial, bottom: Signomial) -> Interval:
    """Limits on `top / bottom` for all atoms that are not negative.

    With positive b, `sum(a[i] * m[i]) / sum(b[i] * m[i])` is a weighted mean of the `a[i] / b[i]`,
    and so lies between the least and the greatest.
    """
    means = [top.get(powers, 0.0) / number for powers, number in bottom.items()]
    signs = {math.copysign(1, number) for number in bottom.values()}
    alone = [number for powers, number in top.items() if powers not in bottom]
    constant = means and not alone and math.isclose(min(means), max(means), rel_tol=ALIKE)
    if len(signs) != 1 and not constant:
        return -math.inf, math.inf
    means += [math.copysign(math.inf, number * sign) for number in alone for sign in signs]
    return min(means), max(means)


def check_size(count: int) -> None:
    if count > MAX_TERMS:
        raise TooLargeError(f"The links multiply out to over {MAX_TERMS:,} terms.")
