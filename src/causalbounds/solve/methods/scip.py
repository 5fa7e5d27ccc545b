"""SCIP as a method for a multilinear sum."""

import itertools
import math
from collections.abc import Iterator

from causalbounds.compile.program import ONE, Ratio
from causalbounds.solve.search import Search


def scip(search: Search) -> Iterator[None]:
    from causalbounds.solve.polynomial.logarithmic import Target
    from causalbounds.solve.polynomial.program import PolynomialProgram

    context = search.context
    sets = {k: context.sets[k] for k in search.objective.components}
    program = PolynomialProgram(sets, (), context.clock, context.seed, merged=True)
    objective = Ratio(search.objective, ONE, (-math.inf, math.inf))

    def goal() -> Target:
        return Target(search.bound, search.bound - search.tolerance)

    climbs = program.climbs(objective, 1, [search.points], goal)
    for points in itertools.islice(climbs, 1):
        search.offer(points or {})
    for points, bound in program.proofs(objective, 1, {}, search.tolerance / 2, search.value, goal):
        search.offer(points or {})
        search.cap(bound, "scip")
        yield
    program.refuse()
