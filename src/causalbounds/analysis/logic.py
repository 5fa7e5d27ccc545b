"""An estimate is kept to what holds whatever the sample.

A mean of scores is free to stray: to a negative effect although nobody is harmed, or past the
bounds that hold without an assumption. Moving it back can only bring it nearer to the truth.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

from causalbounds.analysis.base import Found
from causalbounds.answer.fitting import fit
from causalbounds.compile.named import expand_named
from causalbounds.compile.program import Interval
from causalbounds.compile.query import compile_query
from causalbounds.continuous.question import FAR, Question
from causalbounds.continuous.reading import on_grid
from causalbounds.core.errors import CausalBoundsError
from causalbounds.core.limits import SHARP
from causalbounds.core.run import Clock
from causalbounds.language import tree
from causalbounds.language.tree import Assumption
from causalbounds.model.structure import Structure
from causalbounds.solve.driver import solve

_SECONDS = 0.5  # For a range without data. One that is cut short is only wider.
_NOTABLE = 0.1  # Of a standard error: a move that earns a note.


def without_data(question: Question, call: Clock) -> Interval:
    """The range that the assumptions allow. The covariates confound everything, so all else may."""
    try:
        near = _range(question, 1.0, call)
        far = _range(question, FAR, call) if question.unbounded else near
    except CausalBoundsError:
        return -math.inf, math.inf
    low, high = (abs(a - b) <= SHARP * (1 + abs(a)) for a, b in zip(near, far, strict=True))
    return near[0] if low else -math.inf, near[1] if high else math.inf


def _range(question: Question, reach: float, call: Clock) -> Interval:
    grids = question.grids(1, reach)
    drawn = question.gridded(grids)
    if not (assumed := _overall([expand_named(a, drawn) for a in question.assumed(grids)])):
        return -math.inf, math.inf
    structure = Structure(drawn.graph.confounded(drawn.graph.variables, "U"), drawn.states, {})
    fitted, clock, ends = fit(structure, [], assumed, tested=False), Clock(_SECONDS, call), []
    for side in -1, 1:
        query = on_grid(question.query, grids, side)
        program = compile_query(structure, fitted.credal, query, clock, fitted.ties)
        ends.append(round(solve(program, "auto", clock, 0).outer[side > 0], 10))
    return ends[0], ends[1]


def _overall(assumptions: Sequence[Assumption]) -> list[Assumption]:
    """The comparisons that hold in the whole population if they do in each stratum of it."""

    def averages(side: tree.Expression) -> bool:
        return isinstance(side, tree.Number) or (isinstance(side, tree.Measure) and not side.given)

    found = []
    for assumption in assumptions:
        kept = tuple(c for c in assumption.comparisons if averages(c.left) and averages(c.right))
        if kept:
            found.append(replace(assumption, comparisons=kept, named=None))
    return found


def kept_within(found: Found, allowed: Interval, limits: Interval | None, what: str) -> Found:
    """With its ends moved into `allowed`, which is `what` a note calls it.

    The confidence `limits` are those of that range. An interval keeps its margin on the inner side,
    so that it never shrinks to a point by being cut off.
    """
    low, high = outer = tuple(min(max(end, allowed[0]), allowed[1]) for end in found.outer)
    confidence, notes = found.confidence, []
    if confidence and limits:
        (first, last), (before, after) = confidence, found.outer
        first = limits[0] if before < low or limits[0] == allowed[0] > first else first
        last = limits[1] if after > high or limits[1] == allowed[1] < last else last
        if before > low and math.isfinite(before):
            first = max(first - (before - low), limits[0])
        if after < high and math.isfinite(after):
            last = min(last + (high - after), limits[1])
        confidence = min(first, low), max(last, high)
    errors = found.errors or (0.0, 0.0)
    if any(abs(a - b) > _NOTABLE * e for a, b, e in zip(found.outer, outer, errors, strict=True)):
        ends = " to ".join(dict.fromkeys(f"{end:z.4g}" for end in found.outer))
        notes.append(f"{ends} before it was kept to {what}")
    moved = replace(found, outer=(low + 0.0, high + 0.0), confidence=confidence)
    return moved.saying(notes=notes)
