"""Compile, solve, audit, and say what the user should know."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

from causalbounds.answer import plan
from causalbounds.answer.attained import Attained, Attainment
from causalbounds.answer.auditor import BEATEN, widest, within
from causalbounds.answer.partner import LowerEnd, Partner
from causalbounds.compile.program import Interval, Points, Program, Ratio
from causalbounds.compile.query import compile_query
from causalbounds.core.errors import TooLargeError
from causalbounds.core.limits import LINKED
from causalbounds.core.parallel import Workers
from causalbounds.core.run import Clock, Run, Stopped
from causalbounds.data.samples import Sample
from causalbounds.diagnostics.reliance import caveats
from causalbounds.fit.network import Fitted
from causalbounds.language.tree import Expression
from causalbounds.model.scm import Specified
from causalbounds.model.structure import Structure
from causalbounds.solve.driver import Division, Progress, solve
from causalbounds.solve.solution import Solution

SOLVER_SHARE = 0.95
"""The share of the time that the solver may use. A large audit needs what remains."""

GRACE = 0.8
"""Seconds that compiling may take beyond the time limit, so that a small query needs no time."""

_NOT_COMPILED = (
    "Time ran out while the query was being compiled, so the bounds are those that hold without "
    "data. Raise the time limit."
)
_DISAGREE = (
    "A model that one process found passed the other's lower bound, which was discarded. This is "
    "a bug: please report this study."
)


@dataclass(frozen=True, eq=False)
class Answer:
    """`witnesses` gives the models that attain the ends of `inner`, or None if there are none.

    `points` are the solver's own best points, audited or not: starts for a further search.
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
    workers: Workers = 1,
) -> Answer:
    structure = fitted.structure
    if (program := _compiled(fitted, query, clock)) is None:
        limits, account = _floats(*widest(structure, query)), "method      none, since time ran out"
        return Answer(limits, None, (_NOT_COMPILED,), (), lambda: account, lambda: None, ({}, {}))
    with Partner(partial(_lower_end, fitted, query, method, seed), workers, clock) as partner:

        def follow(solution: Solution) -> None:
            partner.follow(solution)
            if progress:
                progress(solution)

        how = method, seed, follow, partner.division
        solution, attained = _searched(fitted, query, program, clock, *how)
    (lower, upper), warnings = attained.outer, attained.warnings
    ends = [(own.value, own.model.specified) for own in attained.ends or ()]
    if (other := partner.result) and ends:
        if other.lowest and other.lowest[0] < ends[0][0]:
            value, model = other.lowest
            ends[0] = value, lambda: model
        proofs = {other.bound: other.proof, lower: solution.proofs[0]}
        valid = [bound for bound in proofs if within(ends[0][0], (bound, math.inf), BEATEN, 1)]
        warnings += other.warnings + (_DISAGREE,) * (len(valid) < len(proofs))
        lower = max(valid, default=-math.inf)
        solution = replace(solution, proofs=(proofs.get(lower, ()), solution.proofs[1]))
    describe = partial(plan.describe, structure, program, method, solution)
    said = caveats(fitted, query, program, (lower, upper), clock)
    return Answer(
        _floats(lower, upper),
        _floats(ends[0][0], ends[1][0]) if ends else None,
        tuple(dict.fromkeys((*program.warnings, *solution.notes, *warnings, *said.warnings))),
        (*program.notes, *attained.notes, *said.notes),
        lambda: f"{describe()}\naudit       {attained.account}",
        lambda: (ends[0][1](), ends[1][1]()) if ends else None,
        solution.points,
    )


def _searched(
    fitted: Fitted,
    query: Expression,
    program: Program,
    clock: Clock,
    method: str,
    seed: int,
    progress: Progress | None,
    division: Division,
) -> tuple[Solution, Attained]:
    """The solver's result, and what the audit leaves of it."""
    attainment = Attainment(fitted, query, program, clock)

    def follow(solution: Solution) -> None:
        if program.entangled:
            attainment.follow(solution)
        if progress:
            progress(solution)

    if _plainly_linear(fitted, program):
        solution = solve(program, method, clock, seed, progress, division)
        if solution.inner:
            account = "not needed: one linear program on one table"
            return solution, attainment.unaudited(solution, account)
    else:
        attainment.search_ahead()
        solution = solve(program, method, clock.share(SOLVER_SHARE), seed, follow, division)
    return solution, attainment.audited(solution)


def _lower_end(fitted: Fitted, query: Expression, method: str, seed: int, clock: Clock) -> LowerEnd:
    """What a `Partner` does."""
    program = compile_query(fitted.structure, fitted.credal, query, clock, fitted.ties)
    how = method, seed, None, Division(elsewhere=1, settled=1)
    solution, attained = _searched(fitted, query, program, clock, *how)
    lowest = attained.ends and (attained.ends[0].value, attained.ends[0].model.specified())
    warnings = *solution.notes, *attained.warnings
    return LowerEnd(attained.outer[0], solution.proofs[0], lowest, warnings)


def _compiled(fitted: Fitted, query: Expression, clock: Clock) -> Program | None:
    """None if the query's time runs out first. Compiling has no partial result."""
    with Run(clock.remaining + GRACE):
        try:
            return compile_query(fitted.structure, fitted.credal, query, clock, fitted.ties)
        except (Stopped, TooLargeError):
            if clock.run_ended or not Clock().expired:
                raise
    return None


def _plainly_linear(fitted: Fitted, program: Program) -> bool:
    """Whether it is a linear program on one plain table, with no assumption or overlap."""
    structure, data, assumptions = fitted.inputs
    quantity = program.quantity
    return (
        (isinstance(data, Specified) or (len(data) == 1 and _plain_table(data[0], structure)))
        and not assumptions
        and not any(component.overlapping for component in structure.components)
        and isinstance(quantity, Ratio)
        and quantity.numerator.linear
        and quantity.denominator.linear
    )


def _plain_table(sample: Sample, structure: Structure) -> bool:
    """Whether it is complete and unselected, and has no row too rare for a solver to resolve."""
    weights = sample.counts.weights
    complete = sample.given is None and sample.complete.issuperset(structure.graph.variables)
    return complete and bool(weights.min() >= LINKED * weights.sum())


def _floats(low: float, high: float) -> Interval:
    """Python floats, with no negative zero."""
    return float(low) + 0.0, float(high) + 0.0
