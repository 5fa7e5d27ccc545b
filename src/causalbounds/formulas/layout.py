"""An expression laid out as people write it: with common factors taken out, and as a fraction."""

from collections.abc import Iterable
from fractions import Fraction
from typing import NamedTuple, TypeAlias

from causalbounds.formulas.symbols import Codes, Parameter

_TRIED = 3  # Families of factors.
_COMPARED = 40  # Products among which each way to take out factors is tried, and not just one.


class Probability(NamedTuple):
    """P(`event` | do(`do`), `given`), as the table numbered `table` has it."""

    event: Codes
    given: Codes
    do: Codes
    table: int


class Product(NamedTuple):
    coefficient: Fraction
    above: tuple["Factor", ...] = ()
    below: tuple["Factor", ...] = ()


class Sum(NamedTuple):
    products: tuple[Product, ...]


Factor: TypeAlias = Probability | Parameter | Sum


def size(factor: Factor) -> int:
    """The number of symbols in it."""
    if not isinstance(factor, Sum):
        return 1
    return sum(size(each) for own in factor.products for each in (*own.above, *own.below))


def without(factors: tuple[Factor, ...], *gone: Factor) -> tuple[Factor, ...]:
    left = list(factors)
    for factor in gone:
        left.remove(factor)
    return tuple(left)


def signed(products: Iterable[Product]) -> Sum:
    """What is added comes first. A number leads only where it is all that is added."""
    products = list(products)
    leads = sum(own.coefficient > 0 for own in products) == 1

    def place(own: Product) -> int:
        if own.above or own.below:
            return own.coefficient < 0
        return -1 if leads and own.coefficient > 0 else 2

    return Sum(tuple(sorted(products, key=place)))


def _family(factor: Factor, below: bool) -> object:
    """Factors of one family are the probabilities of the same variables."""
    if isinstance(factor, Probability):
        return below, *(tuple(name for name, _ in codes) for codes in factor[:3])
    return below, factor


def factored(products: list[Product], tried: int = _TRIED) -> Sum:
    """Horner's scheme. Some families are `tried` as the outermost; within, the commonest."""
    counts: dict[tuple[Factor, bool], int] = {}
    for own in products:
        for pair in dict.fromkeys(
            [*((f, True) for f in own.below), *((f, False) for f in own.above)]
        ):
            counts[pair] = counts.get(pair, 0) + 1
    shared = sorted((pair for pair, n in counts.items() if n > 1), key=lambda pair: -counts[pair])
    if not shared:
        return signed(products)
    families = list(dict.fromkeys(_family(*pair) for pair in shared))
    if counts[shared[0]] == len(products) or len(products) > _COMPARED:
        return _by_family(products, families[0], tried)
    return min((_by_family(products, family, 1) for family in reversed(families[:tried])), key=size)


def _by_family(products: list[Product], family: object, tried: int) -> Sum:
    groups: dict[Product, list[Product]] = {}
    for own in products:
        above = [f for f in own.above if _family(f, False) == family][:1]
        below = [f for f in own.below if _family(f, True) == family][:1]
        rest = Product(own.coefficient, without(own.above, *above), without(own.below, *below))
        groups.setdefault(Product(Fraction(1), (*above,), (*below,)), []).append(rest)
    result = list(factored(groups.pop(Product(Fraction(1)), []), tried).products)
    # Factors that multiply the same sum, but for a number, are collected in their turn.
    alike: dict[frozenset[Product], tuple[list[Product], list[Product]]] = {}
    for factor, rests in groups.items():
        lead = min(rests, key=lambda own: repr(own[1:])).coefficient
        key = frozenset(own._replace(coefficient=own.coefficient / lead) for own in rests)
        first, factors = alike.setdefault(key, (rests, []))
        ratio = lead / min(first, key=lambda own: repr(own[1:])).coefficient
        factors.append(factor._replace(coefficient=ratio))
    for rests, factors in alike.values():
        parts = signed(factors), factored(rests, tried)
        if len(rests) == 1 and not size(parts[1]):
            result += (
                f._replace(coefficient=f.coefficient * rests[0].coefficient) for f in factors
            )
        else:
            result.append(_times(parts))
    return signed(result)


def _times(sums: Iterable[Sum]) -> Product:
    """With no minus sign in front, if a difference can be turned round instead."""

    def turned(total: Sum) -> Sum:
        return signed(own._replace(coefficient=-own.coefficient) for own in total.products)

    coefficient, above, below = Fraction(1), list[Factor](), list[Factor]()
    for total in sums:
        if len(total.products) == 1:
            (own,) = total.products
        elif all(each.coefficient < 0 for each in total.products):
            own = Product(Fraction(-1), (turned(total),))
        else:
            own = Product(Fraction(1), (total,))
        coefficient *= own.coefficient
        above += own.above
        below += own.below
    for place, factor in enumerate(above):
        if coefficient < 0 and isinstance(factor, Sum) and factor.products[-1].coefficient < 0:
            coefficient, above[place] = -coefficient, turned(factor)
    return Product(coefficient, tuple(above), tuple(below))
