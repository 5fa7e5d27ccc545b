"""The joint laws of a few responses with known margins, optimised by the thousand.

    maximise  weights @ p   over joint laws p with the given margins and  low <= p <= high

In a twin network, a configuration reads only the responses of a variable in the contexts that its
worlds are in. Without confounding the data fix only the margin of each, so this is a small
transport problem. All problems of one shape share one simplex tableau to start from, and numpy
pivots them side by side. Leaving out how the laws of different contexts must agree is a relaxation.
"""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np

from causalbounds.core.arrays import Floats, Ints, distinct_rows, groups
from causalbounds.core.limits import FEASIBLE, ROUNDING
from causalbounds.credal.projection import Projection
from causalbounds.credal.responses import grid

_MAX_ENTRIES = 256  # Of one joint law.
_AT_ONCE = 2**20  # Entries of the tableaux that are pivoted together.
_PIVOTS = 8  # For each free entry. A problem that is cut short keeps its best bound.
_PIVOT = 1e-6  # A smaller entry of a tableau, which starts as whole numbers, is zero.


@dataclass(frozen=True, eq=False)
class Couplings:
    """Joint laws of one shape: `centre[law] + tableau @ t`, where `t` moves the entries `free`.

    The projection's cell `cells[k]` is the entry `entry[k]` of the law `law[k]`. Every entry lies
    between `low` and `high`, which are Fréchet's bounds.
    """

    cells: Ints
    law: Ints
    entry: Ints
    centre: Floats
    low: Floats
    high: Floats
    tableau: Floats
    free: Ints

    def maximise(
        self, weights: Floats, law: Ints, low: Floats, high: Floats
    ) -> tuple[Floats, Floats]:
        """For each row of `weights`, a bound over its law, and entries that about attain it.

        The projection's cells keep between `low` and `high`.
        """
        limits = [self.low.copy(), self.high.copy()]
        for limit, given in zip(limits, (low, high), strict=True):
            limit[self.law, self.entry] = given[self.cells]
            limit -= self.centre
        entries = self.centre[law]
        bounds = np.einsum("ij,ij->i", weights, entries)
        step = _AT_ONCE // max(self.tableau.size, 1) + 1
        for at in range(0, len(law) if len(self.free) else 0, step):
            rows = slice(at, at + step)
            gain, move = self._simplex(weights[rows], limits[0][law[rows]], limits[1][law[rows]])
            bounds[rows] += gain
            entries[rows] += move
        return bounds, entries

    def _simplex(self, weights: Floats, low: Floats, high: Floats) -> tuple[Floats, Floats]:
        """The dual simplex method on all rows at once. Every basis gives a valid bound.

        The entries are `tableau @ t`, where t are the nonbasic ones. Dropping the limits of all
        others leaves a box, whose best corner has each t at `most` if it is `raised`, and else at
        `least`. While that corner breaks the limit of some entry, the entry takes the place of the
        t that can mend it at the lowest cost.
        """
        cost = weights @ self.tableau
        least, most, raised = low[:, self.free], high[:, self.free], cost > 0
        bounds = np.maximum(cost * least, cost * most).sum(axis=1)
        moves = np.where(raised, most, least) @ self.tableau.T
        tableau = np.broadcast_to(self.tableau, (len(cost), *self.tableau.shape))
        rows = np.arange(len(cost))
        for _ in range(_PIVOTS * len(self.free)):
            entries = moves[rows]
            excess = np.maximum(entries - high, low - entries)
            going = np.flatnonzero((excess.max(axis=1) > ROUNDING) & cost.any(axis=1))
            if not len(going):
                break
            worst, each = excess[going].argmax(axis=1), np.arange(len(going))
            above = entries[going, worst] > high[going, worst]
            rows, tableau, cost, raised = rows[going], tableau[going], cost[going], raised[going]
            low, high, least, most = low[going], high[going], least[going], most[going]
            row = tableau[each, worst]
            helps = np.where(raised == above[:, None], row, -row) > _PIVOT
            ratios = np.where(helps, np.abs(cost) / np.maximum(np.abs(row), _PIVOT), np.inf)
            column = np.where(helps.any(axis=1), ratios.argmin(axis=1), np.abs(row).argmax(axis=1))
            pivot = row[each, column]
            row[each, column] -= 1
            row /= pivot[:, None]
            tableau -= tableau[each, :, column][:, :, None] * row[:, None, :]
            cost -= cost[each, column][:, None] * row
            least[each, column], most[each, column] = low[each, worst], high[each, worst]
            raised[each, column] = above
            bounds[rows] = np.minimum(bounds[rows], np.maximum(cost * least, cost * most).sum(1))
            moves[rows] = np.einsum("ijk,ik->ij", tableau, np.where(raised, most, least))
        return bounds, moves


def couplings(projection: Projection) -> list[Couplings] | None:
    """The laws that hold the cells; None unless the constraints are margins and the laws small."""
    responses, radix = projection.responses, projection.responses.radix
    margins = margins_of(projection)
    if margins is None:
        return None
    response, value = np.divmod(projection.cells, radix)
    counts = 1 + (response[:, 1:] != response[:, :-1]).sum(axis=1)
    if radix ** int(counts.max()) > _MAX_ENTRIES or (responses.sizes != radix).any():
        return None
    known = np.abs(margins.sum(axis=1) - 1) < FEASIBLE
    kinds, kind = distinct_rows(np.column_stack([counts, known[response]]))
    found = []
    for (count, *fixed), cells in zip(kinds.tolist(), groups(kind, len(kinds)), strict=True):
        members, law = distinct_rows(response[cells, :count])
        entry = np.ravel_multi_index(tuple(value[cells, :count].T), [radix] * count)
        chances = margins[members[:, :, None], grid([radix] * count)]
        given = known[members][:, :, None]
        centre = np.where(given, chances, 1 / radix).prod(axis=1)
        # Fréchet: no entry exceeds a margin, and none is below their sum less all but one.
        low = np.maximum(chances.sum(axis=1) - (count - 1), 0)
        high = np.where(given, chances, 1.0).min(axis=1)
        moves = _moves(radix, tuple(fixed[:count]))
        found.append(Couplings(cells, law, entry, centre, np.minimum(low, high), high, *moves))
    return found


def independent(projection: Projection) -> Floats | None:
    """The cells if all responses are independent; None unless the constraints are margins."""
    if (laws := couplings(projection)) is None:
        return None
    values = np.empty(len(projection.cells))
    for own in laws:
        values[own.cells] = own.centre[own.law, own.entry]
    return values


def margins_of(projection: Projection) -> Floats | None:
    """The law of each response, as far as it is known, if the constraints say nothing else."""
    responses, constraints = projection.responses, projection.constraints
    cells, matrix = constraints.forms.cells, constraints.forms.matrix
    if (
        responses.component.has_equations
        or len(responses.component.members) > 1
        or (cells != cells[:, :1]).any()
        or (constraints.lower != constraints.upper).any()
        or len(np.unique(matrix.row)) < len(matrix.row)
        or (matrix.value != 1).any()
    ):
        return None
    margins = np.zeros(responses.count * responses.radix)
    margins[cells[matrix.column, 0]] = constraints.lower[matrix.row]
    return margins.reshape(responses.count, responses.radix)


@cache
def _moves(size: int, fixed: tuple[int, ...]) -> tuple[Floats, Ints]:
    """How all entries follow the free ones when the total and the `fixed` margins stay."""
    values = grid([size] * len(fixed))
    strides = [math.prod([size] * k) for k in reversed(range(len(fixed)))]
    tableau = np.eye(values.shape[1])
    tableau[0] -= 1
    for own, stride, stays in zip(values, strides, fixed, strict=True):
        if stays:
            moved = np.flatnonzero(own)
            tableau[own[moved] * stride, moved] -= 1
            tableau[0, moved] += 1
    free = np.flatnonzero(tableau.any(axis=0))
    return tableau[:, free], free
