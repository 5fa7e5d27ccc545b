"""The value of an identified query on the data as they are, before the fit adjusted them.

An identified query is a formula in the probabilities of the rows, and the formula has a value even
on frequencies that no model can produce. Tian's algorithm gives it where the graph identifies the
query. Where assumptions do, as for the effect among compliers, it is found by linear algebra.

Let the response types x that the assumptions allow give the rows and the other equations A x = b.
A sum of cells c x is identified just if c is in the row space of A, and then it has the same value
at every solution. So the plug-in value is c x for any solution, though that has negative entries.
"""

import contextlib
import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from causalbounds.compile.plan import plan_of
from causalbounds.compile.program import Ratio, Sum
from causalbounds.compile.query import Compilation
from causalbounds.core.arrays import Floats, Ints, Sparse
from causalbounds.core.errors import QueryError, TooLargeError
from causalbounds.core.limits import SHARP
from causalbounds.core.run import Clock
from causalbounds.credal.likelihood import Tally
from causalbounds.credal.projection import Projection
from causalbounds.credal.responses import stack_cells
from causalbounds.credal.sets import Credal
from causalbounds.fit.groups import GroupFit
from causalbounds.fit.network import Fitted
from causalbounds.language.tree import Expression

_MAX_EQUATIONS = 1_000  # Whose dense algebra takes a fraction of a second.
_RANK = 1e-11  # Relative to the largest, an eigenvalue of A A' that is rounding.


def plug_in(
    fitted: Fitted, adjusted: Sequence[GroupFit], query: Expression, clock: Clock
) -> float | None:
    """None if there is no such value, as where a component has several tables or missing values."""
    tallies = {k: own for fit in adjusted for k, own in fit.group.tallies.items()}
    if (
        clock.expired
        or any(f.group.blocks for f in adjusted)
        or {*map(len, tallies.values())} != {1}
    ):
        return None
    credal = list(fitted.credal)
    for k, (tally,) in tallies.items():
        credal[k] = Credal(
            tally.responses, partial(fitted.assumptions.constraints, k), [tally.kernel]
        )
    with contextlib.suppress(QueryError, TooLargeError):
        compiled = Compilation(plan_of(fitted.structure, (query,)), credal, clock)
        quantity, value = compiled.quantity(query), math.nan
        if not quantity.components:
            value = quantity.value({})
        elif isinstance(quantity, Ratio) and tallies.keys() >= set(quantity.components):
            solutions = {k: _Solution(compiled.sets[k], tallies[k][0]) for k in quantity.components}
            sides = quantity.numerator, quantity.denominator
            top, bottom = (_value(side, compiled, solutions) for side in sides)
            value = top / bottom if abs(bottom) > SHARP else math.nan
        return value if math.isfinite(value) else None
    return None


class _Solution:
    """The least x with A x = b, for the frequencies of one tally."""

    def __init__(self, prior: Projection, tally: Tally) -> None:
        responses, kernel = prior.responses, tally.kernel
        known = ~np.isnan(kernel.values)
        if known.sum() > _MAX_EQUATIONS:
            raise TooLargeError("The data have too many cells.")
        codes = dict(zip(kernel.scope, np.nonzero(known), strict=True))
        cells = stack_cells([prior.cells, responses.observed(tally.members, codes)])
        program = Projection(responses, prior.constraints, cells).written_out
        matrix, own = program.matrix.merged(), len(prior.cells)
        allowed = _allowed(matrix, program.lower, program.upper)
        equal = np.flatnonzero(program.lower == program.upper)
        rows = Sparse.stack([matrix.rows(equal), program.reads.rows(np.arange(own, len(cells)))])
        if rows.shape[0] > _MAX_EQUATIONS:
            raise TooLargeError("The model has too many equations.")
        self._equations = equations = rows.T.rows(allowed).T
        self._reads = program.reads.rows(np.arange(own)).T.rows(allowed)
        gram = equations.times(equations.T).dense()
        self._inverse = np.linalg.pinv(gram, _RANK, hermitian=True)
        totals = np.append(program.lower[equal], kernel.values[known])
        self._x = equations.T.dot(self._inverse @ totals)
        self._solved = np.abs(equations.dot(self._x) - totals).max() <= SHARP

    def value(self, weights: Floats) -> float:
        """Of a weighted sum of the prior's cells; NaN unless the equations fix it."""
        cost = self._reads.dot(weights)
        outside = cost - self._equations.T.dot(self._inverse @ self._equations.dot(cost))
        fixed = self._solved and np.abs(outside).max() <= SHARP * np.abs(cost).max()
        return float(cost @ self._x) if fixed else math.nan


def _allowed(matrix: Sparse, lower: Floats, upper: Floats) -> Ints:
    """The columns that no row forbids, by limiting a sum of terms of one sign to zero."""
    allowed, before = np.ones(matrix.shape[1], dtype=bool), -1
    while before != (before := int(allowed.sum())):  # A row may have one sign once others are gone.
        for sign, limit in ((1, upper), (-1, lower)):
            opposed = allowed[matrix.column] & (sign * matrix.value < 0)
            forbidding = (np.bincount(matrix.row, opposed, len(limit)) == 0) & (limit == 0)
            allowed[matrix.column[forbidding[matrix.row] & (sign * matrix.value > 0)]] = False
    return np.flatnonzero(allowed)


def _value(total: Sum, compiled: Compilation, solutions: dict[int, _Solution]) -> float:
    if not total.linear:
        return math.nan
    constant = Sum(tuple(term for term in total.terms if not term.factors)).value({})
    slopes = total.gradient(compiled.start)
    return constant + sum(solutions[k].value(weights) for k, weights in slopes.items())
