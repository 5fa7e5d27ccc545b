"""The variables and constraints of a polynomial program."""

from collections.abc import Mapping, Sequence

import numpy as np

from causalbounds.compile.program import ONE, Link, Points
from causalbounds.core.arrays import Floats, Sparse
from causalbounds.core.limits import SHARP
from causalbounds.lp import faces
from causalbounds.solve.polynomial.monomials import Polynomials, Quotients, expand, expand_sum
from causalbounds.solve.polynomial.spaces import LinearSpace, Space


class System:
    """The spaces side by side: `x` holds their variables, and `offsets` place their cells.

    `x >= 0` meets `lower <= matrix @ x <= upper`, and its cells keep `rows` within `row_limits`.
    A row with a positive entry in `levels` is some quantity less that level, and must be zero.
    """

    def __init__(self, spaces: Mapping[int, Space], links: Sequence[Link]) -> None:
        self.spaces = spaces
        own = list(spaces.values())
        starts = np.cumsum([0, *(space.size for space in own)]).tolist()
        self.offsets: dict[int, int] = dict(zip(spaces, starts, strict=False))
        self._splits = np.cumsum([space.matrix.shape[1] for space in own])[:-1]
        self.matrix = Sparse.diagonal([space.matrix for space in own])
        self.lower = np.concatenate([space.lower for space in own])
        self.upper = np.concatenate([space.upper for space in own])
        tops = [space.rows.shifted(self.offsets[k]) for k, space in spaces.items()]
        bottoms = [Polynomials.ones(top.height) for top in tops]
        tops += [expand(link.polynomial, self.offsets) for link in links]
        bottoms += [expand_sum(link.scale or ONE, self.offsets) for link in links]
        self.rows = Quotients(Polynomials.stack(tops), Polynomials.stack(bottoms))
        self.row_limits = (
            np.concatenate([*(space.row_limits[0] for space in own), [k.lower for k in links]]),
            np.concatenate([*(space.row_limits[1] for space in own), [k.upper for k in links]]),
        )
        spare = np.zeros(self.rows.top.height - len(links))
        self.levels = np.append(spare, [link.level for link in links])

    @property
    def curved(self) -> bool:
        """Whether some cells are not linear in the variables."""
        return not all(isinstance(space, LinearSpace) for space in self.spaces.values())

    def _parts(self, x: Floats) -> list[tuple[Space, Floats]]:
        return list(zip(self.spaces.values(), np.split(x, self._splits), strict=True))

    def cells(self, x: Floats) -> Floats:
        return np.concatenate([space.cells(own) for space, own in self._parts(x)])

    def jacobian(self, x: Floats) -> Sparse:
        return Sparse.diagonal([space.jacobian(own) for space, own in self._parts(x)])

    def points(self, x: Floats) -> Points:
        return dict(zip(self.spaces, (s.point(own) for s, own in self._parts(x)), strict=True))

    def random(self, rng: np.random.Generator) -> Floats:
        return np.concatenate([space.random(rng) for space in self.spaces.values()])

    def near(self, points: Points, rng: np.random.Generator) -> Floats:
        return np.concatenate([space.near(points[k], rng) for k, space in self.spaces.items()])

    def dimension(self, rows: Quotients, x: Floats) -> int:
        """In how many directions `rows` can move while all that binds at `x` stays bound."""
        cells, chain = self.cells(x), self.jacobian(x)
        matrix = Sparse.stack([self.matrix, self.rows.jacobian(cells).times(chain)])
        tight = np.append(
            faces.binding(self.matrix.dot(x), self.lower, self.upper, SHARP),
            faces.binding(self.rows.values(cells), *self.row_limits, SHARP),
        )
        return len(faces.axes(rows.jacobian(cells).times(chain), matrix, tight, x > SHARP))

    def misses(self, cells: Floats) -> Floats:
        """By how much each row is out of its limits; infinite where it has no value."""
        values, (lower, upper) = self.rows.values(cells), self.row_limits
        misses = np.maximum(np.maximum(lower - values, values - upper), 0)
        return np.where(np.isnan(misses), np.inf, misses)
