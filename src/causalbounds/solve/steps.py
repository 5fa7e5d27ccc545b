"""Every search is a generator that yields between its steps. These run them, alone or in turns."""

from collections.abc import Iterator

from causalbounds.solve.search import Method, Search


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


def together(*tasks: Iterator[object]) -> Iterator[None]:
    """A step of each task in turn, until all have ended."""
    active, ended = list(tasks), object()
    while active:
        active = [task for task in active if next(task, ended) is not ended]
        yield
