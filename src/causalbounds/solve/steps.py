"""Every search is a generator that yields between its steps. These run them, alone or in turns."""

import itertools
from collections.abc import Iterator, Sequence

from causalbounds.solve.search import Bracket, Method, Search

_FAR_BEHIND = 8  # An end whose gap is so many times the other's gets so many times its steps.


def drive(method: Method, search: Search) -> Iterator[None]:
    """The steps of a method until its search is closed, and one more after it returns."""
    if not search.objective.components:
        search.cap(search.value, "contraction")
    if not search.closed:
        for _ in method(search):
            if search.closed:
                break
            yield
    yield


def by_need(ends: Sequence[Bracket], tasks: Sequence[Iterator[object]]) -> Iterator[None]:
    """As `together`, with a task for each end. One that is nearly closed waits for the other."""
    active, ended = dict(zip(ends, tasks, strict=True)), object()
    for turn in itertools.count():
        widest = max(end.gap for end in active)
        for end in list(active):
            waits = turn % _FAR_BEHIND and end.gap * _FAR_BEHIND < widest
            if not waits and next(active[end], ended) is ended:
                del active[end]
        yield
        if not active:
            return


def together(*tasks: Iterator[object]) -> Iterator[None]:
    """A step of each task in turn, until all have ended."""
    active, ended = list(tasks), object()
    while active:
        active = [task for task in active if next(task, ended) is not ended]
        yield
