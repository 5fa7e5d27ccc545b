"""Compile, solve, and say what the user should know."""

from collections.abc import Callable
from dataclasses import dataclass

from causalbounds.answer import plan
from causalbounds.answer.witness import unmerge, witness
from causalbounds.compile.program import Interval, Points
from causalbounds.compile.query import compile_query
from causalbounds.core.errors import listing
from causalbounds.core.limits import SHARP
from causalbounds.core.run import Clock
from causalbounds.fit.network import Fitted
from causalbounds.language.tree import Expression
from causalbounds.model.scm import Specified
from causalbounds.solve.driver import Progress, solve


@dataclass(frozen=True, eq=False)
class Answer:
    """`witnesses` gives the models that attain the ends of `inner`, or None if there are none.

    `points` are those models as the solver has them.
    """

    outer: Interval
    inner: Interval | None
    warnings: tuple[str, ...]
    notes: tuple[str, ...]
    plan: Callable[[], str]
    witnesses: Callable[[], tuple[Specified, Specified] | None]
    points: tuple[Points, Points]


def answer(
    fitted: Fitted,
    query: Expression,
    clock: Clock,
    method: str = "auto",
    seed: int = 0,
    progress: Progress | None = None,
) -> Answer:
    structure = fitted.structure
    program = compile_query(structure, fitted.credal, query, clock, fitted.ties)
    solution = solve(program, method, clock, seed, progress)
    (lower, upper), inner, ends = solution.outer, solution.inner, solution.points
    if upper - lower <= SHARP:
        # Every model that fits has this value, so none need be shown to have it.
        inner = inner or (lower, upper)
    elif inner and unmerge(fitted, program.identified, clock) is None:
        inner = None

    def witnesses() -> tuple[Specified, Specified] | None:
        low, high = (witness(fitted, points) if inner else None for points in ends)
        return (low, high) if low and high else None

    caveats = [*program.warnings, *solution.notes]
    if program.unseen and upper - lower > SHARP:
        caveats.append(
            f"The data say nothing about {listing(program.unseen, 4, '; ')}. Every response is "
            "allowed in such an unseen context, which widens the bounds."
        )
    return Answer(
        _plain(solution.outer),
        inner and _plain(inner),
        tuple(caveats),
        program.notes,
        lambda: plan.describe(structure, program, method),
        witnesses,
        ends,
    )


def _plain(interval: Interval) -> Interval:
    """Python floats, with no negative zero."""
    return float(interval[0]) + 0.0, float(interval[1]) + 0.0
