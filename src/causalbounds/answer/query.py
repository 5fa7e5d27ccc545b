"""Compile, solve, and say what the user should know."""

from collections.abc import Callable
from dataclasses import dataclass

from causalbounds.answer import plan
from causalbounds.answer.witness import witness
from causalbounds.clock import Clock
from causalbounds.compile.program import Interval
from causalbounds.compile.query import compile_query
from causalbounds.errors import listing
from causalbounds.fit.network import Fitted
from causalbounds.language.tree import Expression
from causalbounds.limits import SHARP
from causalbounds.model.scm import Specified
from causalbounds.solve.run import Progress, solve


@dataclass(frozen=True, eq=False)
class Answer:
    """`witnesses` gives the models that attain the ends of `inner`, or None if there are none."""

    outer: Interval
    inner: Interval | None
    warnings: tuple[str, ...]
    plan: Callable[[], str]
    witnesses: Callable[[], tuple[Specified, Specified] | None]


def answer(
    fitted: Fitted,
    query: Expression,
    clock: Clock,
    method: str = "auto",
    seed: int = 0,
    progress: Progress | None = None,
) -> Answer:
    structure, credal = fitted.structure, fitted.credal
    program = compile_query(structure, credal, query, clock)
    with clock.interruptible():
        solution = solve(program, method, clock, seed, progress)

    def witnesses() -> tuple[Specified, Specified] | None:
        if solution.inner is None:
            return None
        low, high = (witness(structure, credal, points) for points in solution.points)
        return low, high

    caveats = [*program.warnings, *solution.notes]
    if program.unseen and solution.outer[1] - solution.outer[0] > SHARP:
        caveats.append(
            f"The data say nothing about {listing(program.unseen, 4)}. Every response is allowed "
            "in such an unseen context, which widens the bounds."
        )
    return Answer(
        _plain(solution.outer),
        solution.inner and _plain(solution.inner),
        tuple(caveats),
        lambda: plan.describe(structure, program, method),
        witnesses,
    )


def _plain(interval: Interval) -> Interval:
    """Python floats, with no negative zero."""
    return float(interval[0]) + 0.0, float(interval[1]) + 0.0
