"""Runs a method on both ends of a program until they close or time runs out."""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

from causalbounds.compile.program import Program, Ratio
from causalbounds.core.errors import QueryError, listing
from causalbounds.core.run import Clock
from causalbounds.solve.methods.registry import METHODS
from causalbounds.solve.ratios import RatioSearch
from causalbounds.solve.search import Context, Method
from causalbounds.solve.solution import Solution

if TYPE_CHECKING:
    from causalbounds.solve.general import GeneralSearch

_FREE_STEPS = 3  # Taken whatever the clock says: they give the bounds that cost next to nothing.

Progress = Callable[[Solution], None]


@dataclass
class Division:
    """The number of an end that is searched `elsewhere`, and of one that is `settled` there."""

    elsewhere: int | None = None
    settled: int | None = None


def solve(
    program: Program,
    method: str,
    clock: Clock,
    seed: int,
    progress: Progress | None = None,
    division: Division | None = None,
) -> Solution:
    """A search ends when it closes, or can prove no more and has long found no better model.

    A user's own query comes with a `division` of the work, which may change as it goes. The default
    method then looks for models until its time is up.
    """
    if method not in METHODS:
        raise QueryError(f'There is no method "{method}". Choose from {listing(METHODS, 20)}.')
    if program.links:  # The polynomial solvers take longer to load than a small study to solve.
        from causalbounds.solve.polynomial.consequences import with_consequences

        program = with_consequences(program, clock)
    search = _search(program, METHODS[method], Context(program.sets, clock, seed))
    endless = division and method == "auto" and clock.remaining < math.inf
    steps = itertools.chain(search.steps(), search.restarts() if endless else ())
    for count, _ in enumerate(steps, 1):
        if progress:
            progress(Solution.of(search.ends, search.notes))
        if division:
            for side, end in enumerate(search.ends):
                end.elsewhere = side == division.elsewhere
            if division.settled is not None and search.ends[1 - division.settled].closed:
                break
        if clock.expired and count >= _FREE_STEPS:
            break
    return Solution.of(search.ends, search.notes)


def _search(program: Program, method: Method, context: Context) -> "RatioSearch | GeneralSearch":
    if isinstance(program.quantity, Ratio) and not program.entangled:
        return RatioSearch(program.quantity, method, context, program.start)
    from causalbounds.solve.general import GeneralSearch

    return GeneralSearch(program, method, context)
