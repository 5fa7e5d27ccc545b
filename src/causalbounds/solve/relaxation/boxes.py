"""A component's projection with each cell held to a range: its part of a node of the search."""

from dataclasses import dataclass, replace

import numpy as np

from causalbounds.core.arrays import Floats, Sparse
from causalbounds.core.limits import FEASIBLE, ROUNDING
from causalbounds.core.run import Clock
from causalbounds.credal.compact import Compact
from causalbounds.credal.points import Optimum
from causalbounds.credal.projection import Projection
from causalbounds.lp.duality import dual_bound
from causalbounds.lp.highs import LinearProgram, Unsolved
from causalbounds.solve.relaxation.couplings import Couplings, couplings

_MAX_WIDTH = 4_096  # Columns of a projection that is solved afresh for every box.
_NEAR_END = 0.9  # Of the way from the middle of a range to its end.
_WORTHWHILE = 0.25  # The share of a range that must be in doubt for a program to be spent on it.


class Restricted:
    """The members of `compact` with `lower <= rows @ cells <= upper`."""

    def __init__(self, compact: Compact, rows: Sparse, lower: Floats, upper: Floats) -> None:
        self._compact = compact
        self.matrix = Sparse.stack([compact.matrix, rows.times(compact.reads)])
        self.lower, self.upper = np.append(compact.lower, lower), np.append(compact.upper, upper)
        self._program = LinearProgram(self.matrix, self.lower, self.upper)

    def maximise(self, weights: Floats, clock: Clock) -> Optimum | None:
        """None if the program fails, which proves nothing."""
        compact = self._compact
        cost = compact.reads.T.dot(weights)
        try:
            columns, duals = self._program.maximise(cost, clock, probe=True)
        except Unsolved:
            return None
        if columns is None:
            return None
        proof = dual_bound(duals, cost, self.matrix, self.lower, self.upper, compact.starts[:-1])
        return Optimum(compact.point(columns), proof.value)


@dataclass(frozen=True, eq=False)
class Box:
    """The members of `projection` with `low <= cells <= high`.

    It is `partial` if those ranges leave out some members, so that maxima need their own program.
    """

    projection: Projection
    couplings: list[Couplings] | None
    low: Floats
    high: Floats
    partial: bool = False

    @staticmethod
    def whole(projection: Projection) -> "Box":
        low, high = np.zeros(len(projection.cells)), np.ones(len(projection.cells))
        laws = couplings(projection)
        for own in laws or ():
            low[own.cells] = own.low[own.law, own.entry]
            high[own.cells] = own.high[own.law, own.entry]
        return Box(projection, laws, low, high)

    @property
    def compact(self) -> Compact | None:
        """The projection as one explicit program, if it is small enough to be divided."""
        parts = [part for _, part in self.projection.parts]
        if sum(part.width if isinstance(part, Compact) else np.inf for part in parts) > _MAX_WIDTH:
            return None
        first = parts[0]
        return (
            first if len(parts) == 1 and isinstance(first, Compact) else self.projection.written_out
        )

    def program(self, weights: Floats | None = None, least: float = 0.0) -> Restricted | None:
        """The box as a program, without its members that have `weights @ cells < least`."""
        if (compact := self.compact) is None:
            return None
        rows, low, high = Sparse.identity(len(self.low)), self.low, self.high
        if weights is not None and (size := float(np.abs(weights).max())) > 0:
            rows = Sparse.stack([rows, Sparse.of(weights[None] / size)])
            low, high = np.append(low, least / size - FEASIBLE), np.append(high, np.inf)
        return Restricted(compact, rows, low, high)

    def narrowed(self, weights: Floats | None, least: float, clock: Clock) -> "Box":
        """The least box around the members with `weights @ cells >= least`, or nearly.

        Each end of each range takes a linear program, unless an earlier one's point came near it.
        """
        if (program := self.program(weights, least)) is None:
            return self
        ends = np.array([-self.low, self.high])
        seen = np.full(ends.shape, -np.inf)
        doubt = np.maximum(_WORTHWHILE * (self.high - self.low), FEASIBLE)
        for cell, side in np.ndindex(len(self.low), 2):
            if seen[side, cell] >= ends[side, cell] - doubt[cell]:
                continue
            direction = np.zeros(len(self.low))
            direction[cell] = 2 * side - 1
            if clock.expired or (optimum := program.maximise(direction, clock)) is None:
                break
            ends[side, cell] = min(ends[side, cell], optimum.bound + ROUNDING / 1000)
            seen = np.maximum(seen, [-optimum.point.values, optimum.point.values])
        low, high = np.minimum(-ends[0], ends[1]), np.maximum(-ends[0], ends[1])
        return replace(self, low=low, high=high, partial=self.partial or weights is not None)

    def divided(self, cell: int, at: float) -> tuple["Box", "Box"]:
        """Cut at `at`, where the envelope is then exact; in the middle if that is near an end."""
        low, high = self.low.copy(), self.high.copy()
        middle = (low[cell] + high[cell]) / 2
        low[cell] = high[cell] = (
            at if abs(at - middle) < _NEAR_END * (high[cell] - middle) else middle
        )
        return replace(self, high=high, partial=True), replace(self, low=low, partial=True)


class Oracle:
    """Linear maxima over a box. It keeps a program warm, and so is too large to keep in a node."""

    def __init__(self, box: Box) -> None:
        self.box = box
        self._program: Restricted | None = None

    def maximise(self, weights: Floats, clock: Clock) -> Optimum:
        box = self.box
        self._program = self._program or (box.program() if box.partial else None)
        found = self._program.maximise(weights, clock) if self._program else None
        return found or box.projection.maximise(weights, clock)
