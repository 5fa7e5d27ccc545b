"""A polynomial program as SCIP gets it, and the change of scale that takes a denominator out.

Let a denominator D be linear in one component, whose columns are x. With `t = 1 / D` and `y = t x`,

    maximise N(x) / D(x)  subject to  A x = b

becomes

    maximise N(y)  subject to  A y = b t,  D(y) = 1        (Charnes and Cooper 1962).

Any other polynomial is multiplied by the power of t that takes all its x to y. Models that differ
only in how rare the condition is then share the cells that matter, so SCIP need not tell them
apart, and the objective loses a product. This is done only where D is proved to stay clear of zero.
Otherwise t has no upper limit, and SCIP's tolerances can cut off the models where it is huge.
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

    def homogeneous(self, most: float) -> "Block":
        """With t, which is at `most` so much, as a last column and cell; and each limit times t."""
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
            Sparse.stack(matrices), np.concatenate(lows), np.concatenate(highs), reads, most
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
        blocks = [
            Block(own.matrix, own.lower, own.upper, own.jacobian(np.zeros(own.matrix.shape[1])))
            for own in system.spaces.values()
        ]
        return Problem(blocks, system.rows.top, system.row_limits, ratios)

    @property
    def denominator(self) -> tuple[Polynomials, int] | None:
        """The objective's only denominator, and the last block in which it is linear, if any."""
        bottom = self.ratios.bottom
        if bottom.height == 1 and len(bottom.row) and bottom.weight.min() > 0:
            for k in reversed(range(len(self.blocks))):
                linear = (self._degrees(bottom, k) == 1).all()
                if linear and (self._degrees(self.ratios.top, k) <= 1).all():
                    return bottom.scaled(1 / bottom.weight.max(keepdims=True)), k
        return None

    @property
    def firsts(self) -> Ints:
        """The first cell of each block, and then the number of cells."""
        return np.cumsum([0, *(block.reads.shape[0] for block in self.blocks)])

    def columns(self, values: list[Floats]) -> Floats:
        """The system's variables, from those of each block."""
        return np.concatenate(
            [own[:-1] / own[-1] if k == self.scaled else own for k, own in enumerate(values)]
        )

    def _degrees(self, rows: Polynomials, k: int) -> Ints:
        first, last = self.firsts[k : k + 2]
        return np.asarray(((rows.index >= first) & (rows.index < last)).sum(axis=1))

    def rescaled(self, denominator: Polynomials, k: int, least: float) -> "Problem":
        """With t for one over the `denominator`, which is at `least` so much."""
        t = int(self.firsts[k + 1])

        def homogeneous(rows: Polynomials, lowest: int) -> Polynomials:
            """Each row at one degree in the block."""
            own, degree = self._degrees(rows, k), np.full(rows.height, lowest)
            np.maximum.at(degree, rows.row, own)
            lacking = degree[rows.row] - own
            padding = np.where(np.arange(lacking.max(initial=0)) < lacking[:, None], t, -1)
            return replace(rows, index=np.hstack([rows.index + (rows.index >= t), padding]))

        blocks = [b.homogeneous(1 / least) if j == k else b for j, b in enumerate(self.blocks)]
        rows = Polynomials.stack([homogeneous(self.rows, 0), homogeneous(denominator, 1)])
        lower, upper = (np.append(side, 1.0) for side in self.limits)
        size = Polynomials.ones(1).scaled(self.ratios.bottom.weight.max(keepdims=True))
        return Problem(
            blocks, rows, (lower, upper), Quotients(homogeneous(self.ratios.top, 1), size), k
        )
