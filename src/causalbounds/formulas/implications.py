"""What a model implies for any table, beyond 0 <= p <= 1.

The tables that a block can give form a polytope, with a corner for each response type. Its facets
are the model's inequalities, such as Pearl's (1995) instrumental ones. The independences that link
one component to another are no part of this.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np

from causalbounds.core.run import Clock
from causalbounds.formulas.blocks import Block, Objective
from causalbounds.formulas.cones import Budget, Unfinished
from causalbounds.formulas.duals import facets, without_zeros
from causalbounds.formulas.ends import Maximum, quick, too_many
from causalbounds.formulas.exact import dependencies, product
from causalbounds.formulas.problem import Problem
from causalbounds.formulas.shortening import length, shortest
from causalbounds.formulas.signs import coordinates, sign
from causalbounds.formulas.symbols import ONE, ZERO, Chance, Polynomial, monomial_order


@dataclass
class Implications:
    """No term of `breaches` is positive, none of `conditions` is negative, and `zeros` vanish.

    It is not `complete` if time ran out before some block's were found.
    """

    breaches: list[Maximum] = field(default_factory=list)
    conditions: list[Polynomial] = field(default_factory=list)
    zeros: list[Polynomial] = field(default_factory=list)
    complete: bool = True

    def listed(self) -> list[tuple[Polynomial, bool]]:
        """Each as what must not be negative, and whether it must even be zero."""
        found = [-own.term(k) for own in self.breaches for k in range(len(own))] + self.conditions
        zeros = _tidied(self.zeros)
        listed = dict.fromkeys((zeros[k] for k in dependencies(coordinates(zeros))[0]), True)
        for own in _tidied(found):
            if own not in listed:
                listed[-own if -own in listed else own] = -own in listed
        return list(listed.items())


def _tidied(expressions: Iterable[Polynomial]) -> list[Polynomial]:
    """The shortest first, each without the probabilities that multiply all of it."""
    found = []
    for own in filter(None, expressions):
        common = frozenset.intersection(*own.terms)
        shared = {pair for pair in common if isinstance(pair[0], Chance) and len(own) > 1}
        found.append(Polynomial((monomial - shared, c) for monomial, c in own.terms.items()))
    return sorted(found, key=lambda own: (length(own), sorted(map(monomial_order, own.terms))))


def implications(
    problem: Problem, components: Iterable[int], clock: Clock, patient: bool = False
) -> Implications:
    """Those of some components. Unless it is `patient`, too many raise `TooLargeError`."""
    found = Implications(conditions=[own for own in problem.conditions if sign(own) < 1])
    for block in _blocks(problem, components):
        try:
            _add(block, found, Budget(clock) if patient else quick(clock))
        except Unfinished:
            if not patient and not clock.expired:
                raise too_many("inequalities", block) from None
            found.complete = False
    found.zeros = list(dict.fromkeys(found.zeros + problem.kernels.equalities))
    return found


def _blocks(problem: Problem, components: Iterable[int]) -> Iterator[Block]:
    for component in filter(problem.restricted, sorted(components)):
        yield from problem.blocks(component)


def _add(block: Block, found: Implications, budget: Budget) -> None:
    nothing = Objective(ZERO, [], block.program.rows[:0])
    program, _ = without_zeros(block.program, nothing, budget)
    zeros = list(dict.fromkeys(block.program.equalities + program.equalities))
    found.zeros += (own for own in zeros if shortest(own))
    own = program.independent
    rays = facets(own.rows, budget)
    # A facet that only says that a probability is not negative holds the types that lack it.
    plain = {
        np.packbits(row == 0).tobytes()
        for row, symbol in zip(program.rows, program.symbols, strict=True)
        if symbol and (row >= 0).all() and sign(symbol) > 0
    }
    rays = rays[[np.packbits(row == 0).tobytes() not in plain for row in product(rays, own.rows)]]
    breaches = Maximum(ONE, own.symbols, -rays, [1] * len(rays), [()] * len(rays), zeros)
    if block.assumed or zeros or len({len(m) for s in own.symbols[1:] for m in s.terms}) > 1:
        breaches = breaches.only([k for k in range(len(rays)) if sign(-breaches.term(k)) < 1])
    if len(breaches):
        found.breaches.append(breaches)
