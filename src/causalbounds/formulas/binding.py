"""The term that gives an end on some data, and the inequality that some data break the most.

The first is the optimal dual of one linear program for each block, so it needs no list of terms.
"""

from collections.abc import Sequence

import numpy as np

from causalbounds.core.errors import QueryError, TooLargeError
from causalbounds.core.limits import SHARP
from causalbounds.core.run import Clock
from causalbounds.fit.network import Fitted
from causalbounds.formulas import tallies
from causalbounds.formulas.blocks import Block, Objective
from causalbounds.formulas.duals import Search
from causalbounds.formulas.ends import End, Guards, Maximum, oriented
from causalbounds.formulas.evaluation import ROUNDING, Values
from causalbounds.formulas.implications import implications
from causalbounds.formulas.problem import Problem
from causalbounds.formulas.symbols import Polynomial
from causalbounds.language.tree import Expression

Binding = tuple[Polynomial, Guards]


def binding_terms(
    fitted: Fitted, query: Expression, ends: tuple[float, float], clock: Clock
) -> list[Binding | None]:
    """For each end, a term that is valid on every table and equals it on the fit, if one is found.

    Raises a `QueryError` or a `TooLargeError` that says why there can be none.
    """
    if (data := tallies.of_data(fitted)) is None:
        raise QueryError(
            "There is no formula for tables that are selected, lack a variable or have missing "
            "values."
        )
    values = Values(tallies.of_fit(fitted, *data), {})

    def known(symbol: Polynomial) -> bool:
        return bool(np.isfinite(values.of(symbol)).all())

    structure, _, assumptions = fitted.inputs
    problem = Problem(structure, assumptions, query, data[0], known=known)
    found: list[Binding | None] = []
    for side, target in zip((1, -1), ends, strict=True):
        parts = [_best(b, own if side > 0 else -own, values, clock) for b, own in problem.parts]
        if None in parts:
            found.append(None)
            continue
        term, guards = End(problem.offset * side, [part for part in parts if part]).term(0)
        holds = all(values.of(guard)[0] >= -SHARP for guard in guards)
        holds &= all(abs(values.of(own)[0]) > ROUNDING for own in problem.nonzero)
        equal = abs(values.of(term)[0] * side - target) <= SHARP * max(1, abs(target))
        found.append((term * side, guards) if holds and equal else None)
    return found


def _best(block: Block, objective: Objective, values: Values, clock: Clock) -> Maximum | None:
    own, (weights, costs, _) = block.program.independent, oriented(objective)
    symbols, factors = (np.concatenate([*map(values.of, each)]) for each in (own.symbols, weights))
    if not np.isfinite([*symbols, *factors]).all():
        return None
    vertex = Search(own.rows, costs).at(symbols, factors, clock)
    return Maximum.of(block.program, weights, [vertex]) if vertex else None


def most_broken(
    fitted: Fitted, components: Sequence[int], clock: Clock
) -> tuple[Polynomial, bool, Values] | None:
    """The implication of these components that the data miss the most, and the data's values.

    It comes as what must not be negative, and whether it must even be zero.
    """
    if (data := tallies.of_data(fitted)) is None:
        return None
    structure, _, assumptions = fitted.inputs
    values = Values(data[1], {})
    try:
        problem = Problem(structure, assumptions, tables=data[0])
        implied = implications(problem, components, clock)
    except (QueryError, TooLargeError):
        return None
    implied.breaches = [
        own.only([int(np.nan_to_num(values.terms(own), nan=-np.inf).argmax())])
        for own in implied.breaches
    ]
    worst, found = SHARP, None
    for own, equal in implied.listed():
        read = {structure.component_of[a.simplex.members[0]] for a in own.chances()}
        value = float(values.of(own)[0])
        if read & {*components} and (miss := abs(value) if equal else -value) > worst:
            worst, found = miss, (own, equal, values)
    return found
