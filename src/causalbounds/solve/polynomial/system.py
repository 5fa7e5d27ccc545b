"""The variables and constraints of a polynomial program."""

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np

from causalbounds.compile.program import ONE, Link, Points, Sum
from causalbounds.core.arrays import Floats, Sparse
from causalbounds.core.limits import ROUNDING, SHARP
from causalbounds.lp import faces
from causalbounds.solve.polynomial.monomials import (
    Polynomials,
    Quotients,
    collected,
    expand,
    expand_sum,
)
from causalbounds.solve.polynomial.spaces import LinearSpace, Space

FAINTEST = 2e-9
"""A variable whose reach is below this is not made smaller: rounding would be too much of it."""

_FEW_ROWS = 32  # That tie a component to itself.


class System:
    """The spaces side by side: `x` holds their variables, and `offsets` place their cells.

    `x >= 0` meets `lower <= matrix @ x <= upper`, and its cells keep `rows` within `row_limits`.
    A row with a positive entry in `levels` sets a quotient to that level. `events` holds the top of
    that quotient, and the row's own bottom is its bottom. Both are positive in every model, and
    so are the `divisors` of a query wherever it has a finite value.
    """

    def __init__(
        self, spaces: Mapping[int, Space], links: Sequence[Link], divisors: Sequence[Sum] = ()
    ) -> None:
        self.spaces = spaces
        own = list(spaces.values())
        starts = np.cumsum([0, *(space.size for space in own)]).tolist()
        self.offsets: dict[int, int] = dict(zip(spaces, starts, strict=False))
        self._ends = np.cumsum([0, *(space.matrix.shape[1] for space in own)]).tolist()
        self.matrix = Sparse.diagonal([space.matrix for space in own])
        self.lower = np.concatenate([space.lower for space in own])
        self.upper = np.concatenate([space.upper for space in own])
        tops = [space.rows.shifted(self.offsets[k]) for k, space in spaces.items()]
        bottoms = [Polynomials.ones(top.height) for top in tops]
        events = [Polynomials.ones(top.height) for top in tops]
        levels = [np.zeros(top.height) for top in tops]
        limits = [space.row_limits for space in own]
        for link in links:
            top = expand(link.polynomial, self.offsets)
            bottom = expand_sum(link.scale or ONE, self.offsets)
            shrink = 1 / np.maximum(top.units, 1)  # A tolerance means the same in large units.
            tops.append(top.scaled(shrink))
            bottoms.append(bottom)
            levels.append(link.level * shrink)
            events.append(_event(tops[-1], bottom, levels[-1]))
            limits.append((link.lower * shrink, link.upper * shrink))
        self.rows = Quotients(Polynomials.stack(tops), Polynomials.stack(bottoms))
        self.events, self.levels = Polynomials.stack(events), np.concatenate(levels)
        lows, highs = zip(*limits, strict=True)
        self.row_limits: tuple[Floats, Floats] = np.concatenate(lows), np.concatenate(highs)
        sums = [expand_sum(divisor, self.offsets) for divisor in divisors]
        self._positive = Polynomials.stack([self.events, self.rows.bottom, *sums]).varying()

    @cached_property
    def curved(self) -> bool:
        """Whether some cells are not linear in the variables."""
        return not all(isinstance(space, LinearSpace) for space in self.spaces.values())

    @cached_property
    def slow(self) -> bool:
        """Whether its tangents are dense, so that a linear program on them takes long."""
        return self.curved or sum(space.rows.height for space in self.spaces.values()) > _FEW_ROWS

    def _parts(self, x: Floats) -> list[tuple[Space, Floats]]:
        places = zip(self.spaces.values(), self._ends, self._ends[1:], strict=False)
        return [(space, x[first:last]) for space, first, last in places]

    def cells(self, x: Floats) -> Floats:
        if not self.curved:
            return self._reads.dot(x)
        return np.concatenate([space.cells(own) for space, own in self._parts(x)])

    def jacobian(self, x: Floats) -> Sparse:
        """The derivatives of the cells by the variables."""
        return self._stacked(x) if self.curved else self._reads

    def _stacked(self, x: Floats) -> Sparse:
        return Sparse.diagonal([space.jacobian(own) for space, own in self._parts(x)])

    @cached_property
    def _reads(self) -> Sparse:
        return self._stacked(np.zeros(self._ends[-1]))

    def reach(self, cells: Floats, chain: Sparse) -> Floats:
        """For each variable, the change that would double something that must be positive, or one.

        `chain` is the Jacobian of the cells. A quotient is near its tangent only well within that
        distance, so it is the natural unit of a step, and of an error.
        """
        steepest = np.ones(chain.shape[1])
        if len(self._positive.row):
            values = self._positive.values(cells)
            relative = np.divide(1, values, out=np.zeros(len(values)), where=values > 0)
            slopes = self._positive.jacobian(cells).scaled(relative).times(chain).merged()
            np.maximum.at(steepest, slopes.column, slopes.value)
        return 1 / steepest

    def positive(self, cells: Floats) -> bool:
        """Whether all is positive that must be."""
        return bool((self._positive.values(cells)[self._positive.row] > 0).all())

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


def _event(top: Polynomials, bottom: Polynomials, level: Floats) -> Polynomials:
    """`top + level * bottom`, which undoes the clearing of the denominator."""
    if not level[0] > 0:
        return Polynomials.ones(1)
    return collected(Polynomials.stack([top, bottom.scaled(level)], same_rows=True), ROUNDING)
