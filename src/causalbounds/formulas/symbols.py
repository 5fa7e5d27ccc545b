"""Polynomials with rational coefficients, in the probabilities that a table gives.

A power may be negative, so quotients are polynomials too. They add and multiply with numbers, which
lets them stand in the arrays of `compile.linear`.
"""

import itertools
from collections.abc import Iterable, Iterator, Mapping
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple, TypeAlias

from causalbounds.core.errors import TooLargeError
from causalbounds.formulas.exact import rational

MAX_PRODUCTS = 10_000  # In one expression. Nobody could read more, and the arithmetic gets slow.
ANY = -1
"""In the place of a state: whichever."""

Codes = tuple[tuple[str, int], ...]
"""Some variables, each with the index of a state."""


class Simplex(NamedTuple):
    """The distribution of `members` in one context of one table, whose chances sum to one.

    `rank` is that of the first member in the graph. `do` is what the table's experiment set.
    """

    rank: int
    table: int
    do: Codes
    given: Codes
    members: tuple[str, ...]
    shape: tuple[int, ...]

    def cells(self, states: Iterable[int] | None = None) -> Iterator[tuple[int, ...]]:
        """The joint states of the members; only those that agree with `states`, if given."""
        pairs = zip(self.shape, states or [ANY] * len(self.shape), strict=True)
        return itertools.product(*(range(size) if s == ANY else [s] for size, s in pairs))


class Chance(NamedTuple):
    """The probability that the members of a simplex take `states`."""

    simplex: Simplex
    states: tuple[int, ...]


class Parameter(NamedTuple):
    """A name in an assumption. A `factor` is at least one; any other may be any number."""

    name: str
    factor: bool


class Bracket(NamedTuple):
    """A sum that is divided by. It is `positive` if it is known never to be negative."""

    inside: "Polynomial"
    positive: bool


Atom: TypeAlias = Chance | Parameter | Bracket
Monomial: TypeAlias = frozenset[tuple[Atom, int]]
"""Atoms with their powers."""

Operand: TypeAlias = "Polynomial | Fraction | float"
UNIT: Monomial = frozenset()


class Polynomial:
    """A sum of monomials, each with a coefficient that is not zero. It never changes."""

    def __init__(self, terms: Iterable[tuple[Monomial, Fraction]] = ()) -> None:
        total: dict[Monomial, Fraction] = {}
        for monomial, coefficient in terms:
            total[monomial] = total[monomial] + coefficient if monomial in total else coefficient
            if len(total) > MAX_PRODUCTS:
                raise TooLargeError(
                    f"The formula has too many terms: a sum of over {MAX_PRODUCTS:,} products."
                )
        self.terms: Mapping[Monomial, Fraction] = {m: c for m, c in total.items() if c}

    @staticmethod
    def of(value: "Operand | Atom") -> "Polynomial":
        if isinstance(value, Polynomial):
            return value
        if isinstance(value, tuple):
            return Polynomial([(frozenset([(value, 1)]), Fraction(1))])
        return Polynomial(
            [(UNIT, value if isinstance(value, Fraction) else rational(float(value)))]
        )

    @staticmethod
    def sum(parts: Iterable["Polynomial"]) -> "Polynomial":
        return Polynomial(term for part in parts for term in part.terms.items())

    def __add__(self, other: Operand) -> "Polynomial":
        return Polynomial.sum([self, Polynomial.of(other)])

    def __mul__(self, other: Operand) -> "Polynomial":
        pairs = itertools.product(self.terms.items(), Polynomial.of(other).terms.items())
        return Polynomial((times(a, b), x * y) for (a, x), (b, y) in pairs)

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> "Polynomial":
        return Polynomial((monomial, -own) for monomial, own in self.terms.items())

    def __sub__(self, other: Operand) -> "Polynomial":
        return self + -Polynomial.of(other)

    def __len__(self) -> int:
        return len(self.terms)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Polynomial) and self.terms == other.terms

    def __hash__(self) -> int:
        return self._hash

    @cached_property
    def _hash(self) -> int:
        return hash(frozenset(self.terms))

    def __reduce__(self) -> tuple[object, ...]:
        """Another process has other hashes."""
        return Polynomial, (list(self.terms.items()),)

    @property
    def constant(self) -> bool:
        return self.terms.keys() <= {UNIT}

    def chances(self) -> Iterator[Chance]:
        """With those inside brackets, and as often as they occur."""
        for atom, _ in itertools.chain.from_iterable(self.terms):
            if isinstance(atom, Bracket):
                yield from atom.inside.chances()
            elif isinstance(atom, Chance):
                yield atom

    def inverse(self, positive: bool) -> "Polynomial":
        """One over this, which is not zero, and is known to be `positive` or is not."""
        if len(self) > 1:
            return Polynomial([(frozenset([(Bracket(self, positive), -1)]), Fraction(1))])
        ((monomial, coefficient),) = self.terms.items()
        result = Polynomial.of(1 / coefficient)
        for atom, power in monomial:
            if isinstance(atom, Bracket):  # Its power is negative, so its sum comes back.
                for _ in range(-power):
                    result *= atom.inside
            else:
                result *= Polynomial([(frozenset([(atom, -power)]), Fraction(1))])
        return result


ZERO, ONE = Polynomial(), Polynomial.of(1)


def times(first: Monomial, second: Monomial) -> Monomial:
    if not (first and second):
        return first or second
    powers = dict(first)
    for atom, power in second:
        powers[atom] = powers.get(atom, 0) + power
    return frozenset(pair for pair in powers.items() if pair[1])


def chance(simplex: Simplex, states: tuple[int, ...]) -> Polynomial:
    """A variable with one state says nothing, and so is left out of the event."""
    own = tuple(s if size > 1 else ANY for s, size in zip(states, simplex.shape, strict=True))
    return ONE if set(own) == {ANY} else Polynomial.of(Chance(simplex, own))


def order(atom: Atom) -> tuple[object, ...]:
    """A key that sorts parameters first, then probabilities with causes first, then brackets."""
    if isinstance(atom, Bracket):
        return 2, sorted((monomial_order(m), c) for m, c in atom.inside.terms.items())
    return (1, atom) if isinstance(atom, Chance) else (0, atom)


def monomial_order(monomial: Monomial) -> list[tuple[tuple[object, ...], int]]:
    return sorted((order(atom), power) for atom, power in monomial)
