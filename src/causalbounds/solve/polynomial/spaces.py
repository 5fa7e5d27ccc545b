"""The variables of a polynomial program that stand for one component."""

from collections.abc import Iterable
from functools import cached_property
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

_VERTICES = 12, 200  # The fewest and the most that a random point mixes.
_EVENNESS = 1.0  # The parameter of the Dirichlet distribution of their shares.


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

    @property
    def total(self) -> Floats:
        """Weights on the columns whose sum is one in every member."""
        return np.where(np.arange(self._compact.width) < self._compact.starts[1], 1.0, 0.0)

    def cells(self, x: Floats) -> Floats:
        return self._compact.reads.dot(x)

    def jacobian(self, x: Floats) -> Sparse:
        return self._compact.reads

    def point(self, x: Floats) -> Point:
        point = self._compact.point(x)
        return Point(point.values[: self._own], point.mixtures)

    def random(self, rng: np.random.Generator) -> Floats:
        """Well inside: a mix of vertices that between them use every column that can be used."""
        shares = rng.dirichlet(np.full(len(self._vertices), _EVENNESS))
        mixed: Floats = shares @ self._vertices
        return mixed

    @cached_property
    def _vertices(self) -> Floats:
        program, width = LinearProgram(self.matrix, self.lower, self.upper), self.matrix.shape[1]
        rng, unused = np.random.default_rng(0), np.ones(width, dtype=bool)
        found: list[Floats] = []
        while len(found) < _VERTICES[1]:
            columns = program.maximise(rng.random(width) * (0.01 + unused)).columns
            assert columns is not None  # There is no clock to run out.
            found.append(columns)
            if not columns[unused].any() and len(found) >= _VERTICES[0]:
                break
            unused &= columns == 0
        return np.unique(found, axis=0)

    def near(self, point: Point, rng: np.random.Generator) -> Floats:
        """The columns whose cells are closest to the point's, apart from those that are NaN."""
        own, width = np.flatnonzero(~np.isnan(point.values)), self.matrix.shape[1]
        signs = np.repeat([1.0, -1.0], len(own))
        shape = len(own), width + len(signs)
        misses = Sparse(
            np.tile(np.arange(len(own)), 2), width + np.arange(len(signs)), signs, shape
        )
        matrix = Sparse.stack([self.matrix, misses.plus(self._compact.reads.rows(own))])
        limits = (np.append(side, point.values[own]) for side in (self.lower, self.upper))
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
