"""The default method, which runs the others from the cheapest on.

Backward induction and a first climb give a valid interval at once. Branch and bound then runs
throughout, with restarts of the climb beside it. It pauses for three attempts that may close the
gap at a stroke: variable elimination with little effort, the lifted program, and elimination again.
"""

from collections.abc import Generator, Iterator
from itertools import islice

from causalbounds.core.errors import TooLargeError
from causalbounds.solve.methods.approxlp import from_inside, restarts
from causalbounds.solve.methods.branch import divide
from causalbounds.solve.methods.cve import eliminate
from causalbounds.solve.methods.induction import induction
from causalbounds.solve.methods.lifted import lifted
from causalbounds.solve.methods.linear import linear
from causalbounds.solve.search import Search
from causalbounds.solve.steps import together

_QUICK = 0.05  # The effort of the first attempt at variable elimination.
_FEW = 3  # Components; each further one earns branching a head start over elimination.
_HEAD_START = 4  # Steps.
_PATIENCE = 24  # Restarts in a row that gain nothing.


def auto(search: Search) -> Iterator[None]:
    if search.objective.linear:
        yield from linear(search)
        return
    yield from together(induction(search), from_inside(search))
    tree, climbs = divide(search), restarts(search, _PATIENCE)
    head_start = _HEAD_START * max(len(search.objective.components) - _FEW, 0)
    yield from islice(tree, 1)
    yield from _beside(islice(tree, head_start), climbs, 1, 2)
    if (yield from _eliminated(search, _QUICK, tree)):
        return
    yield from _beside(islice(tree, head_start + _HEAD_START), climbs, 1, 2)
    yield from lifted(search)
    yield from _beside(islice(tree, 3 * head_start), climbs, 1, 2)
    if (yield from _eliminated(search, 1.0, tree)):
        return
    yield from _beside(tree, climbs, 1, 2)
    yield from climbs


def _eliminated(search: Search, effort: float, tree: Iterator[None]) -> Generator[None, None, bool]:
    """Whether variable elimination came to its end, which leaves nothing to find."""
    try:
        yield from _beside(eliminate(search, effort), tree, 4, 1)
    except TooLargeError:
        return False
    return True


def _beside(main: Iterator[None], other: Iterator[None], every: int, steps: int) -> Iterator[None]:
    """The steps of `main`, and after `every` so many of them some `steps` of `other`."""
    for count, _ in enumerate(main, 1):
        yield
        if count % every == 0:
            yield from islice(other, steps)
