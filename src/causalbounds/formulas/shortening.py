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
    products = any(_chances(monomial) > 1 for monomial in expression.terms)
    found = []
    for free in (0, 1)[: 1 + products]:
        draft = _Draft(expression)
        for most in (free, -1):
            for simplex in sorted(draft.reading, reverse=True):
                draft.shorten(simplex, most)
        found.append(Polynomial(draft.terms.items()))
    return min(found, key=length)


def _chances(monomial: Monomial) -> int:
    return sum(isinstance(atom, Chance) and power > 0 for atom, power in monomial)


class _Draft:
    """An expression that is being rewritten. `reading` has the monomials that read each simplex."""

    def __init__(self, expression: Polynomial) -> None:
        self.terms: dict[Monomial, Fraction] = {}
        self.reading: dict[Simplex, dict[Monomial, Chance]] = {}
        for monomial, coefficient in expression.terms.items():
            self._add(monomial, coefficient)

    def _add(self, monomial: Monomial, coefficient: Fraction) -> None:
        total = self.terms[monomial] = self.terms.get(monomial, 0) + coefficient
        for atom in sorted(a for a, power in monomial if isinstance(a, Chance) and power == 1):
            if total:
                self.reading.setdefault(atom.simplex, {})[monomial] = atom
            else:
                self.reading[atom.simplex].pop(monomial, None)
        if not total:
            del self.terms[monomial]

    def shorten(self, simplex: Simplex, most: int) -> None:
        """Monomials are grouped by what they have besides one chance of the simplex.

        A group's constant is free if it multiplies at `most` so many chances.
        """
        everything = (ANY,) * len(simplex.shape)
        groups: dict[Monomial, dict[States, Monomial]] = {}
        for monomial, atom in self.reading[simplex].items():
            rest = monomial - {(atom, 1)}
            groups.setdefault(rest, {everything: rest})[atom.states] = monomial
        for rest, monomials in groups.items():
            events = {states: self.terms[m] for states, m in monomials.items() if m in self.terms}
            if not (free := _chances(rest) <= most) and len(events) < 2:
                continue
            below = math.lcm(*(own.denominator for own in events.values()))
            given = tuple(sorted((states, int(own * below)) for states, own in events.items()))
            found = _written(simplex.shape, given, free)
            if found != given and (most >= 0 or len(found) < len(given)):
                for states, coefficient in events.items():
                    self._add(monomials[states], -coefficient)
                for states, own in found:
                    event = [(Chance(simplex, states), 1)] * (states != everything)
                    self._add(times(rest, frozenset(event)), Fraction(own, below))


@lru_cache(maxsize=2**14)
def _written(shape: States, given: Written, free: bool) -> Written:
    """The shortest form found. `free` says that the constant costs nothing."""
    events = _events(shape)
    covered = sum(len(events[states]) for states, _ in given if set(states) != {ANY})
    if 2 * covered < min((size for size in shape if size > 1), default=0):
        return given  # Too few cells for any margin to gain.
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
        left = list(table)
        for place in events[states]:
            left[place] -= amount
        return tuple(left)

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
    counts = Counter(table)
    return len(table) - max(counts[0], max(counts.values()) - (not free))


@lru_cache(maxsize=64)
def _events(shape: States) -> dict[States, frozenset[int]]:
    """Each event that fixes some of the variables, with the places of its cells."""
    events: dict[States, set[int]] = {}
    for place, cell in enumerate(itertools.product(*map(range, shape))):
        choices = ((s, ANY) if size > 1 else (ANY,) for s, size in zip(cell, shape, strict=True))
        for states in itertools.product(*choices):
            events.setdefault(states, set()).add(place)
    return {states: frozenset(inside) for states, inside in events.items()}
