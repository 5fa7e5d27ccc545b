"""The search for a model of the graph where latents overlap.

The fit merges such latents into one, which allows more distributions than the graph does. So a fit
does not show that any model fits: only a point with the latents kept apart does.
"""

from collections.abc import Iterable, Iterator
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from causalbounds.compile.program import Points
from causalbounds.compile.query import Compilation
from causalbounds.core.run import Clock
from causalbounds.fit.network import Fitted

SEARCH_SHARE = 0.05
"""The share of a query's time that goes to a model on which its bounds do not depend."""

SEARCH_SECONDS = 2.0
"""What that search gets even of a short time limit. One that succeeds seldom needs as much."""


class Search(NamedTuple):
    """`points` for a component and those tied to it, if `seconds` were enough to find any.

    It is `finished` if more time would not help, and `refused` if the component is too large.
    """

    points: Points | None
    seconds: float
    finished: bool
    refused: bool


_SEARCHES: WeakKeyDictionary[Fitted, dict[int, Search]] = WeakKeyDictionary()


def patience(clock: Clock) -> float:
    """The seconds for a search, given the clock of a query that has just begun."""
    return max(SEARCH_SHARE * clock.remaining, SEARCH_SECONDS)


def searches(
    fitted: Fitted, components: Iterable[int], clock: Clock
) -> Iterator[tuple[int, Search]]:
    """The outcome for each of `components`, up to the first without a model.

    Outcomes last as long as the fit. A search is made again only if it now has twice the time.
    """
    earlier = _SEARCHES.setdefault(fitted, {})
    for k in components:
        last = earlier.get(k)
        if not last or (not last.finished and clock.remaining > 2 * last.seconds):
            earlier[k] = found = _search(fitted, k, clock)
            earlier.update(dict.fromkeys(found.points or (), found))
        yield k, earlier[k]
        if earlier[k].points is None:
            return


def _search(fitted: Fitted, component: int, clock: Clock) -> Search:
    from causalbounds.solve.polynomial.program import PolynomialProgram

    if not (seconds := clock.remaining):
        return Search(None, seconds, finished=False, refused=False)
    rules = [rule for tie in fitted.ties if component in tie.components for rule in tie.rules]
    compiled = Compilation.of(fitted.structure, fitted.credal, (r.expression for r in rules))
    own = fitted.credal[component].project(np.zeros((1, 1), dtype=np.int64))
    links = [compiled.link(rule) for rule in rules]
    program = PolynomialProgram({component: own} | compiled.sets, links, clock)
    points = program.find().points
    return Search(points, seconds, bool(points) or not clock.expired, bool(program.refusals))
