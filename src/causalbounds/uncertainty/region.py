"""The models whose likelihood is near the maximum, as one linear program kept warm.

Let each seen cell, with count n, have `1 + u` times its fitted probability. The log-likelihood
falls by the sum of a curved part, `n (u - log(1 + u))`, and a straight part, `-n u`. Tangents stand
in for the curve, which makes the region a polytope that is larger by under one percent.

The straight part is the price of mass on rows that were not seen. In full it would bound such a row
by 1.92 / N at the level 0.95, where a binomial needs 3 / N; so it is discounted to give that.
"""

import math
from collections.abc import Mapping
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
from causalbounds.limits import MAX_PROFILE

_RATIO = 1.3  # Between successive tangents: the curve is missed by at most 1.7%.
_FIRST = 0.15  # The first tangent, as a share of the move that spreads the budget evenly.
_FARTHEST = 12.0  # The last tangent, as the logarithm of a ratio of probabilities.


class Seen(NamedTuple):
    """Cells of one component with their counts, and their fitted probabilities, all positive."""

    cells: Ints
    counts: Floats
    fitted: Floats


class Region:
    """`sets` project the components, before any data, onto the cells that a query reads."""

    def __init__(
        self, sets: Mapping[int, Projection], seen: Mapping[int, Seen], level: float
    ) -> None:
        parts = {k: _written_out(own, seen[k].cells) for k, own in sets.items()}
        counts = np.concatenate([seen[k].counts for k in parts])
        fitted = np.concatenate([seen[k].fitted for k in parts])
        budget = NormalDist().inv_cdf((1 - level) / 2) ** 2 / 2
        moves, prices, lengths = _segments(counts, budget, min(budget / -math.log1p(-level), 1))
        self._sizes = {k: len(own.cells) for k, own in sets.items()}
        self._first = sum(part.width for part in parts.values())
        self._width = self._first + prices.size
        if self._width > MAX_PROFILE:
            raise TooLargeError(f"A likelihood region has over {MAX_PROFILE:,} columns.")
        reads = [(part.reads, self._sizes[k]) for k, part in parts.items()]
        self._reads = Sparse.diagonal([own.rows(np.arange(size)) for own, size in reads])
        cells = Sparse.diagonal([own.rows(np.arange(size, own.shape[0])) for own, size in reads])
        columns = np.arange(self._first, self._width)
        ties = Sparse(
            np.concatenate([cells.row, np.repeat(np.arange(len(counts)), prices.shape[1])]),
            np.concatenate([cells.column, columns]),
            np.concatenate([cells.value, -(moves * fitted[:, None]).ravel()]),
            (len(counts), self._width),
        )
        scale = math.sqrt(counts.max(initial=1))
        spent = Sparse(columns * 0, columns, prices.ravel() / scale, (1, self._width))
        self._program = LinearProgram(
            Sparse.stack([Sparse.diagonal([part.matrix for part in parts.values()]), ties, spent]),
            np.concatenate([*(part.lower for part in parts.values()), fitted, [-np.inf]]),
            np.concatenate([*(part.upper for part in parts.values()), fitted, [budget / scale]]),
        )
        self._program.bound_columns(columns, np.zeros(len(columns)), lengths.ravel())

    def maximise(self, weights: Floats, clock: Clock) -> Floats | None:
        """The cells of all the sets, end to end, where `weights @ cells` is greatest.

        None if time ran out.
        """
        cost = np.zeros(self._width)
        cost[: self._first] = self._reads.T.dot(weights)
        columns = self._program.maximise(cost, clock).columns
        return None if columns is None else self._reads.dot(columns[: self._first])


def _written_out(prior: Projection, seen: Ints) -> Compact:
    cells = stack_cells([prior.cells, seen])
    return Projection(prior.responses, prior.constraints, cells).written_out


def _segments(counts: Floats, budget: float, discount: float) -> tuple[Floats, Floats, Floats]:
    """For `[cell, segment]`: the change of u per unit, the price per unit, and the length.

    A unit is about one standard error. The last segment of each side has no end.
    """
    first = _FIRST / math.sqrt(max(len(counts), 1))
    steps = np.geomspace(first, 1, math.ceil(math.log(first) / -math.log(_RATIO)) + 1)
    share, root = budget / counts[:, None], np.sqrt(counts)[:, None]
    reach = np.sqrt(2 * share)
    sides = []
    for sign, farthest in ((1.0, reach), (-1.0, reach + share)):
        at = sign * np.minimum(farthest, _FARTHEST) * np.append(0.0, steps)  # log(1 + u)
        apart = np.diff(at)
        corners = np.expm1(at[:, :-1] + np.log(apart / -np.expm1(-apart)))
        lengths = np.diff(sign * corners, prepend=0.0, append=np.inf) * root
        prices = -sign * root * (np.expm1(-at) + discount)
        sides.append((np.broadcast_to(sign / root, at.shape), prices, lengths))
    moves, prices, lengths = (np.hstack(pair) for pair in zip(*sides, strict=True))
    return moves, prices, lengths
