"""A credal set written out as one linear program.

Each clique of a junction tree has a column for each joint value of its responses. A root's columns
sum to one, and every other clique has the same margin as its parent on the responses that they
share. Tables that agree so are the margins of one distribution of response types (Vorob'ev 1962),
so nothing is lost. Listing all types is the case of one clique.

A tiny program has its vertices listed, a long chain of large cliques goes to our own interior-point
method, and the rest go to HiGHS, which also takes over wherever the other two are in doubt.
"""

import itertools
from contextlib import suppress
from functools import cached_property, partial

import numpy as np

from causalbounds.core.arrays import Floats, Ints, Sparse
from causalbounds.core.limits import CLOSED, FEASIBLE, FIT_SECONDS
from causalbounds.core.run import Clock
from causalbounds.credal.constraints import Constraints
from causalbounds.credal.junction import Tree, chained, glue, separator
from causalbounds.credal.points import Likeliest, Mixture, Point
from causalbounds.credal.responses import Responses
from causalbounds.lp import faces
from causalbounds.lp.bases import basic_solutions
from causalbounds.lp.duality import DualBound, dual_bound
from causalbounds.lp.highs import Infeasible, LinearProgram, Unsolved
from causalbounds.lp.interior import linear_path, maximise_likelihood

_TALL = 2_000  # Rows past which a program is presolved, or left to an interior-point method.
_THIN = 50  # Columns a clique up to which the simplex method keeps up on a tree of any height.
_STEPS = 60  # Of our own interior-point method, after which HiGHS takes over.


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
        links, totals = self._links(forest)
        self._constrained = constraints.forms.matrix.times(member)
        self.matrix = Sparse.stack([self._constrained, links])
        self.lower = np.concatenate([constraints.lower, totals])
        self.upper = np.concatenate([constraints.upper, totals])

    def _links(self, forest: Tree) -> tuple[Sparse, Floats]:
        """Each root sums to one, and each other clique agrees with its parent."""
        rows, columns, signs = [], [], []
        totals: list[float] = []
        for k, clique in enumerate(forest):
            sides = [(k, np.zeros(len(clique.types), dtype=np.int64), 1.0)]
            count = 1
            if clique.parent >= 0:
                parent = forest[clique.parent]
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

    @cached_property
    def _vertices(self) -> Floats | None:
        return basic_solutions(self.matrix, self.lower, self.upper)

    @cached_property
    def _chain(self) -> Sparse:
        """A matrix with the same limits and the same points, whose normal equations are a band."""
        return Sparse.stack([self._constrained, self._links(chained(self._forest))[0]])

    def _by_interior_points(self, cost: Floats, clock: Clock) -> tuple[Floats | None, DualBound]:
        """An optimum, if our own method reaches one; and the best bound that its duals prove."""
        limits = self._chain, self.lower, self.upper
        best, scale = self.proof(np.zeros(len(self.lower)), cost), float(np.abs(cost).max()) or 1.0
        least = float(np.minimum.reduceat(cost, self.starts[:-1]).sum())
        for columns, duals in itertools.islice(linear_path(cost, *limits), _STEPS):
            if clock.expired or not np.isfinite(duals).all():
                break
            if (bound := dual_bound(duals, cost, *limits, self.starts[:-1])).value < best.value:
                best = bound
            # A miss within the tolerance can explain only so much of a bound that is too low.
            if bound.value < least - 100 * FEASIBLE * np.abs(duals).sum():
                raise Infeasible("No point meets the constraints of a linear program.")
            rows = self._chain.dot(columns)
            met = np.maximum(self.lower - rows, rows - self.upper).max() <= FEASIBLE / 10
            if met and best.value - cost @ columns <= CLOSED * scale:
                return columns, best
        return None, best

    def point(self, columns: Floats) -> Point:
        def mixtures() -> list[Mixture]:
            return glue(self._forest, np.split(columns, self.starts[1:-1]), self._responses.sizes)

        return Point(self.reads.dot(columns), mixtures)

    def feasible(self, probe: bool) -> Point | None:
        """A member; None only if there is none. See `LinearProgram.maximise` for `probe`."""
        if self._vertices is not None:
            return self.point(self._vertices[0])
        zero, clock = np.zeros(self.width), Clock(FIT_SECONDS)
        try:
            found = self._by_interior_points(zero, clock)[0] if self.costly else None
            if found is None:
                found = self._program.maximise(zero, clock, probe).columns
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
        if self._vertices is not None:
            best = self._vertices[(self._vertices @ cost).argmax()]
            return best, DualBound(most := float(best @ cost), np.empty(0), most)
        columns, bound = None, None
        with suppress(Unsolved):
            if self.costly:
                columns, bound = self._by_interior_points(cost, clock)
            if columns is None:
                columns, duals = self._program.maximise(cost, clock)
                found = self.proof(duals, cost)
                bound = bound if bound and bound.value < found.value else found
        return columns, bound or self.proof(np.zeros(len(self.lower)), cost)

    def proof(self, duals: Floats, cost: Floats) -> DualBound:
        """The bound on `cost @ x` that any duals of the rows prove."""
        return dual_bound(duals, cost, self.matrix, self.lower, self.upper, self.starts[:-1])

    def axes(self, clock: Clock) -> Floats:
        """Orthonormal directions, one a row, outside which the cells provably cannot move."""
        if self._vertices is not None:
            return faces.row_basis((self._vertices - self._vertices[0]) @ self.reads.dense().T)

        def maximise(cost: Floats) -> tuple[Floats | None, float]:
            columns, bound = self._maximise(cost, clock)
            return columns, bound.value

        face = faces.whole_face(self.matrix, self.lower, self.upper, maximise)
        return faces.axes(self.reads, self.matrix, *face)

    def likeliest(self, forms: Sparse, counts: Floats) -> Likeliest:
        rows = forms.times(self.reads)
        thick = self.width > _THIN * len(self._forest)
        limits = self._chain if thick else self.matrix, self.lower, self.upper
        columns = maximise_likelihood(rows, counts, *limits)[0]
        return Likeliest(self.point(columns), partial(faces.dimension, rows, *limits, columns))

    def __str__(self) -> str:
        kind = "listed types" if len(self._forest) == 1 else "junction-tree columns"
        return f"{self.width:,} {kind} and {len(self.lower):,} rows"
