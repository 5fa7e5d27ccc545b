"""The shortest way to write an expression, given that the chances of a simplex sum to one.

Where an expression is linear in one simplex, its coefficients there form a table t. That may be
written as a constant, plus multiples of a few margins, plus what is left cell by cell:

    t[x, y] = c + a [x = 1] + b [y = 0] + left[x, y]

The search is for the fewest probabilities. It tries every constant with every two margins, which is
exhaustive for two binary variables, and goes on from the best for as long as that gains. Simplices
are taken effects first, so that a constant which one leaves can join the table of its causes.
"""

import itertools
import math
from collections import Counter
from collections.abc import Iterator, Sequence
from fractions import Fraction
from functools import lru_cache

from causalbounds.formulas.symbols import (
    ANY,
    ZERO,
    Chance,
    Monomial,
    Polynomial,
    Simplex,
    monomial_order,
    times,
)

_SEARCHED = 6  # Cells of a table in which pairs of margins are tried, and not only single ones.

States = tuple[int, ...]
Table = tuple[int, ...]
Written = tuple[tuple[States, int], ...]
"""Events with their coefficients. The event in which every state is `ANY` is the constant."""


def shortest(expression: Polynomial, zeros: Sequence[Polynomial] = ()) -> Polynomial:
    """Multiples of `zeros`, which the model says vanish, are added where that shortens it."""
    best = _shortened(expression)
    while True:
        shared = (
            (zero, best.terms[monomial] / zero.terms[monomial])
            for zero in zeros
            for monomial in sorted(zero.terms.keys() & best.terms.keys(), key=monomial_order)
        )
        tried = (_shortened(best - zero * ratio) for zero, ratio in dict.fromkeys(shared))
        other = min(tried, key=length, default=best)
        if length(other) >= length(best):
            return best
        best = other


def length(expression: Polynomial) -> tuple[int, int]:
    """How many symbols it has, and then how many products."""
    return sum(map(len, expression.terms)), len(expression)


def quotient(above: Polynomial, below: Polynomial) -> Polynomial:
    """Of two probabilities; `below` is the chance of a condition."""
    above, below = shortest(above), shortest(below)
    if not above or not below:
        return ZERO
    return Polynomial.of(1) if above == below else above * below.inverse(positive=True)


def _shortened(expression: Polynomial) -> Polynomial:
    """First as if constants cost nothing, since they may cancel; then with those taken in again.

    A constant that multiplies other chances seldom cancels, so that is tried both ways.
    """
    atoms = (atom for monomial in expression.terms for atom, _ in monomial)
    simplices = sorted({atom.simplex for atom in atoms if isinstance(atom, Chance)}, reverse=True)
    products = any(_chances(monomial) > 1 for monomial in expression.terms)
    found = []
    for free in (0, 1)[: 1 + products]:
        own = expression
        for simplex, most in [*((s, free) for s in simplices), *((s, -1) for s in simplices)]:
            own = _within(own, simplex, most)
        found.append(own)
    return min(found, key=length)


def _chances(monomial: Monomial) -> int:
    return sum(isinstance(atom, Chance) and power > 0 for atom, power in monomial)


def _within(expression: Polynomial, simplex: Simplex, most: int) -> Polynomial:
    """Monomials are grouped by what they have besides one chance of the simplex.

    A group's constant is free if it multiplies at `most` so many chances.
    """
    everything = (ANY,) * len(simplex.shape)
    groups: dict[Monomial, dict[States, Fraction]] = {}
    for monomial, coefficient in expression.terms.items():
        own = [a for a, n in monomial if isinstance(a, Chance) and n == 1 and a.simplex == simplex]
        last = max(own, default=None)
        rest = monomial - {(last, 1)} if last else monomial
        groups.setdefault(rest, {})[last.states if last else everything] = coefficient
    terms = []
    for rest, events in groups.items():
        free = _chances(rest) <= most
        if len(events) > 1 or (free and everything not in events):
            below = math.lcm(*(own.denominator for own in events.values()))
            given = tuple(sorted((states, int(own * below)) for states, own in events.items()))
            found = _written(simplex.shape, given, free)
            if most >= 0 or len(found) < len(given):
                events = {states: Fraction(own, below) for states, own in found}
        for states, coefficient in events.items():
            atom = frozenset([] if states == everything else [(Chance(simplex, states), 1)])
            terms.append((times(rest, atom), coefficient))
    return Polynomial(terms)


@lru_cache(maxsize=2**14)
def _written(shape: States, given: Written, free: bool) -> Written:
    """The shortest form found. `free` says that the constant costs nothing."""
    events = _events(shape)
    cells = [states for states, inside in events.items() if len(inside) == 1]
    margins = [states for states, inside in events.items() if 1 < len(inside) < len(cells)]
    everything = (ANY,) * len(shape)

    def cost(written: Written) -> tuple[int, int, int]:
        """Of equally short forms, the one with later states and fewer variables: Y=1, not Y=0."""
        fixed = [(n, s) for states, _ in written for n, s in zip(shape, states, strict=True)]
        count = sum(not free or states != everything for states, _ in written)
        early = sum(n - 1 - s for n, s in fixed if s != ANY)
        return count, early, sum(s != ANY for _, s in fixed)

    def less(table: Table, states: States, amount: int) -> Table:
        return tuple(own - amount * (k in events[states]) for k, own in enumerate(table))

    def options(table: Table, depth: int) -> Iterator[tuple[Written, Table]]:
        yield (), table
        for states in margins if depth else ():
            inside = Counter(own for k, own in enumerate(table) if k in events[states])
            outside = Counter(own for k, own in enumerate(table) if k not in events[states])
            tried = None if len(cells) <= _SEARCHED else 2
            highs, lows = ([v for v, _ in own.most_common(tried)] for own in (inside, outside))
            for amount in sorted({a - b for a in highs for b in (0, *lows)} - {0}):
                for more, left in options(less(table, states, amount), depth - 1):
                    yield ((states, amount), *more), left

    def finished(taken: Written, table: Table) -> Written:
        counts = Counter(table)
        top = max(counts.values())
        levels = {0, *(value for value, n in counts.items() if n == top)}
        forms = (
            zip((everything, *cells), (level, *(own - level for own in table)), strict=True)
            for level in sorted(levels)
        )
        return min(((*taken, *(pair for pair in form if pair[1])) for form in forms), key=cost)

    table = (0,) * len(cells)
    for states, amount in given:
        table = less(table, states, -amount)
    taken: Written = ()
    while True:
        tried = list(options(table, 2 if len(cells) <= _SEARCHED and len(given) > 2 else 1))
        counts = [len(more) + _left(own, free) for more, own in tried]
        fewest = min(counts)
        best = (pair for pair, count in zip(tried, counts, strict=True) if count == fewest)
        more, table = min(best, key=lambda pair: cost(finished(*pair)))
        if not more:
            return min(given, finished(taken, table), key=cost)
        taken += more


def _left(table: Table, free: bool) -> int:
    """How many entries remain once the best constant is taken out, with that unless it is free."""
    return len(table) - max(table.count(0), max(map(table.count, set(table))) - (not free))


@lru_cache(maxsize=64)
def _events(shape: States) -> dict[States, frozenset[int]]:
    """Each event that fixes some of the variables, with the places of its cells."""
    events: dict[States, set[int]] = {}
    for place, cell in enumerate(itertools.product(*map(range, shape))):
        choices = ((s, ANY) if size > 1 else (ANY,) for s, size in zip(cell, shape, strict=True))
        for states in itertools.product(*choices):
            events.setdefault(states, set()).add(place)
    return {states: frozenset(inside) for states, inside in events.items()}
