"""The default method, which runs the others from the cheapest on."""

from collections.abc import Iterator
from contextlib import suppress
from itertools import islice

from causalbounds.errors import TooLargeError
from causalbounds.solve.approxlp import climb, restarts
from causalbounds.solve.branch import divide
from causalbounds.solve.cve import eliminate
from causalbounds.solve.induction import induction
from causalbounds.solve.linear import linear
from causalbounds.solve.search import Search

# In each round: restarts of ApproxLP, the effort of variable elimination, and steps of branching.
_ROUNDS = ((1, 0.02, 10), (4, 0.0, 100), (16, 1.0, None))


def auto(search: Search) -> Iterator[None]:
    if search.objective.linear:
        yield from linear(search)
        return
    sweeps = induction(search)
    yield from islice(sweeps, 1)
    yield from climb(search, search.points)
    yield from sweeps
    tree = divide(search)
    yield from islice(tree, 1)
    for count, effort, steps in _ROUNDS:
        yield from restarts(search, count)
        if effort:
            with suppress(TooLargeError):
                yield from eliminate(search, effort)
                return
        yield from islice(tree, steps)
