"""The ends of a query as formulas.

    lower = offset + sum over blocks of scale * max(term, term, ...)

The upper end is minus the lower end of minus the query.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cache

import numpy as np

from causalbounds.core.errors import TooLargeError
from causalbounds.core.run import Clock
from causalbounds.formulas.blocks import Block, Objective, Program, weighted
from causalbounds.formulas.cones import Budget, Unfinished
from causalbounds.formulas.duals import Search, Vertex, all_vertices, blind_vertices, without_zeros
from causalbounds.formulas.exact import Whole, lowest_terms
from causalbounds.formulas.problem import Problem
from causalbounds.formulas.shortening import length, shortest
from causalbounds.formulas.signs import at_least, sign
from causalbounds.formulas.symbols import ONE, Polynomial, monomial_order

MAX_RAYS = 5_000  # Of a cone on the way to the terms, unless a time limit is given.
MAX_WORK = 2e8  # Pairs of rays that may then be compared: a few seconds.
_RAYS_IN_MEMORY = 200_000  # With a time limit.
_COMPARED = 100  # Terms among which each pair is tested for one that is never the better.
_SORTED = 300  # Terms that are written out at once, so that the shortest can come first.
_ENUMERATING = 0.7  # The share of a time limit that goes to finding all terms, and not just some.
_FRUITLESS = 200  # Random tables in a row that give no new term, after which the search ends.

Guards = tuple[Polynomial, ...]
"""None of these may be negative."""


@dataclass(frozen=True, eq=False)
class Maximum:
    """`scale` times the greatest `numerators[k] @ symbols / denominators[k]` whose guards hold.

    The scale is never negative. `zeros` vanish on every table that the model can give.
    """

    scale: Polynomial
    symbols: Sequence[Polynomial]
    numerators: Whole
    denominators: Sequence[int]
    guards: Sequence[Guards]
    zeros: Sequence[Polynomial]

    def __len__(self) -> int:
        return len(self.numerators)

    def term(self, place: int) -> Polynomial:
        """Without the scale."""
        row, below = self.numerators[place].tolist(), self.denominators[place]
        weights = {k: Fraction(above, below) for k, above in enumerate(row) if above}
        return shortest(weighted(self.symbols, weights), self.zeros)

    def only(self, places: Sequence[int]) -> "Maximum":
        below, guards = [self.denominators[k] for k in places], [self.guards[k] for k in places]
        return Maximum(self.scale, self.symbols, self.numerators[places], below, guards, self.zeros)

    @staticmethod
    def of(
        program: Program, weights: Sequence[Polynomial], vertices: Sequence[Vertex]
    ) -> "Maximum":
        """Guards that always hold are left out, and so are the vertices of those that never do."""

        @cache
        def guard(row: tuple[int, ...]) -> Polynomial:
            return shortest(weighted(weights, dict(enumerate(map(Fraction, row)))))

        kept = []
        for vertex in vertices:
            guards = [guard(tuple(row)) for row in vertex.guards.tolist()]
            if all(sign(own) >= 0 for own in guards):
                kept.append((vertex, tuple(own for own in guards if not sign(own))))
        scale, symbols = weights[0], program.independent.symbols
        if weights[1:] or sign(scale) < 1:
            scale, symbols = ONE, [weight * symbol for weight in weights for symbol in symbols]
        numerators = np.array([vertex.numerators.ravel() for vertex, _ in kept])
        below, all_guards = [own.denominator for own, _ in kept], [own for _, own in kept]
        return Maximum(scale, symbols, numerators, below, all_guards, program.equalities)


class End:
    """`offset` plus the `parts`. It is `complete` if no term is missing, and so is sharp."""

    def __init__(self, offset: Polynomial, parts: Sequence[Maximum], complete: bool = True) -> None:
        fixed = [part for part in parts if len(part) == 1 and not part.guards[0]]
        self.zeros = [zero for part in parts for zero in part.zeros]
        total = Polynomial.sum([offset, *(part.scale * part.term(0) for part in fixed)])
        self.offset, self.complete = shortest(total, self.zeros), complete
        self.parts, self.identified = [part for part in parts if part not in fixed], not parts
        self._orders: dict[int, Sequence[int]] = {}

    @property
    def count(self) -> int:
        """How many terms there are, once the sum of maxima is written as one maximum."""
        return math.prod(map(len, self.parts))

    @property
    def guarded(self) -> bool:
        return any(guards for part in self.parts for guards in part.guards)

    def order(self, part: int) -> Sequence[int]:
        """The places of a part's terms, the shortest first if they are few enough to write out."""
        if part not in self._orders:
            own = self.parts[part]

            def key(place: int) -> tuple[object, ...]:
                term = own.term(place) if self.parts[1:] else self._total([place])
                return length(term), sorted((monomial_order(m), c) for m, c in term.terms.items())

            places = range(len(own))
            self._orders[part] = sorted(places, key=key) if len(own) <= _SORTED else places
        return self._orders[part]

    def term(self, number: int) -> tuple[Polynomial, Guards]:
        places: list[int] = []
        for k in reversed(range(len(self.parts))):
            number, place = divmod(number, len(self.parts[k]))
            places.insert(0, self.order(k)[place])
        guards = (g for part, k in zip(self.parts, places, strict=True) for g in part.guards[k])
        return self._total(places), tuple(dict.fromkeys(guards))

    def _total(self, places: Sequence[int]) -> Polynomial:
        chosen = (part.scale * part.term(k) for part, k in zip(self.parts, places, strict=True))
        return shortest(Polynomial.sum([self.offset, *chosen]), self.zeros)


def derive(problem: Problem, clock: Clock, patient: bool) -> tuple[End, End]:
    """The lower end of the query, and that of minus the query.

    If `patient`, only `clock` limits the work. Otherwise too many terms raise `TooLargeError`.
    """
    parts: tuple[list[Maximum], list[Maximum]] = [], []
    offsets, complete = [problem.offset, -problem.offset], [True, True]
    solved: dict[object, list[Vertex]] = {}  # Strata mostly have the same program.
    for done, (block, objective) in enumerate(problem.parts):
        for side, own in enumerate((objective, -objective)):
            share = clock.share(1 / (2 * (len(problem.parts) - done) - side))
            budget = Budget(share.share(_ENUMERATING), rays=_RAYS_IN_MEMORY)
            try:
                offset, found = _enumerated(block, own, budget if patient else quick(clock), solved)
                offsets[side] += offset
            except Unfinished:
                if not patient and not clock.expired:
                    raise too_many("terms", block) from None
                found, complete[side] = [_sampled(block.program, own, share)], False
            parts[side].extend(found)
    return End(offsets[0], parts[0], complete[0]), End(offsets[1], parts[1], complete[1])


def quick(clock: Clock) -> Budget:
    return Budget(clock, MAX_WORK, MAX_RAYS)


def too_many(things: str, block: Block) -> TooLargeError:
    return TooLargeError(
        f"There are too many {things} to derive in a few seconds: {block.responses.component} have "
        f"{block.program.rows.shape[1]:,} response types. Give a time_limit to go on for longer."
    )


def oriented(objective: Objective) -> tuple[list[Polynomial], Whole, list[bool]]:
    """Its weights and costs, with each weight of known sign made positive; and which those are."""
    signs = [sign(weight) for weight in objective.weights]
    sides = [own or 1 for own in signs]
    weights = [weight * side for weight, side in zip(objective.weights, sides, strict=True)]
    return weights, objective.costs * np.array(sides)[:, None], list(map(bool, signs))


def _enumerated(
    block: Block, objective: Objective, budget: Budget, solved: dict[object, list[Vertex]]
) -> tuple[Polynomial, list[Maximum]]:
    program, objective = without_zeros(block.program, objective, budget)
    if not objective.weights:
        return objective.offset, []
    rows, (weights, costs, signed) = program.independent.rows, oriented(objective)
    key = (
        *signed,
        *(repr(own.tolist()) if own.dtype == object else own.tobytes() for own in (rows, costs)),
    )
    if key not in solved:
        solved[key] = all_vertices(rows, costs, signed, budget)
    found = Maximum.of(program, weights, solved[key])
    if (block.assumed or weights[1:]) and len(found) <= _COMPARED:
        found = _undominated(found)
    return objective.offset, [found]


def _undominated(maximum: Maximum) -> Maximum:
    """The enumeration takes symbols for independent. Where they are not, some terms never win."""
    beats, kept = at_least([maximum.term(k) for k in range(len(maximum))]), [*range(len(maximum))]
    for k, guards in enumerate(maximum.guards):
        if any(j != k and {*maximum.guards[j]} <= {*guards} and beats(j, k) for j in kept):
            kept.remove(k)
    return maximum.only(kept)


def _sampled(program: Program, objective: Objective, clock: Clock) -> Maximum:
    """The terms that are best on some random tables. Each is valid, but others are missing."""
    rows, (weights, costs, signed) = program.independent.rows, oriented(objective)
    found: dict[str, Vertex] = {}

    def add(vertex: Vertex) -> bool:
        key = repr(lowest_terms(np.append(vertex.numerators, vertex.denominator)).tolist())
        return found.setdefault(key + repr(vertex.guards.tolist()), vertex) is vertex

    for blind in blind_vertices(rows, costs, signed):
        add(blind)
    search, fruitless = None, 0
    while not clock.expired and fruitless < _FRUITLESS and len(found) < MAX_RAYS:
        search = search or Search(rows, costs)
        vertex = search.at_random(signed, clock)
        fruitless = 0 if vertex and add(vertex) else fruitless + 1
    return Maximum.of(program, weights, list(found.values()))
