"""SCIP as a method for a multilinear sum."""

import math
from collections.abc import Iterator

from causalbounds.compile.program import ONE, Ratio
from causalbounds.core.limits import LINKED
from causalbounds.solve.polynomial.program import PolynomialProgram
from causalbounds.solve.search import Search

RESOLUTION = 10 * LINKED
"""What SCIP's tolerances leave undecided."""


def scip(search: Search) -> Iterator[None]:
    context = search.context
    sets = {k: context.sets[k] for k in search.objective.components}
    program = PolynomialProgram(sets, (), context.clock, context.seed, merged=True)
    objective = Ratio(search.objective, ONE, (-math.inf, math.inf))
    for points, bound in program.maximise(objective, 1, [search.points], {}, search.tolerance / 2):
        if points:
            search.offer(points)
        search.cap(bound + RESOLUTION)
        yield
    program.refuse()
