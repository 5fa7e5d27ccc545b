"""The models whose likelihood is near the maximum, as one linear program kept warm."""

from collections.abc import Mapping
from functools import cached_property
from typing import NamedTuple

import numpy as np

from causalbounds.core.arrays import Floats, Ints, Sparse
from causalbounds.core.limits import LINKED
from causalbounds.core.run import Clock
from causalbounds.credal.compact import Compact
from causalbounds.credal.likelihood import Rows
from causalbounds.credal.projection import Projection
from causalbounds.credal.responses import stack_cells
from causalbounds.intervals.deviance import Deviance, check_width
from causalbounds.lp.highs import LinearProgram


class Vertex(NamedTuple):
    """The `cells` of all the sets, end to end, and the `columns` that give them."""

    cells: Floats
    columns: Floats


class Region:
    """`sets` project the components, before any data, onto the cells that a query reads.

    `seen` are the rows of each with their fitted probabilities, which are all positive.
    """

    def __init__(
        self, sets: Mapping[int, Projection], seen: Mapping[int, Rows], level: float
    ) -> None:
        self._level = level
        self._counts = np.concatenate([[], *(seen[k].counts for k in sets)])
        self._fitted = np.concatenate([[], *(seen[k].best for k in sets)])
        check_width(0, len(self._counts))
        self._parts = [_written_out(own, seen[k].forms.cells) for k, own in sets.items()]
        self._ends = np.cumsum([part.width for part in self._parts])
        check_width(int(self._ends[-1]), len(self._counts))
        reads, rows = [], []
        for part, (k, own) in zip(self._parts, sets.items(), strict=True):
            first, rest = np.split(np.arange(part.reads.shape[0]), [len(own.cells)])
            reads.append(part.reads.rows(first))
            rows.append(seen[k].forms.matrix.times(part.reads.rows(rest)))
        self._reads, self._rows = Sparse.diagonal(reads), Sparse.diagonal(rows)
        self._limits = (
            Sparse.diagonal([part.matrix for part in self._parts]),
            np.concatenate([part.lower for part in self._parts]),
            np.concatenate([part.upper for part in self._parts]),
        )
        self._programs: dict[int, tuple[LinearProgram, int]] = {}

    def maximise(self, weights: Floats, freedom: int, clock: Clock) -> Vertex | None:
        """Where `weights @ cells` is greatest; None if time ran out."""
        if freedom not in self._programs:
            deviance = Deviance(self._counts, self._fitted, self._level, freedom)
            self._programs[freedom] = deviance.program(self._limits, self._rows), deviance.width
        program, more = self._programs[freedom]
        program.prefer_dual()
        found = program.maximise(np.pad(self._reads.T.dot(weights), (0, more)), clock)
        if found.columns is None:
            return None
        columns = found.columns[: self._ends[-1]]
        return Vertex(self._reads.dot(columns), columns)

    def freedom(self, vertex: Vertex) -> int:
        """One for the query, and one for each constraint that binds there but not at the fit.

        Where a bound is the greatest of several terms that the data cannot tell apart, its
        likelihood ratio has as many degrees of freedom as there are terms in play.
        """
        parts = zip(self._parts, np.split(vertex.columns, self._ends[:-1]), strict=True)
        lost = self._at_fit - np.array([_dimension(part, columns) for part, columns in parts])
        return 1 + int(np.maximum(lost, 0).sum())

    @cached_property
    def _at_fit(self) -> Ints:
        matrix, *sides = self._limits
        lower, upper = (np.append(side, self._fitted) for side in sides)
        program = LinearProgram(Sparse.stack([matrix, self._rows]), lower, upper)
        found = program.maximise(np.zeros(self._ends[-1])).columns
        assert found is not None
        parts = zip(self._parts, np.split(found, self._ends[:-1]), strict=True)
        return np.array([_dimension(part, columns) for part, columns in parts])


def _dimension(part: Compact, columns: Floats) -> int:
    """In how many directions the seen rows can move on the face that holds a vertex.

    At a vertex, no move of the positive columns leaves both those and the tight limits alone.
    """
    positive, rows = np.flatnonzero(columns > LINKED), part.matrix.dot(columns)
    tight = np.minimum(rows - part.lower, part.upper - rows) <= LINKED
    held = part.matrix.T.rows(positive).T
    tight &= np.bincount(held.row, minlength=len(rows)) > 0
    return len(positive) - int(np.linalg.matrix_rank(held.rows(np.flatnonzero(tight)).dense()))


def _written_out(prior: Projection, seen: Ints) -> Compact:
    cells = stack_cells([prior.cells, seen])
    return Projection(prior.responses, prior.constraints, cells).written_out
