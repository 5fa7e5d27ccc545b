"""A polynomial program as SCIP gets it, and the change of scale that takes a denominator out.

Let a denominator D be linear in one component, whose columns are x. With `t = 1 / D` and `y = t x`,

    maximise N(x) / D(x)  subject to  A x = b

becomes

    maximise N(y)  subject to  A y = b t,  D(y) = 1        (Charnes and Cooper 1962).

Any other polynomial is multiplied by the power of t that takes all its x to y. Models that differ
only in how rare the condition is then share the cells that matter, so SCIP need not tell them
apart. And D = 0, where a quotient with its denominator cleared could be anything, is gone.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from causalbounds.core.arrays import Floats, Ints, Sparse
from causalbounds.solve.polynomial.monomials import Polynomials, Quotients
from causalbounds.solve.polynomial.system import System


class Block(NamedTuple):
    """Columns `x` between 0 and `most` with `lower <= matrix @ x <= upper`; cells `reads @ x`."""

    matrix: Sparse
    lower: Floats
    upper: Floats
    reads: Sparse
    most: float = 1.0

    def homogeneous(self) -> "Block":
        """With t as a last column and a last cell, and each limit times t."""
        equal, parts = self.lower == self.upper, []
        for chosen, side, limits in (
            (equal, self.lower, (0, 0)),
            (~equal & np.isfinite(self.lower), self.lower, (0, np.inf)),
            (~equal & np.isfinite(self.upper), self.upper, (-np.inf, 0)),
        ):
            rows = np.flatnonzero(chosen)
            matrix = Sparse.stack([self.matrix.rows(rows).T, Sparse.of(-side[None, rows])]).T
            parts.append((matrix, *(np.full(len(rows), float(limit)) for limit in limits)))
        matrices, lows, highs = zip(*parts, strict=True)
        reads = Sparse.diagonal([self.reads, Sparse.identity(1)])
        return Block(
            Sparse.stack(matrices), np.concatenate(lows), np.concatenate(highs), reads, np.inf
        )


@dataclass(frozen=True, eq=False)
class Problem:
    """The cells of the `blocks`, end to end, keep `rows` within `limits`.

    The objective is arithmetic on the `ratios`. The block numbered `scaled` holds y and t.
    """

    blocks: list[Block]
    rows: Polynomials
    limits: tuple[Floats, Floats]
    ratios: Quotients
    scaled: int | None = None

    @staticmethod
    def of(system: System, ratios: Quotients) -> "Problem":
        """With the scale changed for the query's only denominator, or else for a link's."""
        blocks = [
            Block(own.matrix, own.lower, own.upper, own.jacobian(np.zeros(own.matrix.shape[1])))
            for own in system.spaces.values()
        ]
        plain = Problem(blocks, system.rows.top, system.row_limits, ratios)
        links = system.rows.bottom
        varying = np.unique(links.row[links.index.max(axis=1) >= 0])
        for denominator in [ratios.bottom] * (ratios.bottom.height == 1) + [
            links.rows(varying[:1])
        ]:
            if len(denominator.row) and denominator.weight.min() > 0:
                for k in reversed(range(len(blocks))):
                    if (plain._degrees(denominator, k) == 1).all():
                        return plain._rescaled(denominator, k)
        return plain

    @property
    def firsts(self) -> Ints:
        """The first cell of each block, and then the number of cells."""
        return np.cumsum([0, *(block.reads.shape[0] for block in self.blocks)])

    def columns(self, values: list[Floats]) -> Floats:
        """The system's variables, from those of each block."""
        return np.concatenate(
            [
                own[:-1] / max(own[-1], 1e-300) if k == self.scaled else own
                for k, own in enumerate(values)
            ]
        )

    def _degrees(self, rows: Polynomials, k: int) -> Ints:
        first, last = self.firsts[k : k + 2]
        return np.asarray(((rows.index >= first) & (rows.index < last)).sum(axis=1))

    def _rescaled(self, denominator: Polynomials, k: int) -> "Problem":
        t = int(self.firsts[k + 1])

        def homogeneous(*sides: Polynomials) -> list[Polynomials]:
            """Each row at one degree in the block, the same in all `sides`."""
            degree, found = np.zeros(sides[0].height, dtype=np.int64), []
            for side in sides:
                np.maximum.at(degree, side.row, self._degrees(side, k))
            for side in sides:
                lacking = degree[side.row] - self._degrees(side, k)
                padding = np.where(np.arange(lacking.max(initial=0)) < lacking[:, None], t, -1)
                index = np.hstack([side.index + (side.index >= t), padding])
                found.append(replace(side, index=index))
            return found

        (rows,), (one,) = homogeneous(self.rows), homogeneous(denominator)
        top, bottom = homogeneous(self.ratios.top, self.ratios.bottom)
        size = float(one.weight.max())
        if (
            denominator is self.ratios.bottom
            and self._degrees(self.ratios.top, k).max(initial=0) <= 1
        ):
            bottom = Polynomials.ones(1).scaled(np.array([size]))
        blocks = [own.homogeneous() if j == k else own for j, own in enumerate(self.blocks)]
        lower, upper = (np.append(side, 1.0) for side in self.limits)
        rows = Polynomials.stack([rows, one.scaled(np.array([1 / size]))])
        return Problem(blocks, rows, (lower, upper), Quotients(top, bottom), k)
