"""The variables of a polynomial program that stand for one component."""

from collections.abc import Iterable
from typing import Protocol

import numpy as np

from causalbounds.core.arrays import Floats, Ints, Sparse, distinct_rows
from causalbounds.core.errors import TooLargeError
from causalbounds.core.limits import MAX_UNKNOWNS
from causalbounds.credal.independence import Products
from causalbounds.credal.points import Point
from causalbounds.credal.projection import Projection
from causalbounds.credal.responses import stack_cells
from causalbounds.lp.highs import LinearProgram
from causalbounds.solve.polynomial.monomials import Polynomials


class Space(Protocol):
    """Variables `x >= 0` with `lower <= matrix @ x <= upper`, which give `size` cells.

    The projection's own cells come first. `rows` of the cells must lie within `row_limits`.
    """

    size: int
    matrix: Sparse
    lower: Floats
    upper: Floats
    rows: Polynomials
    row_limits: tuple[Floats, Floats]

    def cells(self, x: Floats) -> Floats: ...

    def jacobian(self, x: Floats) -> Sparse: ...

    def point(self, x: Floats) -> Point: ...

    def random(self, rng: np.random.Generator) -> Floats: ...

    def near(self, point: Point, rng: np.random.Generator) -> Floats: ...


class LinearSpace:
    """The columns of a projection's linear program, with some cells bound to be products.

    Its own `projection` has those cells too.
    """

    def __init__(self, projection: Projection, products: Iterable[Products] = ()) -> None:
        self._own = len(projection.cells)
        products = list(products)
        self.rows = Polynomials.ones(0)
        if products:
            extra, place = distinct_rows(stack_cells([each.cells for each in products]))
            self.rows = _differences(products, place + self._own)
            cells = stack_cells([projection.cells, extra])
            projection = Projection(projection.responses, projection.constraints, cells)
        self.projection = projection
        self._compact = compact = projection.written_out
        if compact.width > MAX_UNKNOWNS:
            raise TooLargeError(
                f"The component of {projection.responses.component} needs {compact.width:,} "
                f"unknowns in a polynomial program; the limit is {MAX_UNKNOWNS:,}."
            )
        self.size = len(projection.cells)
        self.matrix, self.lower, self.upper = compact.matrix, compact.lower, compact.upper
        self.row_limits = np.zeros(self.rows.height), np.zeros(self.rows.height)

    def cells(self, x: Floats) -> Floats:
        return self._compact.reads.dot(x)

    def jacobian(self, x: Floats) -> Sparse:
        return self._compact.reads

    def point(self, x: Floats) -> Point:
        point = self._compact.point(x)
        return Point(point.values[: self._own], point.mixtures)

    def random(self, rng: np.random.Generator) -> Floats:
        """Well inside: a mix of vertices that between them use every column that can be used."""
        program, width = LinearProgram(self.matrix, self.lower, self.upper), self.matrix.shape[1]
        found: list[Floats] = []
        unused = np.ones(width, dtype=bool)
        while len(found) < 200:
            columns = program.maximise(rng.random(width) * (0.01 + unused)).columns
            assert columns is not None
            found.append(columns)
            if not columns[unused].any() and len(found) > 3:
                break
            unused &= columns == 0
        mixed: Floats = rng.dirichlet(np.full(len(found), 2.0)) @ np.array(found)
        return mixed

    def near(self, point: Point, rng: np.random.Generator) -> Floats:
        """The columns whose cells are closest to the point's."""
        own, width = np.arange(len(point.values)), self.matrix.shape[1]
        signs = np.repeat([1.0, -1.0], len(own))
        shape = len(own), width + len(signs)
        misses = Sparse(np.tile(own, 2), width + np.arange(len(signs)), signs, shape)
        matrix = Sparse.stack([self.matrix, misses.plus(self._compact.reads.rows(own))])
        limits = (np.append(side, point.values) for side in (self.lower, self.upper))
        cost = np.append(np.zeros(width), -np.ones(len(signs)))
        columns = LinearProgram(matrix, *limits).maximise(cost).columns
        assert columns is not None
        return columns[:width]


def _differences(products: list[Products], place: Ints) -> Polynomials:
    """Each whole less the product of its parts; `place` numbers the cells of all in turn."""
    rows = []
    sizes = [len(each.whole) * (1 + len(each.parts)) for each in products]
    for each, own in zip(products, np.split(place, np.cumsum(sizes)), strict=False):
        count = len(each.whole)
        index = own.reshape(-1, count).T
        whole = Polynomials(np.arange(count), np.ones(count), index[:, :1], count)
        parts = Polynomials(np.arange(count), -np.ones(count), index[:, 1:], count)
        rows.append(Polynomials.stack([whole, parts], same_rows=True))
    return Polynomials.stack(rows)
