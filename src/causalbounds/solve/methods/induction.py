"""Backward induction: an outer bound from letting every configuration choose its own factor.

A model uses one member of a credal set in all configurations of the other variables. Dropping that
link leaves a decision process, whose value is at least that of every model: see `process`.
"""

from collections.abc import Iterator

from causalbounds.solve.relaxation.process import graced, processes
from causalbounds.solve.search import Search


def induction(search: Search) -> Iterator[None]:
    context = search.context
    for process in processes(search.objective, context):
        search.cap(process.bound(search.objective, graced(context)), "induction")
        yield
        if context.clock.expired:
            return
