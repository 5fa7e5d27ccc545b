"""One linear program for each free component: exact when no term multiplies two of them.

The sum is then `offset + sum(weights[k] @ cells[k])`, and each part is maximised by itself.
"""

from collections.abc import Iterator

from causalbounds.compile.program import Sum
from causalbounds.core.errors import QueryError
from causalbounds.solve.search import Search


def linear(search: Search) -> Iterator[None]:
    objective, context = search.objective, search.context
    if not objective.linear:
        raise QueryError(
            'The method "lp" needs a query that multiplies no two unidentified factors. Use "auto".'
        )
    offset = Sum(tuple(term for term in objective.terms if not term.factors)).value({})
    weights = objective.gradient(search.points)
    while True:
        clock = context.clock.share(0.5)  # The other end needs its turn.
        optima = {k: context.sets[k].maximise(own, clock) for k, own in weights.items()}
        search.offer({k: optimum.point for k, optimum in optima.items()})
        search.cap(offset + sum(optimum.bound for optimum in optima.values()), "lp")
        if not clock.expired:
            return
        yield
