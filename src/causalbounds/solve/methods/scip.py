"""SCIP as a method for a multilinear sum."""

import math
from collections.abc import Iterator

from causalbounds.compile.program import ONE, Ratio
from causalbounds.solve.polynomial.program import PolynomialProgram
from causalbounds.solve.search import Search


def scip(search: Search) -> Iterator[None]:
    context = search.context
    sets = {k: context.sets[k] for k in search.objective.components}
    program = PolynomialProgram(sets, (), context.clock, context.seed, merged=True)
    yield from within(program, search)
    program.refuse()


def within(program: PolynomialProgram, search: Search) -> Iterator[None]:
    """The method over the models of `program`, of which the search must start from one."""
    objective = Ratio(search.objective, ONE, (-math.inf, math.inf))
    for points, bound in program.maximise(objective, 1, [search.points], {}, search.tolerance / 2):
        if points:
            search.offer(points)
        search.cap(bound, "scip")
        yield
