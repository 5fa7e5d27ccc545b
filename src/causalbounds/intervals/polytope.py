"""The likelihood region where each row is linear in one component: one linear program, kept warm.

The end of a linear query is one solve. For any other, the Frank-Wolfe method (Frank and Wolfe 1956)
heads for the vertex that is best for the query's tangent, and goes as far as that pays. It is exact
for a quotient within one component. For a product it is a local search, from several starts.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from causalbounds.answer.query import Answer
from causalbounds.compile.program import ONE, Points, Program, Quantity, Ratio
from causalbounds.core.arrays import Floats, Ints, Sparse
from causalbounds.core.limits import CLOSED, LINKED
from causalbounds.core.run import Clock
from causalbounds.credal.compact import Compact
from causalbounds.credal.likelihood import Rows
from causalbounds.credal.points import Point
from causalbounds.credal.projection import Projection
from causalbounds.credal.responses import stack_cells
from causalbounds.intervals.climbing import INSIDE, Position, Stuck, witness
from causalbounds.intervals.deviance import Deviance, check_width
from causalbounds.intervals.request import OutOfTime, Request
from causalbounds.lp import faces
from causalbounds.lp.highs import LinearProgram, Unsolved
from causalbounds.solve.derivative import gradient

_LENGTHS = 0.999, 0.5, 0.2, 0.05, 0.01  # Of a step: never the whole way, so as to stay inside.
_RANDOM_STARTS = 3  # For each end of a product, beside the two witnesses.
_OUTWARD = 0.9  # How far a random start lies on the way from a witness to a vertex.


class _Part(NamedTuple):
    """One component: its `program`, and the query's `cells` and the seen `rows` on its columns."""

    program: Compact
    cells: Sparse
    rows: Sparse

    @staticmethod
    def of(prior: Projection, seen: Rows) -> "_Part":
        both = stack_cells([prior.cells, seen.forms.cells])
        program = Projection(prior.responses, prior.constraints, both).written_out
        first, rest = np.split(np.arange(len(both)), [len(prior.cells)])
        rows = seen.forms.matrix.times(program.reads.rows(rest))
        return _Part(program, program.reads.rows(first), rows)

    def dimension(self, columns: Floats) -> int:
        """In how many directions the seen rows can move on the face that holds `columns`."""
        own = self.program
        tight = faces.binding(own.matrix.dot(columns), own.lower, own.upper, LINKED)
        return len(faces.axes(self.rows, own.matrix, tight, columns > LINKED))


class Polytope:
    """`program` is the query before any data, and a model is the cells of its sets, end to end.

    `seen` are the rows of each component with their fitted probabilities, which are all positive.
    """

    def __init__(
        self,
        request: Request,
        found: Answer,
        program: Program,
        seen: Mapping[int, Rows],
        clock: Clock,
    ) -> None:
        self._request, self._found, self._program, self._clock = request, found, program, clock
        self._counts = np.concatenate([[], *(seen[k].counts for k in program.sets)])
        self._fitted = np.concatenate([[], *(seen[k].best for k in program.sets)])
        self.quantity, self.units = program.quantity, max(float(self._counts.sum()), 1.0)
        check_width(0, len(self._counts))
        self._parts = parts = [_Part.of(own, seen[k]) for k, own in program.sets.items()]
        self._cells = Sparse.diagonal([part.cells for part in parts])
        self._rows = Sparse.diagonal([part.rows for part in parts])
        check_width(self._cells.shape[1], len(self._counts))
        self._limits = (
            Sparse.diagonal([part.program.matrix for part in parts]),
            np.concatenate([part.program.lower for part in parts]),
            np.concatenate([part.program.upper for part in parts]),
        )
        self._programs: dict[int, tuple[LinearProgram, int]] = {}

    def climbs(
        self, quantity: Quantity, sign: int, freedom: int, before: Position | None
    ) -> Sequence[Iterator[Position]]:
        ratio = quantity if isinstance(quantity, Ratio) else None
        if ratio and ratio.denominator is ONE and ratio.numerator.linear:
            vertex = self._vertex(
                sign * _slope(ratio, self._points(np.zeros(self._cells.shape[0]))), freedom
            )
            height = sign * ratio.value(self._points(self._cells.dot(vertex)))
            return [iter([Position(height, 0.0, vertex)])]
        starts = [self._witnesses[sign > 0]]
        if not (ratio and ratio.numerator.linear and ratio.denominator.linear):
            starts += [self._witnesses[sign < 0], *self._random_starts]
        return [self._frank_wolfe(quantity, sign, freedom, x) for x in starts]

    def freedom(self, at: Floats) -> int:
        """On the way from the fit, only those constraints bind that do so at both ends of it."""
        between = self._dimensions((self._at_fit + at) / 2)
        return 1 + int(np.maximum(between - self._dimensions(at), 0).sum())

    def _frank_wolfe(
        self, quantity: Quantity, sign: int, freedom: int, x: Floats
    ) -> Iterator[Position]:
        """The gain in sight is the larger of the last two, since the method zigzags."""

        def height(at: Floats) -> float:
            value = sign * quantity.value(self._points(at))
            return -math.inf if math.isnan(value) else value

        best = here = height(x)
        gains, vertex = (math.inf, math.inf), None
        while True:
            yield Position(best, 0.0 if math.isinf(here) else max(gains), vertex)
            vertex = self._vertex(sign * _slope(quantity, self._points(x)), freedom)
            target, before = self._cells.dot(vertex), (here, best)
            reached, moved = -math.inf, x
            for length in _LENGTHS:
                if (value := height(at := x + length * (target - x))) > reached:
                    reached, moved = value, at
                elif reached >= here:
                    break
            if reached >= here - CLOSED:
                x, here = moved, reached
            best = max(best, here, height(target))
            gains = gains[1], max(here - before[0], best - before[1])

    def _vertex(self, weights: Floats, freedom: int) -> Floats:
        """The columns at which `weights @ cells` is greatest."""
        if not np.isfinite(weights).all():
            raise Stuck
        if freedom not in self._programs:
            deviance = Deviance(self._counts, self._fitted, self._request.level, freedom)
            self._programs[freedom] = deviance.program(self._limits, self._rows), deviance.width
        program, more = self._programs[freedom]
        program.prefer_dual()
        found = program.maximise(np.pad(self._cells.T.dot(weights), (0, more)), self._clock)
        if found.columns is None:
            raise OutOfTime
        return found.columns[: self._cells.shape[1]]

    @cached_property
    def _witnesses(self) -> list[Floats]:
        sets, starts = self._program.sets, []
        share = INSIDE / self.units / len(sets)
        for own in self._found.points:
            points = witness(self._request.fitted, own, sets)
            parts = [(1 - share) * points[k].values + share * sets[k].centre.values for k in sets]
            starts.append(np.concatenate(parts))
        return starts

    @cached_property
    def _random_starts(self) -> list[Floats]:
        rng = np.random.default_rng(self._request.seed)
        directions = rng.normal(size=(_RANDOM_STARTS, self._cells.shape[0]))
        vertices = (self._cells.dot(self._vertex(direction, 1)) for direction in directions)
        return [_OUTWARD * x + (1 - _OUTWARD) * self._witnesses[0] for x in vertices]

    @cached_property
    def _at_fit(self) -> Floats:
        matrix, *sides = self._limits
        lower, upper = (np.append(side, self._fitted) for side in sides)
        program = LinearProgram(Sparse.stack([matrix, self._rows]), lower, upper)
        if (found := program.maximise(np.zeros(matrix.shape[1])).columns) is None:
            raise Unsolved("The fit could not be found again.")
        return found

    def _dimensions(self, columns: Floats) -> Ints:
        pieces = np.split(columns, np.cumsum([part.program.width for part in self._parts]))
        return np.array([part.dimension(x) for part, x in zip(self._parts, pieces, strict=False)])

    def _points(self, x: Floats) -> Points:
        pieces = np.split(x, np.cumsum([part.cells.shape[0] for part in self._parts]))
        return {
            k: Point(values, list) for k, values in zip(self._program.sets, pieces, strict=False)
        }


def _slope(quantity: Quantity, points: Points) -> Floats:
    return np.concatenate(list(gradient(quantity, points).values()))
