"""Many small pieces of a credal set that nothing constrains, as in contexts that were never seen.

Each piece is a few responses with any joint distribution, so a linear function is greatest when
each piece takes its best type for certain. That needs no linear program.
"""

import numpy as np

from causalbounds.core.arrays import Floats, Ints, Sparse
from causalbounds.core.run import Clock
from causalbounds.credal.points import Mixture, Point
from causalbounds.credal.responses import Responses, grid
from causalbounds.lp.duality import DualBound


class Unconstrained:
    """`piece` numbers the piece of each of `cells`. All their responses have `radix` values."""

    def __init__(self, responses: Responses, cells: Ints, piece: Ints) -> None:
        response, value = np.divmod(cells, responses.radix)
        home = np.full(responses.count, -1)
        home[response] = np.unique(piece, return_inverse=True)[1][:, None]
        self._responses = np.flatnonzero(home >= 0)
        self._home = home[self._responses]
        order = np.argsort(self._home, kind="stable")
        place = np.zeros(responses.count, dtype=np.int64)  # Of each response within its piece.
        firsts = np.searchsorted(self._home[order], self._home[order])
        place[self._responses[order]] = np.arange(len(order)) - firsts
        self._place = place[self._responses]
        self._types = grid([responses.radix] * (int(place.max()) + 1))  # One a column.
        held = (self._types[place[response]] == value[:, :, None]).all(axis=1)
        cell, kind = np.nonzero(held)
        self._shape = int(home.max()) + 1, self._types.shape[1]
        column = home[response[cell, 0]] * self._shape[1] + kind
        shape = len(cells), self._shape[0] * self._shape[1]
        self._reads = Sparse(cell, column, np.ones(len(cell)), shape)

    def feasible(self, probe: bool) -> Point:
        return self._point(np.zeros(self._shape[0], dtype=np.int64))

    def maximise(
        self, weights: Floats, clock: Clock, quick: bool = False
    ) -> tuple[Point, DualBound]:
        scores = self._reads.T.dot(weights).reshape(self._shape)
        most = float(scores.max(axis=1).sum())
        return self._point(scores.argmax(axis=1)), DualBound(most, np.empty(0), most)

    def _point(self, chosen: Ints) -> Point:
        columns = np.zeros(self._shape)
        columns[np.arange(len(chosen)), chosen] = 1

        def mixtures() -> list[Mixture]:
            values = self._types[self._place, chosen[self._home]]
            return [Mixture(self._responses, values[None], np.ones(1))]

        return Point(self._reads.dot(columns.ravel()), mixtures)

    def __str__(self) -> str:
        return f"{self._shape[0]:,} pieces with no constraint"
