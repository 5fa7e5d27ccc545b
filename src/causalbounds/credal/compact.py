"""A credal set written out as one linear program.

Each clique of a junction tree has a column for each joint value of its responses. A root's columns
sum to one, and every other clique has the same margin as its parent on the responses that they
share. Tables that agree so are the margins of one distribution of response types (Vorob'ev 1962),
so nothing is lost. Listing all types is the case of one clique.
"""

from functools import cached_property

import numpy as np

from causalbounds.core.arrays import Floats, Ints, Sparse
from causalbounds.core.limits import FIT_SECONDS
from causalbounds.core.run import Clock
from causalbounds.credal.constraints import Constraints
from causalbounds.credal.junction import Tree, glue, separator
from causalbounds.credal.points import Mixture, Point
from causalbounds.credal.responses import Responses
from causalbounds.lp import faces
from causalbounds.lp.duality import DualBound, dual_bound
from causalbounds.lp.highs import Infeasible, LinearProgram, Unsolved
from causalbounds.lp.interior import maximise_likelihood

_TALL = 2_000  # Rows past which a program is presolved, or left to an interior-point method.
_THIN = 50  # Columns a clique up to which the simplex method keeps up on a tree of any height.


class Compact:
    """The columns `x >= 0` with `lower <= matrix @ x <= upper`; the cells are `reads @ x`.

    `cells` lists the cells of the constraints and then those to read, as the forest indexes them.
    """

    def __init__(
        self, responses: Responses, constraints: Constraints, cells: Ints, forest: Tree
    ) -> None:
        self._responses, self._forest = responses, forest
        self.starts = np.cumsum([0, *(len(clique.types) for clique in forest)])
        self.width = int(self.starts[-1])
        rows, columns = [], []
        for clique, start in zip(forest, self.starts, strict=False):
            row, column = responses.incidence(clique.types, cells[clique.cells], clique.responses)
            rows.append(clique.cells[row])
            columns.append(column + start)
        row = np.concatenate(rows)
        member = Sparse(row, np.concatenate(columns), np.ones(len(row)), (len(cells), self.width))
        self.reads = member.rows(np.arange(len(constraints.forms.cells), len(cells)))
        links, totals = self._links()
        self.matrix = Sparse.stack([constraints.forms.matrix.times(member), links])
        self.lower = np.concatenate([constraints.lower, totals])
        self.upper = np.concatenate([constraints.upper, totals])

    def _links(self) -> tuple[Sparse, Floats]:
        """Each root sums to one, and each other clique agrees with its parent."""
        rows, columns, signs = [], [], []
        totals: list[float] = []
        for k, clique in enumerate(self._forest):
            sides = [(k, np.zeros(len(clique.types), dtype=np.int64), 1.0)]
            count = 1
            if clique.parent >= 0:
                parent = self._forest[clique.parent]
                own, other, count = separator(clique, parent, self._responses.sizes)
                sides = [(k, own, 1.0), (clique.parent, other, -1.0)]
            for side, part, sign in sides:
                rows.append(part + len(totals))
                columns.append(np.arange(self.starts[side], self.starts[side + 1]))
                signs.append(np.full(len(part), sign))
            totals += [float(clique.parent < 0)] * count
        row, column, value = np.concatenate(rows), np.concatenate(columns), np.concatenate(signs)
        return Sparse(row, column, value, (len(totals), self.width)), np.array(totals)

    @property
    def responses(self) -> Ints:
        """Those that the columns speak of."""
        return np.unique(np.concatenate([clique.responses for clique in self._forest]))

    @cached_property
    def _program(self) -> LinearProgram:
        tall = len(self.lower) > _TALL
        return LinearProgram(
            self.matrix, self.lower, self.upper, presolve=tall, interior=self.costly
        )

    @property
    def costly(self) -> bool:
        """Whether there are so many large cliques that the simplex method would crawl."""
        return len(self.lower) > _TALL and self.width > _THIN * len(self._forest)

    def point(self, columns: Floats) -> Point:
        def mixtures() -> list[Mixture]:
            return glue(self._forest, np.split(columns, self.starts[1:-1]), self._responses.sizes)

        return Point(self.reads.dot(columns), mixtures)

    def feasible(self, probe: bool) -> Point | None:
        """A member; None only if there is none. See `LinearProgram.maximise` for `probe`."""
        try:
            found = self._program.maximise(np.zeros(self.width), Clock(FIT_SECONDS), probe).columns
        except Infeasible:
            return None
        if found is None:
            raise self._responses.too_slow()
        return self.point(found)

    def maximise(
        self, weights: Floats, clock: Clock, quick: bool = False
    ) -> tuple[Point | None, DualBound]:
        """Maximise `weights @ cells`. There is no point if time runs out or the solver fails."""
        columns, bound = self._maximise(self.reads.T.dot(weights), clock)
        return None if columns is None else self.point(columns), bound

    def _maximise(self, cost: Floats, clock: Clock) -> tuple[Floats | None, DualBound]:
        try:
            columns, duals = self._program.maximise(cost, clock)
        except Unsolved:
            columns, duals = None, np.zeros(len(self.lower))
        return columns, self.proof(duals, cost)

    def proof(self, duals: Floats, cost: Floats) -> DualBound:
        """The bound on `cost @ x` that any duals of the rows prove."""
        return dual_bound(duals, cost, self.matrix, self.lower, self.upper, self.starts[:-1])

    def axes(self, clock: Clock) -> Floats:
        """Orthonormal directions, one a row, outside which the cells provably cannot move."""

        def maximise(cost: Floats) -> tuple[Floats | None, float]:
            columns, bound = self._maximise(cost, clock)
            return columns, bound.value

        face = faces.whole_face(self.matrix, self.lower, self.upper, maximise)
        return faces.axes(self.reads, self.matrix, *face)

    def likeliest(self, forms: Sparse, counts: Floats) -> Point:
        rows = forms.times(self.reads)
        return self.point(maximise_likelihood(rows, counts, self.matrix, self.lower, self.upper)[0])

    def __str__(self) -> str:
        kind = "listed types" if len(self._forest) == 1 else "junction-tree columns"
        return f"{self.width:,} {kind} and {len(self.lower):,} rows"
