"""What holds of some expressions on every table: linear relations, and signs.

Both start by clearing denominators. For relations, the last chance of each simplex is one minus
the others, which leaves independent unknowns. For signs, each monomial is multiplied by the
sums of simplices, which are one, until all have the same degree in each. A polynomial whose
coefficients are then none of them negative is never negative (Polya 1928). Either test may miss
what is true, and never finds what is false.
"""

import itertools
import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from fractions import Fraction
from functools import cache, lru_cache

import numpy as np

from causalbounds.core.errors import TooLargeError
from causalbounds.formulas.exact import Whole, whole
from causalbounds.formulas.shortening import shortest
from causalbounds.formulas.symbols import (
    ONE,
    Atom,
    Bracket,
    Chance,
    Monomial,
    Parameter,
    Polynomial,
    Simplex,
    chance,
)

_MAX_EXPANSION = 2_000  # Products that one monomial may become in the test of signs.
_MAX_WORK = 20_000  # Products of one substitution, which then takes under a second.


def coordinates(expressions: Sequence[Polynomial]) -> Whole:
    """A row for each expression. A linear relation among the rows holds among the expressions."""

    def without_last(atom: Atom) -> Polynomial:
        if not isinstance(atom, Chance):
            return Polynomial.of(atom)
        every, own = list(atom.simplex.cells()), list(atom.simplex.cells(atom.states))
        if every[-1] not in own:
            return _total(atom.simplex, own)
        return ONE - _total(atom.simplex, [cell for cell in every if cell not in own])

    with suppress(TooLargeError):  # They then stay as they are, which shows fewer relations.
        expressions = _substituted(_cleared(expressions), without_last)
    return _matrix(expressions)[0]


def at_least(expressions: Sequence[Polynomial]) -> Callable[[int, int], bool]:
    """A test of whether the expression at one place is sure to be at least that at another."""
    try:
        rows, monomials = _matrix(_homogeneous(expressions))
    except TooLargeError:
        rows, monomials = _matrix(expressions)
    signed = np.array(list(map(_never_negative, monomials)), dtype=bool)
    return lambda a, b: bool(np.where(signed, rows[a] >= rows[b], rows[a] == rows[b]).all())


@lru_cache(maxsize=4096)
def sign(expression: Polynomial) -> int:
    """1 if it is sure never to be negative, else -1 if it is never positive, and otherwise 0."""
    for own in (expression, shortest(expression)):
        for side in (1, -1):
            if all(c * side > 0 and _never_negative(m) for m, c in own.terms.items()):
                return side
    test = at_least([expression, Polynomial()])
    return 1 if test(0, 1) else -test(1, 0)


def _positive(atom: Atom) -> bool:
    if isinstance(atom, Chance):
        return True
    return atom.factor if isinstance(atom, Parameter) else atom.positive


def _never_negative(monomial: Monomial) -> bool:
    return all(_positive(atom) or power % 2 == 0 for atom, power in monomial)


def _total(simplex: Simplex, cells: Sequence[tuple[int, ...]]) -> Polynomial:
    return Polynomial.sum(chance(simplex, cell) for cell in cells)


def _substituted(
    expressions: Sequence[Polynomial], value: Callable[[Atom], Polynomial]
) -> list[Polynomial]:
    """With a value for each atom that has a positive power."""
    value = cache(value)
    monomials = (monomial for expression in expressions for monomial in expression.terms)
    work = sum(math.prod(len(value(a)) ** n for a, n in own if n > 0) for own in monomials)
    if work > _MAX_WORK:
        raise TooLargeError("Multiplying out would take too long.")

    def expanded(monomial: Monomial, coefficient: Fraction) -> Polynomial:
        part = Polynomial([(frozenset(pair for pair in monomial if pair[1] < 0), coefficient)])
        for atom, power in monomial:
            for _ in range(power):
                part *= value(atom)
        return part

    return [Polynomial.sum(itertools.starmap(expanded, own.terms.items())) for own in expressions]


def _cleared(expressions: Sequence[Polynomial]) -> Sequence[Polynomial]:
    """All times one positive expression, which leaves no denominator."""

    def opened(atom: Atom) -> Polynomial:
        return atom.inside if isinstance(atom, Bracket) else Polynomial.of(atom)

    while True:
        powers: dict[Atom, int] = {}
        for atom, power in (pair for own in expressions for m in own.terms for pair in m):
            if power < 0:
                even = power if _positive(atom) else power - power % 2
                powers[atom] = max(powers.get(atom, 0), -even)
        if not powers:
            return expressions
        factor = Polynomial([(frozenset(powers.items()), Fraction(1))])
        expressions = _substituted([own * factor for own in expressions], opened)


def _homogeneous(expressions: Sequence[Polynomial]) -> list[Polynomial]:
    """In single cells, of one degree in each simplex. A factor g is written as 1 + (g - 1)."""

    def in_cells(atom: Atom) -> Polynomial:
        if isinstance(atom, Chance):
            return _total(atom.simplex, list(atom.simplex.cells(atom.states)))
        return Polynomial.of(atom) + int(_positive(atom))

    def degrees(monomial: Monomial) -> dict[Simplex, int]:
        found: dict[Simplex, int] = {}
        for atom, power in monomial:
            if isinstance(atom, Chance):
                found[atom.simplex] = found.get(atom.simplex, 0) + power
        return found

    result = _substituted(_cleared(expressions), in_cells)
    highest: dict[Simplex, int] = {}
    for simplex, n in (pair for own in result for m in own.terms for pair in degrees(m).items()):
        highest[simplex] = max(highest.get(simplex, 0), n)
    sums = {simplex: _total(simplex, list(simplex.cells())) for simplex in highest}
    if np.prod([float(len(sums[simplex])) ** n for simplex, n in highest.items()]) > _MAX_EXPANSION:
        raise TooLargeError("The test of signs would take too long.")

    def raised(expression: Polynomial, simplex: Simplex) -> Polynomial:
        parts = []
        for monomial, coefficient in expression.terms.items():
            part = Polynomial([(monomial, coefficient)])
            for _ in range(highest[simplex] - degrees(monomial).get(simplex, 0)):
                part *= sums[simplex]
            parts.append(part)
        return Polynomial.sum(parts)

    for simplex in highest:
        result = [raised(own, simplex) for own in result]
    return result


def _matrix(expressions: Sequence[Polynomial]) -> tuple[Whole, list[Monomial]]:
    """The coefficients over one denominator, and the monomial of each column."""
    place = {m: k for k, m in enumerate(dict.fromkeys(m for own in expressions for m in own.terms))}
    entries, _ = whole(c for own in expressions for c in own.terms.values())
    rows = np.zeros((len(expressions), len(place)), dtype=entries.dtype)
    row = [k for k, own in enumerate(expressions) for _ in own.terms]
    rows[row, [place[m] for own in expressions for m in own.terms]] = entries
    return rows, list(place)
