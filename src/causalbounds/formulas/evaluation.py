"""Formulas evaluated on many tables at once.

The symbols of all groups form a matrix, and the terms are one product with it. Groups are taken a
few thousand at a time, so that everything stays in the processor's cache. A probability whose
context has no unit is NaN, and so is all that reads it.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from causalbounds.core.arrays import Bools, Floats
from causalbounds.core.run import checkpoint
from causalbounds.formulas.ends import End, Maximum
from causalbounds.formulas.implications import Implications
from causalbounds.formulas.symbols import ANY, Atom, Bracket, Chance, Polynomial, Simplex

ROUNDING = 1e-12
"""How far from zero a sum of a few probabilities can be by rounding alone."""

LEAST_DIVISOR = 1e-9
"""Dividing by less would magnify rounding until it showed in the bounds."""

_CHUNK = 8_192  # Groups at a time.
_PRODUCT = 2**21  # Entries of one product of terms and groups.

Counts = Callable[[int, tuple[str, ...]], Floats]
"""For a table and some variables: the weights, with an axis for each and a last one for groups."""


class Values:
    """The values of expressions on the groups `chosen` of some tables."""

    def __init__(
        self, counts: Counts, parameters: Mapping[str, float], chosen: slice = slice(0, 1)
    ) -> None:
        self._counts, self._parameters, self._chosen = counts, parameters, chosen
        self._size = chosen.stop - chosen.start
        self._shares: dict[Simplex, Floats] = {}
        self._stacks: dict[int, Floats] = {}

    def of(self, expression: Polynomial) -> Floats:
        total: Floats | None = None
        for monomial, coefficient in expression.terms.items():
            part: Floats | None = None
            for atom, power in monomial:
                own = self._atom(atom) if power == 1 else _power(self._atom(atom), power)
                part = own if part is None else part * own
            if part is None:
                part = np.full(self._size, float(coefficient))
            elif coefficient != 1:
                part = part * float(coefficient)
            total = part if total is None else total + part
        return np.zeros(self._size) if total is None else total

    def _atom(self, atom: Atom) -> Floats:
        if isinstance(atom, Bracket):
            return self.of(atom.inside)
        if not isinstance(atom, Chance):
            return np.full(self._size, self._parameters[atom.name])
        simplex = atom.simplex
        if simplex not in self._shares:
            context = [pair for pair in (*simplex.do, *simplex.given) if pair[1] != ANY]
            counts = self._counts(simplex.table, (*(v for v, _ in context), *simplex.members))
            own = counts[tuple(state for _, state in context)][..., self._chosen]
            total = own.sum(axis=tuple(range(own.ndim - 1)))
            with np.errstate(invalid="ignore"):
                self._shares[simplex] = own / total
        shares = self._shares[simplex][*(slice(None) if s == ANY else s for s in atom.states)]
        return shares.sum(axis=tuple(range(shares.ndim - 1))) if shares.ndim > 1 else shares

    def terms(self, maximum: Maximum) -> Floats:
        """A row for each term, without the scale; minus infinity where a guard fails."""
        if (key := id(maximum.symbols)) not in self._stacks:
            self._stacks[key] = np.stack([self.of(symbol) for symbol in maximum.symbols])
        terms: Floats = _coefficients(maximum) @ self._stacks[key]
        if any(maximum.guards):
            value = cache(self.of)
            for row, guards in zip(terms, maximum.guards, strict=True):
                for guard in guards:
                    row[value(guard) < -ROUNDING] = -math.inf
        return terms

    def end(self, end: End) -> Floats:
        total = self.of(end.offset)
        for part in end.parts:
            total = total + self.of(part.scale) * self.terms(part).max(axis=0)
        return total

    def breach(self, implied: Implications) -> Floats:
        """By how much each group breaks what the model implies; at most zero if it does not."""
        parts = [self.terms(own).max(axis=0) for own in implied.breaches]
        parts += (-self.of(own) for own in implied.conditions)
        parts += (np.abs(self.of(own)) for own in implied.zeros)
        worst = np.zeros(self._size)
        for part in parts:
            np.maximum(worst, part, out=worst)
        return worst


def _power(values: Floats, power: int) -> Floats:
    return (
        values**power if power > 0 else np.where(np.abs(values) > ROUNDING, values, np.nan) ** power
    )


@lru_cache(maxsize=256)
def _coefficients(maximum: Maximum) -> Floats:
    below = np.array(maximum.denominators, dtype=maximum.numerators.dtype)[:, None]
    return np.asarray(maximum.numerators / below, dtype=np.float64)


class Evaluated(NamedTuple):
    """The ends for each group. They mean nothing where it is `lacking` or `broken`."""

    lower: Floats
    upper: Floats
    lacking: Bools
    broken: Bools


@dataclass(frozen=True, eq=False)
class Evaluator:
    """`negated` is the lower end of minus the query. None of `nonzero` may vanish."""

    lower: End
    negated: End
    implied: Implications
    nonzero: Sequence[Polynomial]

    def __call__(self, counts: Counts, groups: int, parameters: Mapping[str, float]) -> Evaluated:
        lower, upper, breach = np.empty((3, groups))
        maxima = *self.lower.parts, *self.negated.parts, *self.implied.breaches
        step = max(min(_CHUNK, _PRODUCT // max(map(len, maxima), default=1)), 1)
        nonzero = [own for own in dict.fromkeys(self.nonzero) if not own.constant or not own]
        for start in range(0, groups, step):
            checkpoint("evaluating the formula")
            chosen = slice(start, min(start + step, groups))
            values = Values(counts, parameters, chosen)
            lower[chosen], breach[chosen] = values.end(self.lower), values.breach(self.implied)
            # Rounding must not make the ends cross, nor leave a negative zero.
            np.maximum(lower[chosen], 0.0 - values.end(self.negated), out=upper[chosen])
            for own in nonzero:
                upper[chosen][~(np.abs(values.of(own)) > LEAST_DIVISOR)] = math.nan
        lacking = ~np.isfinite(upper) | np.isnan(breach)
        return Evaluated(lower, upper, lacking, ~lacking & (breach > ROUNDING))
