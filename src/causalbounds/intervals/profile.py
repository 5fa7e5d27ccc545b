"""The profile-likelihood interval: the range of a query over a likelihood region.

    { query(model) : 2 (log L(fit) - log L(model)) <= cut-off }

It inverts the likelihood-ratio test of each value of the query (Wilks 1938), and so needs no point
identification (Chen, Christensen and Tamer 2018). The query is compiled once, with no data, so that
identified factors move too. `deviance` describes the region, and `climbing` finds the ends.
"""

import math

from causalbounds.answer.query import Answer
from causalbounds.compile.program import Interval, Program
from causalbounds.compile.query import compile_query
from causalbounds.core.errors import TooLargeError
from causalbounds.credal.likelihood import Rows
from causalbounds.fit.network import Fitted
from causalbounds.intervals.climbing import LikelihoodRegion, Stuck, query_range
from causalbounds.intervals.curved import Curved
from causalbounds.intervals.polytope import Polytope
from causalbounds.intervals.request import OutOfTime, Request
from causalbounds.lp.highs import Unsolved
from causalbounds.solve.search import evaluable


def profile_interval(request: Request, found: Answer) -> Interval | None:
    """None where there is no witness to climb from, or the region is too large or ill-conditioned.

    A climb shows how far sampling error moves an inner end, and the outer end moves as far.
    """
    if found.inner is None:
        return None
    fitted, clock = request.fitted, request.start()
    region: LikelihoodRegion
    try:
        program = compile_query(fitted.structure, fitted.assumptions.priors(), request.query, clock)
        if not program.quantity.components:
            return found.outer
        sums = (s for r in program.quantity.ratios() for s in (r.numerator, r.denominator))
        if not all(map(evaluable, sums)):
            return None
        if (seen := _seen(fitted, program)) is None:
            region = Curved(request, found, clock)
        else:
            region = Polytope(request, found, program, seen, clock)
        ends = query_range(region, found.inner, clock)
    except (TooLargeError, Unsolved, Stuck):
        if clock.expired:
            raise OutOfTime from None
        return None
    low, high = (
        end + (outer - inner if math.isfinite(inner) else 0.0)
        for end, outer, inner in zip(ends, found.outer, found.inner, strict=True)
    )
    return max(low, program.quantity.limits[0]), min(high, program.quantity.limits[1])


def _seen(fitted: Fitted, program: Program) -> dict[int, Rows] | None:
    """The rows of each component, if each stands alone under linear constraints."""
    assumptions = fitted.assumptions
    bound = {k for rule in assumptions.pending for k in assumptions.reach[rule]}
    linear = {k: rows for fit in fitted.groups for k, rows in fit.linear.items()}
    if program.overlapping or not bound.isdisjoint(program.sets):
        return None
    if not linear.keys() >= program.sets.keys():
        return None
    return {k: linear[k]().possible() for k in program.sets}
