"""A polynomial in the shortest of the forms that the chain rule gives it.

    P(X, Y) / P(X) = P(Y | X)          the sum over z of P(Z=z) P(X | Z=z) = P(X)

Both are exact on any table that has every context, whether or not it fits the model.
"""

import itertools
from collections.abc import Iterable, Iterator
from fractions import Fraction
from functools import lru_cache

from causalbounds.formulas.layout import (
    Factor,
    Probability,
    Product,
    Sum,
    factored,
    signed,
    size,
    without,
)
from causalbounds.formulas.shortening import shortest
from causalbounds.formulas.symbols import (
    ANY,
    ONE,
    Atom,
    Bracket,
    Chance,
    Codes,
    Polynomial,
    Simplex,
    chance,
    monomial_order,
    order,
)
from causalbounds.model.structure import Structure

_REWRITTEN = 12  # Products of an expression for which other forms are searched.
_FACTORED = 3  # Of those forms, the shortest few are factored to find the best.


def laid_out(expression: Polynomial, structure: Structure) -> Sum:
    products = _products(expression, structure)
    if all(len(own.above) + len(own.below) < 2 for own in products):
        return signed(products)
    forms = [products]
    if len(expression) <= _REWRITTEN:
        forms.append(_products(_by_conditionals(expression), structure))
        forms += (
            _products(mean, structure) + _products(shortest(expression - mean), structure)
            for mean in _means(expression)
        )
    chained = [_margins([_chained(own, structure) for own in form], structure) for form in forms]
    if not any(own.below for own in products) and _alike(products):
        chained = list(filter(_alike, chained))  # The usual sums over strata are kept whole.
    ways = (_collected(_conditioned(own, structure) for own in way) for way in forms[:2] + chained)
    plain, *others = dict.fromkeys(ways)
    promising = sorted(others, key=lambda way: len(way) + size(Sum(way)))[:_FACTORED]
    return min((factored(list(way)) for way in (plain, *promising)), key=size)


def _products(expression: Polynomial, structure: Structure) -> list[Product]:
    products = []
    for monomial in sorted(expression.terms, key=monomial_order):
        sides: tuple[list[Factor], list[Factor]] = [], []
        for atom, power in sorted(monomial, key=lambda pair: order(pair[0])):
            factor: Factor
            if isinstance(atom, Bracket):
                factor = _bracket(atom.inside, structure)
            else:
                factor = _probability(atom) if isinstance(atom, Chance) else atom
            sides[power < 0].extend([factor] * abs(power))
        products.append(Product(expression.terms[monomial], *map(tuple, sides)))
    return products


def _alike(products: list[Product]) -> bool:
    return len({len(own.above) for own in products}) < 2


def _by_conditionals(expression: Polynomial) -> Polynomial:
    """Where it divides by P(X), with every P(X, Y) as P(X) P(Y | X), so that more cancels."""
    pairs = itertools.chain.from_iterable(expression.terms)
    divided = {atom.simplex for atom, power in pairs if isinstance(atom, Chance) and power < 0}

    def split(atom: Atom) -> Polynomial:
        if not isinstance(atom, Chance) or atom.simplex not in divided:
            return Polynomial.of(atom)
        whole, parts = atom.simplex, []
        for cell in whole.cells(atom.states):
            parts.append(ONE)
            for k, member in enumerate(whole.members):
                given = *whole.given, *zip(whole.members[:k], cell, strict=False)
                own = Simplex(
                    whole.rank + k, whole.table, whole.do, given, (member,), whole.shape[k:][:1]
                )
                parts[-1] *= chance(own, cell[k : k + 1])
        return shortest(Polynomial.sum(parts))

    parts = []
    for monomial, coefficient in expression.terms.items():
        parts.append(Polynomial.of(coefficient))
        for atom, power in monomial:
            for _ in range(abs(power)):
                if isinstance(atom, Bracket):
                    parts[-1] *= atom.inside.inverse(atom.positive)
                else:
                    parts[-1] *= split(atom) if power > 0 else split(atom).inverse(positive=True)
    return shortest(Polynomial.sum(parts)) if divided else expression


def _means(expression: Polynomial) -> Iterator[Polynomial]:
    """For each product with P(Z=z) P(E | Z=z) in it, the sum of such products over all z.

    Also with the margins of E in its place, since the expression may hide those.
    """
    found: dict[Polynomial, None] = {}
    for monomial in sorted(expression.terms, key=monomial_order):
        chances = sorted(atom for atom, n in monomial if isinstance(atom, Chance) and n == 1)
        for first, second in itertools.combinations(chances, 2):
            outer, inner = first.simplex, second.simplex
            if not {*outer.members} <= {name for name, _ in inner.given}:
                continue
            rest = Polynomial([(monomial - {(first, 1), (second, 1)}, expression.terms[monomial])])
            # For two states, P(Z=0) P(E | Z=1) is P(E | Z=1) less a part of that sum.
            rest *= 1 if {*_probability(first).event} <= {*inner.given} else -1
            events = itertools.product(*(dict.fromkeys([s, ANY]) for s in second.states))
            for states in (own for own in events if set(own) != {ANY}):
                parts = []
                for cell in outer.cells():
                    new = dict(zip(outer.members, cell, strict=True))
                    given = tuple((name, new.get(name, state)) for name, state in inner.given)
                    parts.append(chance(outer, cell) * chance(inner._replace(given=given), states))
                found[Polynomial.sum(parts) * rest] = None
    return itertools.islice(found, _REWRITTEN)


@lru_cache(maxsize=64)
def _bracket(inside: Polynomial, structure: Structure) -> Factor:
    match (total := laid_out(inside, structure)).products:
        case (Product(1, (factor,), ()),):
            return factor
    return total


def _probability(atom: Chance) -> Probability:
    simplex = atom.simplex
    event = tuple(pair for pair in zip(simplex.members, atom.states, strict=True) if pair[1] != ANY)
    return Probability(event, simplex.given, simplex.do, simplex.table)


def _sorted(codes: Iterable[tuple[str, int]], structure: Structure) -> Codes:
    return tuple(sorted(codes, key=lambda pair: structure.graph.rank[pair[0]]))


def _pairs(
    first: Iterable[Factor], second: tuple[Factor, ...]
) -> Iterator[tuple[Probability, Probability]]:
    """Of probabilities in one table and under one intervention."""
    for a in (own for own in first if isinstance(own, Probability)):
        yield from ((a, b) for b in second if isinstance(b, Probability) and a[2:] == b[2:])


def _chained(product: Product, structure: Structure) -> Product:
    """P(A | C) P(B | A, C) as P(A, B | C)."""

    def chained(factors: tuple[Factor, ...]) -> tuple[Factor, ...]:
        for a, b in _pairs(factors, factors):
            if {*a.event, *a.given} == {*b.given}:
                joint = a._replace(event=_sorted(a.event + b.event, structure))
                return chained((joint, *without(factors, a, b)))
        return factors

    return Product(product.coefficient, chained(product.above), chained(product.below))


def _conditioned(product: Product, structure: Structure) -> Product:
    """P(A, B | C) / P(A | C) as P(B | A, C)."""
    for a, b in _pairs(product.above, product.below):
        if a.given == b.given and {*b.event} <= {*a.event}:
            event = tuple(pair for pair in a.event if pair not in b.event)
            new = [a._replace(event=event, given=_sorted(a.given + b.event, structure))]
            above = *without(product.above, a), *new[: len(event)]
            rest = Product(product.coefficient, above, without(product.below, b))
            return _conditioned(rest, structure)
    return product


def _margins(products: list[Product], structure: Structure) -> list[Product]:
    """Products that differ only in one variable's state, and cover all its states, as one."""
    while True:
        found: dict[tuple[Product, int, str], dict[int, int]] = {}
        for place, own in enumerate(products):
            for k, factor in enumerate(own.above):
                if isinstance(factor, Probability):
                    for name, state in factor.event:
                        event = tuple(pair for pair in factor.event if pair[0] != name)
                        above = *own.above[:k], factor._replace(event=event), *own.above[k + 1 :]
                        found.setdefault((own._replace(above=above), k, name), {})[state] = place
        used: set[int] = set()
        merged = []
        for (total, _, name), places in found.items():
            if len(places) == len(structure.states[name]) and used.isdisjoint(places.values()):
                used.update(places.values())
                uncertain = (f for f in total.above if not isinstance(f, Probability) or f.event)
                merged.append(total._replace(above=tuple(uncertain)))
        if not merged:
            return products
        products = merged + [own for place, own in enumerate(products) if place not in used]


def _collected(products: Iterable[Product]) -> tuple[Product, ...]:
    """With equal products added up."""
    totals: dict[tuple[tuple[Factor, ...], ...], Fraction] = {}
    for own in products:
        totals[own[1:]] = totals.get(own[1:], 0) + own.coefficient
    return tuple(Product(total, *sides) for sides, total in totals.items() if total)
