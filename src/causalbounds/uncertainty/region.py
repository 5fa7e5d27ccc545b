"""The models whose likelihood is near the maximum, as one linear program kept warm.

Let each seen cell, with count n, have `1 + u` times its fitted probability. The log-likelihood
falls by the sum of a curved part, `n (u - log(1 + u))`, and a straight part, `-n u`. Tangents stand
in for the curve, which makes the region a polytope that is larger by under one percent.

The straight part is the price of mass on rows that were not seen. In full it would bound such a row
by 1.92 / N at the level 0.95, where a binomial needs 3 / N; so it is discounted to give that.
"""

import math
from collections.abc import Mapping
from functools import cached_property
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from causalbounds.arrays import Floats, Ints, Sparse
from causalbounds.clock import Clock
from causalbounds.credal.compact import Compact
from causalbounds.credal.highs import LinearProgram
from causalbounds.credal.projection import Projection
from causalbounds.credal.responses import stack_cells
from causalbounds.errors import TooLargeError
from causalbounds.limits import LINKED, MAX_PROFILE

_RATIO = 1.3  # Between successive tangents: the curve is missed by at most 1.7%.
_FIRST = 0.15  # The first tangent, as a share of the move that spreads the budget evenly.
_FARTHEST = 12.0  # The last tangent, as the logarithm of a ratio of probabilities.


class Seen(NamedTuple):
    """Cells of one component with their counts, and their fitted probabilities, all positive."""

    cells: Ints
    counts: Floats
    fitted: Floats


class Vertex(NamedTuple):
    """The `cells` of all the sets, end to end, and the `columns` that give them."""

    cells: Floats
    columns: Floats


class Region:
    """`sets` project the components, before any data, onto the cells that a query reads.

    The deviance may pass its least by the `level` quantile of a chi-square on `freedom` degrees.
    """

    def __init__(
        self, sets: Mapping[int, Projection], seen: Mapping[int, Seen], level: float
    ) -> None:
        self._level = level
        self._counts = np.concatenate([[], *(seen[k].counts for k in sets)])
        self._fitted = np.concatenate([[], *(seen[k].fitted for k in sets)])
        self._check_width(0)
        self._parts = [_written_out(own, seen[k].cells) for k, own in sets.items()]
        self._ends = np.cumsum([part.width for part in self._parts])
        self._check_width(int(self._ends[-1]))
        reads = [
            (p.reads, len(own.cells)) for p, own in zip(self._parts, sets.values(), strict=True)
        ]
        self._reads = Sparse.diagonal([own.rows(np.arange(size)) for own, size in reads])
        self._cells = Sparse.diagonal(
            [own.rows(np.arange(size, own.shape[0])) for own, size in reads]
        )
        self._programs: dict[int, LinearProgram] = {}
        self._steps = _steps(len(self._counts))

    def maximise(self, weights: Floats, freedom: int, clock: Clock) -> Vertex | None:
        """Where `weights @ cells` is greatest; None if time ran out."""
        if freedom not in self._programs:
            self._programs[freedom] = self._program(freedom)
        program, moves = self._programs[freedom], np.zeros(2 * self._steps.size * self._counts.size)
        program.prefer_dual()
        found = program.maximise(np.append(self._reads.T.dot(weights), moves), clock)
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
        found = LinearProgram(*self._rows(self._cells)).maximise(np.zeros(self._ends[-1])).columns
        assert found is not None
        parts = zip(self._parts, np.split(found, self._ends[:-1]), strict=True)
        return np.array([_dimension(part, columns) for part, columns in parts])

    def _check_width(self, columns: int) -> None:
        count = len(self._counts)
        if columns + 2 * len(_steps(count)) * count > MAX_PROFILE:
            raise TooLargeError(f"A likelihood region has over {MAX_PROFILE:,} columns.")

    def _rows(self, ties: Sparse) -> tuple[Sparse, Floats, Floats]:
        """The components' own constraints, and that `ties` equal the fitted probabilities."""
        return (
            Sparse.stack([Sparse.diagonal([part.matrix for part in self._parts]), ties]),
            np.concatenate([*(part.lower for part in self._parts), self._fitted]),
            np.concatenate([*(part.upper for part in self._parts), self._fitted]),
        )

    def _program(self, freedom: int) -> LinearProgram:
        counts, cells, budget = self._counts, self._cells, _quantile(self._level, freedom) / 2
        discount = min(budget / -math.log1p(-self._level), 1)
        moves, prices, lengths = _segments(counts, self._steps, budget, discount)
        width = int(self._ends[-1]) + prices.size
        columns = np.arange(self._ends[-1], width)
        ties = Sparse(
            np.concatenate([cells.row, np.repeat(np.arange(len(counts)), prices.shape[1])]),
            np.concatenate([cells.column, columns]),
            np.concatenate([cells.value, -(moves * self._fitted[:, None]).ravel()]),
            (len(counts), width),
        )
        matrix, lower, upper = self._rows(ties)
        scale = math.sqrt(counts.max(initial=1))
        spent = Sparse(columns * 0, columns, prices.ravel() / scale, (1, width))
        program = LinearProgram(
            Sparse.stack([matrix, spent]),
            np.append(lower, -np.inf),
            np.append(upper, budget / scale),
        )
        program.bound_columns(columns, np.zeros(len(columns)), lengths.ravel())
        return program


def _quantile(level: float, freedom: int) -> float:
    if freedom == 1:  # The usual case, and scipy is slow to import.
        return NormalDist().inv_cdf((1 - level) / 2) ** 2
    from scipy.special import chdtri

    return float(chdtri(freedom, 1 - level))


def _dimension(part: Compact, columns: Floats) -> int:
    """In how many directions the seen cells can move on the face that holds a vertex.

    At a vertex, no move of the positive columns leaves both those cells and the tight rows alone.
    """
    positive, rows = np.flatnonzero(columns > LINKED), part.matrix.dot(columns)
    tight = np.minimum(rows - part.lower, part.upper - rows) <= LINKED
    held = part.matrix.T.rows(positive).T
    tight &= np.bincount(held.row, minlength=len(rows)) > 0
    return len(positive) - int(np.linalg.matrix_rank(held.rows(np.flatnonzero(tight)).dense()))


def _steps(cells: int) -> Floats:
    """Where the tangents touch, as shares of the farthest that one cell can move."""
    first = _FIRST / math.sqrt(max(cells, 1))
    count = math.ceil(math.log(first) / -math.log(_RATIO)) + 1
    return np.append(0.0, np.geomspace(first, 1, count))


def _written_out(prior: Projection, seen: Ints) -> Compact:
    cells = stack_cells([prior.cells, seen])
    return Projection(prior.responses, prior.constraints, cells).written_out


def _segments(
    counts: Floats, steps: Floats, budget: float, discount: float
) -> tuple[Floats, Floats, Floats]:
    """For `[cell, segment]`: the change of u per unit, the price per unit, and the length.

    A unit is about one standard error. The last segment of each side has no end.
    """
    share, root = budget / counts[:, None], np.sqrt(counts)[:, None]
    reach = np.sqrt(2 * share)
    sides = []
    for sign, farthest in ((1.0, reach), (-1.0, reach + share)):
        at = sign * np.minimum(farthest, _FARTHEST) * steps  # log(1 + u)
        apart = np.diff(at)
        corners = np.expm1(at[:, :-1] + np.log(apart / -np.expm1(-apart)))
        lengths = np.diff(sign * corners, prepend=0.0, append=np.inf) * root
        prices = -sign * root * (np.expm1(-at) + discount)
        sides.append((np.broadcast_to(sign / root, at.shape), prices, lengths))
    moves, prices, lengths = (np.hstack(pair) for pair in zip(*sides, strict=True))
    return moves, prices, lengths
