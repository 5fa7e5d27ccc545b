"""Linear constraints on single components that follow from polynomial links.

Put into the credal sets, they hold even in the limit where nobody is selected, and every method
gains from them. There are two kinds.

- Rows `a * x = q * s` and `a * y = r * s` with positive q and r give `r * x = q * y`.
- If `a * x + ...` has only positive terms and must be zero, and a is positive, then `x = 0`.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from causalbounds.compile.program import Program
from causalbounds.core.arrays import Floats, Sparse
from causalbounds.core.errors import TooLargeError
from causalbounds.core.limits import FEASIBLE
from causalbounds.core.run import Clock
from causalbounds.credal.constraints import Constraints, Forms
from causalbounds.solve.polynomial.powers import Relations
from causalbounds.solve.polynomial.signomials import (
    Powers,
    Product,
    Signomial,
    atoms,
    collected,
    divided,
    negated,
    signomials,
    terms,
)
from causalbounds.solve.polynomial.spaces import LinearSpace
from causalbounds.solve.polynomial.system import System


def with_consequences(program: Program, clock: Clock) -> Program:
    """The same program, with narrower sets where the links allow."""
    if clock.expired or not any(link.level > 0 for link in program.links):
        return program
    try:
        system = System({k: LinearSpace(own) for k, own in program.sets.items()}, program.links)
        relations = Relations(system, clock)
        forms = [*_proportions(system, relations), *_zeros(system, relations)]
    except (TooLargeError, OverflowError):
        return program
    sets, start = dict(program.sets), dict(program.start)
    for k, own in program.sets.items():
        rows = [
            row for form in forms if (row := _row(form, system.offsets[k], len(own.cells))).any()
        ]
        # The fit meets its links only to a tolerance, and must stay a member.
        if rows := [row for row in rows if abs(row @ program.anchor[k].values) < FEASIBLE / 100]:
            more = Forms(own.cells, Sparse.of(np.array(rows))).rows(np.arange(len(rows)))
            sets[k] = own.narrowed(Constraints.equal(more, np.zeros(len(rows))))
            start[k] = sets[k].centre
    if not all(condition.value(start) > 0 for condition in program.conditions):
        return program
    return replace(program, sets=sets, start=start)


def _proportions(system: System, relations: Relations) -> Iterator[Signomial]:
    """Differences of linear forms in one component that reduce to the same product of atoms."""
    owner = [k for k, space in system.spaces.items() for _ in range(space.size)]
    cells = {cell: collected([Product.of([cell])]) for cell in relations.positive}
    firsts: dict[tuple[int, Powers], Signomial] = {}
    for atom, form in (cells | relations.sums).items():
        homes = {owner[cell] for cell in atoms(form)}
        if len(homes) == 1 and all(sum(power for _, power in own) == 1 for own in form):
            number, powers = relations.reduced(Product.of([atom]))
            unit = divided(form, Product(number))
            yield collected(
                [*terms(unit), *negated(firsts.setdefault((homes.pop(), powers), unit))]
            )


def _zeros(system: System, relations: Relations) -> Iterator[Signomial]:
    rows = np.flatnonzero(system.levels == 0)
    for row, polynomial in zip(rows, signomials(system.rows.top.rows(rows)), strict=True):
        (lower, upper), numbers = (side[row] for side in system.row_limits), polynomial.values()
        if all(upper <= 0 < n for n in numbers) or all(lower >= 0 > n for n in numbers):
            doubtful = (atoms([powers]) - relations.positive for powers in polynomial)
            yield from (collected([Product.of(own)]) for own in doubtful if len(own) == 1)


def _row(form: Signomial, first: int, count: int) -> Floats:
    """Its weights on `count` cells from the `first` on, with the largest at one."""
    row = np.zeros(count)
    for ((cell, _),), number in form.items():
        if 0 <= cell - first < count:
            row[cell - first] = number / max(map(abs, form.values()))
    return row
